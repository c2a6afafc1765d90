"""A comparison's reads, and making its groups alike in depth and in what could be detected."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....engine.depth.detection import alike_in_detection, floored
from ....engine.depth.reads import normalised, rarefy
from ....engine.design.design import Design, close_values
from ....engine.runtime import fixed_stream
from ...inputs.depth import as_counts
from ...options import MAX_VIEW_CELLS
from ..design.balance import Gap, balanced, gap
from ..design.study import Study

# The fewest and most thinnings. Between those, as many as have this many cells in all, which bounds
# the time. `benchmarks.denoised seeds` measures how far p still depends on the draws.
_THINNINGS, _THINNED_CELLS = (4, 16), 1 << 19
# When rarefying over a floor, this share of the samples may stay shallower than the others.
_STRAGGLERS = 0.05


class Matched(NamedTuple):
    """How the samples were thinned."""

    draw: Callable[[int], Any]  # gives the counts of thinning number 0, 1, ...
    floor: int  # counts under this were then set to zero
    kept: float | None  # the share of reads left; None if the user chose the depth
    most: int = _THINNINGS[1]  # how many thinnings the omnibus may average over


@dataclass(frozen=True)
class Reads:
    """A comparison's samples by every uncollapsed feature, as given and as they are tested.

    The two differ only if the table was rarefied, or if depths were matched.
    """

    given: Any  # sparse shares
    depths: np.ndarray  # of `given`; NaN where unknown
    floor: int  # the count under which the table lost its reads
    tested: Any  # sparse shares
    tested_depths: np.ndarray
    gap: Gap = Gap(1.0, "")  # of depth, or else of richness, before any matching
    matched: Matched | None = None

    @classmethod
    def untouched(cls, shares: Any, depths: np.ndarray, floor: int = 1) -> "Reads":
        return cls(shares, depths, floor, shares, depths)

    @property
    def known(self) -> bool:
        """Whether the table tells how many reads its samples had."""
        return not np.isnan(self.depths).all()

    @property
    def kept(self) -> float | None:
        """The share of reads left, if depths were matched."""
        return self.matched.kept if self.matched else None

    @property
    def cells_kept(self) -> float | None:
        """The share of the non-zero cells left, if the table was thinned."""
        return (
            None
            if self.tested.nnz == self.given.nnz and not self.matched
            else self.tested.nnz / self.given.nnz
        )

    @property
    def detection_floor(self) -> int:
        """The table's own floor; or, if it shows none, any that matching the depths brought out."""
        return self.matched.floor if self.matched and self.floor == 1 else self.floor

    def as_reads(self) -> tuple[Any, np.ndarray]:
        """The counts as given, and their totals. Without depths, a sample's least share is one read."""
        if self.known:
            counts = as_counts(self.given, self.depths)
        else:
            counts = self.given.copy()
            least = np.minimum.reduceat(counts.data, counts.indptr[:-1])
            counts.data /= np.repeat(least, np.diff(counts.indptr))
        return counts, np.ravel(counts.sum(axis=1))

    @property
    def unmatched(self) -> bool:
        """Whether depth goes with what is tested, and nothing was done about it."""
        return self.known and bool(self.gap.words) and self.kept is None

    def thinnings(self) -> Iterator[Any]:
        """The shares that the omnibus averages over, so that no single draw decides."""
        yield self.tested
        if self.matched is None:
            return
        cells = self.tested.shape[0] * np.count_nonzero(self.tested.getnnz(axis=0))
        count = min(np.clip(_THINNED_CELLS // cells, *_THINNINGS), MAX_VIEW_CELLS // cells)
        for number in range(1, min(count, self.matched.most)):
            yield normalised(self.matched.draw(number))

    def checked(self, study: Study, design: Design) -> "Reads":
        """The same, with whether depth goes with what is tested."""
        if not self.known:
            richness = gap(self.tested.getnnz(axis=1), "features", study, design)
            return replace(self, gap=richness._replace(p_value=1.0))
        totals = np.ravel(as_counts(self.tested, self.tested_depths).sum(axis=1))
        return replace(self, gap=gap(totals, "reads", study, design))

    def evened(self, study: Study, design: Design) -> "Reads":
        """Thinned, if depth is known and goes with what is tested."""
        if not self.unmatched:
            return self
        return self._thinned(lambda depths: balanced(depths, study, design), True)

    def rarefied_over_floor(self, study: Study, design: Design) -> "Reads":
        """Rarefied reads, drawn again if one group had lost more of its small counts."""
        if not gap(self.depths, "reads", study, design).words:
            return self

        def targets(depths: np.ndarray) -> np.ndarray:
            return np.minimum(depths, min(self.tested_depths[0], np.quantile(depths, _STRAGGLERS)))

        found = self._thinned(targets, False)
        return found if found.matched and found.matched.floor > 1 else self

    def _thinned(self, targets: Callable[[np.ndarray], np.ndarray], automatic: bool) -> "Reads":
        """The samples thinned to the `targets` of their depths, and then floored."""
        counts = as_counts(self.given, self.depths)
        floor, drawn = alike_in_detection(counts, self.floor, targets)

        def draw(number: int) -> Any:
            return floored(rarefy(counts, drawn, fixed_stream("depth matching", number)), floor)

        first = draw(0)
        matched = Matched(draw, floor, float(first.sum() / counts.sum()) if automatic else None)
        depths = np.ravel(first.sum(axis=1))
        return replace(self, tested=normalised(first), tested_depths=depths, matched=matched)


def among_like_depths(design: Design, reads: np.ndarray) -> Design:
    """Matching balances depth better than chance would, so arrangements must keep it balanced."""
    if design.flips or design.swaps:
        return design
    return replace(design, subblocks=close_values(design, np.log(reads)))
