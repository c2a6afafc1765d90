"""Effect sizes with 95% intervals, robust to unequal variances and to repeated measures."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ncfdtr, stdtrit

from ..runtime import Array
from .design import Design, membership, orthonormal_rows
from .permutation import Batch, Statistic, observed
from .score import project


class Interval(NamedTuple):
    estimate: Array
    low: Array
    high: Array


class Regression:
    """Least squares of sample values (n, k) on the predictor, after blocks and covariates."""

    def __init__(self, values: Array, design: Design) -> None:
        self._design, self._x = design, observed(design).units[0]
        y = design.adjusted(values)
        self._total, self._contrast = float(np.sum(y * y)), self._x @ y
        self._residuals = y - self._x.T @ self._contrast
        units = np.arange(len(y))
        self._members = membership(units if design.whole_subjects else design.subjects)

    def _terms(self, weights: Array) -> Array:
        """Each subject's term in the error of weights'y, enlarged for its leverage."""
        nuisance, members = self._design.nuisance, self._members
        fitted = np.column_stack([self._x.T, nuisance.basis])
        size = np.maximum(members @ weights**2, 1e-300)
        leverage = np.sum((members @ (fitted * weights[:, None])) ** 2, axis=1) / size
        if members.shape[0] == len(weights):
            leverage += 1 / nuisance.sizes[nuisance.blocks]
        enlarged = members.multiply(weights).multiply(
            np.maximum(1 - leverage, 0.05)[:, None] ** -0.5
        )
        return enlarged.tocsr() @ self._residuals

    def slopes(self, unit: float = 1.0, binary: bool = False) -> Interval:
        """The change (q, k) for each column of the predictor, divided by `unit`.

        For two groups the standard error is Welch's, and for pairs the paired t-test's.
        """
        rows = []
        for weights in np.linalg.pinv(self._design.unit_predictor):
            estimate = weights @ self._x.T @ self._contrast
            variance = np.sum(self._terms(weights) ** 2, axis=0)
            size = self._members @ weights**2
            if binary:
                # A taxon present everywhere has no residuals, yet its prevalence is not certain.
                floor = 2 * size.sum() * np.abs(weights).max() / np.abs(weights).sum()
                variance = np.maximum(variance, floor)
            df = max(min(size.sum() ** 2 / np.sum(size**2) - 1, self._design.residual_df), 1)
            half = stdtrit(df, 0.975) * np.sqrt(variance)
            rows.append((estimate, estimate - half, estimate + half))
        return Interval(*np.array(rows).transpose(1, 0, 2) / unit)

    def explained_share(self) -> tuple[float, float, float]:
        """The share of variation due to the predictor, less what chance alone would give.

        It averages zero under the null, so it can be negative. The interval inverts a noncentral
        F distribution whose scale and degrees of freedom match the noise in the contrast.
        """
        if self._total < 1e-18:
            return 0.0, 0.0, 0.0
        terms = np.concatenate([self._terms(weights) for weights in self._x], axis=1)
        signal, noise = float(np.sum(self._contrast**2)), float(np.sum(terms**2))
        estimate = (signal - noise) / self._total
        if noise < 1e-9 * signal:
            return estimate, estimate, estimate
        some = terms[:: -(-len(terms) // 1000)]
        gram = some @ some.T
        own = np.diag(gram)
        breadth = (np.sum(gram**2) - own @ own) / max(own.sum() ** 2 - own @ own, 1e-300)
        along = np.sum((terms @ self._contrast.ravel()) ** 2) / max(signal, 1e-300)
        scale = max(noise * breadth, along, 1e-6 * noise)
        df = noise / scale
        error_df = df * max(min(len(terms) - 1, self._design.residual_df), 1) / len(self._x)

        def limit(tail: float) -> float:
            def excess(centre: float) -> float:
                return (
                    float(np.nan_to_num(ncfdtr(df, error_df, centre / scale, signal / noise)))
                    - tail
                )

            if excess(1e-12 * scale) <= 0:
                return 0.0
            if excess(self._total) >= 0:
                return 1.0
            return brentq(excess, 1e-12 * scale, self._total) / self._total

        return estimate, min(limit(0.975), estimate), max(limit(0.025), estimate)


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
    values, vectors = np.linalg.eigh(centred.T @ centred)
    axes = vectors[:, :-3:-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    return centred @ axes, np.maximum(values[:-3:-1], 0) / values.sum()


def contrast_projection(x: Array, design: Design) -> Array:
    """Samples along the direction in which the predictor moves the mean most."""
    contrast = observed(design).units[0] @ design.adjusted(x)
    direction = np.linalg.svd(contrast, full_matrices=False)[2][0]
    return (x - x.mean(axis=0)) @ direction * (1 if contrast[-1] @ direction >= 0 else -1)
