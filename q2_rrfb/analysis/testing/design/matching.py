"""Making the groups alike in sequencing depth, and in what could be detected."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....engine.depth.detection import alike_in_detection, floored
from ....engine.depth.reads import normalised, rarefy
from ....engine.design.design import Design, similar_units
from ....engine.runtime import fixed_stream
from ...inputs.depth import as_counts
from ...notices import Notice, note, warning
from ...options import MAX_VIEW_CELLS
from ...text import counted
from .balance import Gap, balanced, gap
from .study import Study

# A sample with fewer reads shows little of a composition.
TOO_SHALLOW = 100
# The fewest and most thinnings. Between those, as many as have this many cells in all, which bounds
# the time. `benchmarks.denoised seeds` measures how far p still depends on the draws.
_THINNINGS, _THINNED_CELLS = (4, 16), 1 << 19
# When rarefying over a floor, this share of the samples may stay shallower than the others.
_STRAGGLERS = 0.05


@dataclass(frozen=True)
class Depth:
    """A comparison's samples at the depths at which they are tested."""

    shares: Any  # of every uncollapsed feature
    reads: np.ndarray  # NaN where unknown
    gap: Gap  # of depth, or else of richness, before any matching
    kept: float | None = None  # the share of reads left, if depths were matched
    floor: int = 1  # counts under this were set to zero
    thin: Callable[[int], Any] | None = None  # gives the counts of thinning number 0, 1, ...

    def thinnings(self) -> Iterator[Any]:
        """The shares that the omnibus averages over, so that no single draw decides."""
        yield self.shares
        if self.thin is None:
            return
        cells = self.shares.shape[0] * np.count_nonzero(self.shares.getnnz(axis=0))
        count = min(np.clip(_THINNED_CELLS // cells, *_THINNINGS), MAX_VIEW_CELLS // cells)
        for number in range(1, count):
            yield normalised(self.thin(number))


def _thinned(
    depth: Depth, counts: Any, floor: int, targets: Callable[[np.ndarray], np.ndarray]
) -> Depth:
    """The samples thinned to the `targets` of their depths, and then floored."""
    floor, drawn = alike_in_detection(counts, floor, targets)

    def thin(number: int) -> Any:
        return floored(rarefy(counts, drawn, fixed_stream("depth matching", number)), floor)

    first = thin(0)
    reads = np.ravel(first.sum(axis=1))
    return replace(depth, shares=normalised(first), reads=reads, floor=floor, thin=thin)


def checked_depth(shares: Any, reads: np.ndarray, study: Study, design: Design) -> Depth:
    """The samples as they are, and whether their depth goes with what is tested."""
    if np.isnan(reads).all():
        richness = gap(shares.getnnz(axis=1), "features", study, design)
        return Depth(shares, reads, richness._replace(p_value=1.0))
    totals = np.ravel(as_counts(shares, reads).sum(axis=1))
    return Depth(shares, reads, gap(totals, "reads", study, design))


def matched(depth: Depth, floor: int, study: Study, design: Design) -> Depth:
    """Thinned, if depth is known and goes with what is tested. `floor` is the table's own."""
    if not depth.gap.words or np.isnan(depth.reads).all():
        return depth
    counts = as_counts(depth.shares, depth.reads)
    found = _thinned(depth, counts, floor, lambda depths: balanced(depths, study, design))
    return replace(found, kept=float(found.reads.sum() / counts.sum()))


def rarefied_over_floor(
    depth: Depth, original: Any, floor: int, study: Study, design: Design
) -> Depth:
    """A rarefied `depth`, drawn again from the `original` counts if one group had lost more."""
    if not gap(np.ravel(original.sum(axis=1)), "reads", study, design).words:
        return depth

    def targets(depths: np.ndarray) -> np.ndarray:
        return np.minimum(depths, min(depth.reads[0], np.quantile(depths, _STRAGGLERS)))

    found = _thinned(depth, original, floor, targets)
    return found if found.floor > 1 else depth


def among_like_depths(design: Design, reads: np.ndarray) -> Design:
    """Matching balances depth better than chance would, so arrangements must keep it balanced."""
    if design.flips or design.swaps:
        return design
    return replace(design, subblocks=similar_units(design, [], np.log(reads)[:, None]))


def depth_notices(name: str, depth: Depth) -> list[Notice]:
    """What was found about depth in one comparison of the column `name`, and what was done."""
    found, goes = [], f"goes with '{name}': {depth.gap.words}."
    if np.isnan(depth.reads).all():
        unknown = "Sequencing depth cannot be known from this table"
        if not depth.gap.words:
            return [note(f"{unknown}, but richness shows no sign that it goes with '{name}'.")]
        text = (
            f"{unknown}, and richness {goes} That may be biology, or deeper sequencing of some "
            "samples, which alone can give a small p-value. Check the read counts, or give the "
            "table of counts to have depths matched."
        )
        return [warning(text, cause="richness")]
    if depth.kept is not None:
        text = (
            f"Sequencing depth {goes} Depths were matched before testing, by subsampling the "
            f"deeper samples, which kept {depth.kept:.0%} of the reads."
        )
        step = (
            "Because sequencing depth was associated with what was tested, deeper samples were "
            "subsampled without replacement until it no longer was, and the omnibus was averaged "
            "over several such subsamples."
        )
        found.append(note(text, step, "matched"))
    elif depth.gap.words:
        text = (
            f"Sequencing depth {goes} Shallow samples miss rare taxa, so this alone can give a "
            "small p-value. Run again with sampling_depth at its default (--p-sampling-depth "
            "auto), and trust only what remains."
        )
        step = "Sequencing depth was associated with what was tested, and was not evened out."
        found.append(warning(text, step, "unmatched"))
    if depth.floor > 1:
        text = (
            "The table has lost its smallest counts, as denoising or filtering does, and "
            "subsampling would bring them back in the deeper samples alone. So counts under "
            f"{depth.floor} were set to zero in every sample."
        )
        step = (
            f"After subsampling, counts under a detection floor of {depth.floor} reads were set to "
            "zero in all samples, and depth was counted over that floor."
        )
        found.append(note(text, step))
    return found


def shallow_notes(reads: np.ndarray) -> list[Notice]:
    if not (count := int(np.sum(reads < TOO_SHALLOW))):
        return []
    text = (
        f"{counted(count, 'sample')} had fewer than {TOO_SHALLOW} reads, too few to show much of a "
        "composition. A number as sampling_depth leaves such samples out, and may find more."
    )
    return [note(text)]
