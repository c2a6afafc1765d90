"""How strong a pilot's effect is, and how far another pilot might have put it.

Evidence is the all-feature statistic in standard deviations of its null distribution. That grows in
step with the size of a study, but with a long tail, so it is averaged on the arsinh scale. There it
averages exactly zero where groups differ only by chance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..depth.reads import normalised
from ..design.design import Design
from ..design.permutation import permute, standardised
from ..runtime import Array, Random
from ..statistics.all_features import AllFeatures, combined
from ..statistics.views import Views, prevalent
from .tables import Layout, TableModel

# Added to a variance, a squared effect and a ratio, so that none of them is ever zero.
_LEAST_VARIANCE, _NO_EFFECT, _LEAST_RATIO = 1e-9, 1e-12, 1e-3
# `benchmarks.planning pilots` and `small` would show these numbers wrong.
# At this much evidence power is about a half, so such studies say most about the size for 80%.
_TELLING = 2.0
# The search for that size starts where there are enough relabellings to standardise over.
_FIRST_SIZE, _FIRST_PAIRS, _GROWTH = 5, 6, 1.5
# Subsamples for a rough look at a size, and for the evidence that is to be matched.
_TRIES, _SUBSAMPLES = 20, 240
# Only the mean and spread of a study's null distribution are used, and these give them.
_PERMUTATIONS = 99
# Simulated studies in each round of the search for the strength: few while it is far off.
_ROUNDS = (8, 8, 12, 30, 80, 120)
# A round of more studies than this starts near the answer, so the one before it counts too.
_NEAR_ROUND = 30
# A noisy round may change the squared strength by at most this factor.
_LARGEST_STEP = 4
_BOOTSTRAPS = 500
RANGE = 0.9  # the coverage of the range of sizes

Levels = Callable[[Any], list[Any]]


class Strength(NamedTuple):
    value: float  # for `TableModel.draw`
    fewest: float  # the factors by which the size needed may be off, given the pilot's size
    most: float


def two_groups(sizes: Any, paired: bool) -> Design:
    """The design of a study whose rows are one group and then the other, pairs in one order."""
    design = Design.independent(np.repeat([0, 1], sizes))
    subjects = np.tile(np.arange(sizes[0]), 2)
    return Design(design.predictor, design.covariates, subjects, subjects) if paired else design


def evidence(
    levels: list[Any], design: Design, permutations: int, random: Random
) -> tuple[float, float]:
    """arsinh(z_0) - mean_b arsinh(z_b), and the p-value of z_0.

    z_b is the all-feature statistic of arrangement b, standardised over the arrangements, and z_0
    is the observed one. `levels` holds sparse shares (n, features) for each level of the taxonomy.
    """
    views = [Views(shares, prevalent(shares, 2, shares.shape[1])[0]) for shares in levels]
    null = permute(design, {"all": AllFeatures(views, design)}, permutations, random)
    null.values["all"] = combined(null.values["all"])
    tamed = np.arcsinh(standardised(null.values["all"]))
    return float(tamed[0] - tamed.mean()), null.p_value("all")


class _Subsamples:
    """Studies of `size` samples a group, drawn from a pilot without replacement."""

    def __init__(
        self, shares: Any, groups: Array, paired: bool, levels: Levels, random: Random
    ) -> None:
        self._shares, self._paired, self._levels, self._random = shares, paired, levels, random
        self._members = [np.flatnonzero(groups == k) for k in (0, 1)]
        self.counts = np.bincount(groups)

    def evidence_in(self, shares: Any) -> float:
        """Of any study with this design and two equal groups, on the arsinh scale."""
        size = shares.shape[0] // 2
        design = two_groups([size, size], self._paired)
        return evidence(self._levels(shares), design, _PERMUTATIONS, self._random)[0]

    def mean_evidence(self, size: int, count: int) -> float:
        """sinh of the mean over `count` subsamples, which is in standard deviations again."""
        if size >= self.counts.max():
            count = _TRIES  # each is the whole pilot, and only the permutations differ
        found = []
        for _ in range(count):
            first, second = (self._random.permutation(each)[:size] for each in self.counts)
            if self._paired:
                second = first
            rows = np.append(self._members[0][first], self._members[1][second])
            found.append(self.evidence_in(self._shares[rows]))
        return float(np.sinh(np.mean(found)))

    def telling_size(self) -> int:
        """The first size tried whose evidence reaches `_TELLING`, or else the smaller group's."""
        largest = self.counts.min()
        size = min(_FIRST_PAIRS if self._paired else _FIRST_SIZE, largest)
        while size < largest and self.mean_evidence(size, _TRIES) < _TELLING:
            size = min(round(_GROWTH * size), largest)
        return size


