"""Sequencing depth: recovering it from shares, matching it between groups, and rarefying."""

from typing import Any

import numpy as np

from ..runtime import Array, Random

# What a sample's least share may be, in reads.
_LEAST_COUNTS = np.arange(1, 201)
# Candidates are screened on this many of the least values, which suffer least from rounding.
_SCREENED = 12
# Files round shares to about this relative error. In screening, no count may be further from a
# whole number than the second, and one within the third is exact.
_RELATIVE_ERROR, _MOST_ERROR, _EXACT = 1e-5, 0.01, 1e-7
# Larger counts are near a whole number whatever the depth, so this many under that are needed.
_TELLING_COUNT, _ENOUGH_TELLING = 2000, 4
# A sample with under this share of its group's median depth has failed.
_FAILED = 0.1
# At most one sample in this many is taken to have failed; more are the group's own depth.
_ONE_FAILURE_IN = 20
# A trend is cut down to this quantile of itself, so that one extreme value cannot set it.
_LOWEST_OF_TREND = 0.02


def _depth_of(values: Array) -> float:
    """The least total at which one sample's non-zero `values` are whole numbers, or NaN."""
    shares = np.unique(values) / values.sum()
    if len(shares) < 3:
        return np.nan
    counts = np.outer(_LEAST_COUNTS, shares[:_SCREENED] / shares[0])
    slack = np.minimum(_RELATIVE_ERROR * counts, _MOST_ERROR)
    for least in _LEAST_COUNTS[np.all(np.abs(counts - np.round(counts)) <= slack, axis=1)]:
        counts = values * (least / values.min())
        error = np.abs(counts - np.round(counts))
        telling = np.sum(shares * (least / shares[0]) < _TELLING_COUNT)
        convincing = telling >= _ENOUGH_TELLING or error.max() < _EXACT
        if convincing and np.all(error <= _RELATIVE_ERROR * counts):
            return float(np.round(counts).sum())
    return np.nan


def recover_depths(table: Any) -> Array:
    """For each row, the least N of which its shares are all multiples of 1/N; NaN if none."""
    return np.array([_depth_of(values) for values in np.split(table.data, table.indptr[1:-1])])


def normalised(table: Any) -> Any:
    """Sparse rows, each divided by its total."""
    shares = table.copy()
    shares.data /= np.repeat(np.ravel(table.sum(axis=1)), np.diff(table.indptr))
    return shares


def rarefy(counts: Any, depth: int | Array, random: Random) -> Any:
    """Draw `depth` reads, or one depth for each, from the rows of sparse counts, without replacement.

    A row's cells are halved again and again, and each hypergeometric draw says how many of the
    wanted reads come from the first half.
    """
    before = np.append(0, np.cumsum(np.round(counts.data).astype(np.int64)))
    start, end, kept = counts.indptr[:-1], counts.indptr[1:], np.zeros(counts.nnz)
    wanted = np.minimum(before[end] - before[start], depth).astype(np.int64)
    while len(start):
        single = end - start == 1
        kept[start[single]] = wanted[single]
        start, end, wanted = (x[~single & (wanted > 0)] for x in (start, end, wanted))
        middle = (start + end) // 2
        first, second = before[middle] - before[start], before[end] - before[middle]
        drawn = random.hypergeometric(first, second, wanted)
        start, end = np.append(start, middle), np.append(middle, end)
        wanted = np.append(drawn, wanted - drawn)
    result = counts.copy()
    result.data = kept
    result.eliminate_zeros()
    return result


def _failed(depths: Array, groups: Array) -> Array:
    """Failed samples, as long as they are few; many shallow ones are the group's depth."""
    failed = np.zeros(len(depths), dtype=bool)
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        lowest = own[np.argsort(depths[own], kind="stable")[: max(len(own) // _ONE_FAILURE_IN, 1)]]
        failed[lowest] = depths[lowest] < _FAILED * np.median(depths[own])
    return failed


def matched_depths(depths: Array, groups: Array, blocks: Array) -> Array:
    """Depths, none higher than before, with one distribution in all the groups of each block.

    The sample at quantile q of its group gets the least of the groups' depths at q.
    """
    logs, sound = np.log(depths), np.flatnonzero(~_failed(depths, groups))
    sound = sound[np.lexsort([logs[sound], groups[sound], blocks[sound]])]
    for block in np.split(sound, np.flatnonzero(np.diff(blocks[sound])) + 1):
        members = np.split(block, np.flatnonzero(np.diff(groups[block])) + 1)
        curves = [((np.arange(len(own)) + 0.5) / len(own), logs[own]) for own in members]
        for own, (quantiles, _) in zip(members, curves, strict=True):
            logs[own] = np.min([np.interp(quantiles, *curve) for curve in curves], axis=0)
    return np.clip(np.round(np.exp(logs)), 1, depths)


def without_trend(depths: Array, contrasts: Array, weights: Array) -> Array:
    """Depths, none higher than before, whose logs have no slope on the `contrasts` (n, q).

    The contrasts are residuals, and the slope is by least squares with these `weights`.
    """
    failed = _failed(depths, np.zeros(len(depths), dtype=int))
    logs, roots = np.log(np.where(failed, np.median(depths), depths)), np.sqrt(weights)
    fitted = contrasts @ np.linalg.lstsq(contrasts * roots[:, None], logs * roots, rcond=None)[0]
    cut = np.maximum(fitted - np.quantile(fitted, _LOWEST_OF_TREND), 0)
    return np.clip(np.round(depths * np.exp(-cut * ~failed)), 1, depths)


def neutral_order(shares: Any) -> Array:
    """The rows in an order that their values decide, so that no draw depends on their ids."""
    return np.argsort(np.ravel(shares.sqrt().sum(axis=1)), kind="stable")
