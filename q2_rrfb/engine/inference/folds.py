"""Fold changes against the typical taxon, by inverting a test.

To ask whether a taxon's share changed by a factor f, the counts are thinned so as to undo f, and
their roots are regressed on the predictor. Thinning also makes the zeros that f would have made,
which dividing by f does not. The typical taxon's f is the one that most taxa agree with.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import stdtr, stdtrit

from ..runtime import Array
from .design import Design, membership
from .effects import Slope
from .thinning import Thinning

# Log2 changes over the predictor's whole range: where the test is computed, and interpolated to.
_TRIED = np.array([-20, -11, -6, -3.5, -2, -1, 0, 1, 2, 3.5, 6, 11, 20.0])
_FINE = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(20 / 0.5)) * 0.5
_CELLS_AT_ONCE = 1 << 20
_COMMON, _DOMINANT = 0.3, 0.25


class Folds(NamedTuple):
    """Log2 changes for each taxon. An end that the data do not bound is infinite."""

    estimate: Array
    low: Array
    high: Array
    p_value: Array
    voters: int  # the taxa that decided which change is typical
    agreeing: float  # an estimate of the share of those that have the typical change


def _crossing(t: Array, level: float) -> Array:
    """Where each falling column of `t` passes `level`."""
    above = np.sum(t > level, axis=0)
    after, columns = np.clip(above, 1, len(t) - 1), np.arange(t.shape[1])
    before, drop = t[after - 1, columns], t[after - 1, columns] - t[after, columns]
    found = _FINE[after - 1] + np.diff(_FINE)[after - 1] * (before - level) / np.maximum(
        drop, 1e-300
    )
    return np.where(above == 0, -np.inf, np.where(above == len(t), np.inf, found))


class FoldChanges:
    """`counts` (n, p) are dense. With an interaction, `arms` are the groups of one of its columns."""

    def __init__(
        self, counts: Array, depths: Array, design: Design, arms: Array | None = None
    ) -> None:
        self._counts, self._depths, self._design, self._arms = counts, depths, design, arms
        prevalence = np.mean(counts > 0, axis=0)
        self._common = prevalence >= min(_COMMON, np.median(prevalence))

    def _test(self, slope: Slope, roots: Array, depths: Array) -> tuple[Array, Array]:
        """Each taxon's contrast in thinned `roots`, as a t statistic; and which have any reads there."""
        weights = np.abs(slope.sample_weights)
        scale = np.broadcast_to(depths[:, None] ** -0.5, roots.shape)
        seen = weights @ roots > 1e-9 * weights.sum() * roots.max(axis=0)
        if self._arms is not None:
            # Each arm relative to its own level, so that two main effects make no interaction.
            totals = np.bincount(self._arms, weights)
            means = membership(self._arms, weights) @ (roots * scale) / (totals[:, None] + 1e-300)
            involved = totals > 1e-6 * totals.max()
            seen &= np.all(means[involved] > 0, axis=0)
            scale = scale / np.where(means > 0, means, np.inf)[self._arms]
        estimate, variance = slope.guarded(roots * scale)
        # Where under a read a sample is expected, zeros are no evidence, however steady.
        mean = weights @ roots / weights.sum()
        noise = mean * np.exp(-3 * mean) * (slope.sample_weights**2 @ scale**2)
        return estimate / np.sqrt(np.maximum(variance, noise) + 1e-300), seen

    def __call__(self, contrast: int) -> Folds:
        """For a step of one in this column of the predictor."""
        design, depths = self._design, self._depths
        slope, x = Slope(design, contrast), design.predictor[:, contrast]
        folds = self._against(depths, slope, x)
        # A share cannot pass one, so a taxon that changes and dominates must leave the denominator.
        dominant = np.quantile(self._counts / depths[:, None], 0.9, axis=0) > _DOMINANT
        dominant &= folds.p_value < 0.01
        rest = 1 - self._counts[:, dominant].sum(axis=1) / depths
        if rest.min() == 1 or np.median(rest) < 1e-3:
            return folds
        # How the rest shrinks with the predictor stays in the counts, and is the typical change.
        logs = np.log(np.maximum(rest, 0.5 / depths))
        terms = np.column_stack(
            [np.ones(len(x)), design.predictor, design.covariates[:, : design.main_effects]]
        )
        logs -= terms @ np.linalg.lstsq(terms, logs, rcond=None)[0]
        again = self._against(depths * np.exp(logs), slope, x)
        # Their first test was the sharper, and erred towards no change. So it keeps its p-value,
        # and the second may only move the estimate and its bounds further out.
        up, down = dominant & (folds.estimate > 0), dominant & (folds.estimate < 0)
        first, second = np.array(folds[:3]), np.array(again[:3])
        ends = np.where(up, np.fmax(first, second), np.where(down, np.fmin(first, second), second))
        p_value = np.where(dominant, folds.p_value, again.p_value)
        return Folds(ends[0], ends[1], ends[2], p_value, again.voters, again.agreeing)

    def _against(self, depths: Array, slope: Slope, x: Array) -> Folds:
        span, middle, step = np.ptp(x), len(_TRIED) // 2, max(_CELLS_AT_ONCE // len(x), 8)
        halvings = [(each * x - np.min(each * x)) / span for each in _TRIED]
        pieces = []
        for start in range(0, self._counts.shape[1], step):
            thinning = Thinning(self._counts[:, start : start + step])
            pieces.append([self._test(slope, thinning.roots(each), depths) for each in halvings])
        tests = np.concatenate(pieces, axis=2)
        tried, seen = np.clip(tests[:, 0], -1e3, 1e3), tests[middle, 1] > 0
        # Far from the truth a t statistic can turn back, as its variance grows with the misfit.
        tried[middle:] = np.minimum.accumulate(tried[middle:])
        tried[middle::-1] = np.maximum.accumulate(tried[middle::-1])
        t = PchipInterpolator(_TRIED, tried)(_FINE)

        voters = self._common & seen
        votes = np.exp(-(t[:, voters] ** 2) / 2)
        peak = int(np.argmax(votes.sum(axis=1) - 1e-9 * np.abs(_FINE)))
        steepness = -np.gradient(t, _FINE, axis=0)[peak]
        # The typical change is itself an estimate, and a mode is half as efficient as a mean.
        error = 2 / max(votes[peak] @ steepness[voters] ** 2 * 2**0.5, 1e-3)
        t /= np.sqrt(1 + error * steepness**2)

        critical = stdtrit(slope.df, 0.975)
        found = [(_crossing(t, level) - _FINE[peak]) / span for level in (0, critical, -critical)]
        p_value = 2 * stdtr(slope.df, -np.abs(t[peak]))
        estimate, low, high, p_value = np.where(seen, [*found, p_value], np.nan)
        agreeing = votes[peak].mean() * 2**0.5 if voters.any() else 1.0
        return Folds(estimate, low, high, p_value, int(voters.sum()), float(agreeing))
