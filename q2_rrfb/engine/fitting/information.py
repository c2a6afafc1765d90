"""Scores and information of the observed-data likelihood, with gamma_i = coefficients' c_i.

Parameters are ordered as the p entries of gamma for each column of c, then the entries of A.
There are D of them. Sample i has the score and the information (Louis's formula)

    s_i = E[t | x_i] - E t,    h_i = Cov t - Cov[t | x_i]

The first term of h_i is the complete-data information. A direction's share is the part of that which
is left after the second. The decrement is g' H^-1 g, for the summed score g and information H: twice
the gain that Newton's step expects. See docs/method.md, "Fitting".
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..distribution.moments import Conditional, Covariances, Frame, Moments
from ..runtime import Array, precision
from .regressors import Regressors

# No direction is taken to have less than this share of its complete-data information.
_LEAST_SHARE = 1e-4
# An eigenvalue under this share of the largest is rounding error. A Cholesky factor whose inverse
# has an entry above `_NEARLY_FLAT` may hide one. `benchmarks.accuracy harsh` has such tables.
_ROUNDING, _NEARLY_FLAT = 1e-10, 1e3
# The priors tried run from p to this many times p, about 3% apart; see `benchmarks.paper log-score`.
_STRONGEST_PRIOR, _PRIORS_TRIED = 16, 97
_VALUES_AT_ONCE = 1 << 22


class Scores(NamedTuple):
    """What a score test needs. The nuisance axes are whitened by the observed information."""

    gamma: Array  # (n, p): u_i, the score for gamma
    nuisance: Array  # (n, D): s_i
    cross: Array  # (n, p, D): the gamma rows of h_i
    steady: Array  # (p, at most p): the directions of u_i that are more than Monte Carlo noise
    sampled: Array  # the rows that have Monte Carlo error
    gamma_errors: Array  # (batches, sampled, p): that of u_i
    nuisance_errors: Array  # (batches, sampled, D)
    covariance_noise: Callable[[Array, Array, Array], float]


class Evaluation(NamedTuple):
    """The moments at one parameter value, and all else that its information is made from."""

    latent: Moments  # at the anchors
    given: Conditional
    design: Regressors
    frame: Frame
    prior_mean: Array  # (d,), or one row for each anchor
    hopeless: float = np.inf  # a `score_noise` that no allowed number of draws would cure


def spread(values: Array, c: Array, p: int) -> Array:
    """From t (rows, ..., d) to the parameters (rows, ..., D)."""
    if c.shape[1] == 1:
        return values
    shape = (-1,) + (1,) * (values.ndim - 1)
    return np.concatenate(
        [values[..., :p] * column.reshape(shape) for column in c.T] + [values[..., p:]], axis=-1
    )


def summed(means: Array, c: Array, counts: Array, p: int) -> Array:
    """The weighted sum of `spread(means, c, p)`."""
    return np.append((c.T * counts) @ means[:, :p], counts @ means[:, p:])


def _summed_covariance(gamma_rows: Array, total: Array, c: Array, counts: Array) -> Array:
    """The sum of the rows' covariances of t, as (D, D): those of gamma are multiplied by c_i c_i'."""
    (rows, p, d), k = gamma_rows.shape, c.shape[1]
    if k == 1:
        return total
    pairs = (c[:, :, None] * c[:, None]).reshape(rows, -1)
    sums = ((pairs.T * counts) @ gamma_rows.reshape(rows, -1)).reshape(k, k, p, d)
    corner = sums[..., :p].transpose(0, 2, 1, 3).reshape(k * p, k * p)
    side = sums[:, 0, :, p:].reshape(k * p, -1)
    return np.block([[corner, side], [side.T, total[p:, p:]]])


class Local:
    """The gradient and the complete-data information at one parameter value.

    Each sample is joined by `prior / n` of a complete pseudo-sample with E t = `prior_mean`.
    A subclass adds what the zeros hide, and so can take a step.
    """

    size: int  # of the free parameters
    decrement: float
    concave: bool
    least_share: float  # of the complete-data information that any direction keeps

    def __init__(self, here: Evaluation, prior: float) -> None:
        latent, given, design, frame, prior_mean, _ = self.here = here
        n, p = len(given.mean), len(frame.scale)
        self._latent, self._given, self._design, self._frame = latent, given, design, frame
        self._p, self._c, self.prior = p, design.rows, prior
        self._sampled = given.rows[: given.errors.shape[1]]
        self._complete = (1 + prior / n) * _summed_covariance(
            latent.gamma_rows, latent.total, design.anchors, design.counts
        )
        # |z| = 1 leaves one diagonal entry of A undetermined; hold the loosest one fixed.
        a, b = np.triu_indices(p)
        fixed = len(self._complete) - len(a) + np.flatnonzero(a == b)[np.argmax(frame.scale)]
        self._unit = 1 / np.sqrt(np.maximum(np.diag(self._complete), 1e-300))
        self._unit[fixed] = 0

        observed = summed(given.mean, self._c, np.ones(n), p)
        expected = summed(latent.mean, design.anchors, design.counts, p)
        pseudo_means = np.broadcast_to(prior_mean, latent.mean.shape)
        pseudo = summed(pseudo_means, design.anchors, design.counts / n, p)
        self.pulled_total = observed + prior * pseudo
        self._slopes = observed - expected, pseudo - expected / n

    def step(self, damping: float) -> Array:
        """Newton's step, with `damping` added to every share."""
        raise NotImplementedError

    @cached_property
    def noise(self) -> float:
        """What Monte Carlo error alone adds to the decrement, on average."""
        raise NotImplementedError

    @cached_property
    def _steady(self) -> tuple[Array, float]:
        """The directions of the gamma scores that are worth keeping, and the noise in them.

        With few distinct rows, the scores differ in some directions by Monte Carlo error alone.
        """
        u = self._given.mean[:, : self._p]
        values, vectors = np.linalg.eigh(np.cov(u.T) * (len(u) - 1))
        varies = values > _ROUNDING * values[-1]
        whiten = vectors[:, varies] / np.sqrt(values[varies])
        errors = self._given.errors[..., : self._p].reshape(-1, self._p) @ whiten
        noise, directions = np.linalg.eigh(errors.T @ errors)
        running = np.cumsum(noise) / self._p
        kept = max(int(np.sum(running <= self.here.hopeless)), 1)
        steady = np.eye(self._p) if kept == len(noise) else whiten @ directions[:, :kept]
        return steady * np.abs(steady).max(axis=0) ** -1, float(running[kept - 1])

    @property
    def score_noise(self) -> float:
        """Monte Carlo variance of the gamma scores as a share of their sampling variance."""
        return self._steady[1]


