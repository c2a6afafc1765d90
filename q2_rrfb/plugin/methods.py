"""Registered methods: convert QIIME 2's inputs, call the analysis, and hand back its record.

The analysis is imported inside each one, so that other plugins' commands never load JAX.
"""

from typing import Any

import biom
import pandas as pd

from ..analysis.options import TaxaOptions
from ..analysis.record import Record
from . import options
from .signatures import takes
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


@takes(options.SELECT_TAXA)
def select_taxa(table: biom.Table, taxonomy: pd.Series | None, **choice: Any) -> biom.Table:
    from ..analysis.inputs import selection
    from ..api.objects import plain

    frame, messages = selection.select_taxa(plain(table), taxonomy, TaxaOptions(**choice))
    return _announced(_biom(frame), messages)


@takes(options.FIT)
def fit_model(**arguments: Any) -> Record:
    from ..api.fitting import fit

    return fit(**_plain(arguments))._record


@takes(options.SCORE_TEST)
def run_tests(**arguments: Any) -> Record:
    from ..api.testing import score_test

    return _with_replay_warnings(score_test(**_plain(arguments))._record, arguments)


@takes(options.SCREEN)
def screen_columns(**arguments: Any) -> Record:
    from ..api.testing import screen

    return _with_replay_warnings(screen(**_plain(arguments))._record, arguments)


@takes(options.LOG_SCORE)
def log_score(**arguments: Any) -> Record:
    from ..analysis.modelling.scoring import log_scores

    return _announced(log_scores(**_plain(arguments)))


@takes(options.SIMULATE)
def simulate(**arguments: Any) -> tuple[biom.Table, Record]:
    from ..analysis.planning import scenario

    table, groups = scenario.simulate(**_plain(arguments))
    return _biom(table), _announced(groups)


@takes(options.PLAN_POWER)
def plan_power(**arguments: Any) -> Record:
    from ..analysis.planning import power

    return _announced(power.plan_power(**_plain(arguments)))


@takes(options.SIMULATE_POWER)
def simulate_power(plan: Record, partition: int, partitions: int) -> Record:
    from ..analysis.planning.replicates import run_replicates

    return run_replicates(plan, partition, partitions)


@takes(options.COLLATE_POWER)
def collate_power(plan: Record, replicates: list[Record]) -> Record:
    from ..analysis.planning.curves import collate

    return collate(plan, replicates)
