"""`score_test` and `screen`: from a table and metadata to tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..analysis.info import ResultsInfo, ScreenInfo
from ..analysis.inputs.covariates import covariate_series, named_series
from ..analysis.inputs.sheet import checked_sheet
from ..analysis.notices import Notices
from ..analysis.options import FitOptions, TaxaOptions, TestOptions
from ..analysis.record import Record
from ..analysis.testing.design.dataset import Roles, read_dataset
from ..analysis.testing.parts.omnibus import OMNIBUS
from ..analysis.testing.screening.screen import screen_columns
from ..analysis.testing.steps import tested
from ..analysis.text import listing, look_up
from .objects import column, plain
from .results import Result, announced


@dataclass(frozen=True, repr=False)
class ScoreTestResult(Result):
    """`tests` has a row for each comparison and method, `taxa` for each taxon and contrast."""

    tests: pd.DataFrame
    taxa: pd.DataFrame
    warnings: list[str]
    _record: Record[ResultsInfo]
    _report = "results"

    @property
    def p_value(self) -> float:
        """The omnibus p-value; with `pairwise`, that of all the groups together."""
        names = [each["name"] for each in self._record.info["comparisons"] if not each["pairwise"]]
        if len(names) != 1:
            raise ValueError(
                f"There are {self.tests.comparison.nunique()} comparisons, so no single p-value. "
                "Read the q_value of the 'rrfb-omnibus' rows of .tests."
            )
        return float(self._table().set_index("comparison").p_value[names[0]])

    @property
    def diversity(self) -> pd.DataFrame:
        """Each sample's alpha diversity, by sample id, as expected at the common depth.

        The columns are `observed_features`, `shannon_entropy` (in bits), `pielou_evenness` and,
        with a phylogeny, `faith_pd`. Shares of unknown depth give only `shannon_entropy`. A sample
        under the common depth has NaN. Their tests are the rows of `tests` that start with 'alpha-'.

        Example: `result.diversity.groupby(metadata["diet"]).mean()`
        """
        return self._record.tables["diversity"].set_index("sample").dropna(axis=1, how="all")

    def _table(self) -> pd.DataFrame:
        return self.tests[self.tests.method == OMNIBUS][["comparison", "n", "p_value", "q_value"]]


@dataclass(frozen=True, repr=False)
class ScreenResult(Result):
    """`columns` has a row for each metadata column, the strongest first."""

    columns: pd.DataFrame
    warnings: list[str]
    _record: Record[ScreenInfo]
    _report = "screen"

    def _table(self) -> pd.DataFrame:
        return self.columns


def _column(value: Any, table: Any, sheet: pd.DataFrame | None) -> Any:
    """With a sheet, a name stands for that column of it."""
    if sheet is None or not isinstance(value, str):
        return column(value, table)
    if (name := look_up(value, sheet.columns)) is None:
        raise ValueError(f"The sheet has no column '{value}'. Choose among {listing(sheet, 20)}.")
    return sheet[name]


def _covariates(
    covariates: Any, names: Sequence[str] | None, sheet: pd.DataFrame | None
) -> list[pd.Series]:
    """Names alone, in either option, are columns of the sheet."""
    if sheet is not None and isinstance(covariates, str | list | tuple) and not names:
        return named_series(sheet, covariates, "the sheet", "covariates")
    if sheet is not None and covariates is None and names:
        return named_series(sheet, names, "the sheet", "covariate_columns")
    return covariate_series(plain(covariates), names)


def score_test(
    table: Any,
    metadata: Any,
    *,
    taxonomy: Any = None,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = TaxaOptions.top_taxa,
    preset: str | None = None,
    min_prevalence: float = TaxaOptions.min_prevalence,
    subject: Any = None,
    strata: Any = None,
    by: Any = None,
    covariates: Any = None,
    covariate_columns: Sequence[str] | None = None,
    column_type: str = TestOptions.column_type,
    reference: str | None = None,
    pairwise: bool = False,
    sampling_depth: int | str | None = TestOptions.sampling_depth,
    ignore_missing_samples: bool = False,
    method: str = FitOptions.method,
    prior: float | str = FitOptions.prior,
    permutations: int | None = None,
    random_seed: int = FitOptions.random_seed,
    interaction: Any = None,
    distance_matrix: Any = None,
    cluster: Any = None,
    load: Any = None,
    phylogeny: Any = None,
    study: Any = None,
    where: str | None = None,
    exclude_taxa: Sequence[str] | None = None,
) -> ScoreTestResult:
    """Test whether composition depends on `metadata`, and say which taxa moved.

    `table` holds counts or relative frequencies: a DataFrame of samples by features, a biom
    Table, an Artifact or AnnData. The other inputs are joined to it on their ids. The options
    are those of `qiime rrfb score-test`. Read the warnings, then report `p_value`.

    With the whole sample sheet as `study`, any column may be given by name, `where` chooses
    samples, and the other columns are checked for confounders and cages:

        score_test(table, "diet", study=sheet, cluster="cage", where="[day] > 0")
    """
    options = TestOptions(
        TaxaOptions(level, taxa, top_taxa, preset, min_prevalence, exclude_taxa),
        FitOptions(method, prior, random_seed),
        column_type,
        reference,
        pairwise,
        sampling_depth,
        ignore_missing_samples,
        permutations,
        where,
    )
    sheet = None if study is None else checked_sheet(plain(study))
    given = metadata, subject, strata, by, interaction, cluster, load
    roles = Roles(
        *(_column(each, table, sheet) for each in given),
        covariates=_covariates(covariates, covariate_columns, sheet),
        sheet=sheet,
    )  # type: ignore[misc]
    notices = Notices()

    dataset = read_dataset(
        plain(table),
        plain(taxonomy),
        plain(distance_matrix),
        roles,
        options,
        notices,
        plain(phylogeny),
    )
    record = tested(dataset, options, notices)
    result = ScoreTestResult(
        record.tables["tests"], record.tables["taxa"], record.info["warnings"], record
    )
    return announced(result, result.warnings)


def screen(
    table: Any,
    metadata: Any,
    *,
    taxonomy: Any = None,
    columns: Sequence[str] | None = None,
    marginal: bool = False,
    subject: Any = None,
    strata: Any = None,
    covariates: Any = None,
    covariate_columns: Sequence[str] | None = None,
    sampling_depth: int | str | None = TestOptions.sampling_depth,
    level: int | str | None = None,
    top_taxa: int = TaxaOptions.top_taxa,
    min_prevalence: float = TaxaOptions.min_prevalence,
    ignore_missing_samples: bool = False,
    permutations: int | None = None,
    random_seed: int = FitOptions.random_seed,
    cluster: Any = None,
    where: str | None = None,
    exclude_taxa: Sequence[str] | None = None,
) -> ScreenResult:
    """Test every column of `metadata`, or the named `columns`, and rank them.

    With `marginal`, each is adjusted for the others. The options are those of `qiime rrfb screen`.
    """
    options = TestOptions(
        TaxaOptions(
            level, top_taxa=top_taxa, min_prevalence=min_prevalence, exclude_taxa=exclude_taxa
        ),
        FitOptions(random_seed=random_seed),
        sampling_depth=sampling_depth,
        ignore_missing_samples=ignore_missing_samples,
        permutations=permutations,
        where=where,
    )
    series, notices = named_series(plain(metadata), columns, "metadata", "columns"), Notices()
    if not series:
        raise ValueError("There is no column to screen. Give metadata that has some, or name them.")
    sheet = checked_sheet(plain(metadata), "metadata")
    # A constant stands in for the predictor while the table is joined to the metadata.
    roles = Roles(
        pd.Series("present", series[0].index, name="metadata"),
        _column(subject, table, sheet),
        _column(strata, table, sheet),
        cluster=_column(cluster, table, sheet),
        covariates=_covariates(covariates, covariate_columns, sheet),
        sheet=sheet,
    )
    dataset = read_dataset(plain(table), plain(taxonomy), None, roles, options, notices)
    # Every column is tested in its own right, so none is looked at as a trap for another.
    dataset = replace(dataset, sheet=None)
    record = screen_columns(dataset, series, marginal, options, notices)
    result = ScreenResult(record.tables["columns"], record.info["warnings"], record)
    return announced(result, result.warnings)
