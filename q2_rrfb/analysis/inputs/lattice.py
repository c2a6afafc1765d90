"""Finding the reads behind a sample whose counts were multiplied by one factor, and perhaps rounded.

Such values are all multiples of that factor, the *unit*: what one read became. See docs/inputs.md.
"""

import math
from typing import Any

import numpy as np

from ...engine.depth.reads import recover_depths

# What to add to a whole number to reach the middle of the values that it stands for.
ROUNDED, ROUNDED_DOWN, ROUNDED_UP = 0.0, 0.5, -0.5
# The least values show the unit best; more would only cost time.
_VALUES_SEARCHED = 64
# The rarest feature of a sample is taken to have at most this many reads.
_LEAST_READS = 200
# Multiples of a smaller unit leave too few gaps among the whole numbers to be told from reads.
_SMALLEST_UNIT = 1.2
# A tie such as 62.5 may have been rounded either way. Small units cannot be allowed both ways,
# for then every whole number would fit a unit of 1.5.
_TIES_FROM, _OVER_HALF, _UNDER_HALF = 10.0, 0.5 + 1e-7, 0.5 - 1e-4
# A search that needs more steps than this is following chance fits.
_STEPS = 3000
# So many cells at one small count, and none at the count below, come by chance once in 2 ** cells.
_CELLS_AFTER_GAP, _SMALL_COUNT = 9, 12
# Enough rows to judge a table by, and few enough that its size does not matter.
_PROBED_ROWS = 60
# Files with more decimals than this are as good as exact.
_MOST_DECIMALS = 6


def probe(values: Any, count: int = _PROBED_ROWS) -> Any:
    """Up to `count` rows that are not empty, from all over a sparse table."""
    rows = np.flatnonzero(np.diff(values.indptr))
    return values[rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]]


def by_row(values: Any) -> list[np.ndarray]:
    """The stored values of each row of a sparse table."""
    return np.split(values.data, values.indptr[1:-1])


def decimals(values: np.ndarray) -> int | None:
    """To how many decimals the values were rounded, if they were."""
    for places in range(_MOST_DECIMALS + 1):
        shifted = values * 10.0**places
        if np.allclose(shifted, np.round(shifted), rtol=1e-12, atol=0):
            return places
    return None


def _largest_unit(values: list[float], smallest: float, reach: tuple[float, float]) -> float:
    """The largest unit that has a multiple near each of the ascending `values`, or NaN.

    Near is from `reach[0]` below a value to `reach[1]` above it.

    Each value, with a guess at its reads, narrows the range that the unit can be in. Fewer reads
    are tried first, so the first range to survive every value is the highest.
    """
    pending = [(0, smallest, math.inf)]
    for _ in range(_STEPS):
        if not pending:
            break
        index, low, high = pending.pop()
        if index == len(values):
            return (low + high) / 2
        below, above = values[index] - reach[0], values[index] + reach[1]
        fewest = max(math.ceil(below / high), 1)
        most = min(math.floor(above / low), fewest + _LEAST_READS - 1)
        for reads in range(most, fewest - 1, -1):
            pending.append((index + 1, max(low, below / reads), min(high, above / reads)))
    return math.nan


def _rounded_depth(row: np.ndarray, offset: float, odds: float) -> float:
    distinct = np.unique(row)[:_VALUES_SEARCHED] + offset
    if len(distinct) < 2:
        return math.nan
    # One whole number in `unit` fits by chance, and about sum(values) units can be told apart. So
    # true reads fit some unit with probability sum(values) / unit ** len(values).
    smallest = (odds * distinct.sum()) ** (1 / len(distinct))
    unit = _largest_unit(distinct.tolist(), max(smallest, _TIES_FROM), (_OVER_HALF, _OVER_HALF))
    if math.isnan(unit) and smallest < _TIES_FROM:
        reach = (_UNDER_HALF, _OVER_HALF) if offset == ROUNDED_UP else (_OVER_HALF, _UNDER_HALF)
        unit = _largest_unit(distinct.tolist(), max(smallest, _SMALLEST_UNIT), reach)
    return float(np.round((row + offset) / unit).sum())


def rounded_depths(whole: Any, offset: float, odds: float) -> np.ndarray:
    """The reads behind each row of rounded values; NaN unless the fit is `odds` to 1 against chance."""
    return np.array([_rounded_depth(row, offset, odds) for row in by_row(whole)])


def has_gap(row: np.ndarray) -> bool:
    """Whether many cells skip a small whole number, as 1, 1, 1, 3, 3, 3 skip 2.

    Among reads, a count is at least about as common as the next one up. So this shows a unit
    that is too near one, or a sample with too few distinct values, for `rounded_depths`.
    """
    values, cells = np.unique(row, return_counts=True)
    after_gap = (np.diff(values) > 1) & (values[1:] <= _SMALL_COUNT)
    # Where both reads of a pair are counted, odd numbers are rare.
    after_gap &= (np.diff(values) != 2) | (values[1:] % 2 == 1)
    return bool(np.any(after_gap & (cells[1:] >= _CELLS_AFTER_GAP) & (cells[:-1] >= cells[1:] / 2)))


def exact_depths(values: Any) -> np.ndarray:
    """The reads behind each row of unrounded values, or NaN."""
    found, filled = np.full(values.shape[0], np.nan), np.diff(values.indptr) > 0
    found[filled] = recover_depths(values if filled.all() else values[filled])
    return found
