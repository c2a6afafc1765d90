"""Sequencing depth: recovering it from shares, and rarefying."""

from typing import Any

import numpy as np

from ..runtime import Array, Random

_LEAST_COUNTS = np.arange(1, 201)


def _depth_of(values: Array) -> float:
    shares = np.unique(values) / values.sum()
    if len(shares) < 3:
        return np.nan
    # Small values screen the candidates cheaply, and suffer least from rounding in a file.
    counts = np.outer(_LEAST_COUNTS, shares[:12] / shares[0])
    slack = np.minimum(1e-5 * counts, 0.01)
    for least in _LEAST_COUNTS[np.all(np.abs(counts - np.round(counts)) <= slack, axis=1)]:
        counts = values * (least / values.min())
        error = np.abs(counts - np.round(counts))
        # Large counts are near a whole number whatever the depth, so they are no evidence.
        telling = np.sum(shares * (least / shares[0]) < 2000)
        if np.all(error <= 1e-5 * counts) and (telling >= 4 or error.max() < 1e-7):
            return float(np.round(counts).sum())
    return np.nan


def recover_depths(table: Any) -> Array:
    """For each row, the least N of which its shares are all multiples of 1/N; NaN if none."""
    return np.array([_depth_of(values) for values in np.split(table.data, table.indptr[1:-1])])


def rarefy(counts: Any, depth: int, random: Random) -> Any:
    """Draw `depth` reads from each row of a sparse count matrix, without replacement."""
    values = np.round(counts.data).astype(np.int64)
    left = np.add.reduceat(values, counts.indptr[:-1])
    wanted, kept = np.full(len(left), depth), np.zeros(len(values))
    rows, cells = np.arange(len(left)), counts.indptr[:-1]
    while len(rows):
        left[rows] -= values[cells]
        drawn = random.hypergeometric(values[cells], left[rows], wanted[rows])
        kept[cells] = drawn
        wanted[rows] -= drawn
        rows, cells = rows[wanted[rows] > 0], cells[wanted[rows] > 0] + 1
    result = counts.copy()
    result.data = kept
    result.eliminate_zeros()
    return result
