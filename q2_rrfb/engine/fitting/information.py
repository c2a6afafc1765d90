"""Scores and information of the observed-data likelihood, with gamma_i = coefficients' c_i.

Parameters are ordered as the p entries of gamma for each column of c, then the entries of A.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..distribution.moments import Conditional, Frame, Moments
from ..runtime import Array

# No direction is taken to have less than this share of its complete-data information.
_LEAST_SHARE = 1e-4
_VALUES_AT_ONCE = 1 << 22


class Scores(NamedTuple):
    """What a score test needs. The nuisance axes are whitened by the observed information."""

    gamma: Array  # (n, p): u_i, the score for gamma
    nuisance: Array  # (n, D): s_i
    cross: Array  # (n, p, D): the gamma rows of h_i
    gamma_errors: Array  # (batches, n, p): Monte Carlo errors of u_i
    nuisance_errors: Array  # (batches, n, D)
    covariance_noise: Callable[[Array, Array, Array], float]


class Regressors(NamedTuple):
    """The distinct rows c of the regression on gamma. The first column is the intercept."""

    patterns: Array
    pattern_of: Array
    counts: Array


def regressors(n: int, covariates: Array | None = None) -> Regressors:
    columns = np.ones((n, 1)) if covariates is None else np.column_stack([np.ones(n), covariates])
    patterns, pattern_of, counts = np.unique(
        columns, axis=0, return_inverse=True, return_counts=True
    )
    return Regressors(patterns, pattern_of.ravel(), counts.astype(float))


def _spread(values: Array, c: Array, p: int) -> Array:
    """From t (rows, ..., d) to the parameters (rows, ..., D)."""
    if c.shape[1] == 1:
        return values
    shape = (-1,) + (1,) * (values.ndim - 1)
    return np.concatenate(
        [values[..., :p] * column.reshape(shape) for column in c.T] + [values[..., p:]], axis=-1
    )


def _summed_covariance(moments: Moments, c: Array, counts: Array) -> Array:
    rows, p, _ = moments.gamma_rows.shape
    top = (c.T * counts) @ _spread(moments.gamma_rows, c, p).reshape(rows, -1)
    top = top.reshape(c.shape[1] * p, -1)
    return np.block([[top], [top[:, len(top) :].T, moments.total[p:, p:]]])


class Information:
    """The gradient and curvature at one parameter value.

    Each sample is joined by `prior / n` of a complete pseudo-sample with E t = `prior_mean`.
    Steps are taken in a basis where the complete-data information is the identity and the
    observed information is diagonal, with entries `shares`.
    """

    def __init__(
        self,
        latent: Moments,
        conditional: Conditional,
        design: Regressors,
        frame: Frame,
        prior: float,
        prior_mean: Array,
    ) -> None:
        given, self._conditional, self._frame = conditional.moments, conditional, frame
        n, p = len(given.mean), len(frame.scale)
        self._latent, self._given, self._errors = latent, given, conditional.errors
        self._p, self._pattern_of = p, design.pattern_of
        self._c = design.patterns[design.pattern_of]
        self.prior = prior

        complete = (1 + prior / n) * _summed_covariance(latent, design.patterns, design.counts)
        missing = _summed_covariance(given, self._c, np.ones(n))
        # |z| = 1 leaves one diagonal entry of A undetermined; hold the loosest one fixed.
        a, b = np.triu_indices(p)
        fixed = len(complete) - len(a) + np.flatnonzero(a == b)[np.argmax(frame.scale)]
        unit = 1 / np.sqrt(np.maximum(np.diag(complete), 1e-300))
        unit[fixed] = 0
        values, vectors = np.linalg.eigh(complete * np.outer(unit, unit))
        kept = values > 1e-10 * values[-1]
        whiten = unit[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        lost, rotation = np.linalg.eigh(whiten.T @ missing @ whiten)

        self.basis = whiten @ rotation
        # Monte Carlo noise, or distance from the optimum, can make a share negative.
        self.shares = np.maximum(np.abs(1 - lost), _LEAST_SHARE)
        self.concave = bool(np.all(lost < 1))
        observed = _spread(given.mean, self._c, p).sum(axis=0)
        expected = design.counts @ _spread(latent.mean, design.patterns, p)
        pseudo = _spread(prior_mean[None], self._c.mean(axis=0)[None], p)[0]
        self.pulled_total = observed + prior * pseudo
        self._data_gradient = (observed - expected) @ self.basis
        self._prior_gradient = (pseudo - expected / n) @ self.basis
        self.gradient = self._data_gradient + prior * self._prior_gradient
        self.decrement = float(np.sum(self.gradient**2 / self.shares))

    def _whitened(self, values: Array, rows: slice = slice(None)) -> Array:
        spread = _spread(values, self._c[rows], self._p)
        flat = spread.reshape(-1, spread.shape[-1]) @ (self.basis / np.sqrt(self.shares))
        return flat.reshape(*spread.shape[:-1], -1)

    @cached_property
    def noise(self) -> float:
        """What Monte Carlo error alone adds to the decrement, on average."""
        return float(sum(np.vdot(each, each) for each in map(self._whitened, self._errors)))

    @property
    def drift(self) -> float:
        """The variance of each whitened parameter about the exact optimum."""
        return max(self.decrement, self.noise) / len(self.shares)

    @cached_property
    def score_noise(self) -> float:
        """Monte Carlo variance of the gamma scores as a share of their sampling variance."""
        u = self._given.mean[:, : self._p]
        u = u - u.mean(axis=0)
        errors = self._errors[..., : self._p].reshape(-1, self._p)
        return float(np.sum(np.linalg.pinv(u.T @ u, 1e-10) * (errors.T @ errors)) / self._p)

    def best_prior(self) -> float:
        """The number of pseudo-samples with the best leave-one-out log score, to second order."""
        n, p = len(self._c), self._p
        candidates = np.geomspace(p, 16 * p, 97)[:, None]
        own = np.maximum(self.shares - self.prior / (n + self.prior), 0)
        curvature = own + candidates / (n + self.prior)
        step = (self._data_gradient + candidates * self._prior_gradient) / curvature
        s = self._given.mean - self._latent.mean[self._pattern_of]
        variance = n * np.var(_spread(s, self._c, p) @ self.basis, axis=0)
        # The prior's 2p - 1 parameters come from the same data, so it cannot steady those.
        free = max(1 - (2 * p - 1) / len(own), 0)
        score = step * (self._data_gradient - own * step / 2) - free * variance / curvature
        return float(candidates[np.argmax(score.sum(axis=1)), 0])

    def _covariance_noise(self, along: Array, left: Array, right: Array) -> float:
        """The Monte Carlo variance of the sum over rows of a_i' Cov[t | x_i] b.

        b is `right` on the nuisance axes, and a_i is `left` on them plus `along` (n, p) on gamma.
        """
        sample, c = self._conditional, self._c[self._conditional.rows]
        split = c.shape[1] * self._p

        def centred(direction: Array, extra: Array | float) -> Array:
            step = self.basis @ (direction / np.sqrt(self.shares))
            linear = c @ step[:split].reshape(-1, self._p) + extra
            return sample.centred(*self._frame.natural(linear, step[split:])[:2])

        products = centred(left, along[sample.rows]) * centred(right, 0.0)
        products -= np.sum(products * sample.weights, axis=1, keepdims=True)
        return float(np.sum(products**2 * sample.weights, axis=1) @ (1 / sample.draws))

    def scores(self) -> Scores:
        s = self._given.mean - self._latent.mean[self._pattern_of]
        # The largest array of a test, so it is made in pieces and without copies.
        cross = np.empty((len(s), self._p, len(self.shares)))
        step = _VALUES_AT_ONCE // cross[0].size + 1
        for start in range(0, len(s), step):
            rows = slice(start, start + step)
            h = self._latent.gamma_rows[self._pattern_of[rows]] - self._given.gamma_rows[rows]
            cross[rows] = self._whitened(h, rows)
        return Scores(
            s[:, : self._p],
            self._whitened(s),
            cross,
            self._errors[..., : self._p],
            np.stack([self._whitened(batch) for batch in self._errors]),
            self._covariance_noise,
        )
