"""An effect in a biologist's terms, and studies of it from a saved model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...engine.runtime import stream
from ...engine.simulation import shift
from ...engine.simulation.two_groups import StudySimulator
from ...version import __version__
from ..info import GroupsInfo, ModelInfo
from ..modelling.reference import reference_note, reference_sample
from ..options import number, whole_number
from ..record import Record
from ..text import in_words, listing, look_up

GROUPS = ("reference", "shifted")
_LEAST_FOLD, _MOST_SHARE = 0.01, 0.95
_MAX_SIMULATED = 1_000_000


class Effect(NamedTuple):
    gammas: np.ndarray  # one row for each group
    description: str
    taxa: Sequence[str] = ()


def as_list(values: Any) -> list[Any]:
    """Of nothing, one value, or any collection."""
    if values is None:
        return []
    return [values] if np.isscalar(values) else list(values)


def checked_folds(taxa: Sequence[str] | None, fold_changes: Sequence[float] | None) -> np.ndarray:
    taxa, folds = list(taxa or []), np.array(fold_changes or [], dtype=float)
    if len(taxa) != len(folds) or not taxa:
        raise ValueError(
            f"effect_taxa has {len(taxa)} entries and fold_changes {len(folds)}. Give "
            "one fold change for each taxon: 1.5 raises its mean share by half."
        )
    return folds


def check_reach(
    taxa: Sequence[str], before: np.ndarray, folds: np.ndarray, present: np.ndarray
) -> None:
    """`present` is the part of the samples in which each taxon can rise."""
    targets = before * folds
    for name, share, fold, target, most in zip(taxa, before, folds, targets, present, strict=True):
        room = max(_MOST_SHARE, before.sum()) - np.nansum(targets) + np.nan_to_num(target)
        cause = f"the changed taxa can hold at most {_MOST_SHARE:.0%} together"
        if _MOST_SHARE * most < room and most < 1:
            room, cause = max(_MOST_SHARE * most, share), f"it occurs in {most:.0%} of the samples"
        if share == 0:
            raise ValueError(
                f"'{name}' never occurs in the simulated samples, so no fold change of it can "
                "be reached. Choose a commoner taxon."
            )
        if not _LEAST_FOLD <= fold <= room / share + 1e-12:
            raise ValueError(
                f"A fold change of {fold:g} for '{name}' cannot be reached: its mean share is "
                f"{share:.2%}, and {cause}. The reachable range is {_LEAST_FOLD:g} to "
                f"{max(room / share, _LEAST_FOLD):.3g}."
            )


def unreached(taxa: Sequence[str], folds: np.ndarray, reached: np.ndarray) -> ValueError:
    return ValueError(
        f"Fold changes of {folds.tolist()} for {listing(taxa)} cannot be reached in samples like "
        f"these. The reachable range is from 1 to about {np.round(reached, 3).tolist()}; state a "
        "smaller effect."
    )


def described(taxa: Sequence[str], before: np.ndarray, folds: np.ndarray) -> str:
    return in_words(
        [
            f"the mean share of {name} goes from {100 * share:.3g}% to {100 * share * fold:.3g}% "
            f"({fold:g}-fold)"
            for name, share, fold in zip(taxa, before, folds, strict=True)
        ]
    )


def _component(name: str, components: list[str]) -> int:
    found = look_up(name, components)
    if found is None:
        raise ValueError(
            f"effect_taxa names '{name}', which is not one of the model's components: "
            f"{listing(components, 64)}. Name one of those, or give power the pilot table, in which "
            "any taxon can be named."
        )
    return components.index(found)


def stated_effect(
    model: Record[ModelInfo],
    taxa: Sequence[str] | None,
    fold_changes: Sequence[float] | None,
    seed: int,
) -> Effect:
    """Each taxon's mean share is multiplied by its fold change."""
    folds, taxa = checked_folds(taxa, fold_changes), list(taxa or [])
    components = model.info["components"]
    moved = np.array([_component(name, components) for name in taxa])
    if len(set(moved)) < len(moved) or len(moved) == len(components):
        raise ValueError(
            f"effect_taxa is {listing(taxa)}. Name each taxon once, and leave at least "
            "one component free, since shares must sum to one."
        )
    A, gamma = np.array(model.info["A"]), np.array(model.info["gamma"])
    random = stream(seed, "effect")
    before = shift.mean_shares(A, gamma, random)[moved]
    check_reach(taxa, before, folds, np.ones(len(taxa)))
    shifted, solved = (
        (gamma, True)
        if np.all(folds == 1)
        else shift.shift_to_shares(A, gamma, moved, before * folds, random)
    )
    if not solved:
        raise unreached(taxa, folds, shift.mean_shares(A, shifted, random)[moved] / before)
    names = [components[index] for index in moved]
    description = described(names, before, folds)
    if terms := model.info["covariates"]:
        description += f", from the model's reference sample, which has {reference_sample(terms)}"
    return Effect(np.array([gamma, shifted]), description, names)


def pair_correlation(paired: bool, stated: float | None, estimated: float | None) -> float | None:
    if not paired:
        if stated is not None:
            raise ValueError("within_subject_correlation applies to pairs. Set paired too.")
        return None
    if stated is None:
        return 0.5 if estimated is None else estimated
    return number("within_subject_correlation", stated, 0, 0.9)


def simulate(
    model: Record[ModelInfo],
    samples: int,
    effect_taxa: Sequence[str] | None = None,
    fold_changes: Sequence[float] | None = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    random_seed: int = 0,
) -> tuple[pd.DataFrame, Record[GroupsInfo]]:
    """A table of `samples` a group, with a second group if an effect is stated, and metadata."""
    effect_taxa, fold_changes = map(as_list, (effect_taxa, fold_changes))
    whole_number("samples", samples, 1, _MAX_SIMULATED)
    correlation = pair_correlation(paired, within_subject_correlation, None)
    if effect_taxa or fold_changes:
        effect = stated_effect(model, effect_taxa, fold_changes, random_seed)
    elif paired:
        raise ValueError(
            "paired needs a second group. Give effect_taxa and fold_changes; a fold "
            "change of 1 gives pairs with no effect."
        )
    else:
        effect = Effect(np.array([model.info["gamma"]]), "none")
    simulator = StudySimulator(np.array(model.info["A"]), effect.gammas, correlation)
    compositions = simulator.draw(samples, stream(random_seed, "simulate"))

    numbers = [f"{index + 1:0{len(str(samples))}}" for index in range(samples)]
    metadata = pd.DataFrame(
        [
            {
                "id": f"{group}-{each}",
                "group": group,
                "subject": f"subject-{each}" if paired else f"subject-{group}-{each}",
            }
            for group in GROUPS[: len(effect.gammas)]
            for each in numbers
        ]
    )
    warnings = list(model.info["warnings"])
    if terms := model.info["covariates"]:
        metadata["reference_sample"] = reference_sample(terms)
        warnings.append(reference_note(terms))
    info: GroupsInfo = {
        "version": __version__,
        "effect": effect.description,
        "warnings": warnings,
    }
    return (
        pd.DataFrame(compositions, metadata["id"].to_numpy(), model.info["components"]),
        Record("groups", info, {"samples": metadata}),
    )
