"""What the user is told about sequencing depth."""

import numpy as np

from ...notices import Notice, note, warning
from ...options import TOO_SHALLOW
from ...text import counted
from .reads import Reads


def depth_notices(name: str, reads: Reads) -> list[Notice]:
    """What was found about depth in one comparison of the column `name`, and what was done."""
    found, goes = [], f"goes with '{name}': {reads.gap.words}."
    if not reads.known:
        unknown = "Sequencing depth cannot be known from this table"
        if not reads.gap.words:
            return [note(f"{unknown}, but richness shows no sign that it goes with '{name}'.")]
        text = (
            f"{unknown}, and richness {goes} That may be biology, or deeper sequencing of some "
            "samples, which alone can give a small p-value. Check the read counts, or give the "
            "table of counts to have depths matched."
        )
        return [warning(text, cause="richness")]
    if reads.kept is not None:
        text = (
            f"Sequencing depth {goes} Depths were matched before testing, by subsampling the "
            f"deeper samples, which kept {reads.kept:.0%} of the reads."
        )
        step = (
            "Because sequencing depth was associated with what was tested, deeper samples were "
            "subsampled without replacement until it no longer was, and the omnibus was averaged "
            "over several such subsamples."
        )
        found.append(note(text, step, "matched"))
    elif reads.gap.words:
        text = (
            f"Sequencing depth {goes} Shallow samples miss rare taxa, so this alone can give a "
            "small p-value. Run again with sampling_depth at its default (--p-sampling-depth "
            "auto), and trust only what remains."
        )
        step = "Sequencing depth was associated with what was tested, and was not evened out."
        found.append(warning(text, step, "unmatched"))
    if reads.matched and reads.matched.floor > 1:
        text = (
            "The table has lost its smallest counts, as denoising or filtering does, and "
            "subsampling would bring them back in the deeper samples alone. So counts under "
            f"{reads.matched.floor} were set to zero in every sample."
        )
        step = (
            f"After subsampling, counts under a detection floor of {reads.matched.floor} reads were set to "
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


def brief_depth_notes(reads: Reads) -> list[str]:
    """The same as `depth_notices`, short enough for a row of the screen."""
    notes = []
    if reads.gap.words and not reads.known:
        notes.append("Goes with richness, which may mean unequal sequencing depth.")
    elif reads.unmatched:
        notes.append("Goes with sequencing depth, which alone can give a small p-value.")
    elif reads.gap.words:
        notes.append("Goes with sequencing depth, so depths were matched.")
    if reads.matched and reads.matched.floor > 1:
        notes.append(f"Counts under a detection floor of {reads.matched.floor} were set to zero.")
    return notes
