"""Sequencing depth of labelled samples: finding it, and rarefying to one depth."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.inference.reads import rarefy, recover_depths
from ...engine.runtime import stream
from ..options import whole_number
from ..text import counted, listing
from .table import Table


def depths(table: Table) -> tuple[np.ndarray, str]:
    """Reads in each sample, NaN where unknown; and 'counts', 'recovered' or 'unknown'."""
    if table.holds_counts:
        return table.totals, "counts"
    found = recover_depths(table.values)
    decades = np.log10(found[np.isfinite(found)])
    # Shares that were rounded to so many decimals pass for counts out of about a power of ten.
    # A depth that divides the usual one is no sign of that: its counts just share a factor.
    known = np.sort(found[np.isfinite(found)])
    uneven = {depth for depth in known if known[len(known) // 2] % depth}
    rounded = len(uneven) > 1 and np.mean(np.abs(decades - np.round(decades)) < 0.004) > 0.5
    if rounded or np.mean(np.isfinite(found)) < 0.7:
        return np.full(len(found), np.nan), "unknown"
    # Counts with a common factor hide it, so a depth that most samples have is tried on the rest.
    usual = np.nanmedian(found)
    if np.mean(found == usual) > 0.5:
        errors = table.shares() * usual
        errors.data = np.abs(errors.data - np.round(errors.data))
        found[errors.max(axis=1).toarray()[:, 0] < 1e-3] = usual
    return found, "recovered"


def rarefied(table: Table, sampling_depth: Any, seed: int) -> tuple[Table, dict[str, str], int]:
    """The table at an even depth, the samples that fell short, and that depth."""
    reads = depths(table)[0]
    unknown = table.samples[np.isnan(reads)]
    if len(unknown):
        raise ValueError(
            f"sampling_depth needs read counts, which cannot be recovered from the "
            f"shares of {counted(len(unknown), 'sample')}: {listing(unknown)}. Give "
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
