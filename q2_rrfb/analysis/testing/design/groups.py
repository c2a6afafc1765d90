"""Groups that are no biology: blanks, failed runs, and runs whose features never match."""

import itertools
from typing import Any

import numpy as np

from ....engine.design.design import membership
from ...inputs.metadata import Column
from ...notices import Notice, warning
from ...options import TOO_SHALLOW
from ...text import listing

# The other groups' depth is this quantile of theirs, since another group may have failed too.
_SOUND_QUANTILE = 0.75
FAILED = "its group has almost no reads"
# A group has failed if its median depth is under this share of the other samples', and it is
# either nearly empty, or a minority with under so many reads. `benchmarks.alarms studies` counts
# the false alarms of these numbers.
_FAILED_SHARE, _MINORITY, _FEW_READS = 0.05, 0.3, 2000
# Groups are strangers if under this share of each one's reads is in features that the other has,
# although most of a sample's reads are in features that its own group has elsewhere.
_SHARED_BETWEEN, _SHARED_WITHIN = 0.05, 0.5


def failed_groups(reads: np.ndarray, column: Column) -> list[str]:
    """The levels whose samples are so shallow that matching would ruin all the others."""
    if np.isnan(reads).any() or len(column.levels) < 2:
        return []
    failed = []
    for level in column.levels:
        own = column.values == level
        depth = np.median(reads[own])
        shallow = depth < TOO_SHALLOW or (own.mean() < _MINORITY and depth < _FEW_READS)
        if shallow and depth < _FAILED_SHARE * np.quantile(reads[~own], _SOUND_QUANTILE):
            failed.append(level)
    return failed


def without_failed_groups(reads: np.ndarray, column: Column) -> tuple[np.ndarray, list[Notice]]:
    """Which samples to keep. Failed groups stay only if there is nothing else to compare."""
    if not (failed := failed_groups(reads, column)):
        return np.ones(len(reads), dtype=bool), []
    kept = ~np.isin(column.values, failed)
    found = (
        f"The samples of {listing(failed)} in '{column.name}' have about "
        f"{np.median(reads[~kept]):,.0f} reads, against {np.median(reads[kept]):,.0f} in the others, "
        "as blanks or a failed run do."
    )
    remedy = "filter them out with `qiime feature-table filter-samples`"
    if len(column.levels) - len(failed) < 2:
        text = (
            f"{found} Every sample was cut to their depth, at which little can be seen. If they are "
            f"blanks, {remedy}; if they are real, sequence them again."
        )
        return np.ones(len(reads), dtype=bool), [warning(text, cause="only a failed group")]
    text = (
        f"{found} They were left out, or every sample would have been cut to their depth. If they "
        f"are blanks, {remedy}. To test them all the same, give a number as sampling_depth."
    )
    return kept, [warning(text, cause="failed group")]


def stranger_warnings(shares: Any, column: Column) -> list[Notice]:
    """Two groups that have next to no features in common."""
    levels = column.levels
    if len(levels) < 2:
        return []
    codes = np.array([levels.index(value) for value in column.values])
    seen = (membership(codes) @ shares.sign()).toarray()
    means = (membership(codes, 1 / np.bincount(codes)[codes]) @ shares).toarray()
    between, within = means @ (seen > 0).T, np.sum(means * (seen > 1), axis=1)
    for a, b in itertools.combinations(range(len(levels)), 2):
        shared = max(between[a, b], between[b, a])
        if shared < _SHARED_BETWEEN and min(within[a], within[b]) > _SHARED_WITHIN:
            amount = (
                "no features" if shared == 0 else f"features with only {shared:.1%} of the reads"
            )
            text = (
                f"'{levels[a]}' and '{levels[b]}' have {amount} in common. That usually means that "
                "their runs were trimmed to different lengths, or used other primers or databases, "
                "so that one organism has two ids. The test then finds that, and not biology. "
                "Process all runs alike, or give a taxonomy and collapse with --p-level genus."
            )
            return [warning(text, cause="strangers")]
    return []
