"""The first step of a power analysis: a plan that holds all that the replicates need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...engine.runtime import stream
from ...engine.simulation.shift import mean_shares
from ...version import __version__
from ..info import ModelInfo, PlanInfo
from ..modelling.reference import reference_note
from ..notices import Notices, Topic, note
from ..options import DEFAULT_SIZES, MAX_PERMUTATIONS, FitOptions, TaxaOptions, whole_number
from ..record import Record
from . import effects, scenario
from .pilot import read_pilot


def plan_power(
    model: Record[ModelInfo] | None = None,
    table: Any = None,
    *,
    taxonomy: Any = None,
    metadata: pd.Series | None = None,
    subject: pd.Series | None = None,
    effect_taxa: Sequence[str] | None = None,
    fold_changes: Sequence[float] | None = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    group_sizes: Sequence[int] | None = None,
    replicates: int = 200,
    permutations: int = 199,
    ignore_missing_samples: bool = False,
    random_seed: int = FitOptions.random_seed,
    trial: bool = False,
    **taxa_options: Any,
) -> Record[PlanInfo]:
    """Everything that the replicates need. `taxa_options` choose the taxa of a pilot table."""
    effect_taxa, fold_changes = map(scenario.as_list, (effect_taxa, fold_changes))
    sizes = sorted(
        {
            whole_number("group_sizes", size, 2, 5000)
            for size in scenario.as_list(group_sizes) or DEFAULT_SIZES
        }
    )
    whole_number("random_seed", random_seed, 0)
    whole_number("replicates", replicates, 1, 100_000)
    whole_number("permutations", permutations, 19, MAX_PERMUTATIONS)
    _check_sources(model, table, metadata, subject, bool(effect_taxa or fold_changes))
    if model is not None and (taxonomy is not None or TaxaOptions(**taxa_options) != TaxaOptions()):
        raise ValueError(
            "A taxonomy or a choice of taxa was given, but a saved model keeps its own taxa. Leave "
            "those options out, or give the pilot table instead of the model."
        )
    paired = paired or trial
    notices = Notices()
    info: PlanInfo = {
        "version": __version__,
        "warnings": [],
        "effect": "",
        "groups": list(scenario.GROUPS),
        "paired": paired,
        "correlation": scenario.pair_correlation(
            paired or subject is not None, within_subject_correlation, None
        ),
        "sizes": sizes,
        "replicates": replicates,
        "permutations": permutations,
        "random_seed": random_seed,
        "components": [],
        "trial": trial,
    }
    if model is not None:
        info["components"] = model.info["components"]
        _check_size(info)
        tables = _from_model(info, model, effect_taxa, fold_changes, notices)
    else:
        choice = TaxaOptions(**taxa_options)
        pilot, selection, study, has_pairs = read_pilot(
            table, taxonomy, metadata, subject, choice, ignore_missing_samples, random_seed, notices
        )
        info["components"] = selection.components
        _check_size(info)
        effect = (
            effects.own_effect(pilot, study, has_pairs, random_seed)
            if study
            else effects.stated_effect(pilot, selection, effect_taxa, fold_changes, random_seed)
        )
        info["paired"] = paired or has_pairs
        info["correlation"] = scenario.pair_correlation(
            info["paired"], within_subject_correlation, effect.correlation
        )
        tables = _from_pilot(info, effect, choice, notices)
    if fold_changes:
        info["fold_changes"] = [float(each) for each in fold_changes]
    said = notices.said()
    info["warnings"], info["notes"] = said["warnings"], said["notes"]
    return Record("power-plan", info, tables)


def _check_size(info: PlanInfo) -> None:
    groups, main_effects = (4, 2) if info["trial"] else (2, 0)
    FitOptions().check_size(groups * info["sizes"][-1], len(info["components"]), main_effects)


def _share_table(names: Sequence[str], shares: Sequence[np.ndarray]) -> pd.DataFrame:
    return pd.DataFrame(
        {"component": names, "reference_share": shares[0], "shifted_share": shares[1]}
    )


def _from_model(
    info: PlanInfo,
    model: Record[ModelInfo],
    taxa: Sequence[str] | None,
    fold_changes: Sequence[float] | None,
    notices: Notices,
) -> dict[str, pd.DataFrame]:
    effect = scenario.stated_effect(model, taxa, fold_changes, info["random_seed"])
    notices.add(Topic.RESULT, model.info["warnings"])
    if model.info["covariates"]:
        notices.add(Topic.RESULT, [note(reference_note(model.info["covariates"]))])
    info["effect"], info["taxa"] = effect.description, list(effect.taxa)
    info["A"], info["gammas"] = model.info["A"], effect.gammas.tolist()
    random = stream(info["random_seed"], "mean shares")
    shares = [mean_shares(np.array(info["A"]), gamma, random) for gamma in effect.gammas]
    return {"shares": _share_table(info["components"], shares)}


def _from_pilot(
    info: PlanInfo, effect: effects.PilotEffect, choice: TaxaOptions, notices: Notices
) -> dict[str, pd.DataFrame]:
    pilot, (value, fewest, most) = effect.pilot, effect.strength
    notices.add(Topic.RESULT, effect.warnings)
    info["effect"], info["groups"] = effect.description, list(effect.groups)
    if effect.taxa:
        info["taxa"] = list(effect.taxa)
    info["pilot"] = {
        "samples": pilot.shares.shape[0],
        "features": pilot.shares.shape[1],
        "min_prevalence": choice.min_prevalence,
        "digest": pilot.digest(),
        "strength": value,
        "fewest": fewest,
        "most": None if np.isinf(most) else most,
    }
    names = info["components"]
    shares = effect.component_shares(len(names), info["random_seed"])
    return {"shares": _share_table(names, shares), **pilot.tables()}


def _check_sources(model: Any, table: Any, metadata: Any, subject: Any, stated: bool) -> None:
    if (model is None) == (table is None):
        raise ValueError(
            f"{'Neither' if model is None else 'Both'} of model and table "
            f"{'was' if model is None else 'were'} given. Give a saved model or a pilot table."
        )
    if stated == (metadata is not None):
        raise ValueError(
            f"Power needs one effect, but {'two were' if stated else 'none was'} given. "
            "Either state it with effect_taxa and fold_changes, or take it from the "
            "pilot's groups with metadata."
        )
    if metadata is not None and table is None:
        raise ValueError(
            "metadata gives the groups of a pilot table, but a model was given. Give "
            "the table instead, or state the effect with effect_taxa and fold_changes."
        )
    if subject is not None and metadata is None:
        raise ValueError(
            "subject pairs the samples of a pilot's groups, but metadata was not given. "
            "For a stated effect, set paired and within_subject_correlation instead."
        )
