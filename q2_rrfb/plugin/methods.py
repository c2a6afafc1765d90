"""Registered methods: convert QIIME 2's inputs, call the analysis, and hand back its record.

The analysis is imported inside each one, so that other plugins' commands never load JAX.
"""

import inspect
from collections.abc import Callable
from typing import Any

import biom
import pandas as pd

from ..analysis.options import FitOptions, TaxaOptions
from ..analysis.record import Record
from . import pipelines
from .options import OPTIONS
from .spellings import replay_warnings


def _first_step_of(pipeline: Callable[..., Any], *but: str) -> Callable[[Any], Any]:
    """Give a method the pipeline's options, annotated with the views that QIIME 2 is to hand it."""

    def decorate(method: Any) -> Any:
        views = {name: option.view for name, option in OPTIONS.items() if option.view}
        method.__signature__ = inspect.Signature(
            [
                parameter.replace(annotation=views.get(name, object))
                for name, parameter in inspect.signature(pipeline).parameters.items()
                if name not in ("ctx", *but)
            ]
        )
        return method

    return decorate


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
    top_taxa: int = TaxaOptions.top_taxa,
    preset: str | None = None,
    min_prevalence: float = TaxaOptions.min_prevalence,
) -> biom.Table:
    from ..analysis.inputs import selection
    from ..api.objects import plain

    choice = TaxaOptions(level, taxa, top_taxa, preset, min_prevalence)
    frame, messages = selection.select_taxa(plain(table), taxonomy, choice)
    return _announced(_biom(frame), messages)


@_first_step_of(pipelines.fit)
def fit_model(**arguments: Any) -> Record:
    from ..api.fitting import fit

    return fit(**_plain(arguments))._record


@_first_step_of(pipelines.score_test)
def run_tests(**arguments: Any) -> Record:
    from ..api.testing import score_test

    return _with_replay_warnings(score_test(**_plain(arguments))._record, arguments)


@_first_step_of(pipelines.screen)
def screen_columns(**arguments: Any) -> Record:
    from ..api.testing import screen

    return _with_replay_warnings(screen(**_plain(arguments))._record, arguments)


def log_score(
    model: Record,
    table: biom.Table,
    taxonomy: pd.Series = None,
    covariates: object = None,
    covariate_columns: list[str] | None = None,
) -> Record:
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
    random_seed: int = FitOptions.random_seed,
) -> (biom.Table, Record):  # type: ignore[syntax]  # QIIME 2 2022.11 needs a plain tuple
    arguments = _plain(locals())
    from ..analysis.planning import scenario

    table, groups = scenario.simulate(**arguments)
    return _biom(table), _announced(groups)


@_first_step_of(pipelines.power, "partitions")
def plan_power(**arguments: Any) -> Record:
    from ..analysis.planning import power

    return _announced(power.plan_power(**_plain(arguments)))


def simulate_power(plan: Record, partition: int = 1, partitions: int = 1) -> Record:
    from ..analysis.planning.replicates import run_replicates

    return run_replicates(plan, partition, partitions)


def collate_power(plan: Record, replicates: Record) -> Record:
    """`replicates` is a list: QIIME 2 wants the view of one member as its annotation."""
    from ..analysis.planning.curves import collate

    return collate(plan, replicates)  # type: ignore[arg-type]
