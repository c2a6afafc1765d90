"""The one test of a taxon, and the fold changes that it accepts. See docs/method.md, "Single taxa".

1. `censored.py` scores the counts, and `statistic.py` gives S(f) once a log2 change f is undone.
2. `scale.py` finds the change that unchanged taxa share. The caller undoes it first.
3. The p-value is that of S(0), from the null in `pooled_null.py`. The estimate is where S falls to
   about zero, and the interval holds every f that the same test accepts. So the three agree.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..runtime import Array, Random
from .curves import TRIED, Curves
from .pooled_null import PooledNull
from .scale import ScaleError, Vote, mean_trust, voters_of
from .statistic import Counts, TaxonScores, observed_at

_ALPHA = 0.05


class Changes(NamedTuple):
    """For each taxon. Changes are log2, and an end that the data do not bound is infinite."""

    statistic: Array
    p_value: Array
    estimate: Array
    low: Array
    high: Array


class TaxonTest:
    """`counts` have their scale undone, which came from these `votes`.

    Only the taxa that are `in_family` lend their arrangements to the null.
    """

    def __init__(
        self,
        counts: Counts,
        design: Design,
        votes: list[Vote],
        in_family: Array,
        permutations: int,
        random: Random,
    ) -> None:
        counts = replace(counts, trust=mean_trust(votes))
        self._counts, self._design = counts, design
        family = counts.commonest_first(np.flatnonzero(in_family))
        self._error = ScaleError(counts.columns(voters_of(counts, design)), design, votes)
        self._null = PooledNull(
            lambda taxa: TaxonScores(counts.columns(taxa), design).at(),
            counts.prevalence,
            family,
            design,
            permutations,
            random,
        )

    def _at(self, changes: Array) -> Array:
        return observed_at(self._counts, self._design, changes, self._error)

    def joint(self) -> tuple[Array, Array]:
        """The statistic and p-value over several contrasts."""
        statistic = self._at(np.zeros(1))[0]
        return statistic, self._null.upper_tail(statistic)

    def changes(self) -> Changes:
        """For a design with one contrast, whose whole range is a step of one."""
        values = self._at(TRIED)
        curves, statistic = (
            Curves.through(values, self._design.residual_df + 1),
            values[len(TRIED) // 2],
        )
        least, most = self._null.limits(_ALPHA)
        # An interval that lies beyond all that was tried is known only to start there.
        low = np.minimum(curves.crossing(most), TRIED[-1])
        high = np.maximum(curves.crossing(least), TRIED[0])
        estimate = np.clip(curves.estimates(), low, high)
        return Changes(statistic, self._null.two_sided(statistic), estimate, low, high)
