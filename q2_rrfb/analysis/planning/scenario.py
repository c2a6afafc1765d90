"""What to simulate: a model, an effect in a biologist's terms, and the design."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...engine.runtime import stream
from ...engine.simulation import shift
from ...engine.simulation.two_groups import StudySimulator
from ...version import __version__
from ..info import GroupsInfo, ModelInfo
from ..inputs.metadata import as_column, exclusions, indexed, leave_out, usable_samples
from ..inputs.selection import select_again
from ..inputs.table import Table
from ..notices import Notices, Topic
from ..options import number, whole_number
from ..record import Record
from ..testing.scheme import permutation_scheme
from ..testing.study import Study
from ..text import in_words, listing, look_up

GROUPS = ("reference", "shifted")
_LEAST_FOLD, _MOST_SHARE = 0.01, 0.95
_MAX_SIMULATED = 1_000_000


@dataclass(frozen=True)
class Effect:
    gammas: np.ndarray  # one row for each group
    description: str
    groups: Sequence[str] = GROUPS
    correlation: float | None = None  # within subjects, if a paired pilot gave one
    warnings: list[str] = field(default_factory=list)


def _component(name: str, components: list[str]) -> int:
    found = look_up(name, components)
    if found is None:
        raise ValueError(
            f"effect_taxa names '{name}', which is not one of the model's components: "
            f"{listing(components, 64)}. Name one of those, or fit a model that keeps it."
        )
    return components.index(found)


def stated_effect(
    model: Record[ModelInfo],
    taxa: Sequence[str] | None,
    fold_changes: Sequence[float] | None,
    seed: int,
) -> Effect:
    """Each taxon's mean share is multiplied by its fold change."""
    taxa, folds = list(taxa or []), np.array(fold_changes or [], dtype=float)
    if len(taxa) != len(folds) or not taxa:
        raise ValueError(
            f"effect_taxa has {len(taxa)} entries and fold_changes {len(folds)}. Give "
            "one fold change for each taxon: 1.5 raises its mean share by half."
        )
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
    targets = before * folds
    for name, share, fold, target in zip(taxa, before, folds, targets, strict=True):
        room = max(_MOST_SHARE, before.sum()) - np.nansum(targets) + np.nan_to_num(target)
        if share == 0:
            raise ValueError(
                f"'{name}' never occurs under this model, so no fold change of it can "
                "be reached. Choose a commoner taxon."
            )
        if not _LEAST_FOLD <= fold <= room / share + 1e-12:
            raise ValueError(
                f"A fold change of {fold:g} for '{name}' cannot be reached: its mean share is "
                f"{share:.2%}, and the changed taxa can hold at most {_MOST_SHARE:.0%} together. The "
                f"reachable range is {_LEAST_FOLD:g} to {max(room / share, _LEAST_FOLD):.3g}."
            )

    shifted, solved = (
        (gamma, True)
        if np.all(folds == 1)
        else shift.shift_to_shares(A, gamma, moved, targets, random)
    )
    if not solved:
        reached = shift.mean_shares(A, shifted, random)[moved] / before
        raise ValueError(
            f"Fold changes of {folds.tolist()} for {listing(taxa)} cannot be reached by "
            f"a shift in this model. The reachable range is from 1 to about "
            f"{np.round(reached, 3).tolist()}; state a smaller effect."
        )
    return Effect(
        np.array([gamma, shifted]),
        in_words(
            [
                f"the mean share of {components[index]} goes from {share:.2%} to {share * fold:.2%} "
                f"({fold:g}-fold)"
                for index, share, fold in zip(moved, before, folds, strict=True)
            ]
        ),
    )


def pilot_samples(
    data: Table,
    metadata: pd.Series,
    subject: pd.Series | None,
    ignore_missing_samples: bool,
    notices: Notices,
) -> tuple[Table, Study]:
    """The pilot's usable samples and their design, checked before anything is fitted."""
    series = [
        indexed(metadata, "metadata"),
        *([] if subject is None else [indexed(subject, "subject")]),
    ]
    reasons = usable_samples(data, series, ignore_missing_samples)
    data = leave_out(data, reasons)
    groups, *subjects = (as_column(each.loc[data.samples], "categorical") for each in series)
    if len(groups.levels) != 2:
        raise ValueError(
            f"A pilot effect needs two groups, but column '{groups.name}' has "
            f"{listing(groups.levels)}. Filter the table to two of them."
        )
    study = Study(groups, subjects[0] if subjects else None)
    design = permutation_scheme(study).design
    if design.together is not None and not design.within_subjects:
        raise ValueError(
            f"The pilot has repeated samples of subjects who stay in one group of "
            f"'{groups.name}'. Power is for independent or paired designs; keep one "
            "sample a subject."
        )
    notices.add(Topic.LEFT_OUT, exclusions(reasons)[1])
    notices.add(Topic.INPUT, groups.label_warnings())
    return data, study


def pilot_effect(
    model: Record[ModelInfo], data: Table, taxonomy: Any, study: Study, seed: int
) -> Effect:
    """The difference between the pilot's own groups, less the part that chance explains."""
    design, groups = permutation_scheme(study).design, study.predictor
    compositions = select_again(data, taxonomy, model.info["components"], model.info["rule"])[0]
    n, p = compositions.shape
    roots = np.sqrt(compositions)
    if design.residual_df < p + 4:
        raise ValueError(
            f"The pilot's {n} samples are too few to estimate an effect in {p} "
            "components. Lower top_taxa, or state an effect with effect_taxa."
        )
    difference, raw, corrected, correlation = shift.pilot_effect(roots, design)
    if corrected <= 0:
        raise ValueError(
            f"The pilot's groups in '{groups.name}' differ no more than chance would "
            "make them, so the corrected effect is zero and no study size would find "
            "it. State the smallest effect that matters with effect_taxa and fold_changes."
        )
    gammas = shift.shift_to_distance(
        np.array(model.info["A"]),
        np.array(model.info["gamma"]),
        difference,
        corrected,
        stream(seed, "effect"),
    )
    description = (
        f"the pilot's difference between {listing(groups.levels)}, shrunk from a "
        f"Mahalanobis distance of {raw**0.5:.2f} to {corrected**0.5:.2f} to remove the "
        "part due to chance"
    )
    warnings = (
        [
            "Over half of the pilot's difference is explained by chance, so the corrected "
            "effect, and with it the power, is very uncertain."
        ]
        if corrected < raw / 2
        else []
    )
    return Effect(
        gammas, description, groups.levels, correlation if design.blocks.max() else None, warnings
    )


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
        effect = Effect(np.array([model.info["gamma"]]), "none", GROUPS[:1])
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
            for group in effect.groups
            for each in numbers
        ]
    )
    info: GroupsInfo = {
        "version": __version__,
        "effect": effect.description,
        "warnings": model.info["warnings"],
    }
    return (
        pd.DataFrame(compositions, metadata["id"].to_numpy(), model.info["components"]),
        Record("groups", info, {"samples": metadata}),
    )
