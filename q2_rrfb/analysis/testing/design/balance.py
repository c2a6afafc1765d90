"""Whether a nuisance, such as depth, goes with what is tested, and how far to cut it if it does."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ....engine.depth.reads import matched_depths, neutral_order, without_trend
from ....engine.design.design import TIE_DECIMALS, Design, Nuisance, crossed
from ....engine.design.permutation import observed
from ....engine.runtime import fixed_stream
from ....engine.statistics.score import UnivariateF
from .study import Study

# A gap counts if it is beyond chance and not tiny, or so wide that a small study cannot ignore it.
# Each pair is a p-value and a factor; `benchmarks.designs depth` has the sizes that they give.
_SURE, _WIDE = (0.05, 1.1), (0.25, 2.0)
# A quantity is cut into at most this many ranges, of about this many samples or more.
_MOST_RANGES, _SAMPLES_A_RANGE = 5, 10


class Gap(NamedTuple):
    p_value: float
    words: str  # how the nuisance goes with what is tested; nothing if it hardly does


def _groups(study: Study, design: Design | None = None) -> np.ndarray:
    """The tested groups. A quantity is cut into ranges, within subjects if the `design` is."""
    factors = len(study.term.factors)
    ranges = np.clip(len(study.term.codes) // _SAMPLES_A_RANGE // factors, factors, _MOST_RANGES)
    codes = []
    for column in study.term.factors:
        if column.numeric and design and design.within_subjects:
            blocks = Nuisance(design.blocks, design.covariates[:, :0])
            inside = blocks.residuals(column.matrix())[:, 0].round(TIE_DECIMALS)
            column = replace(column, values=inside) if inside.any() else column
        codes.append(column.binned(int(ranges)).codes)
    return crossed(*codes)


def _slope(logs: np.ndarray, design: Design) -> tuple[float, float]:
    """The F test's p-value, and the factor between the furthest groups or over two SDs."""
    ratio = UnivariateF(logs, design)(observed(design))[0]
    slopes = np.linalg.lstsq(design.unit_predictor, design.adjusted(logs[:, None]), rcond=None)[0]
    factor = np.exp(np.ptp(np.append(slopes, 0)) * (1 if design.is_groups else 2))
    return float(fdtrc(design.df, max(design.residual_df, 1), ratio)), factor


def gap(values: np.ndarray, noun: str, study: Study, design: Design) -> Gap:
    """Whether log `values` go with the contrast that is tested."""
    predictor, slopes = study.predictor, [_slope(np.log(values), design)]
    if study.interaction:
        # A gap along either column can pass for an interaction.
        slopes.insert(0, _slope(np.log(values), Design.independent(_groups(study, design))))
    counting = [
        x for x in slopes if any(x[0] <= p and x[1] >= least for p, least in (_SURE, _WIDE))
    ]
    if not counting:
        return Gap(slopes[0][0], "")
    p_value, factor = counting[0]
    if study.interaction:
        detail = f"it differs up to {factor:.2f}-fold between their combinations"
    elif study.term.curve:
        detail = "it changes along that column"
    elif predictor.numeric:
        detail = f"it changes {factor:.2f}-fold over two standard deviations of that column"
    else:
        medians = sorted((np.median(values[predictor.values == x]), x) for x in predictor.levels)
        detail = "the median is " + " and ".join(
            f"{median:,.0f} {noun} in '{level}'" for median, level in (medians[0], medians[-1])
        )
    return Gap(p_value, f"{detail} (p = {p_value:.3g})")


def balanced(depths: np.ndarray, study: Study, design: Design) -> np.ndarray:
    """Depths, none higher than before, that no longer go with the contrast that is tested."""
    alone = design.nuisance.blocks[~design.in_shared_block]
    series = bool(study.interaction) or np.bincount(alone, minlength=1).max() > 2
    blocks = design.permutation_blocks[design.units]
    if series:
        # Within a long series, every sample would fall to the depth of its shallowest.
        blocks = study.strata.codes if study.strata else np.zeros(len(depths), dtype=int)
    depths = matched_depths(depths, _groups(study, design), blocks)
    if not series and not study.predictor.numeric:
        return depths
    # Ranges of a quantity, and visits that some subjects missed, leave a slope behind.
    nuisance = design.sample_nuisance
    return without_trend(depths, nuisance.residuals(design.predictor), nuisance.weights)


def even_subjects(study: Study, design: Design, shares: Any) -> np.ndarray:
    """Which samples to use, so that subjects give as many in one group as in another.

    A mean of several samples is smoother than one sample, so otherwise the subjects of different
    groups would not be exchangeable. The samples' `shares`, and not their ids, decide the draw.
    """
    sizes, kept = design.unit_sizes.astype(float), np.ones(len(design.units), dtype=bool)
    if design.within_subjects or not gap(sizes[design.units], "", study, design).words:
        return kept
    order = fixed_stream("subject matching").permutation(neutral_order(shares))
    # Units are taken in the order of that draw, which decides between units of one size.
    places, units = pd.factorize(design.units[order])
    first = design.of_units(np.arange(len(kept)))[units]
    targets = matched_depths(
        sizes[units], _groups(study.rows(first)), design.permutation_blocks[units]
    )
    if study.predictor.numeric and not study.interaction:
        targets = without_trend(targets, design.unit_predictor[units], np.ones(len(targets)))
    kept[order] = pd.Series(places).groupby(places).cumcount() < targets[places]
    return kept
