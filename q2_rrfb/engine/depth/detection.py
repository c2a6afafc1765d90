"""The detection floor: the count below which a denoiser or a filter has lost reads.

Thinning a deep sample gives it small counts that a shallow one could not have kept. So after
thinning, counts under the floor are set to zero in every sample. See docs/method.md, "Depth".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import bdtrc

from ..runtime import Array

# The floors that are tried. Each is about 1.4 times the last.
LADDER = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90])
# Sampling reads leaves more cells with one read than with two, or about as many.
_FEW_SINGLES = 0.6
# The numbers below are tried by `benchmarks.denoised` and `benchmarks.power depth`.
# Cells grow commoner up to the floor. It is where they first reach this share of their peak.
_HALF_HEIGHT = 0.5
# Cells that are still this common may be on the rise, so the floor may be as high as those.
_PLATEAU = 0.8
# A count is small if it is under this many times the floor.
_SMALL = 2.5
# A table rich in single reads gets a floor only if shallow samples clearly lack small counts: by
# this t statistic, and by this factor in their odds. In any other table, a hint is enough.
_SURE_T, _SURE_ODDS, _HINT_T = 3.0, 1.4, 1.0
# A floor does nearly as well as another if its excess, in log odds, is within this factor.
_NEARLY_AS_WELL = 1.5
# These find the share of reads to keep to within about 1%.
_BISECTIONS = 10
# Counts thin alike if they are in one of this many steps of a natural log, about 3% apart.
_STEPS_A_LOG = 32
# Less than this is nothing, in reads or in logs.
_NOTHING = 1e-9


def cell_density(counts: Array) -> Array:
    """Cells for each unit of log count, between the rungs of the ladder."""
    edges = LADDER - 0.5
    return np.histogram(counts, edges)[0] / np.diff(np.log(edges))


def table_floor(counts: Array) -> int:
    """The floor that a table's non-zero `counts` show by themselves; 1 if it has its single reads."""
    density = cell_density(counts)
    singles, twos = np.sum(counts == 1), np.sum(counts == 2)
    # What a bin as wide as that of the twos would hold, if the twos were lost too.
    expected = max(twos, density.mean() / 4)
    if singles >= _FEW_SINGLES * expected - 2 * np.sqrt(expected):
        return 1
    rising = LADDER[np.argmax(density >= _HALF_HEIGHT * density.max())]
    return int(max(rising, min(counts.min(), LADDER[-1]), 2))


def floored(counts: Any, floor: int) -> Any:
    """Sparse `counts` without those under `floor`. A sample keeps its largest, so none is empty."""
    largest = np.maximum.reduceat(counts.data, counts.indptr[:-1])
    result = counts.copy()
    result.data[counts.data < np.repeat(np.minimum(largest, floor), np.diff(counts.indptr))] = 0
    result.eliminate_zeros()
    return result


class Spectrum:
    """How many cells of each size every sample has, and what thinning would leave of them."""

    def __init__(self, counts: Any) -> None:
        rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
        sizes = np.round(_STEPS_A_LOG * np.log(counts.data)).astype(int)
        cells, reads = (
            sparse.csr_matrix((values, (rows, sizes))).tocoo()
            for values in (np.ones(len(rows)), counts.data)
        )
        self._rows, self._cells, self._reads = cells.row, cells.data, reads.data
        self._counts = np.round(reads.data / cells.data).astype(np.int64)

    def _reach(self, least: int, counts: Array, kept: Array) -> Array:
        """P(Binomial(count, kept) >= least)"""
        # SciPy takes 32-bit counts, and one that large reaches any floor.
        counts = np.clip(counts, 0, np.iinfo(np.int32).max)
        return np.where(counts >= least, bdtrc(np.minimum(least - 1, counts), counts, kept), 0)

    def cells(self, floor: int, kept: Array) -> Array:
        """The expected cells at or over `floor`, when each sample keeps this share of its reads."""
        reach = self._reach(floor, self._counts, kept[self._rows])
        return np.bincount(self._rows, self._cells * reach)

    def reads(self, floor: int, kept: Array) -> Array:
        """The expected reads in those cells: sum of x f P(Binomial(x - 1, f) >= floor - 1)."""
        reach = self._reach(floor - 1, self._counts - 1, kept[self._rows]) if floor > 1 else 1
        return np.maximum(kept * np.bincount(self._rows, self._reads * reach), _NOTHING)

    def keeping(self, floor: int, wanted: Array) -> Array:
        """The share of its reads that leaves each sample with `wanted` at or over `floor`."""
        # Reads over the floor fall at least in step with the share kept.
        low = np.minimum(np.log(wanted / self.reads(floor, np.ones(len(wanted)))), 0)
        if floor == 1:
            return np.exp(low)
        high = np.zeros(len(wanted))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            enough = self.reads(floor, np.exp(middle)) >= wanted
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.exp(high)


def _excess_of_small(spectrum: Spectrum, floor: int, kept: Array) -> tuple[float, float]:
    """Whether samples that were thinned more have more small counts than the others.

    The log odds that a cell is small are regressed on -log(kept). Returns the t statistic, and the
    factor between the odds at one standard deviation above and below the mean.
    """
    large = spectrum.cells(int(_SMALL * floor + 0.5), kept)
    odds = np.log((np.maximum(spectrum.cells(floor, kept) - large, 0) + 0.5) / (large + 0.5))
    thinned = -np.log(kept)
    if min(np.ptp(odds), np.ptp(thinned)) < _NOTHING:
        return 0.0, 1.0
    r = np.corrcoef(odds, thinned)[0, 1]
    return r * np.sqrt((len(odds) - 2) / max(1 - r**2, _NOTHING)), np.exp(2 * r * odds.std())


class Thinned(NamedTuple):
    floor: int
    depths: Array  # the reads to draw from each sample, before the floor is applied


def alike_in_detection(counts: Any, floor: int, targets: Callable[[Array], Array]) -> Thinned:
    """The least floor, from the table's own up, at which thinning makes no excess of small counts.

    `targets` gives the depths that samples should have, from those that they have. Depth is
    counted over the floor, because shallow samples lost a larger share of their reads under it.
    """
    spectrum, totals = Spectrum(counts), np.ravel(counts.sum(axis=1))
    density = cell_density(counts.data)
    highest = 2 * LADDER[:-1][density >= _PLATEAU * density.max()][-1]
    doubted = density[0] < _HALF_HEIGHT * density.max()
    if floor > 1:
        # If even the shallowest samples are thinned, their floor comes down with their counts.
        floor = max(round(floor * np.max(targets(totals) / totals)), 2)
    failed: list[tuple[float, Thinned]] = []
    for tried in [floor, *LADDER[(floor < LADDER) & (highest >= LADDER)].tolist()]:
        depths = np.maximum(spectrum.reads(tried, np.ones(len(totals))), 1)
        kept = spectrum.keeping(tried, targets(depths))
        t, odds = _excess_of_small(spectrum, tried, kept)
        thinned = Thinned(tried, np.clip(np.round(kept * totals), 1, totals))
        lost = t > _HINT_T if doubted or tried > 1 else t > _SURE_T and odds > _SURE_ODDS
        if not lost:
            return thinned
        failed.append((np.log(odds), thinned))
    # An excess that no floor removes is biology, as where the deeper group is also the more even.
    # A higher floor would then only cost taxa, so take the least that does nearly as well as any.
    best = min(excess for excess, _ in failed)
    return next(thinned for excess, thinned in failed if excess <= _NEARLY_AS_WELL * best)
