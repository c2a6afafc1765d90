"""Tests and intervals for a few measures of diversity, under any design."""

import numpy as np
from scipy.special import stdtrit

from ..design.design import Design
from ..design.permutation import Batch, tie_floor
from ..runtime import Array
from ..statistics.contrasts import Contrasts
from ..statistics.effects import Interval, Slope


class Measure:
    """The sum over the contrasts of z^2, for one expected value a sample.

    Where deep samples are expected to have 4.99 of five features, shallow ones nearly always have
    5. That gap is steady, but means nothing. So the values are never taken to vary less than one
    subsample would, which is by their `variances`.
    """

    def __init__(self, values: Array, variances: Array, design: Design) -> None:
        self._values, self._design = values[:, None], design
        self._contrasts = Contrasts(self._values, design)
        self._least = np.mean(design.unit_means(variances[:, None])[:, 0] / design.unit_sizes)

    def __call__(self, batch: Batch) -> Array:
        return np.sum(self._contrasts(batch) ** 2, axis=(1, 2))

    def guarded(self, statistics: Array) -> Array:
        """The statistic of every arrangement, with the observed one, the first, held to that rule."""
        design = self._design
        spread = np.sum(design.adjusted(self._values) ** 2) / (design.residual_df + design.df)
        share = spread / self._least if spread < self._least else 1.0
        return np.append(statistics[0] * share, statistics[1:])

    def difference(self, contrast: int) -> Interval:
        """The least-squares difference, and its 95% interval."""
        slope = Slope(self._design, contrast)
        estimate, low, _ = slope.interval(self._values)
        least = stdtrit(slope.df, 0.975) * np.sqrt(self._least * slope.weights @ slope.weights)
        half = np.maximum(estimate - low, least)
        return Interval(estimate, estimate - half, estimate + half)


def family_wise(statistics: Array) -> Array:
    """Westfall and Young's step-down max-T p-values.

    `statistics` is (arrangements, measures), with the observed arrangement first. Each measure is
    set against the largest of itself and of those that were observed to be weaker.
    """
    order = np.argsort(statistics[0], kind="stable")
    largest = np.maximum.accumulate(statistics[:, order], axis=1)
    p_values = np.mean(largest >= tie_floor(statistics[0, order]), axis=0)
    return np.maximum.accumulate(p_values[::-1])[::-1][np.argsort(order)]
