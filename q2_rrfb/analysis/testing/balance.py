"""Whether a nuisance, such as depth, goes with what is tested, and how far to cut it if it does."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ...engine.inference.design import Design, crossed
from ...engine.inference.permutation import observed
from ...engine.inference.reads import matched_depths
from ...engine.inference.score import UnivariateF
from ...engine.runtime import fixed_stream
from .study import Study

# A gap counts if it is beyond chance and not tiny, or so wide that a small study cannot ignore it.
# Each pair is a p-value and a factor; `benchmarks.designs depth` has the sizes that they give.
_SURE, _WIDE = (0.05, 1.1), (0.25, 2.0)
# A quantity is cut into at most this many ranges, of about this many samples or more.
_MOST_RANGES, _SAMPLES_A_RANGE = 5, 10


class Gap(NamedTuple):
    p_value: float
    words: str  # how the nuisance goes with what is tested; nothing if it hardly does


def _groups(study: Study) -> np.ndarray:
    factors = len(study.factors)
    ranges = np.clip(len(study.codes) // _SAMPLES_A_RANGE // factors, factors, _MOST_RANGES)
    return crossed(*(column.binned(int(ranges)).codes for column in study.factors))


def gap(values: np.ndarray, noun: str, study: Study, design: Design) -> Gap:
    """The F test of log `values` on the predictor, under the design."""
    logs, predictor = np.log(values), study.predictor
    if study.interaction:
        # A gap along either column can pass for an interaction.
        design = Design.independent(_groups(study))
    ratio = UnivariateF(logs, design)(observed(design))[0]
    p_value = float(fdtrc(design.df, max(design.residual_df, 1), ratio))
    slopes = np.linalg.lstsq(design.unit_predictor, design.adjusted(logs[:, None]), rcond=None)[0]
    # Between the furthest groups, or over two standard deviations of a quantity.
    factor = np.exp(np.ptp(np.append(slopes, 0)) * (1 if design.is_groups else 2))
    if not any(p_value <= most and factor >= least for most, least in (_SURE, _WIDE)):
        return Gap(p_value, "")
    if study.interaction:
        detail = f"it differs up to {factor:.2f}-fold between their combinations"
    elif predictor.numeric:
        detail = f"it changes {factor:.2f}-fold over two standard deviations of that column"
    else:
        medians = sorted((np.median(values[predictor.values == x]), x) for x in predictor.levels)
        detail = "the median is " + " and ".join(
            f"{median:,.0f} {noun} in '{level}'" for median, level in (medians[0], medians[-1])
        )
    return Gap(p_value, f"{detail} (p = {p_value:.3g})")


def _matched(values: np.ndarray, study: Study, blocks: np.ndarray) -> np.ndarray:
    numeric = study.predictor.numeric and not study.interaction
    return matched_depths(
        values, _groups(study), blocks, study.predictor.values if numeric else None
    )


def balanced(depths: np.ndarray, study: Study, design: Design) -> np.ndarray:
    """Depths, none higher than before, that no longer go with what is tested."""
    blocks = design.permutation_blocks[design.units]
    if np.bincount(design.unit_subjects).max() > 2 or study.interaction:
        # Within a long series, every sample would fall to the depth of its shallowest.
        blocks = study.strata.codes if study.strata else np.zeros(len(depths), dtype=int)
    return _matched(depths, study, blocks)


def even_subjects(study: Study, design: Design) -> np.ndarray:
    """Which samples to use, so that subjects give as many in one group as in another.

    A mean of several samples is smoother than one sample, so otherwise the subjects of different
    groups would not be exchangeable.
    """
    sizes, kept = design.unit_sizes.astype(float), np.ones(len(design.units), dtype=bool)
    if design.within_subjects or not gap(sizes[design.units], "", study, design).words:
        return kept
    first = design.of_units(np.arange(len(kept)))
    targets = _matched(sizes, study.rows(first), design.permutation_blocks)
    order = fixed_stream("subject matching").permutation(len(kept))
    kept[order] = (
        pd.Series(order).groupby(design.units[order]).cumcount() < targets[design.units[order]]
    )
    return kept
