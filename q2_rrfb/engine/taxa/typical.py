"""The typical change: what the shares of taxa that did not change have in common.

When one taxon blooms, the shares of all the others fall by one factor. Fold changes are measured
from that factor. See docs/method.md, "Fold changes"; `benchmarks.taxa` tries the numbers here.
"""

from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..runtime import Array
from .curves import Curves

# A taxon votes if it is in this share of the samples, or else among the commoner half.
_COMMON = 0.3
# A taxon that a small group lacks by chance would vote for an infinite change. So it votes only if
# that chance is under this.
_CHANCE_OF_ABSENCE = 0.1
# A voter whose statistic is beyond this at the typical change has changed, and is skipped.
_CLEARLY_CHANGED = 3.0
# The skipping settles in a few rounds, or else swings between two near neighbours.
_ROUNDS = 20
# Taxa vary together, so the median is taken to vary this many times as much as if they did not.
_DEPENDENCE = 2.0
# Flat curves give a huge variance, but a finite one.
_LEAST_STEEPNESS = 1e-3


class Typical(NamedTuple):
    change: float  # log2
    variance: float
    voters: int


NO_CHANGE = Typical(0.0, 0.0, 0)


def voting(prevalence: Array, design: Design) -> Array:
    """Which taxa are common enough to vote."""
    weights = np.abs(design.unit_predictor[:, 0])
    smaller_group = weights.sum() / 2 / weights.max()
    seldom_absent = (1 - prevalence) ** smaller_group <= _CHANCE_OF_ABSENCE
    return seldom_absent & (prevalence >= min(_COMMON, np.median(prevalence)))


def skipped_median(voters: Curves) -> float:
    """The median estimate of the voters that do not clearly differ from that median.

    A plain median is pulled aside when many taxa move one way. A mode is not, but it jumps
    between camps of taxa from one sample of a population to the next.
    """
    estimates = np.clip(voters.estimates(), *voters.ends)
    change = float(np.median(estimates))
    for _ in range(_ROUNDS):
        near = np.abs(voters.at(change)) < _CLEARLY_CHANGED
        before, change = change, float(np.median(estimates[near])) if near.any() else change
        if change == before:
            break
    return change


def typical_change(voters: Curves) -> Typical:
    """For m voters, its variance is a median's: _DEPENDENCE (pi / 2) m / (sum of |dS/df|)^2."""
    if not len(voters):
        return NO_CHANGE
    change = skipped_median(voters)
    steepness = max(voters.steepness(change).sum(), _LEAST_STEEPNESS)
    return Typical(change, _DEPENDENCE * np.pi / 2 * len(voters) / steepness**2, len(voters))


def agreeing(voters: Curves, change: float, null: Array) -> float:
    """An estimate of the share of the voters that have this change.

    It is the mean of exp(-S^2 / 2) over them, divided by that over values from the `null`. A taxon
    that one group lacks fits any change that is large enough, so it agrees with none.
    """
    votes = np.exp(-(voters.at(change) ** 2) / 2) * np.isfinite(voters.estimates())
    return float(votes.mean() / np.mean(np.exp(-(null**2) / 2)))
