"""What binomial thinning would leave of each count, on average, without drawing any reads."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ..runtime import Array

# The counts that are tabled: each up to 16, and then in steps of 6%.
_COUNTS = np.unique(np.concatenate([np.arange(1.0, 17), np.geomspace(16, 1e12, 400).round()]))
# The halvings that are tabled. They lie closest near zero, where a floor makes most difference.
_HALVINGS = 40 * np.linspace(0, 1, 161) ** 2
# Below this chance of reaching the floor, a count that does so is taken to be on it.
_REMOTE = 1e-5
# The trapezoid rule's nodes for log s in `_mean_roots`. They cover every tabled count.
_LOG_NODES = np.arange(-55, 25, 0.5)


@functools.cache
def _mean_roots() -> Array:
    """E[sqrt(B)] for B ~ Binomial(count, 2^-halvings), as (halvings, counts).

    sqrt(k) = integral of (1 - exp(-sk)) s^-1.5 ds / sqrt(4 pi), and E[exp(-sB)] has a closed form.
    """
    s = np.exp(_LOG_NODES)
    weights = (_LOG_NODES[1] - _LOG_NODES[0]) / np.sqrt(4 * np.pi * s)
    rates = np.log1p(np.maximum(np.outer(2.0**-_HALVINGS, np.expm1(-s)), np.nextafter(-1, 0)))
    return np.array([-np.expm1(np.outer(_COUNTS, rate)) @ weights for rate in rates])


@functools.lru_cache(maxsize=4)
def _tables(floor: int) -> Array:
    """log P(B >= floor) and log E[sqrt(B) | B >= floor], as (2, halvings, counts)."""

    def reach(least: int) -> Array:
        enough = least <= _COUNTS
        return enough * betainc(least, np.where(enough, _COUNTS - least + 1, 1), kept)

    kept, roots = 2.0 ** -_HALVINGS[:, None], _mean_roots().copy()
    chance = reach(1)
    for count in range(1, floor):
        higher = reach(count + 1)
        roots -= np.sqrt(count) * (chance - higher)
        chance = higher
    given = np.where(chance > _REMOTE, roots / np.maximum(chance, _REMOTE), 0)
    return np.log([np.maximum(chance, 1e-300), np.maximum(given, np.sqrt(floor))])


class Expected(NamedTuple):
    """With one entry for each cell that is not zero."""

    chance: Array  # that the thinned count reaches the floor
    root: Array  # its mean square root, if it does


class Thinning:
    """Sparse `counts` (n, p). A count need not be whole, and one under 1 thins like a single read.

    Thinned counts under the `floor` are lost, as the table's own were.
    """

    def __init__(self, counts: Any, floor: int = 1) -> None:
        cells = counts.tocoo()
        self.rows, self.columns, self._floor = cells.row, cells.col, floor
        # The nearest tabled count stands in for the real one, and its root is scaled to match.
        self._nearest = np.rint(np.interp(cells.data, _COUNTS, np.arange(len(_COUNTS)))).astype(int)
        self._scale = np.sqrt(cells.data / _COUNTS[self._nearest])

    def __call__(self, halvings: Array) -> Expected:
        """When each row keeps 2^-halvings of its reads."""
        distinct, row_of = np.unique(halvings, return_inverse=True)
        place = np.interp(distinct, _HALVINGS, np.arange(len(_HALVINGS)))
        below = np.minimum(place.astype(int), len(_HALVINGS) - 2)
        part, tables = (place - below)[:, None], _tables(self._floor)
        chance, root = np.exp((1 - part) * tables[:, below] + part * tables[:, below + 1])
        cells = row_of[self.rows] * len(_COUNTS) + self._nearest
        return Expected(chance.take(cells), root.take(cells) * self._scale)
