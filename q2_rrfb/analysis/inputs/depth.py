"""Sequencing depth of labelled samples: finding it, evening it out, and warning about it."""

from dataclasses import replace

import numpy as np

from ...engine.inference import reads as engine
from ...engine.inference.design import Design
from ...engine.runtime import stream
from ..options import whole_number
from ..text import counted, listing
from .metadata import Column
from .table import Table

# Depths closer than this are not worth a warning, however sure the difference is.
_RATIO_THAT_MATTERS = 1.1
_TOO_SHALLOW = 100


def depths(table: Table) -> tuple[np.ndarray, str]:
    """Reads in each sample, NaN where unknown; and 'counts', 'recovered' or 'unknown'."""
    if table.holds_counts:
        return table.totals, "counts"
    found = engine.recover_depths(table.values)
    if np.mean(np.isfinite(found)) < 0.7:
        return np.full(len(found), np.nan), "unknown"
    return found, "recovered"


def rarefied(
    table: Table, sampling_depth: int | str, seed: int
) -> tuple[Table, dict[str, str], int]:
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
    counts = table.shares()
    counts.data *= np.repeat(reads, np.diff(counts.indptr))
    even = engine.rarefy(counts[deep], depth, stream(seed, "rarefaction"))
    return (
        replace(table.rows(deep), values=even),
        dict.fromkeys(table.samples[~deep], f"fewer than {depth:,} reads"),
        depth,
    )


def log_depths(reads: np.ndarray) -> np.ndarray:
    """Samples of unknown depth get the median, so that they weigh on neither side."""
    logs = np.log(reads)
    return np.where(np.isnan(logs), np.nanmedian(logs) if np.isfinite(logs).any() else 0, logs)


def depth_difference(
    reads: np.ndarray, predictor: Column, design: Design, p_value: float, smallest_p: float
) -> str:
    """How depth goes with the predictor, if it does by enough to matter; otherwise nothing."""
    logs = log_depths(reads)
    slopes = np.linalg.lstsq(design.unit_predictor, design.adjusted(logs[:, None]), rcond=None)[0]
    gap = 2 * abs(slopes[0, 0]) if predictor.numeric else np.ptp(np.append(slopes, 0))
    if p_value > max(0.05, smallest_p) or np.exp(gap) < _RATIO_THAT_MATTERS:
        return ""
    if predictor.numeric:
        detail = f"it changes {np.exp(gap):.2f}-fold over two standard deviations of that column"
    else:
        medians = sorted(
            (np.exp(np.median(logs[predictor.values == level])), level)
            for level in predictor.levels
        )
        detail = "the median is " + " and ".join(
            f"{median:,.0f} reads in '{level}'" for median, level in (medians[0], medians[-1])
        )
    return f"{detail} (p = {p_value:.3g})"


def depth_warnings(
    name: str, differences: dict[str, str], source: str, reads: np.ndarray
) -> list[str]:
    """`differences` has an entry for each comparison; `reads` are the depths that were tested."""
    if source == "unknown":
        return [
            "Sequencing depth cannot be known from this table, so it was not checked. Unequal "
            "depth alone can give a small p-value; give the table of counts to have it checked."
        ]
    found = {comparison: text for comparison, text in differences.items() if text}
    shallow = int(np.sum(reads < _TOO_SHALLOW))
    too_few = f"{counted(shallow, 'sample')} had fewer than {_TOO_SHALLOW} reads"
    if found:
        where = f" in {listing(found, 8)}. In the first" if len(differences) > 1 else ":"
        return [
            f"Sequencing depth goes with '{name}'{where} {next(iter(found.values()))}. Shallow "
            "samples miss rare taxa, so this alone can give a small p-value. Run again with "
            "sampling_depth (--p-sampling-depth min, or a number of reads), and trust only what "
            "remains."
            + (f" Give a number: {too_few}, and min would cut all to that." if shallow else "")
        ]
    if not shallow:
        return []
    return [
        f"{too_few}, too few to show much of a composition. The p-values are valid, but a "
        "sampling_depth that leaves out the shallowest samples may find more."
    ]
