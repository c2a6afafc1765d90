"""Groups so shallow that matching depths would ruin all the others: blanks and failed runs."""

import numpy as np

from ...inputs.condition import how_to_leave_out
from ...inputs.labels import laboratory_controls
from ...inputs.metadata import Column
from ...notices import Notice, warning
from ...options import TOO_SHALLOW
from ...text import listing

FAILED = "its group has far fewer reads than the others"
# The other groups' depth is this quantile of theirs, since another group may have failed too.
_SOUND_QUANTILE = 0.75
# A group has failed if its median depth is under this share of the other samples', and it is
# either nearly empty, or a minority with under so many reads. `benchmarks.alarms studies` counts
# the false alarms of these numbers.
_FAILED_SHARE, _MINORITY, _FEW_READS = 0.05, 0.3, 2000
# A group that is named as a laboratory's control may not take even half of the others' reads.
_CONTROL_SHARE = 0.5


def failed_groups(reads: np.ndarray, column: Column, to_the_least: bool = False) -> list[str]:
    """With `to_the_least`, all samples are to be rarefied to the shallowest."""
    if np.isnan(reads).any() or len(column.levels) < 2:
        return []
    failed, controls = [], laboratory_controls(column.values)
    biology = reads[~np.isin(column.values, controls)]
    for level in column.levels:
        own = column.values == level
        depth = np.median(reads[own])
        shallow = depth < TOO_SHALLOW or (own.mean() < _MINORITY and depth < _FEW_READS)
        if shallow and depth < _FAILED_SHARE * np.quantile(reads[~own], _SOUND_QUANTILE):
            failed.append(level)
        elif level in controls and len(column.levels) - len(controls) >= 2:
            sets_the_least = to_the_least and reads[own].min() < biology.min()
            if sets_the_least or depth < _CONTROL_SHARE * np.median(biology):
                failed.append(level)
    # Where every group is mostly shallow, none of them has failed more than the others.
    return failed if len(failed) < len(column.levels) else []


def without_failed_groups(
    reads: np.ndarray, column: Column, to_the_least: bool = False
) -> tuple[np.ndarray, list[Notice]]:
    """Which samples to keep. Failed groups stay only if there is nothing else to compare."""
    if not (failed := failed_groups(reads, column, to_the_least)):
        return np.ones(len(reads), dtype=bool), []
    kept = ~np.isin(column.values, failed)
    found = (
        f"The samples of {listing(failed)} in '{column.name}' have about "
        f"{np.median(reads[~kept]):,.0f} reads, against {np.median(reads[kept]):,.0f} in the others, "
        "as blanks or a failed run do."
    )
    remedy = f"leave them out with {how_to_leave_out(column.name, failed)}"
    if len(column.levels) - len(failed) < 2:
        text = (
            f"{found} Every sample was cut to their depth, at which little can be seen. If they are "
            f"blanks, {remedy}; if they are real, sequence them again."
        )
        return np.ones(len(reads), dtype=bool), [warning(text, cause="only a failed group")]
    text = (
        f"{found} They were left out, or every sample would have been cut to their depth. If they "
        f"are blanks, say so: {remedy}. To test them all the same, give a number as sampling_depth."
    )
    return kept, [warning(text, cause="failed group")]
