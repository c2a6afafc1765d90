"""A permutation null that taxa of like prevalence share, which resolves far below 1/permutations."""

from collections.abc import Callable

import numpy as np

from ..design.design import Design
from ..design.permutation import Statistic, permute, tie_floor
from ..runtime import Array, stream

# `benchmarks.taxa small` has the error rates that these numbers give.
# A sparse taxon's null is skewed or short-tailed, so taxa are pooled in up to this many bands of
# prevalence, of at least so many each.
_BANDS, _FEWEST_IN_A_BAND = 4, 20
# A large table lends only so many cells to the null, or so many taxa if that is more.
_CELLS, _FEWEST_TAXA = 1 << 16, 160
# Beyond the largest few values counting is unsteady, and the tail is continued from them.
_TOP = 25
# Those values can tie, so their mean excess is taken to be at least this share of a normal tail's.
_SHORTEST_TAIL = 0.4
# The accepted values always include zero, by this margin.
_LEAST_LIMIT = 1e-9


class _Tail:
    """P(S >= s). With every arrangement in `values` it is counted; else it ends exponentially."""

    def __init__(self, values: Array, exact: bool) -> None:
        self._values, self._exact = np.sort(values, axis=None), exact

    def __call__(self, s: Array) -> Array:
        size = len(self._values)
        counted = np.maximum(size - np.searchsorted(self._values, tie_floor(s)), 1) / size
        if self._exact:
            return counted
        start = self._values[-min(_TOP, size)]
        excess = max(np.mean(self._values[-_TOP:] - start), _SHORTEST_TAIL / max(start, 1))
        at_start = np.mean(self._values >= tie_floor(start))
        return np.where(s > start, at_start * np.exp(-np.maximum(s - start, 0) / excess), counted)

    def critical(self, chance: float) -> float:
        """The value beyond which the tail is under `chance`."""
        last = self._values[-int(np.ceil(chance * len(self._values)))]
        return float(2 * last - tie_floor(last))


class PooledNull:
    """`statistic_of` gives the statistic (arrangements, taxa) of the taxa that it is given."""

    def __init__(
        self,
        statistic_of: Callable[[Array], Statistic],
        prevalence: Array,
        design: Design,
        permutations: int = 999,
        seed: int = 0,
    ) -> None:
        order = np.argsort(prevalence, kind="stable")
        most = max(_CELLS // len(design.units), _FEWEST_TAXA)
        lent = order[np.unique(np.linspace(0, len(order) - 1, most).round().astype(int))]
        null = permute(
            design, {"taxa": statistic_of(lent)}, permutations, stream(seed, "fold changes")
        )
        # Among a sample of the arrangements, the observed one would lend real effects to the tail.
        values = null.values["taxa"] if null.exact else null.values["taxa"][1:]
        bands = np.clip(len(order) // _FEWEST_IN_A_BAND, 1, _BANDS)
        ends = np.unique(prevalence[order[np.arange(1, bands + 1) * len(order) // bands - 1]])
        # The last band must hold a taxon that was lent, and the commonest always is.
        self._band = np.searchsorted(ends, prevalence)
        own = [values[:, self._band[lent] == band] for band in range(len(ends))]
        self._upper = [_Tail(each, null.exact) for each in own]
        self._lower = [_Tail(-each, null.exact) for each in own]
        self.values, self.exact = values, null.exact

    def _in(self, tails: list[_Tail], s: Array) -> Array:
        return np.choose(self._band, [tail(s) for tail in tails])

    def upper_tail(self, s: Array) -> Array:
        """P(S >= s) for each taxon, in its band."""
        return self._in(self._upper, s)

    def two_sided(self, s: Array) -> Array:
        """Twice the tail on the side of s, since the null of unequal groups is skewed."""
        tail = np.where(s > 0, self._in(self._upper, s), self._in(self._lower, -s))
        return np.minimum(2 * tail, 1)

    def limits(self, alpha: float) -> Array:
        """For each taxon, the least and greatest s whose two-sided p-value is `alpha` or more."""
        low, high = (
            np.array([max(tail.critical(alpha / 2), _LEAST_LIMIT) for tail in tails])[self._band]
            for tails in (self._lower, self._upper)
        )
        return np.array([-low, high])
