"""Effect sizes with 95% intervals, robust to unequal variances and to repeated measures."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ncfdtr, stdtrit

from ..design.design import Design, membership, orthonormal_rows
from ..design.permutation import Batch, Statistic, observed
from ..runtime import Array, fixed_stream
from .score import project

# Wide tables are large, and this many samples fix the leading axes well enough to draw.
_ORDINATION_ROWS = 300
# Intervals are 95%, with this chance in each tail.
_TAIL = 0.025
# A subject's term is enlarged for its leverage, but by no more than 1 / sqrt of this.
_LEAST_ROOM = 0.05
# This many subjects show well enough how many directions the noise has.
_NOISE_ROWS = 1000
# Sums of squares under the first are zero. Noise under the second, beside the signal, is none.
_NO_VARIATION, _NO_NOISE = 1e-18, 1e-9
# The noise has at most 1 / this many directions, and a noncentrality this small stands for zero.
_LEAST_BREADTH, _NO_CENTRE = 1e-6, 1e-12


class Interval(NamedTuple):
    estimate: Array
    low: Array
    high: Array


def _some(rows: Array, most: int) -> Array:
    """Up to `most` rows. Every k-th would miss a whole group, where the groups alternate."""
    return rows[np.sort(fixed_stream("some rows").permutation(len(rows))[:most])]


def _replicated(design: Design) -> bool:
    """One subject shows nothing of how subjects vary, so it bounds no effect."""
    return len(design.informative) > 1


def _subject_terms(design: Design, weights: Array) -> Any:
    """A map from residuals to each subject's term in the error of weights'y, enlarged for leverage."""
    nuisance, members = design.nuisance, membership(design.unit_subjects)
    fitted = np.column_stack([observed(design).units[0].T, nuisance.basis])
    size = np.maximum(members @ weights**2, 1e-300)
    leverage = np.sum((members @ (fitted * weights[:, None])) ** 2, axis=1) / size
    leverage += members @ (design.in_shared_block / nuisance.sizes[nuisance.blocks])
    room = np.maximum(1 - leverage, _LEAST_ROOM)[design.unit_subjects]
    return membership(design.unit_subjects, weights / np.sqrt(room))


class Slope:
    """The least-squares coefficient of one column of the predictor, after blocks and covariates.

        estimate = w'y,    variance = sum over subjects of (their sum of w r)^2 / (1 - leverage)

    w are the least-squares weights and r the residuals. For two groups the standard error is
    Welch's, and for pairs the paired t-test's.
    """

    def __init__(self, design: Design, column: int) -> None:
        self._design, self._x = design, observed(design).units[0]
        self.weights = np.linalg.pinv(design.unit_predictor)[column]
        self._terms = _subject_terms(design, self.weights)
        self._size = size = np.bincount(design.unit_subjects, self.weights**2)
        self.df = max(min(size.sum() ** 2 / np.sum(size**2) - 1, design.residual_df), 1)

    def _fit(self, values: Array) -> tuple[Array, Array]:
        y = self._design.adjusted(values)
        estimate = self.weights @ y
        y -= self._x.T @ (self._x @ y)
        return estimate, (self._terms @ y) ** 2

    def interval(self, values: Array, binary: bool = False) -> Interval:
        """For each column of `values` (samples, k): estimate +- t sqrt(variance)."""
        estimate, squares = self._fit(values)
        variance, weights = squares.sum(axis=0), np.abs(self.weights)
        if binary:
            # A taxon present everywhere has no residuals, yet its prevalence is not certain.
            variance = np.maximum(variance, 2 * self._size.sum() * weights.max() / weights.sum())
        half = stdtrit(self.df, 1 - _TAIL) * np.sqrt(variance)
        if not _replicated(self._design):
            half = np.full(len(half), np.inf)
        return Interval(estimate, estimate - half, estimate + half)


class Regression:
    """Least squares of sample values (n, k) on the predictor, after blocks and covariates."""

    def __init__(self, values: Array, design: Design) -> None:
        self._design, self._x = design, observed(design).units[0]
        y = design.adjusted(values)
        self._total, self._contrast = float(np.sum(y * y)), self._x @ y
        self._residuals = y - self._x.T @ self._contrast

    def explained_share(self) -> tuple[float, float, float]:
        """The share of variation due to the predictor, less what chance alone would give.

            share = (signal - noise) / total

        `signal` is the contrast's sum of squares, and `noise` that of the subjects' terms in its
        error. The share averages zero under the null, so it can be negative. The interval inverts
        a noncentral F distribution whose scale and degrees of freedom match the noise.
        """
        if self._total < _NO_VARIATION:
            return 0.0, 0.0, 0.0
        terms = np.concatenate(
            [_subject_terms(self._design, x) @ self._residuals for x in self._x], axis=1
        )
        signal, noise = float(np.sum(self._contrast**2)), float(np.sum(terms**2))
        estimate = (signal - noise) / self._total
        if not _replicated(self._design):
            return estimate, 0.0, 1.0
        if noise < _NO_NOISE * signal:
            return estimate, estimate, estimate
        some = _some(terms, _NOISE_ROWS)
        gram = some @ some.T
        own = np.diag(gram)
        # tr(V^2) / tr(V)^2 for the noise's covariance V: one over its number of directions.
        breadth = (np.sum(gram**2) - own @ own) / max(own.sum() ** 2 - own @ own, 1e-300)
        along = np.sum((terms @ self._contrast.ravel()) ** 2) / max(signal, 1e-300)
        scale = max(noise * breadth, along, _LEAST_BREADTH * noise)
        df = noise / scale
        error_df = df * max(min(len(terms) - 1, self._design.residual_df), 1) / len(self._x)

        def limit(tail: float) -> float:
            """The share at which the observed F has this chance below it."""

            def excess(centre: float) -> float:
                return (
                    float(np.nan_to_num(ncfdtr(df, error_df, centre / scale, signal / noise)))
                    - tail
                )

            if excess(_NO_CENTRE * scale) <= 0:
                return 0.0
            if excess(self._total) >= 0:
                return 1.0
            return brentq(excess, _NO_CENTRE * scale, self._total) / self._total

        return estimate, min(limit(1 - _TAIL), estimate), max(limit(_TAIL), estimate)


def widest_angle(x: Array, design: Design, levels: Array) -> Statistic:
    """The largest angle, in degrees, between mean directions at the predictor values `levels`."""
    y, centre = design.adjusted(x), design.unit_means(x).mean(axis=0)
    residuals = design.unit_predictor.T
    to_slopes = np.linalg.inv(orthonormal_rows(residuals) @ residuals.T)
    offsets = (levels - design.unit_means(design.predictor).mean(axis=0)) @ to_slopes

    def angle(batch: Batch) -> Array:
        means = centre + offsets @ project(batch.units, y)
        means /= np.linalg.norm(means, axis=2, keepdims=True)
        return np.degrees(
            np.arccos(np.clip((means @ means.swapaxes(1, 2)).min(axis=(1, 2)), -1, 1))
        )

    return angle


def ordination(x: Array) -> tuple[Array, Array]:
    """The first two principal coordinates (n, 2), and their shares of the variation."""
    centred = x - x.mean(axis=0)
    some = _some(centred, _ORDINATION_ROWS) if x.shape[1] > _ORDINATION_ROWS else centred
    wide = some.shape[1] > len(some)
    vectors = np.linalg.eigh(some @ some.T if wide else some.T @ some)[1][:, :-3:-1]
    axes = np.zeros((x.shape[1], 2))
    axes[:, : vectors.shape[1]] = some.T @ vectors if wide else vectors
    if axes.size:
        axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    points = centred @ (axes / (np.linalg.norm(axes, axis=0) + 1e-300))
    return points, np.sum(points**2, axis=0) / (np.vdot(centred, centred) + 1e-300)


def contrast_projection(x: Array, design: Design) -> Array:
    """Samples along the direction in which the predictor moves the mean most."""
    contrast = observed(design).units[0] @ design.adjusted(x)
    direction = np.linalg.svd(contrast, full_matrices=False)[2][0]
    return (x - x.mean(axis=0)) @ direction * (1 if contrast[-1] @ direction >= 0 else -1)
