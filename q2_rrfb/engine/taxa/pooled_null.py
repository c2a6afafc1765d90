"""A permutation null that taxa of like prevalence share, which resolves far below 1/permutations."""

from collections.abc import Callable

import numpy as np

from ..design.design import Design
from ..design.permutation import Statistic, permute, tie_floor
from ..runtime import Array, Random

# `benchmarks.taxa small` has the error rates that these numbers give.
# A sparse taxon's null is skewed or short-tailed, so taxa are pooled in up to this many bands of
# prevalence, of at least so many each.
BANDS, FEWEST_IN_A_BAND = 4, 20
# A large table lends only so many values to the null, or so many taxa if that is more.
_MOST_VALUES, _MOST_CELLS, _FEWEST_TAXA = 1 << 22, 1 << 16, 160
# Beyond the largest few values counting is unsteady, and the tail is continued from them.
TOP = 25
# Those values can tie, so their mean excess is taken to be at least this share of a normal tail's.
SHORTEST_TAIL = 0.4
_UNREACHED = 1e6
# The accepted values always include zero, by this margin.
_LEAST_LIMIT = 1e-9


class _Tail:
    """P(S >= s). With every arrangement in `values` it is counted; else it ends exponentially."""

    def __init__(self, values: Array, exact: bool) -> None:
        self._values, self._counted = np.sort(values, axis=None), exact or values.size < 20 * TOP

    def __call__(self, s: Array) -> Array:
        size = len(self._values)
        counted = np.maximum(size - np.searchsorted(self._values, tie_floor(s)), 1) / size
        if self._counted:
            return counted
        start = self._values[-TOP]
        excess = max(np.mean(self._values[-TOP:] - start), SHORTEST_TAIL / max(start, 1))
        at_start = np.mean(self._values >= tie_floor(start))
        return np.where(s > start, at_start * np.exp(-np.maximum(s - start, 0) / excess), counted)

    def critical(self, chance: float) -> float:
        """The value beyond which the tail is at most `chance`, or one that nothing reaches."""
        allowed = int(chance * len(self._values) + 1e-9)
        last = self._values[-1 - allowed]
        return float(2 * last - tie_floor(last)) if allowed else _UNREACHED


class PooledNull:
    """`statistic_of` gives the statistic (arrangements, taxa) of the taxa that it is given.

    The `family` are the taxa that may lend to it, from the commonest to the rarest.
    """

    def __init__(
        self,
        statistic_of: Callable[[Array], Statistic],
        prevalence: Array,
        family: Array,
        design: Design,
        permutations: int,
        random: Random,
    ) -> None:
        order = family[::-1]
        most = max(
            min(_MOST_CELLS // len(design.units), _MOST_VALUES // permutations), _FEWEST_TAXA
        )
        lent = order[np.unique(np.linspace(0, len(order) - 1, most).round().astype(int))]
        null = permute(design, {"taxa": statistic_of(lent)}, permutations, random)
        # Among a sample of the arrangements, the observed one would lend real effects to the tail.
        values = null.values["taxa"] if null.exact else null.values["taxa"][1:]
        bands = np.clip(len(order) // FEWEST_IN_A_BAND, 1, BANDS)
        ends = np.unique(prevalence[lent[np.arange(1, bands + 1) * len(lent) // bands - 1]])
        self._band = np.searchsorted(ends[:-1], prevalence)
        own = [values[:, self._band[lent] == band] for band in range(len(ends))]
        self._upper = [_Tail(each, null.exact) for each in own]
        self._lower = [_Tail(-each, null.exact) for each in own] if design.df == 1 else []

    def _in(self, tails: list[_Tail], s: Array) -> Array:
        return np.choose(self._band, [tail(s) for tail in tails])

    def upper_tail(self, s: Array) -> Array:
        """P(S >= s) for each taxon, in its band."""
        return self._in(self._upper, s)

    def two_sided(self, s: Array) -> Array:
        """Twice the tail on the side of s, since the null of unequal groups is skewed."""
        tail = np.where(s > 0, self._in(self._upper, s), self._in(self._lower, -s))
        return np.where(s == 0, 1, np.minimum(2 * tail, 1))

    def limits(self, alpha: float) -> Array:
        """For each taxon, the least and greatest s whose two-sided p-value is over `alpha`."""
        low, high = (
            np.array([max(tail.critical(alpha / 2), _LEAST_LIMIT) for tail in tails])[self._band]
            for tails in (self._lower, self._upper)
        )
        return np.array([-low, high])
