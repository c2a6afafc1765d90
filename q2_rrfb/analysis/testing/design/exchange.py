"""How the labels are rearranged, and the sentence that says so. See docs/method.md, "Designs".

| Design                                                  | Move                                |
|---------------------------------------------------------|-------------------------------------|
| No interaction, and up to two units a subject           | shuffle units within blocks         |
| No interaction, and more: they may be a series in time  | flip each subject's signs           |
| Arm by visit, with arms of like size or very few        | swap the arms of whole subjects     |
| Any other interaction                                   | flip signs, after both main effects |

With clusters, read "cluster" for "subject".
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from ....engine.design.design import Design, Nuisance, Swaps, crossed
from ...inputs.metadata import Column
from ...notices import Notice, warning
from ...text import counted
from .nesting import Grouping, Nesting
from .study import Study, varying

# The fewest whose sign flips can give a p-value under 0.05.
_SUBJECTS_TO_FLIP = 6
# `benchmarks.designs trials` has the sizes that these three give.
# Flips are rough with fewer subjects than this, and swaps are then the safer even for unequal arms.
_SMALL_TRIAL = 12
# Arms count as unequal if one is this many times another.
_UNEQUAL = 1.25
# With fewer in a combination of two columns, flips reject too often.
_SMALL_COMBINATION = 5


class Move(Enum):
    SHUFFLE = auto()
    FLIP = auto()
    SWAP = auto()


def _named(grouping: Grouping, ending: str = "") -> str:
    column = f" ('{grouping.name}')" if grouping.name else ""
    return f"{grouping.noun}{ending}{column}"


@dataclass(frozen=True)
class Exchange:
    nesting: Nesting
    move: Move
    swaps: Swaps | None = None
    notices: tuple[Notice, ...] = ()

    def sentence(self, among: str = "") -> str:
        """What was exchanged, and within what. `among` names any further restriction."""
        who, within, strata = self.nesting.independent, self.nesting.within, self.nesting.strata
        stratum = f"each {_named(strata)}" if strata else ""
        if self.move is Move.FLIP:
            whose = _named(who, "'s")
            return f"the sign of each {whose} contribution was flipped at random"
        if self.move is Move.SWAP:
            text = f"whole {_named(who, 's')} exchanged their groups"
        elif within:
            text = f"samples were permuted within each {_named(within)}"
        elif who.noun == "sample":
            text = "samples were permuted" if stratum or among else "samples were permuted freely"
        else:
            text = f"whole {_named(who, 's')} were permuted"
        if stratum:
            text += (
                f" and {stratum}" if within and self.move is Move.SHUFFLE else f" within {stratum}"
            )
        if self.move is Move.SHUFFLE and within:
            if self.nesting.units.max() + 1 < len(who.codes):
                text += f", a {within.noun}'s samples in one group moving and counting as one"
            if self.nesting.mixed:
                text += ", and clusters that hold one group were permuted whole"
        return f"{text}, keeping to {among}" if among else text


def _of_one_column(study: Study, nesting: Nesting, design: Design) -> Exchange:
    """Many units of one subject may be a series, whose order no shuffle mimics."""
    who = nesting.independent
    if np.bincount(design.unit_subjects).max() <= 2:
        return Exchange(nesting, Move.SHUFFLE)
    count = len(design.informative)
    if count >= _SUBJECTS_TO_FLIP or who.noun == "cluster" or nesting.parted:
        return Exchange(nesting, Move.FLIP)
    few = f"'{study.term.name}' varies within only {counted(count, 'subject')}"
    if study.predictor.numeric:
        text = (
            f"{few}, and each counts once, since its samples may be a series in time. If they are "
            f"independent of each other instead, give '{who.name}' as strata."
        )
        return Exchange(nesting, Move.FLIP, notices=(warning(text, cause="few subjects"),))
    text = (
        f"{few}, too few to count each once, so the groups were shuffled within subjects. That "
        f"holds for treatments given in random order; give '{who.name}' as strata to say so. If "
        "the groups are visits or body sites, the p-values may be too small, and describe only "
        "these subjects."
    )
    return Exchange(nesting, Move.SHUFFLE, notices=(warning(text, cause="few subjects"),))


def _follow_up(visits: Column, design: Design) -> np.ndarray:
    """How much each unit adds to what its subject shows of the visits."""
    blocks = design.nuisance.blocks
    if not visits.numeric:
        return 1 - 1 / np.bincount(blocks)[blocks]
    times = design.unit_means(visits.values[:, None])
    return Nuisance(blocks, times[:, :0]).residuals(times)[:, 0] ** 2


def _swaps(study: Study, nesting: Nesting, design: Design) -> Swaps | None:
    """For arm by visit, if exchanging the arms is safe.

    That is exact unless the arms differ in spread, which matters only if they differ in size or
    in follow-up too.
    Sign flips allow for both, but are rough with few subjects.
    """
    subjects = design.subjects
    arms, visits = study.term.arm, study.term.visit
    strata = nesting.strata.codes if nesting.strata else np.zeros_like(subjects)
    if not (nesting.within and visits) or varying(crossed(arms.codes, strata), subjects).any():
        return None
    first = np.unique(subjects, return_index=True)[1]
    seen_twice = first[design.informative]
    sizes = np.unique(arms.values[seen_twice], return_counts=True)[1]
    followed = np.bincount(
        arms.codes[design.of_units(np.arange(len(subjects)))], _follow_up(visits, design)
    )
    count = len(seen_twice)
    unequal = any(each.max() > _UNEQUAL * each.min() for each in (sizes, followed))
    if arms.numeric:
        # A skewed dose rests on the few subjects who got most.
        squares = (arms.values[seen_twice] - arms.values[seen_twice].mean()) ** 2
        count, unequal = squares.sum() ** 2 / np.sum(squares**2), True
    if unequal and count >= _SMALL_TRIAL:
        return None
    # Subjects with one visit keep their arms, or they would count as new arrangements.
    blocks = crossed(strata[first], np.where(np.isin(first, seen_twice), -1, first))
    between = Design(arms.matrix()[first], np.zeros((len(first), 0)), blocks, np.arange(len(first)))
    return Swaps(between, design.unit_means(visits.matrix()))


def _of_an_interaction(study: Study, nesting: Nesting, design: Design) -> Exchange:
    """Swaps where they are safe, and otherwise flips."""
    if swaps := _swaps(study, nesting, design):
        return Exchange(nesting, Move.SWAP, swaps)
    groups = [np.zeros_like(x.codes) if x.numeric else x.codes for x in study.term.factors]
    least = pd.Series(design.subjects).groupby(crossed(*groups)).nunique().min()
    if least >= _SMALL_COMBINATION:
        return Exchange(nesting, Move.FLIP)
    text = (
        f"A combination of '{study.term.name}' has only {least} independent "
        f"{nesting.independent.noun}s. With "
        "so few, p-values for an interaction are approximate, and too small if the groups differ "
        "much in spread. Rely on one only if it is far below 0.05."
    )
    return Exchange(nesting, Move.FLIP, notices=(warning(text, cause="small combination"),))


def exchange_for(study: Study, nesting: Nesting, design: Design) -> Exchange:
    """`design` has the nesting's blocks and units, and as yet no move."""
    return (_of_an_interaction if study.interaction else _of_one_column)(study, nesting, design)
