"""Rarefying labelled samples to one depth."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.depth.reads import rarefy
from ...engine.runtime import stream
from ..options import whole_number
from ..text import counted, listing
from .table import Table


def rarefied(
    table: Table, reads: np.ndarray, sampling_depth: Any, seed: int
) -> tuple[Table, dict[str, str], int]:
    """The table at an even depth, the samples that fell short, and that depth."""
    unknown = table.samples[np.isnan(reads)]
    if len(unknown):
        raise ValueError(
            f"sampling_depth needs read counts, which cannot be recovered from the "
            f"values of {counted(len(unknown), 'sample')}: {listing(unknown)}. Give "
            "the table of counts (FeatureTable[Frequency])."
        )
    depth = (
        int(reads.min())
        if sampling_depth == "min"
        else whole_number("sampling_depth", sampling_depth, 1)
    )
    deep = reads >= depth
    if deep.sum() < 2:
        raise ValueError(
            f"sampling_depth is {depth:,}, which only {deep.sum()} samples reach; "
            f"depths run from {reads.min():,.0f} to {reads.max():,.0f}. Lower it."
        )
    even = rarefy(as_counts(table.shares(), reads)[deep], depth, stream(seed, "rarefaction"))
    return (
        replace(table.rows(deep), values=even),
        dict.fromkeys(table.samples[~deep], f"fewer than {depth:,} reads"),
        depth,
    )


def as_counts(shares: Any, reads: np.ndarray) -> Any:
    """Where a sample's depth is unknown, its least share is taken for one read."""
    least = np.minimum.reduceat(shares.data, shares.indptr[:-1])
    counts = shares.copy()
    scale = np.where(np.isnan(reads), np.minimum(1 / least, np.nanmax(reads) * 100), reads)
    counts.data = np.maximum(np.round(counts.data * np.repeat(scale, np.diff(counts.indptr))), 1)
    return counts
