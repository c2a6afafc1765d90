"""Values of a numeric column that are probably codes for a missing value, or slips in typing."""

import re

import numpy as np

from ..text import as_text

_CODE = re.compile(r"-?(9{2,}[78]?|8{2,}|7{2,})(\.9+)?|-[1-9]")
# Gaps are measured from the nearest other value, in ranges of the other values.
# A usual code needs only a small gap, and less still as the one negative value of a column.
_CODE_GAP, _NEGATIVE_CODE_GAP = 1.0, 0.25
# Many samples can share a far value by design, as they do the top dose of a series.
_SHARED_GAP = 20.0
# A few samples this far out decide a linear fit on their own. Skewed measurements often reach
# the second gap, so it counts only if their logarithms have a gap as wide as their range.
_WILD_GAP, _WILD_GAP_ON_BOTH_SCALES = 8.0, 2.0
# Slips are at most this many samples and this share of them, and need so many values beside them.
_MOST_WILD, _WILD_SHARE, _FEWEST_OTHERS = 3, 0.1, 6


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(as_text(value)))


def _gap(value: float, others: np.ndarray) -> float:
    """`others` are distinct and ascending."""
    return float(max(others[0] - value, value - others[-1]) / (others[-1] - others[0]))


def codes(values: np.ndarray) -> list[float]:
    """Such as -999, or another far value that several samples share."""
    distinct, counts = np.unique(values, return_counts=True)
    coded = np.array([_is_code(value) for value in distinct])
    suspects = coded.copy()
    suspects[[0, -1]] |= counts[[0, -1]] > 1
    # Other long codes would widen the range that each is judged against.
    ordinary = distinct[~(coded & (np.abs(distinct) >= 99))]
    found = []
    for value in distinct[suspects]:
        others = ordinary[ordinary != value]
        if len(others) < 2:
            continue
        needed = _SHARED_GAP
        if _is_code(value):
            needed = _NEGATIVE_CODE_GAP if value < 0 < others[0] else _CODE_GAP
        if _gap(value, others) > needed:
            found.append(value)
    return found


def _is_wild(value: float, others: np.ndarray) -> bool:
    gap = _gap(value, others)
    if gap > _WILD_GAP_ON_BOTH_SCALES and others[0] > 0:
        return value <= 0 or gap > _WILD_GAP or _gap(np.log(value), np.log(others)) > 1
    return gap > _WILD_GAP


def wild(values: np.ndarray) -> list[float]:
    """Such as a BMI of 2450. Several are judged together, since each would hide the others."""
    if len(values) <= _FEWEST_OTHERS:
        return []
    by_distance = values[np.argsort(-np.abs(values - np.median(values)), kind="stable")]
    most = int(np.clip(_WILD_SHARE * len(values), 1, _MOST_WILD))
    for count in range(most, 0, -1):
        suspects, others = by_distance[:count], np.unique(by_distance[count:])
        if len(others) >= _FEWEST_OTHERS and all(_is_wild(value, others) for value in suspects):
            return sorted(set(suspects))
    return []
