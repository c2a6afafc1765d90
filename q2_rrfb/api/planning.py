"""`simulate` and `power`: studies that have not been run yet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..analysis.info import PlanInfo
from ..analysis.options import FitOptions, TaxaOptions
from ..analysis.planning import scenario
from ..analysis.planning.curves import collate
from ..analysis.planning.power import plan_power
from ..analysis.planning.replicates import run_replicates
from ..analysis.record import Record
from .fitting import FitResult
from .objects import column, plain
from .results import Result, announced


@dataclass(frozen=True, repr=False)
class PowerResult(Result):
    """`power` has a row for each method and group size, `sizes` the size for 80% power."""

    power: pd.DataFrame
    sizes: pd.DataFrame
    warnings: list[str]
    _record: Record[PlanInfo]
    _report = "power"

    @property
    def taxa(self) -> pd.DataFrame:
        """The power to name each taxon of a stated effect, at each size."""
        columns = ["taxon", "size", "power", "low", "high"]
        return self._record.tables.get("taxa", pd.DataFrame(columns=columns))

    def _table(self) -> pd.DataFrame:
        return self.power


def _model(model: Any) -> Any:
    record = model._record if isinstance(model, FitResult) else plain(model)
    if not (isinstance(record, Record) and record.kind == "model"):
        raise TypeError(
            f"model is a {type(model).__name__}. Give the result of fit, or an RRFBModel artifact. "
            "A pilot table goes in power's table argument."
        )
    return record


def simulate(
    model: Any,
    samples: int = 50,
    *,
    effect_taxa: Sequence[str] | None = None,
    fold_changes: Sequence[float] | None = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    random_seed: int = FitOptions.random_seed,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of shares and its metadata. The options are those of `qiime rrfb simulate`.

    From a model with covariates, every sample has those of its `reference` sample.
    """
    table, groups = scenario.simulate(
        _model(model),
        samples,
        effect_taxa,
        fold_changes,
        paired,
        within_subject_correlation,
        random_seed,
    )
    return announced((table, groups.tables["samples"].set_index("id")), groups.info["warnings"])


def power(
    model: Any = None,
    table: Any = None,
    *,
    taxonomy: Any = None,
    effect_taxa: Sequence[str] | None = None,
    fold_changes: Sequence[float] | None = None,
    metadata: Any = None,
    subject: Any = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    group_sizes: Sequence[int] | None = None,
    replicates: int = 200,
    permutations: int = 199,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = TaxaOptions.top_taxa,
    preset: str | None = None,
    min_prevalence: float = TaxaOptions.min_prevalence,
    ignore_missing_samples: bool = False,
    random_seed: int = FitOptions.random_seed,
    trial: bool = False,
) -> PowerResult:
    """Power against group size, from the result of `fit` or from a pilot `table`.

    The options are those of `qiime rrfb power`. A model with covariates is taken at its `reference`
    sample.
    """
    options: dict[str, Any] = locals() | {
        "model": None if model is None else _model(model),
        "table": plain(table),
        "taxonomy": plain(taxonomy),
        "metadata": column(metadata, table),
        "subject": column(subject, table),
    }
    plan = plan_power(**options)
    record = collate(plan, [run_replicates(plan)])
    result = PowerResult(
        record.tables["power"], record.tables["sizes"], record.info["warnings"], record
    )
    return announced(result, result.warnings)
