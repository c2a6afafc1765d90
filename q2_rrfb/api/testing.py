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
    """What `score_test` found. Printing it gives the finding and the warnings.

    Attributes
    ----------
    tests : a row for each comparison and method. The row to publish is 'rrfb-omnibus'.
    taxa : a row for each taxon and contrast. The rows whose `scope` is 'all-features' hold the fold
        changes, and the report names those whose `q_value` is at most 0.05.
    warnings : what to act on before relying on the result.

    docs/reference.md describes every column.

    Examples
    --------
    With `result` from the example of `score_test`:

    >>> taxa = result.taxa.query("scope == 'all-features'").set_index("taxon")
    >>> bool(2 ** taxa.log2_fold_change["Bifidobacterium"] > 1.5)
    True
    """

    tests: pd.DataFrame
    taxa: pd.DataFrame
    warnings: list[str]
    _record: Record[ResultsInfo]
    _report = "results"

    @property
    def p_value(self) -> float:
        """The omnibus p-value; with `pairwise`, that of all the groups together.

        With `by` there are several comparisons and no single p-value, so this raises ValueError.

        Examples
        --------
        >>> result.p_value < 0.05
        True
        """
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

        Examples
        --------
        >>> result.diversity.groupby(metadata["diet"]).mean().columns.tolist()
        ['observed_features', 'shannon_entropy', 'pielou_evenness']
        """
        return self._record.tables["diversity"].set_index("sample").dropna(axis=1, how="all")

    def _table(self) -> pd.DataFrame:
        return self.tests[self.tests.method == OMNIBUS][["comparison", "n", "p_value", "q_value"]]


@dataclass(frozen=True, repr=False)
class ScreenResult(Result):
    """What `screen` found. Printing it gives the finding and the warnings.

    Attributes
    ----------
    columns : a row for each metadata column, the strongest first. `effect` is the share of the
        variation that it explains, and `q_value` corrects its omnibus p-value for the number of
        columns. `note` says why a column was not tested, or what to beware of.
    warnings : what to act on before relying on the result.

    Examples
    --------
    With `ranking` from the example of `screen`:

    >>> ranking.columns.set_index("column").n["diet"].item()
    40
    """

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
    """Test whether composition depends on a metadata column, and say which taxa changed.

    Every input is joined to the table on its ids. A *column* below is a Series or a QIIME 2
    metadata column. It may also be the name of a column of `study`, or of an AnnData's `obs`.
    docs/choosing.md leads from a study's design to these options.

    Parameters
    ----------
    table : read counts or relative frequencies, as a DataFrame of samples by features, a biom
        Table, an Artifact or AnnData. Give counts if you have them, and do not rarefy them.
    metadata : the column to test, which holds groups or numbers.
    taxonomy : each feature's lineage, as a Series or Artifact. Taxa are then genera.
    level : a rank to collapse to, by name or number, or 'feature' to keep features apart.
    taxa : the names or feature ids that the chosen-taxa test keeps. The rest become 'Other'.
    top_taxa : if no taxa are named, how many of the most abundant that test keeps.
    preset : 'paper-genera' adds the nine gut genera of the RRFB paper to `taxa`.
    min_prevalence : taxa in a smaller fraction of the samples are not tested.
    subject : a column that says who or what each sample came from. Without it, p-values are wrong
        if anyone gave several samples.
    strata : a column of sites, runs or batches. Samples are compared only within them.
    by : a column. There is a separate comparison for each of its values.
    covariates : what to adjust for, as a DataFrame, QIIME 2 Metadata, or names of columns of
        `study`. The effect of a number may bend.
    covariate_columns : which columns of `covariates` to use. Without it, all of them.
    column_type : 'categorical' for groups, 'numeric' for a straight line, or 'curve' for any smooth
        dependence on a number or a date. 'auto' follows the column, but takes two values as groups.
    reference : the group that changes are measured from, in `metadata` or in `interaction`.
        Without it, visits start from the baseline, and other groups from the one that sorts first.
    pairwise : with three groups or more, also test each pair.
    sampling_depth : 'auto' matches sequencing depths where they go with what is tested, and None
        never does. A number rarefies every sample to it, and 'min' to the shallowest sample.
    ignore_missing_samples : leave out samples that the metadata lacks, which are otherwise an error.
    method : how the chosen taxa's model is fitted: 'newton', or the paper's 'mcem'.
    prior : pseudo-samples that steady that fit. 'auto' chooses them, and 0 is maximum likelihood.
    permutations : how many to use. Without it there are 999, and up to 99,999 for an omnibus whose
        q-value needs them.
    random_seed : the same seed repeats a result.
    interaction : a column. The test is then of whether the effect of `metadata` differs with it.
        For a trial, give the arm as `metadata`, the visit here, and the `subject`.
    distance_matrix : your own distances, to test by PERMANOVA under the same design, as a square
        DataFrame, a scikit-bio DistanceMatrix or an Artifact.
    cluster : a column of cages, litters or households. Each then counts once.
    load : a column of measured totals, such as cells a gram. Fold changes are then absolute.
    phylogeny : a scikit-bio TreeNode or Artifact. It adds Faith's diversity and both UniFracs.
    study : the whole sample sheet, as a DataFrame or QIIME 2 Metadata. Its other columns are
        checked for confounders and cages, but they never change a p-value.
    where : an SQLite condition that chooses the samples, such as "[age] >= 18".
    exclude_taxa : names of any rank, or feature ids, to leave out before anything else.

    Returns
    -------
    ScoreTestResult. Read its `warnings`, and then report its `p_value`.

    Raises
    ------
    ValueError, with the cause and the remedy, if the input or the design cannot be tested.

    Examples
    --------
    Did the two arms of a trial change differently?

    >>> import q2_rrfb
    >>> from q2_rrfb.analysis.planning.example import example_study
    >>> table, taxonomy, metadata = example_study()  # a simulated feeding trial
    >>> result = q2_rrfb.score_test(
    ...     table, "diet", study=metadata, taxonomy=taxonomy,
    ...     interaction="timepoint", subject="subject",
    ... )
    >>> named = result.taxa.query("scope == 'all-features' and q_value <= 0.05")
    >>> {"Alistipes", "Bifidobacterium"} <= set(named.taxon)
    True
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
    """Run the omnibus on every column of a sample sheet, and rank the columns.

    Each column uses the samples that have a value for it. Ids, constants and free text are listed
    but not tested. Follow up a column with `score_test`, which also says which taxa changed.

    Parameters
    ----------
    table, taxonomy : as for `score_test`.
    metadata : the sample sheet, as a DataFrame or QIIME 2 Metadata.
    columns : which of its columns to test. Without it, all of them.
    marginal : adjust each column for the others that are tested. Choose a few `columns` first.
    subject, cluster, strata : the design, as for `score_test`. Each may be a name in `metadata`.
    covariates, covariate_columns : what to adjust every column for, as for `score_test`.
    level, top_taxa, min_prevalence, exclude_taxa : which taxa are used, as for `score_test`.
    where : an SQLite condition on `metadata` that chooses the samples.
    sampling_depth, ignore_missing_samples, permutations, random_seed : as for `score_test`.

    Returns
    -------
    ScreenResult, whose `columns` has the strongest first.

    Examples
    --------
    What goes with composition at the end of a trial?

    >>> import q2_rrfb
    >>> from q2_rrfb.analysis.planning.example import example_study
    >>> table, taxonomy, metadata = example_study()  # a simulated feeding trial
    >>> ranking = q2_rrfb.screen(
    ...     table, metadata, columns=["diet", "site", "age"], where="[timepoint]='end'"
    ... )
    >>> ranking.columns.column.iloc[0]
    'diet'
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
