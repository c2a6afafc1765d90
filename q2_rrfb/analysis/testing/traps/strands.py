"""Sequences that are in the table twice, once from each strand."""

import re

import numpy as np

from ...notices import Notice, warning
from ...text import counted, percent
from ..design.dataset import Dataset
from .strangers import TWO_IDS

_SEQUENCE = re.compile(r"[ACGTN]{20,}")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
# A few stray reads from the other strand change nothing.
_LEAST_SHARE = 0.01


def strand_warnings(dataset: Dataset) -> list[Notice]:
    """Only ids that are the sequences themselves can show it."""
    ids = (id_.upper() for id_ in dataset.table.features)
    places = {id_: place for place, id_ in enumerate(ids) if _SEQUENCE.fullmatch(id_)}
    twins = (
        (place, places.get(id_.translate(_COMPLEMENT)[::-1], -1)) for id_, place in places.items()
    )
    pairs = np.array([pair for pair in twins if pair[0] < pair[1]], dtype=int).reshape(-1, 2)
    means = np.ravel(dataset.given.mean(axis=0))[pairs]
    if means.min(axis=1).sum() < _LEAST_SHARE:
        return []
    text = (
        f"The table has {counted(len(pairs), 'pair')} of features that are reverse complements of "
        f"one another ({percent(means.sum())} of the average sample). Each pair is one organism, so "
        "samples that were read from opposite strands look different. Orient the sequences alike, "
        "as `qiime rescript orient-seqs` does, and merge the pairs; or give a taxonomy and collapse "
        "with --p-level genus."
    )
    return [warning(text, cause=TWO_IDS)]
