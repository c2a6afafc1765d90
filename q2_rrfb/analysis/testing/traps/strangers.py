"""Groups with next to no features in common, as when runs were trimmed differently."""

import itertools
from typing import Any

import numpy as np

from ....engine.design.design import membership
from ...inputs.features import pooled
from ...inputs.metadata import Column
from ...notices import Notice, warning
from .scene import Scene

# The cause that all the checks of one organism under two ids share.
TWO_IDS = "two ids"
# Groups are strangers if under this share of each one's reads is in features that the other has,
# although most of a sample's reads are in features that its own group has elsewhere.
_SHARED_BETWEEN, _SHARED_WITHIN = 0.05, 0.5


def strangers(shares: Any, column: Column) -> list[Notice]:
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
            return [warning(text, cause=TWO_IDS)]
    return []


def stranger_warnings(scene: Scene) -> list[Notice]:
    own = scene.comparison
    finest = pooled(own.reads.given, own.pooling.levels[0])
    return [each for column in own.study.term.factors for each in strangers(finest, column)]
