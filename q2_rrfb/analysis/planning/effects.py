"""The effect that studies simulated from a pilot have: a stated one, or the pilot's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.depth.reads import normalised
from ...engine.runtime import stream
from ...engine.simulation import strength, tables
from ..inputs.selection import OTHER, Selection, by_name, gather
from ..options import TaxaOptions
from ..testing.design.study import Study
from ..text import as_text, listing
from . import scenario
from .pilot import Pilot, levels

# A pilot whose p-value is above this shows no effect.
_CHANCE = 0.2
_DRAWN_CELLS = 20_000_000


@dataclass(frozen=True)
class PilotEffect:
    pilot: Pilot
    description: str
    strength: strength.Strength
    groups: Sequence[str] = scenario.GROUPS
    taxa: Sequence[str] = ()
    correlation: float | None = None  # within subjects, if the pilot is paired
    warnings: list[str] = field(default_factory=list)
    reference_shares: np.ndarray | None = None  # of the components, if they were simulated already

    def component_shares(self, components: int, seed: int) -> list[np.ndarray]:
        """The mean share of each component, without the effect and with it."""

        def simulated(changed: bool) -> np.ndarray:
            samples = typical_samples(self.pilot, changed, self.strength.value, seed)
            return _component_means(samples, self.pilot, components)

        reference = simulated(False) if self.reference_shares is None else self.reference_shares
        return [reference, simulated(True)]


def _component_means(samples: Any, pilot: Pilot, components: int) -> np.ndarray:
    return gather(samples, pilot.features.component.to_numpy(), components).mean(axis=0)


def typical_samples(pilot: Pilot, changed: bool, value: float, seed: int) -> Any:
    """Enough simulated shares to tell their means."""
    n = int(np.clip(_DRAWN_CELLS // pilot.shares.shape[1], 200, 20_000))
    layout, random = tables.Layout(np.arange(n), np.full(n, changed)), stream(seed, "mean shares")
    return normalised(pilot.draw(layout, value, random)[0])


def _features_of(names: list[str], selection: Selection) -> tuple[np.ndarray, list[str]]:
    """For each raw feature the index of the name that takes it, or -1; and warnings."""
    own, taken, notes = by_name(selection.features, TaxaOptions(taxa=names))
    taken = np.array([*map(names.index, own), -1])[taken]
    if OTHER in names and OTHER in selection.components:
        pooled = selection.of_raw == selection.components.index(OTHER)
        taken[pooled & (taken < 0)] = names.index(OTHER)
    return taken, [note.text for note in notes]


def stated_effect(
    pilot: Pilot,
    selection: Selection,
    taxa: Sequence[str] | None,
    fold_changes: Sequence[float] | None,
    seed: int,
) -> PilotEffect:
    """Each taxon's features are multiplied alike, until its mean share has changed as stated."""
    folds = scenario.checked_folds(taxa, fold_changes)
    names = [as_text(name).strip() for name in taxa or []]
    taken, warnings = _features_of(names, selection)
    taken = taken[pilot.features.raw]
    if len(set(names)) < len(names) or taken.min() >= 0:
        raise ValueError(
            f"effect_taxa is {listing(names)}. Name each taxon once, and leave at least "
            "one feature free, since shares must sum to one."
        )
    unchanged = typical_samples(pilot, False, 0.0, seed)
    shares = gather(unchanged, taken, len(names))
    before = shares.mean(axis=0)
    scenario.check_reach(names, before, folds, np.mean(shares > 0, axis=0))
    factors, reached = tables.multipliers(shares, before * folds)
    if not np.allclose(reached / before, folds, rtol=0.01):
        raise scenario.unreached(names, folds, reached / before)

    own = gather(pilot.shares, taken, len(names))
    after = own * factors / np.maximum(1 + own @ (factors - 1), 1e-12)[:, None]
    sizes = strength.stated_range(own, after, stream(seed, "effect"))
    return PilotEffect(
        pilot.with_effect(taken, np.append(factors, 1)[taken]),
        scenario.described(names, before, folds),
        strength.Strength(0.0, *sizes),
        taxa=names,
        warnings=warnings,
        reference_shares=_component_means(unchanged, pilot, len(selection.components)),
    )


def _within_subjects(pilot: Pilot) -> float:
    """The correlation of a subject's two samples, in the features that zeros blur least."""
    first, second = np.split(pilot.model.residuals, 2)
    weights = np.mean(first**2 + second**2, axis=0) ** 3
    found = np.sum(2 * first * second @ weights) / np.sum((first**2 + second**2) @ weights)
    return float(np.clip(found, 0, 0.9))


def own_effect(pilot: Pilot, study: Study, paired: bool, seed: int) -> PilotEffect:
    """The difference between the pilot's groups, less the part that chance explains."""
    random, groups = stream(seed, "effect"), study.predictor
    design = strength.two_groups(np.bincount(pilot.groups), paired)
    p_value = strength.evidence(levels(pilot.shares, pilot.features), design, 999, random)[1]
    correlation = _within_subjects(pilot) if paired else None
    found = None
    if p_value <= _CHANCE:
        found = strength.matching_strength(
            pilot.model,
            pilot.shares,
            pilot.groups,
            correlation,
            lambda shares: levels(shares, pilot.features),
            random,
        )
    if found is None or not found.value:
        raise ValueError(
            f"The pilot's groups in '{groups.name}' differ no more than chance would often make "
            f"them (p = {p_value:.2g}), so no study can be planned on that difference. State the "
            "smallest effect that matters with effect_taxa and fold_changes."
        )
    warnings = []
    if p_value > 0.05 or np.isinf(found.most):
        found = found._replace(most=np.inf)
        warnings.append(
            f"The pilot's difference may be chance alone (p = {p_value:.2g}). If it is, no study of "
            "any size will find it. Plan for the smallest effect that matters as well."
        )
    description = (
        f"the pilot's difference between {listing(groups.levels)}, less the part due to chance"
    )
    return PilotEffect(pilot, description, found, groups.levels, (), correlation, warnings)