def _strength_giving(target: float, simulate: Callable[[float], float]) -> tuple[float, float]:
    """Solve evidence(strength) = `target`; and the variance of one study's evidence there.

    Evidence is about slope * strength^2. Each round estimates the slope from studies simulated at
    the present strength, and moves to strength^2 = target / slope. `simulate` gives one study's
    evidence on the arsinh scale.
    """
    square, slopes = 1.0, []
    for count in _ROUNDS:
        found = np.array([simulate(square**0.5) for _ in range(count)])
        slopes.append(np.full(count, np.sinh(found.mean()) / square))
        slope = np.mean(np.concatenate(slopes[-2:] if count > _NEAR_ROUND else slopes[-1:]))
        steady = target / square  # the slope that would leave the strength as it is
        square = target / np.clip(slope, steady / _LARGEST_STEP, steady * _LARGEST_STEP)
    return float(square**0.5), float(np.sinh(found).var(ddof=1))


def matching_strength(
    model: TableModel,
    shares: Any,
    groups: Array,
    correlation: float | None,
    levels: Levels,
    random: Random,
) -> Strength:
    """The strength at which simulated studies give as much evidence as subsamples of the pilot.

    `shares` (n, features) is the pilot and `groups` (n,) its 0s and 1s. With a `correlation`, row i
    of each group is the same subject. See docs/method.md, "Simulated studies".
    """
    paired = correlation is not None
    pilot = _Subsamples(shares, groups, paired, levels, random)
    size = pilot.telling_size()
    target = pilot.mean_evidence(size, _SUBSAMPLES)
    if target <= 0:
        return Strength(0.0, 1.0, np.inf)

    rows = np.arange(2 * size)
    layout = Layout(rows % size if paired else rows, rows >= size, correlation or 0.0)

    def simulate(strength: float) -> float:
        return pilot.evidence_in(normalised(model.draw(layout, strength, random)[0]))

    value, variance = _strength_giving(target, simulate)
    return Strength(value, *_size_factors(target, variance, float(np.mean(size / pilot.counts))))


def _size_factors(found: float, variance: float, share: float) -> tuple[float, float]:
    """found / e, at the largest and the least true evidence e that could have given `found`.

    One study's evidence has variance 1 + rise * e, a line drawn through `variance` at `found`. By
    Hoeffding's bound on a U-statistic, the mean over subsamples that hold a `share` of the pilot
    has at most that share of it. So the limits are the roots of a quadratic in e:

        (found - e)^2 = z^2 share (1 + rise * e)

    The size needed goes as 1 / e, and has no upper limit if the lower root is not positive.
    """
    reach = ndtri(0.5 + RANGE / 2) ** 2 * share
    rise = max(variance - 1, 0) / max(found, 1)
    middle = found + reach * rise / 2
    half = np.sqrt(middle**2 - found**2 + reach)
    most = found / (middle - half) if middle > half else np.inf
    return float(found / (middle + half)), float(most)


def stated_range(before: Array, after: Array, random: Random) -> tuple[float, float]:
    """The size factors for an effect that turns the shares `before` (n, k) into `after`.

    The size needed goes as 1 / d^2, with d^2 = sum_j mean(change_j)^2 / var(before_j) on fourth
    roots. A small pilot knows d^2 roughly: the factors are exp(-+ z sd(log d^2)) over a bootstrap.
    """
    # The omnibus sees square roots and logs, and fourth roots lie between them.
    roots = before**0.25
    moved = after**0.25 - roots

    def squared(rows: Any) -> float:
        return float(
            np.sum(moved[rows].mean(axis=0) ** 2 / (roots[rows].var(axis=0) + _LEAST_VARIANCE))
        )

    own, n = squared(slice(None)), len(roots)
    if own < _NO_EFFECT:
        return 1.0, 1.0
    ratios = np.array([squared(random.randint(n, size=n)) / own for _ in range(_BOOTSTRAPS)])
    # A resample that misses every sample with a rare taxon has d^2 = 0, and no logarithm.
    factor = np.exp(ndtri(0.5 + RANGE / 2) * np.log(ratios + _LEAST_RATIO).std())
    return float(1 / factor), float(factor)
