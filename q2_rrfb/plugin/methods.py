"""Registered methods: convert QIIME 2's inputs, call the analysis, and hand back its record.

The analysis is imported inside each one, so that other plugins' commands never load JAX.
"""

from typing import Any

import biom
import pandas as pd
import qiime2
import skbio

from ..analysis.record import Record
from .spellings import replay_warnings


def _plain(arguments: dict[str, Any]) -> dict[str, Any]:
    """The same arguments, as the analysis takes them."""
    from ..api.objects import plain

    return {name: plain(value) for name, value in arguments.items()}


def _biom(frame: pd.DataFrame) -> biom.Table:
    return biom.Table(frame.to_numpy().T, list(frame.columns), list(frame.index))


def _announced(value: Any, warnings: list[str] | None = None) -> Any:
    from ..api.results import announced

    return announced(value, value.info["warnings"] if warnings is None else warnings)


def _with_replay_warnings(record: Record, arguments: dict[str, Any]) -> Record:
    warnings = replay_warnings(arguments)
    record.info["warnings"] = [*record.info["warnings"], *warnings]
    return _announced(record, warnings)


def select_taxa(
    table: biom.Table,
    taxonomy: pd.Series = None,
    level: int | str | None = None,
    taxa: list[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
) -> biom.Table:
    arguments = _plain(locals())
    from ..analysis import options
    from ..analysis.inputs import selection

    frame, messages = selection.select_taxa(
        arguments.pop("table"), arguments.pop("taxonomy"), options.TaxaOptions(**arguments)
    )
    return _announced(_biom(frame), messages)


def fit_model(
    table: biom.Table,
    taxonomy: pd.Series = None,
    level: int | str | None = None,
    taxa: list[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    method: str = "newton",
    prior: float | str = "auto",
    random_seed: int = 0,
) -> Record:
    arguments = _plain(locals())
    from ..api.fitting import fit

    return fit(**arguments)._record


def run_tests(
    table: biom.Table,
    metadata: qiime2.MetadataColumn,
    taxonomy: pd.Series = None,
    level: int | str | None = None,
    taxa: list[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    subject: qiime2.MetadataColumn = None,
    strata: qiime2.MetadataColumn = None,
    by: qiime2.MetadataColumn = None,
    covariates: qiime2.Metadata = None,
    covariate_columns: list[str] | None = None,
    column_type: str = "auto",
    reference: str | None = None,
    pairwise: bool = False,
    sampling_depth: int | str | None = "auto",
    ignore_missing_samples: bool = False,
    method: str = "newton",
    prior: float | str = "auto",
    permutations: int = 999,
    random_seed: int = 0,
    interaction: qiime2.MetadataColumn = None,
    distance_matrix: skbio.DistanceMatrix = None,
) -> Record:
    arguments = _plain(locals())
    from ..api.testing import score_test

    return _with_replay_warnings(score_test(**arguments)._record, arguments)


def screen_columns(
    table: biom.Table,
    metadata: qiime2.Metadata,
    taxonomy: pd.Series = None,
    columns: list[str] | None = None,
    marginal: bool = False,
    subject: qiime2.MetadataColumn = None,
    strata: qiime2.MetadataColumn = None,
    covariates: qiime2.Metadata = None,
    covariate_columns: list[str] | None = None,
    sampling_depth: int | str | None = "auto",
    level: int | str | None = None,
    top_taxa: int = 9,
    min_prevalence: float = 0.0,
    ignore_missing_samples: bool = False,
    permutations: int = 999,
    random_seed: int = 0,
) -> Record:
    arguments = _plain(locals())
    from ..api.testing import screen

    return _with_replay_warnings(screen(**arguments)._record, arguments)


def log_score(model: Record, table: biom.Table, taxonomy: pd.Series = None) -> Record:
    arguments = _plain(locals())
    from ..analysis.modelling.scoring import log_scores

    return _announced(log_scores(**arguments))


def simulate(
    model: Record,
    samples: int = 50,
    effect_taxa: list[str] | None = None,
    fold_changes: list[float] | None = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    random_seed: int = 0,
) -> tuple[biom.Table, Record]:
    arguments = _plain(locals())
    from ..analysis.planning import scenario

    table, groups = scenario.simulate(**arguments)
    return _biom(table), _announced(groups)


# QIIME 2 2022.11 reads the views of several outputs from a plain tuple.
simulate.__annotations__["return"] = (biom.Table, Record)


def plan_power(
    model: Record = None,  # type: ignore[assignment]
    table: biom.Table = None,
    taxonomy: pd.Series = None,
    effect_taxa: list[str] | None = None,
    fold_changes: list[float] | None = None,
    metadata: qiime2.MetadataColumn = None,
    subject: qiime2.MetadataColumn = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    group_sizes: list[int] | None = None,
    replicates: int = 200,
    permutations: int = 199,
    level: int | str | None = None,
    taxa: list[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    ignore_missing_samples: bool = False,
    random_seed: int = 0,
    trial: bool = False,
) -> Record:
    arguments = _plain(locals())
    from ..analysis.planning import power

    return _announced(power.plan_power(**arguments))


def simulate_power(plan: Record, partition: int = 1, partitions: int = 1) -> Record:
    from ..analysis.planning.replicates import run_replicates

    return run_replicates(plan, partition, partitions)


def collate_power(plan: Record, replicates: Record) -> Record:
    from ..analysis.planning.curves import collate

    # QIIME 2 passes a list, and wants the annotation to name the view of each entry.
    return collate(plan, replicates)  # type: ignore[arg-type]
