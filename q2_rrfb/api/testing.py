"""`score_test`: from a table and metadata to the tests of every comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.notices import Notices
from ..analysis.options import FitOptions, TaxaOptions, TestOptions
from ..analysis.record import Record
from ..analysis.testing.assembly import assemble
from ..analysis.testing.comparison import run_comparisons
from ..analysis.testing.dataset import Roles, covariate_series, read_dataset
from ..analysis.testing.plan import plan_comparisons


@dataclass(frozen=True)
class ScoreTestResult:
    """`tests` has a row for each comparison and method, `taxa` for each taxon and contrast."""

    tests: pd.DataFrame
    taxa: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _record: Record[ResultsInfo] = field(repr=False)


def score_test(
    table: pd.DataFrame,
    metadata: pd.Series,
    *,
    taxonomy: pd.Series | None = None,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    subject: pd.Series | None = None,
    strata: pd.Series | None = None,
    by: pd.Series | None = None,
    covariates: pd.DataFrame | None = None,
    covariate_columns: Sequence[str] | None = None,
    column_type: str = "auto",
    reference: str | None = None,
    pairwise: bool = False,
    sampling_depth: int | str | None = None,
    ignore_missing_samples: bool = False,
    method: str = "newton",
    prior: float | str = "auto",
    permutations: int = 999,
    random_seed: int = 0,
) -> ScoreTestResult:
    """Test whether composition depends on `metadata`, and say which taxa moved.

    `table` is samples by features, as counts or relative frequencies. The other inputs are
    joined to it on their index. The options are those of `qiime rrfb score-test`. Report the
    p-value of method 'rrfb-omnibus', and read `warnings` first.
    """
    options = TestOptions(
        TaxaOptions(level, taxa, top_taxa, preset, min_prevalence),
        FitOptions(method, prior, random_seed),
        column_type,
        reference,
        pairwise,
        sampling_depth,
        ignore_missing_samples,
        permutations,
    )
    roles = Roles(metadata, subject, strata, by, covariate_series(covariates, covariate_columns))
    notices = Notices()

    dataset = read_dataset(table, taxonomy, roles, options, notices)
    jobs = plan_comparisons(dataset, options, notices)
    outcomes = run_comparisons(jobs, options, notices)
    record = assemble(dataset, outcomes, options, notices)
    return ScoreTestResult(
        record.tables["tests"], record.tables["taxa"], record.info["warnings"], record
    )