class Information(Local):
    """The observed information in full.

    It is held in a basis where the complete-data information is the identity and the observed
    information is diagonal, with entries `shares`. If Cov[t | x] is known as a mean at each anchor,
    it may be given as `hidden`, and the rows' own are then never made.
    """

    def __init__(self, here: Evaluation, prior: float, hidden: Covariances | None = None) -> None:
        super().__init__(here, prior)
        if hidden is None:
            missing = _summed_covariance(*self._given.covariances(), self._c, np.ones(len(self._c)))
        else:
            missing = _summed_covariance(*hidden, here.design.anchors, here.design.counts)
        whiten = self._whitener()
        lost, rotation = np.linalg.eigh(whiten.T @ missing @ whiten)
        self.basis = whiten @ rotation
        # Monte Carlo noise, or distance from the optimum, can make a share negative.
        self.shares = np.maximum(np.abs(1 - lost), _LEAST_SHARE)
        self.size, self.least_share = len(lost), float(self.shares.min())
        self.concave = bool(np.all(lost < 1))
        self._data_gradient, self._prior_gradient = (each @ self.basis for each in self._slopes)
        self.gradient = self._data_gradient + self.prior * self._prior_gradient
        self.decrement = float(np.sum(self.gradient**2 / self.shares))

    @classmethod
    def of(cls, local: Local) -> "Information":
        return local if isinstance(local, cls) else cls(local.here, local.prior)

    def _whitener(self) -> Array:
        """To the directions that vary at all, scaled to unit complete-data information."""
        scaled = self._complete * np.outer(self._unit, self._unit)
        free = np.flatnonzero(self._unit)
        factor, failed = linalg.lapack.dpotrf(scaled[np.ix_(free, free)], lower=True)
        # Far cheaper than the eigenvectors, which are needed only if some direction is flat.
        if (
            not failed
            and np.abs(inverse := linalg.lapack.dtrtri(factor, True)[0]).max() < _NEARLY_FLAT
        ):
            whiten = np.zeros((len(scaled), len(free)))
            whiten[free] = inverse.T
            return self._unit[:, None] * whiten
        values, vectors = np.linalg.eigh(scaled)
        kept = values > _ROUNDING * values[-1]
        return self._unit[:, None] * vectors[:, kept] / np.sqrt(values[kept])

    def step(self, damping: float) -> Array:
        return self.basis @ (self.gradient / (self.shares + damping))

    def _whitened(self, values: Array, rows: Any = slice(None)) -> Array:
        flat = spread(values, self._c[rows], self._p).reshape(-1, len(self.basis))
        return (flat @ (self.basis / np.sqrt(self.shares))).reshape(*values.shape[:-1], self.size)

    @cached_property
    def noise(self) -> float:
        """tr(H^-1 V), where V is the Monte Carlo covariance of the gradient, from the batches'
        errors.
        """
        whitened = (self._whitened(each, self._sampled) for each in self._given.errors)
        return float(sum(np.vdot(each, each) for each in whitened))

    @property
    def drift(self) -> float:
        """The variance of each whitened parameter about the exact optimum."""
        return max(self.decrement, self.noise) / self.size

    def best_prior(self) -> float:
        """The number of pseudo-samples with the best leave-one-out log score, to second order.

        In each direction, a prior adds to the data's curvature `own` and moves the optimum by
        `step`. The score is the data's gain, step * (gradient - own * step / 2), less the optimism
        of scoring the fitted samples, which is the scores' variance / curvature, as in Takeuchi's
        criterion.
        """
        n, p = len(self._c), self._p
        candidates = np.geomspace(p, _STRONGEST_PRIOR * p, _PRIORS_TRIED)[:, None]
        own = np.maximum(self.shares - self.prior / (n + self.prior), 0)
        curvature = own + candidates / (n + self.prior)
        step = (self._data_gradient + candidates * self._prior_gradient) / curvature
        s = self._given.mean - self._design.at(self._latent.mean)
        variance = n * np.var(spread(s, self._c, p) @ self.basis, axis=0)
        # The prior's own 2p - 1 parameters, and any slopes, are fitted to the same data, so a
        # stronger prior does not lower the optimism in that many directions.
        slopes = p * (self._c.shape[1] - 1) if self.here.prior_mean.ndim > 1 else 0
        free = max(1 - (2 * p - 1 + slopes) / len(own), 0)
        score = step * (self._data_gradient - own * step / 2) - free * variance / curvature
        return float(candidates[np.argmax(score.sum(axis=1)), 0])

    def _covariance_noise(self, along: Array, left: Array, right: Array) -> float:
        """The Monte Carlo variance of the sum over rows of a_i' Cov[t | x_i] b.

        b is `right` on the nuisance axes, and a_i is `left` on them plus `along` (n, p) on gamma.
        """
        sample, c = self._given, self._c[self._given.rows]
        split = c.shape[1] * self._p

        def centred(direction: Array, extra: Array | float) -> Array:
            step = self.basis @ (direction / np.sqrt(self.shares))
            linear = c @ step[:split].reshape(-1, self._p) + extra
            return sample.centred(*self._frame.natural(linear, step[split:])[:2])

        products = centred(left, along[sample.rows]) * centred(right, 0.0)
        products -= np.sum(products * sample.weights, axis=1, keepdims=True)
        return float(np.sum(products**2 * sample.weights, axis=1) @ (1 / sample.draws))

    def scores(self) -> Scores:
        """Each sample's s_i and the gamma rows of its h_i, with their Monte Carlo errors."""
        s = self._given.mean - self._design.at(self._latent.mean)
        # The largest array of a test, so it is made in pieces and without copies.
        cross = np.empty((len(s), self._p, self.size), precision(len(s)))
        step = _VALUES_AT_ONCE // cross[0].size + 1
        for start in range(0, len(s), step):
            rows = slice(start, start + step)
            h = self._design.at(self._latent.gamma_rows, rows) - self._given.covariances()[0][rows]
            cross[rows] = self._whitened(h, rows)
        return Scores(
            s[:, : self._p],
            self._whitened(s),
            cross,
            self._steady[0],
            self._sampled,
            self._given.errors[..., : self._p],
            np.stack([self._whitened(batch, self._sampled) for batch in self._given.errors]),
            self._covariance_noise,
        )
