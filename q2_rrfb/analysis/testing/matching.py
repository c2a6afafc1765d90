"""Evening out what must not go with the predictor: sequencing depth, and samples a subject."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ...engine.inference.design import Design, crossed, similar_units
from ...engine.inference.permutation import observed
from ...engine.inference.reads import matched_depths, rarefy
from ...engine.inference.score import UnivariateF
from ...engine.runtime import stream
from ..inputs.depth import as_counts
from ..options import TestOptions
from ..text import counted, listing
from .study import Study

# A gap counts if it is beyond chance and not tiny, or so wide that a small study cannot ignore it.
_SURE, _WIDE = 1.1, 2.0
_TOO_SHALLOW = 100
_BINS = 5


@dataclass(frozen=True)
class Depth:
    """A comparison's samples at the depths at which they are tested."""

    shares: Any  # of every uncollapsed feature
    reads: np.ndarray  # NaN where unknown
    p_value: float  # of the check, before any matching
    difference: str  # how depth, or else richness, goes with the predictor; or nothing
    kept: float | None = None  # the share of reads left, if depths were matched


def _groups(study: Study) -> np.ndarray:
    bins = int(np.clip(len(study.codes) // 10 // len(study.factors), len(study.factors), _BINS))
    return crossed(*(column.binned(bins).codes for column in study.factors))


def _difference(values: np.ndarray, noun: str, study: Study, design: Design) -> tuple[float, str]:
    """The F test of log `values`, and a phrase if they differ by enough to matter."""
    logs, predictor = np.log(values), study.predictor
    if study.interaction:
        # A gap along either column can pass for an interaction.
        design = Design.independent(_groups(study))
    ratio = UnivariateF(logs, design)(observed(design))[0]
    p_value = float(fdtrc(design.df, max(design.residual_df, 1), ratio))
    slopes = np.linalg.lstsq(design.unit_predictor, design.adjusted(logs[:, None]), rcond=None)[0]
    gap = np.exp(np.ptp(np.append(slopes, 0)) * (1 if design.is_groups else 2))
    if not ((p_value <= 0.05 and gap >= _SURE) or (p_value <= 0.25 and gap >= _WIDE)):
        return p_value, ""
    if study.interaction:
        detail = f"it differs up to {gap:.2f}-fold between their combinations"
    elif predictor.numeric:
        detail = f"it changes {gap:.2f}-fold over two standard deviations of that column"
    else:
        medians = sorted((np.median(values[predictor.values == x]), x) for x in predictor.levels)
        detail = "the median is " + " and ".join(
            f"{median:,.0f} {noun} in '{level}'" for median, level in (medians[0], medians[-1])
        )
    return p_value, f"{detail} (p = {p_value:.3g})"


def _matched(values: np.ndarray, study: Study, blocks: np.ndarray) -> np.ndarray:
    numeric = study.predictor.numeric and not study.interaction
    return matched_depths(
        values, _groups(study), blocks, study.predictor.values if numeric else None
    )


def evened(
    shares: Any, reads: np.ndarray, study: Study, design: Design, options: TestOptions
) -> Depth:
    if np.isnan(reads).all():
        return Depth(
            shares, reads, 1.0, _difference(shares.getnnz(axis=1), "features", study, design)[1]
        )
    counts = as_counts(shares, reads)
    totals = np.ravel(counts.sum(axis=1))
    depth = Depth(shares, reads, *_difference(totals, "reads", study, design))
    if not depth.difference or options.sampling_depth != "auto":
        return depth

    blocks = design.permutation_blocks[design.units]
    if np.bincount(design.unit_subjects).max() > 2 or study.interaction:
        # Within a long series, every sample would fall to the depth of its shallowest.
        blocks = study.strata.codes if study.strata else np.zeros(len(totals), dtype=int)
    targets = _matched(totals, study, blocks)
    thinned = rarefy(counts, targets, stream(options.fit.random_seed, "depth matching"))
    thinned.data /= np.repeat(targets, np.diff(thinned.indptr))
    return replace(depth, shares=thinned, reads=targets, kept=float(targets.sum() / totals.sum()))


def among_like_depths(design: Design, reads: np.ndarray) -> Design:
    """Matching balances depth better than chance would, so arrangements must keep it balanced."""
    if design.flips or design.swaps:
        return design
    return replace(design, cells=similar_units(design, [], np.log(reads)[:, None]))


def even_subjects(study: Study, design: Design, seed: int) -> np.ndarray:
    """Which samples to use, so that subjects give as many in one group as in another.

    A mean of several samples is smoother than one sample, so otherwise the subjects of different
    groups would not be exchangeable.
    """
    sizes, kept = design.unit_sizes.astype(float), np.ones(len(design.units), dtype=bool)
    if design.within_subjects or not _difference(sizes[design.units], "", study, design)[1]:
        return kept
    first = design.of_units(np.arange(len(kept)))
    targets = _matched(sizes, study.rows(first), design.permutation_blocks)
    order = stream(seed, "subject matching").permutation(len(kept))
    kept[order] = (
        pd.Series(order).groupby(design.units[order]).cumcount() < targets[design.units[order]]
    )
    return kept


def depth_warnings(name: str, depths: dict[str, Depth], reads: np.ndarray) -> list[str]:
    """`depths` has an entry for each comparison; `reads` are those of all samples, unmatched."""
    found = {comparison: each for comparison, each in depths.items() if each.difference}
    first = next(iter(found.values()), None)
    where = f" in {listing(found, 8)}. In the first" if len(depths) > 1 else ":"
    goes = f"goes with '{name}'{where} {first.difference}." if first else ""
    if np.isnan(reads).all():
        return [
            "Sequencing depth cannot be known from this table, "
            + (
                f"and richness {goes} That may be biology, or deeper sequencing of some samples, "
                "which alone can give a small p-value. Check the read counts, or give the table "
                "of counts to have depths matched."
                if first
                else f"but richness shows no sign that it goes with '{name}'. Give the table of "
                "counts to have it checked."
            )
        ]
    warnings = []
    if first and first.kept is not None:
        warnings.append(
            f"Sequencing depth {goes} Depths were matched before testing, by subsampling the deeper "
            f"samples, which kept {first.kept:.0%} of the reads. Nothing more is needed."
        )
    elif first:
        warnings.append(
            f"Sequencing depth {goes} Shallow samples miss rare taxa, so this alone can give a "
            "small p-value. Run again with sampling_depth at its default (--p-sampling-depth "
            "auto), and trust only what remains."
        )
    if shallow := int(np.sum(reads < _TOO_SHALLOW)):
        warnings.append(
            f"{counted(shallow, 'sample')} had fewer than {_TOO_SHALLOW} reads, too few to show much "
            "of a composition. A number as sampling_depth leaves such samples out, and may find more."
        )
    return warnings
