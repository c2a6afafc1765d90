"""The scale: the change in share that the taxa which did not change have in common.

When one taxon blooms, the shares of all the others fall by one factor. Fold changes are measured
from that factor. See docs/method.md, "The scale"; `benchmarks.taxa` tries the numbers here.
"""

from typing import NamedTuple

import numpy as np

from ..design.design import Design, span
from ..runtime import Array
from .curves import TRIED, Curves
from .statistic import Counts, TaxonContrasts, TaxonScores, observed_at

# A taxon votes if it is in this share of the samples, or else among the commoner half.
COMMON = 0.3
# A taxon that a small group lacks by chance would vote for a huge change. So it votes only if
# that chance is under this.
CHANCE_OF_ABSENCE = 0.1
# More voters than this would add time and next to no precision.
MOST_VOTERS = 300
# A voter whose statistic is beyond this at the typical change has changed, and is skipped.
CLEARLY_CHANGED = 3.0
# The skipping settles in a few rounds, or else swings between two near neighbours.
_ROUNDS = 20
# A vote counts for nothing at the first of these and in full at the second, and in step between.
AGREEMENT, VOTERS = (0.45, 0.7), (5, 10)
# The mean of exp(-S^2 / 2) for a taxon with no change: 0.71 for one z, and this for the larger of two.
BY_CHANCE = 0.65
# The weight of a vote that counts for nothing. It only keeps its two groups tied together.
LEAST_WEIGHT = 1e-3


class Vote(NamedTuple):
    change: float  # log2, for a step of one in the predictor
    agreement: float  # the share of the voters that have that change
    voters: int
    size: float = 0.0  # the length of that change in the samples that were compared

    @property
    def trust(self) -> float:
        """From 0, where changes are left as changes in share, to 1, where the vote is taken whole."""
        parts = (self.agreement, AGREEMENT), (self.voters, VOTERS)
        return float(np.prod([np.interp(value, ends, (0, 1)) for value, ends in parts]))


def mean_trust(votes: list[Vote]) -> float:
    return float(np.mean([each.trust for each in votes] or [0]))


def voters_of(counts: Counts, design: Design) -> Array:
    """The taxa that are common enough to vote."""
    if not counts.cells.nnz:
        return np.zeros(0, dtype=int)
    prevalence, sizes = counts.prevalence, np.linalg.norm(span(design.unit_predictor), axis=1)
    smallest_group = sizes.sum() / 2 / sizes.max()
    seldom_absent = (1 - prevalence) ** smallest_group <= CHANCE_OF_ABSENCE
    common = np.flatnonzero(
        seldom_absent & (prevalence >= min(COMMON, np.median(prevalence[prevalence > 0])))
    )
    return counts.commonest_first(common)[:MOST_VOTERS]


def skipped_median(voters: Curves) -> float:
    """The median estimate of the voters that do not clearly differ from that median.

    A plain median is pulled aside when many taxa move one way. A mode is not, but it jumps
    between camps of taxa from one sample of a population to the next.
    """
    estimates = np.clip(voters.crossing(np.zeros(1)), TRIED[0], TRIED[-1])
    change = float(np.median(estimates))
    for _ in range(_ROUNDS):
        near = np.abs(voters.at(change)) < CLEARLY_CHANGED
        before, change = change, float(np.median(estimates[near])) if near.any() else change
        if change == before:
            break
    return change


def vote(counts: Counts, design: Design) -> Vote:
    """On the `design`'s one contrast. Agreement is the mean of exp(-S^2 / 2), over that by chance."""
    voters = voters_of(counts, design)
    if not len(voters):
        return Vote(0.0, 0.0, 0)
    values = observed_at(counts.columns(voters), design, TRIED)
    curves = Curves.through(values, design.residual_df + 1)
    change = skipped_median(curves)
    # A taxon that one group lacks fits any change that is large enough, so it agrees with none.
    bounded = (curves.values[0] > 1) & (curves.values[-1] < -1)
    agreement = np.mean(np.exp(-(curves.at(change) ** 2) / 2) * bounded) / BY_CHANCE
    size = abs(change) * float(np.linalg.norm(design.unit_predictor))
    return Vote(change, min(float(agreement), 1.0), len(voters), size)


def reconciled(contrasts: Array, votes: list[Vote]) -> Array:
    """The scales c (q,) that best fit the `votes`, each of which is on a row of `contrasts` times c.

    They minimise the sum of w (row'c - trust x change)^2, with w = trust^2 + LEAST_WEIGHT. So scales
    add up, and a group that resembles no other does not move those that do.
    """
    trust, changes = np.array([(each.trust, each.change) for each in votes]).T
    roots = np.sqrt(trust**2 + LEAST_WEIGHT)
    return np.linalg.lstsq(contrasts * roots[:, None], roots * trust * changes, rcond=None)[0]


class ScaleError:
    """The factor by which a scale's error adds to the variance of each taxon's z, in each view:

        max(1, 1 - 2 t k r + (t k)^2 V) + doubt x precision^2

    The scale follows the median of m voters' z, whose variance is V = (their summed correlations
    + (pi / 2 - 1) m) / m^2. A taxon has the covariance r with that, and k times the voters' mean
    precision. t is the trust. Where a vote is taken in part, the rest of it is an error as far as
    the vote is trusted, and the doubt is the square of that.
    """

    def __init__(self, voters: Counts, design: Design, votes: list[Vote]) -> None:
        self._trust = mean_trust(votes)
        doubts = [(each.trust * (1 - each.trust) * each.size) ** 2 for each in votes]
        self._doubt = float(np.mean(doubts or [0])) * (design.residual_df + design.df)
        self._mean, self._response = np.zeros(len(design.unit_sizes)), 0.0
        self._own_noise, self._precision = 0.0, np.inf
        if self._trust and (m := voters.cells.shape[1]):
            found, tested = TaxonScores(voters, design).at(), span(design.unit_predictor)
            mean = found.residuals[:, 0].mean(axis=1)
            self._mean, self._response = (
                mean - tested @ (tested.T @ mean),
                found.precision[0].mean(),
            )
            self._own_noise = (np.pi / 2 - 1) / m
            self._precision = found.precision.max(axis=0).mean() or np.inf

    def __call__(self, taxa: TaxonContrasts) -> Array:
        # What the voters owe to a dominant taxon is in that taxon's own variance already.
        noise = self._mean[:, None] - self._response * taxa.rest
        variance = np.sum(noise**2, axis=0) + self._own_noise
        shared = np.einsum("up,uvp->vp", noise, taxa.residuals)
        pull = self._trust * taxa.precision / self._precision
        own = np.maximum(1, 1 - 2 * pull * shared + pull**2 * variance)
        return own + self._doubt * taxa.precision**2
