"""The depth at which diversity is measured, and the floor over which a denoised table is whole."""

from typing import Any

import numpy as np

from ..depth.detection import LADDER, Spectrum, cell_density
from ..runtime import Array

# An outlier in depth has also under this share of its group's median. Where depths hardly vary,
# Tukey's fence alone would leave out samples that have nearly as many reads as the rest.
_STRAGGLER = 1 / 4
# Sampling reads makes small counts the commonest. They are scarce if single reads are under the
# first share of the peak, and counts are whole beyond the first rung that reaches the second.
# Public tables have under 0.2 of the peak if they are denoised, and over 0.5 if they are not.
# `benchmarks.diversity denoised` has the sizes that these give.
_SCARCE, _NEAR_PEAK = 0.3, 0.9
# Cells that grow commoner beyond this count are those of a table with few rare features.
_HIGHEST_FLOOR = 32


def stragglers(depths: Array, groups: Array) -> Array:
    """Which log depths, less their group's median, lie 1.5 interquartile ranges under the quartile.

    A sample that is alone in its group is set against the median of all.
    """
    logs = np.log(depths)
    gaps = logs - np.median(logs)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        gaps[groups == group] = logs[groups == group] - np.median(logs[groups == group])
    lower, upper = np.quantile(gaps, [0.25, 0.75])
    return gaps < min(lower - 1.5 * (upper - lower), np.log(_STRAGGLER))


def whole_from(counts: Array, floor: int) -> int:
    """The count from which a table seems to have lost nothing; 1 if small counts are not scarce.

    `floor` is the table's own, at which about half the cells are still lost. Richness counts every
    cell alike, so it needs a higher one.
    """
    density = cell_density(counts)
    if floor == 1 and density[0] >= _SCARCE * density.max():
        return 1
    beyond = LADDER[np.argmax(density >= _NEAR_PEAK * density.max()) + 1]
    return int(max(min(beyond, _HIGHEST_FLOOR), floor))


def even_over_floor(counts: Any, floor: int, groups: Array, most: float) -> tuple[Array, int]:
    """The reads to draw from each sample so that all expect one number at or over `floor`; and that
    number, which is at most `most`.

    A shallow sample has lost a larger share of its reads under the floor, so equal draws would
    leave it with more over it.
    """
    spectrum, totals = Spectrum(counts), np.ravel(counts.sum(axis=1))
    over = spectrum.reads(floor, np.ones(len(totals)))
    least = over[~stragglers(over, groups)].min()
    common = max(round(min(least, most)), floor)
    kept = spectrum.keeping(floor, np.full(len(totals), common))
    return np.clip(np.round(kept * totals), 1, totals), common
