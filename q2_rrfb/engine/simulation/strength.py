"""How strong a pilot's effect is, and how far another pilot might have put it.

Evidence is the all-feature statistic in standard deviations of its null distribution. That grows in
step with the size of a study, but with a long tail, so it is averaged on the arsinh scale. There it
averages exactly zero where groups differ only by chance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..inference.all_features import AllFeatures, combined
from ..inference.design import Design
from ..inference.permutation import permute, standardised
from ..inference.reads import normalised
from ..inference.views import Views, prevalent
from ..runtime import Array, Random
from .tables import Layout, TableModel

# Power is about a half here, so studies of this size say most about the size that gives 80%.
_TELLING = 2.0
_TRIES, _SUBSAMPLES, _ROUNDS = 20, 240, (8, 8, 12, 30, 80, 120)
RANGE = 0.9

Levels = Callable[[Any], list[Any]]


class Strength(NamedTuple):
    value: float  # for `TableModel.draw`
    fewest: float  # the factors by which the size needed may be off, given the pilot's size
    most: float


def two_groups(sizes: Any, paired: bool) -> Design:
    design = Design.independent(np.repeat([0, 1], sizes))
    subjects = np.tile(np.arange(sizes[0]), 2)
    return Design(design.predictor, design.covariates, subjects, subjects) if paired else design


def evidence(
    levels: list[Any], design: Design, permutations: int, random: Random
) -> tuple[float, float]:
    """On the arsinh scale, with its p-value."""
    views = [Views(shares, prevalent(shares, 2, shares.shape[1])[0]) for shares in levels]
    null = permute(design, {"all": AllFeatures(views, design)}, permutations, random)
    null.values["all"] = combined(null.values["all"])
    tamed = np.arcsinh(standardised(null.values["all"]))
    return float(tamed[0] - tamed.mean()), null.p_value("all")


def matching_strength(
    model: TableModel,
    shares: Any,
    groups: Array,
    correlation: float | None,
    levels: Levels,
    random: Random,
) -> Strength:
    """The strength at which simulated studies give as much evidence as subsamples of the pilot.

    With a `correlation`, row i of each group is the same subject.
    """
    members, paired = [np.flatnonzero(groups == k) for k in (0, 1)], correlation is not None
    counts = np.bincount(groups)

    def measured(table: Any) -> float:
        size = table.shape[0] // 2
        return evidence(levels(table), two_groups([size, size], paired), 99, random)[0]

    def subsamples(size: int, count: int) -> float:
        found = []
        for _ in range(count if size < counts.max() else _TRIES):
            first, second = (random.permutation(each)[:size] for each in counts)
            rows = np.append(members[0][first], members[1][first if paired else second])
            found.append(measured(shares[rows]))
        return float(np.sinh(np.mean(found)))

    size = min(6 if paired else 5, counts.min())
    while size < counts.min() and subsamples(size, _TRIES) < _TELLING:
        size = min(round(1.5 * size), counts.min())
    target = subsamples(size, _SUBSAMPLES)
    if target <= 0:
        return Strength(0.0, 1.0, np.inf)

    rows = np.arange(2 * size)
    layout = Layout(rows % size if paired else rows, rows >= size, correlation or 0.0)
    square, slopes = 1.0, []
    for count in _ROUNDS:
        tables = (model.draw(layout, square**0.5, random)[0] for _ in range(count))
        found = np.array([measured(normalised(table)) for table in tables])
        slopes.append(np.full(count, np.sinh(found.mean()) / square))
        # Earlier rounds were far from the target, where evidence is not in step with the square.
        slope = np.mean(np.concatenate(slopes[-2:] if count > 30 else slopes[-1:]))
        square = target / np.clip(slope, target / square / 4, target / square * 4)
    # Hoeffding: the mean over all subsamples varies at most this share as much as one study does.
    share = float(np.mean(size / counts))
    return Strength(float(square**0.5), *_size_factors(target, np.sinh(found).var(ddof=1), share))


def _size_factors(found: float, variance: float, share: float) -> tuple[float, float]:
    """From the evidence that could have given `found`. Its variance is one at zero, and rises."""
    reach, rise = ndtri(0.5 + RANGE / 2) ** 2 * share, max(variance - 1, 0) / max(found, 1)
    middle = found + reach * rise / 2
    half = np.sqrt(middle**2 - found**2 + reach)
    most = found / (middle - half) if middle > half else np.inf
    return float(found / (middle + half)), float(most)


def stated_range(before: Array, after: Array, random: Random) -> tuple[float, float]:
    """The size factors for an effect that turns the shares `before` (n, k) into `after`.

    The size needed is in step with those taxa's variances, which a small pilot knows roughly.
    """
    # The omnibus sees square roots and logs, and fourth roots lie between them.
    roots = before**0.25
    moved = after**0.25 - roots

    def squared(rows: Any) -> float:
        return float(np.sum(moved[rows].mean(axis=0) ** 2 / (roots[rows].var(axis=0) + 1e-9)))

    own, n = squared(slice(None)), len(roots)
    if own < 1e-12:
        return 1.0, 1.0
    again = np.log([squared(random.randint(n, size=n)) / own + 1e-3 for _ in range(500)])
    factor = np.exp(ndtri(0.5 + RANGE / 2) * again.std())
    return float(1 / factor), float(factor)
