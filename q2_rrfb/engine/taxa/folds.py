"""Fold changes of single taxa, by inverting a test. See docs/method.md, "Fold changes".

1. `thinned_contrasts.py` gives a taxon's statistic S(f) after a log2 change f is undone.
2. `curves.py` traces S over f, and `pooled_null.py` says how large it gets by chance.
3. `typical.py` finds the change c that unchanged taxa share, unless loads make that needless.
4. The p-value is that of S(c). The estimate is where S = 0, and the interval holds every f that
   the same test accepts, each less c. So the three always agree.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..design.design import Design, membership
from ..runtime import Array
from .curves import Curves
from .pooled_null import PooledNull
from .thinned_contrasts import Counts, ThinnedContrasts
from .typical import Typical, agreeing, typical_change, voting

_ALPHA = 0.05
# Taxa are taken a few at a time, to bound the memory.
_CELLS_AT_ONCE = 1 << 20
# A taxon that holds this much of the samples above this quantile, and changed with a p-value under this,
# has too little room to show its change in its share.
_DOMINANT_SHARE, _DOMINANT_QUANTILE, _DOMINANT_P = 0.25, 0.9, 0.01
# Such taxa have wide intervals, so this many voters find their typical change closely enough.
_SECOND_VOTERS = 100


class Folds(NamedTuple):
    """Log2 changes for each taxon. An end that the data do not bound is infinite."""

    estimate: Array
    low: Array
    high: Array
    p_value: Array
    widening: Array  # the factor by which the typical change's error adds to the variance


def _statistics(counts: Counts, design: Design, changes: Array) -> Array:
    """S (k, taxa) at each row of `changes` (k, contrasts)."""
    samples, taxa = counts.cells.shape
    step, pieces = max(_CELLS_AT_ONCE // samples, 1), []
    for start in range(0, taxa, step):
        contrasts = ThinnedContrasts(counts.columns(slice(start, start + step)), design)
        pieces.append([contrasts.observed(each) for each in changes])
    return np.concatenate(pieces, axis=1)


def _curves(counts: Counts, design: Design) -> Curves:
    span, df = float(np.ptp(design.predictor)), design.residual_df + 1
    return Curves.through(lambda changes: _statistics(counts, design, changes[:, None]), span, df)


def _null(counts: Counts, design: Design, changes: Array, draws: tuple[int, int]) -> PooledNull:
    return PooledNull(
        lambda taxa: ThinnedContrasts(counts.columns(taxa), design).statistic(changes),
        counts.prevalence,
        design,
        *draws,
    )


def _seen(counts: Counts, design: Design) -> Array:
    """The taxa that have a change: those in the samples that are compared, and in every arm."""
    compared = design.compared[design.units]
    arms = np.zeros(len(compared), dtype=int) if counts.arms is None else counts.arms
    totals = (membership(arms, compared.astype(float)) @ counts.cells).toarray()
    return np.all(totals[np.unique(arms[compared])] > 0, axis=0)


def _inverted(curves: Curves, limits: Array) -> Array:
    """The estimates, lows and highs (3, taxa), given the least and greatest S that are accepted."""
    return np.array([curves.estimates(), curves.crossing(limits[1]), curves.crossing(limits[0])])


class FoldChanges:
    """For a `design` with one contrast."""

    def __init__(self, counts: Counts, design: Design, draws: tuple[int, int] = (999, 0)) -> None:
        self._counts, self._design, self._curves = counts, design, _curves(counts, design)
        self._seen = _seen(counts, design) & ~np.isnan(self._curves.estimates())
        self._voters = voting(counts.prevalence, design) & self._seen
        self._null_at = functools.cache(
            lambda change: _null(counts, design, np.array([change]), draws)
        )

    @property
    def span(self) -> float:
        return float(np.ptp(self._design.predictor))

    def typical(self) -> Typical:
        """The change that the voters share."""
        return typical_change(self._curves.of(self._voters))

    def agreeing(self, centre: Typical) -> float:
        return agreeing(
            self._curves.of(self._voters), centre.change, self._null_at(centre.change).values
        )

    def against(self, centre: Typical) -> Folds:
        """Each taxon's change beyond the `centre`. It is NaN for a taxon that has none."""
        null = self._null_at(centre.change)
        curves, widening = self._curves.widened(centre.change, centre.variance)
        ends = _inverted(curves, null.limits(_ALPHA)) - centre.change
        p_value = null.two_sided(curves.at(centre.change))
        estimate, low, high, p_value = np.where(self._seen, [*ends, p_value], np.nan)
        return Folds(estimate, low, high, p_value, widening)

    def with_room(self, folds: Folds, centre: Typical) -> Folds:
        """The same, with dominant taxa measured against the rest of the sample.

        A share cannot pass one, so the first test of such a taxon errs towards no change. It keeps
        its p-value, and the second may only move the estimate and its bounds further out.
        """
        counts = self._counts
        changed = np.flatnonzero(folds.p_value < _DOMINANT_P)
        shares = counts.cells[:, changed].toarray() / counts.depths[:, None]
        large = np.quantile(shares, _DOMINANT_QUANTILE, axis=0) > _DOMINANT_SHARE
        dominant, rest = changed[large], 1 - shares[:, large].sum(axis=1)
        if not len(dominant) or np.median(rest * counts.depths) < 1:
            return folds
        depths = counts.depths * _without_trend(np.maximum(rest, 0.5 / counts.depths), self._design)
        counts = replace(counts, depths=depths)
        voters = np.flatnonzero(self._voters)[:: -(-self._voters.sum() // _SECOND_VOTERS)]
        limits = self._null_at(centre.change).limits(_ALPHA)[:, dominant]
        centre = typical_change(_curves(counts.columns(voters), self._design))
        curves = _curves(counts.columns(dominant), self._design)
        again = _inverted(curves.widened(centre.change, centre.variance)[0], limits) - centre.change
        ends = np.array(folds[:3])
        first = ends[:, dominant]
        ends[:, dominant] = np.where(first[0] > 0, np.fmax(first, again), np.fmin(first, again))
        return folds._replace(estimate=ends[0], low=ends[1], high=ends[2])


def _without_trend(rest: Array, design: Design) -> Array:
    """How the rest shrinks with the predictor is the typical change, so it stays in the counts."""
    logs, main_effects = np.log(rest), design.covariates[:, : design.main_effects]
    terms = np.column_stack([np.ones(len(rest)), design.predictor, main_effects])
    return np.exp(logs - terms @ np.linalg.lstsq(terms, logs, rcond=None)[0])


def joint_p_values(
    counts: Counts,
    design: Design,
    centres: Array,
    widening: Array,
    draws: tuple[int, int] = (999, 0),
) -> Array:
    """Does each taxon differ from the `centres`, one for each contrast, in any of them?

    The statistic is the length of its vector of contrasts, over the root of its `widening`.
    """
    statistic = _statistics(counts, design, centres[None])[0] / np.sqrt(widening)
    p_value = _null(counts, design, centres, draws).upper_tail(statistic)
    return np.where(_seen(counts, design), p_value, np.nan)
