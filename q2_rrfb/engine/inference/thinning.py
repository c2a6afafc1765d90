"""The expected square root of a count after binomial thinning, without drawing any reads."""

import functools

import numpy as np

from ..runtime import Array

_COUNTS = np.unique(np.concatenate([np.arange(1.0, 17), np.geomspace(16, 1e12, 400)]))
_STEP, _DEEPEST = 0.25, 40.0


@functools.cache
def _table() -> Array:
    """log E[sqrt(B)] for B ~ Binomial(count, 2^-halvings), halvings by counts.

    sqrt(k) is an integral of 1 - exp(-sk) over s, whose expectation has a closed form.
    """
    logs = np.arange(-55, 25, 0.5)
    s, kept = np.exp(logs), 2.0 ** -np.arange(0, _DEEPEST + 2 * _STEP, _STEP)
    weights = (logs[1] - logs[0]) / np.sqrt(4 * np.pi * s)
    rates = np.log1p(np.maximum(np.outer(kept, np.expm1(-s)), 1e-16 - 1))
    return np.log([-np.expm1(np.outer(_COUNTS, rate)) @ weights for rate in rates])


class Thinning:
    """Dense `counts` (n, p). A count need not be whole, and one under 1 thins like a single read."""

    def __init__(self, counts: Array) -> None:
        self._shape, self._cells = counts.shape, np.nonzero(counts)
        values = counts[self._cells]
        # The nearest tabled count is scaled to the real one, which is exact up to 16.
        self._column = np.rint(np.interp(values, _COUNTS, np.arange(len(_COUNTS)))).astype(int)
        self._scale = np.sqrt(values / _COUNTS[self._column])

    def roots(self, halvings: Array) -> Array:
        """E[sqrt(count)] when each row keeps 2^-halvings of its reads."""
        distinct, row_of = np.unique(np.minimum(halvings, _DEEPEST) / _STEP, return_inverse=True)
        below, table = distinct.astype(int), _table()
        part = (distinct - below)[:, None]
        own = np.exp((1 - part) * table[below] + part * table[below + 1])
        roots = np.zeros(self._shape)
        roots[self._cells] = own[row_of[self._cells[0]], self._column] * self._scale
        return roots
