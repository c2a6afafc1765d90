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
    """What `power` found. Printing it gives the finding and the warnings.

    Attributes
    ----------
    power : a row for each `method` and group `size`, with its `power` and a 95% Monte Carlo
        interval from `low` to `high`.
    sizes : each method's `size` for 80% power, which is NaN if no size that was tried reached it.
    warnings : what to act on before relying on the result.

    Examples
    --------
    With `planned` from the example of `power`:

    >>> planned.power.query("method == 'rrfb-omnibus'")["size"].tolist()
    [5, 20]
    """

    power: pd.DataFrame
    sizes: pd.DataFrame
    warnings: list[str]
    _record: Record[PlanInfo]
    _report = "power"

    @property
    def taxa(self) -> pd.DataFrame:
        """The power to name each taxon of a stated effect, at each size.

        It has no rows if the effect was a pilot's own.

        Examples
        --------
        >>> set(planned.taxa.taxon)
        {'Faecalibacterium'}
        """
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
    """Draw a study from a fitted model: one group, or two if an effect is stated.

    Parameters
    ----------
    model : the result of `fit`, or an RRFBModel artifact. If it has covariates, every sample has
        those of its `reference` sample.
    samples : how many to draw in each group.
    effect_taxa : components whose mean share differs in the second group.
    fold_changes : for each of those, the second group's mean share over the first's.
    paired : sample every subject once in each group.
    within_subject_correlation : how alike a subject's two samples are, from 0 to 0.9. Without it, 0.5.
    random_seed : the same seed repeats a result.

    Returns
    -------
    A DataFrame of shares, samples by components, and one with each sample's `group` and `subject`.

    Examples
    --------
    >>> import q2_rrfb
    >>> from q2_rrfb.analysis.planning.example import example_study
    >>> table, taxonomy, metadata = example_study()  # a simulated feeding trial
    >>> model = q2_rrfb.fit(table, taxonomy=taxonomy, top_taxa=3)
    >>> shares, groups = q2_rrfb.simulate(model, 50, effect_taxa=["Blautia"], fold_changes=[2])
    >>> shares.shape, groups.group.nunique()
    ((100, 4), 2)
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
    """Find how many samples a study needs, by simulating studies of several sizes.

    Give either a pilot `table` or a `model`. Give the effect either as `effect_taxa` with
    `fold_changes`, or as the `metadata` of a pilot. docs/planning.md explains the choices.

    Parameters
    ----------
    model : the result of `fit`, or an RRFBModel artifact. One with covariates is taken at its
        `reference` sample.
    table, taxonomy : a pilot study, as for `score_test`. It predicts better than a model does.
    effect_taxa : taxa of the pilot, or components of the model, that differ in the second group.
    fold_changes : for each of those, the second group's mean share over the first's.
    metadata : a column with two groups of the pilot. Their difference, less what chance would
        give, is the effect.
    subject : a column of the pilot's subjects. If they are in both groups, the plan is paired too.
    paired : plan a study in which every subject is sampled once in each group.
    within_subject_correlation : how alike a subject's two samples are, from 0 to 0.9. Without it,
        that of a paired pilot, or else 0.5.
    group_sizes : the sizes to try. Without it, 10, 20, 40, 80 and 160.
    replicates : simulated studies for each size. 200 gives power to about ±0.07.
    permutations : how many each simulated study uses.
    level, taxa, top_taxa, preset, min_prevalence : which taxa are tested, as for `score_test`.
    ignore_missing_samples : leave out samples that the metadata lacks, which are otherwise an error.
    random_seed : the same seed repeats a result.
    trial : plan two arms that are each sampled before and after. Sizes then count subjects an arm.

    Returns
    -------
    PowerResult, whose `sizes` has the size for 80% power.

    Examples
    --------
    Five replicates keep this quick. Use 200 or more for a real plan.

    >>> import q2_rrfb
    >>> from q2_rrfb.analysis.planning.example import example_study
    >>> table, taxonomy, metadata = example_study()  # a simulated feeding trial
    >>> planned = q2_rrfb.power(
    ...     table=table, taxonomy=taxonomy, effect_taxa=["Faecalibacterium"], fold_changes=[2],
    ...     group_sizes=[5, 20], replicates=5,
    ... )
    >>> needed = planned.sizes.set_index("method")["size"]["rrfb-omnibus"]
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
