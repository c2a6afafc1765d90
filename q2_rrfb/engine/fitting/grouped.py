"""A rough fit in which the groups share A and each has its own gamma: the null of the test of A.

It goes on from the fit without groups, so one or two Newton steps are usually enough.
`benchmarks.association size` would show these numbers wrong, and `cost` what they take.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..distribution.moments import Conditional, Frame, Moments, latent_moments
from ..runtime import Array, one_blas_thread
from .estimate import Estimate
from .information import Evaluation, Information
from .newton import damped_step, fit_newton, point_at
from .posterior import Posterior, weighted_moments
from .rectified import grouped_start
from .regressors import Regressors

# Pseudo-samples a component. They keep the fit finite; many would bias it, and the test with it.
_PRIOR = 1.0
# The start is near the optimum, so the first step needs little damping.
_FIRST_DAMPING = 0.05
# An error in the fit moves the efficient score only in second order: by about decrement / sqrt(n)
# standard errors. So the fit stops once its decrement a parameter is under `_NEAR` sqrt(n).
_NEAR, _MOST_STEPS = 0.04, 25
# What the zeros hide is averaged over at most this many rows of a group.
_MOST_ROWS = 128


class GroupedFit(NamedTuple):
    """For G groups and the d entries of t, of which the first p go with gamma."""

    A: Array
    gammas: Array  # (G, p)
    scores: Array  # (n, d): E[t | x_i] - E t
    complete: Array  # (G, d, d): Cov t
    missing: Array  # (G, d, d): the group's mean of Cov[t | x_i]
    frame: Frame
    converged: bool


def _regressors(groups: Array) -> Regressors:
    """An intercept and an indicator of each later group. Anchor g is group g."""
    indicators = np.eye(groups.max() + 1)
    anchors = np.column_stack([np.ones(len(indicators)), indicators[:, 1:]])
    spread = sparse.csr_matrix(indicators[groups])
    return Regressors(anchors[groups], anchors, spread, np.bincount(groups) * 1.0, groups[:0], 1)


def _latent(A: Array, gammas: Array, frame: Frame) -> tuple[Array, Array]:
    """Each group's E t (G, d) and Cov t (G, d, d)."""
    each = [latent_moments(A, gamma[None], np.ones(1), frame) for gamma in gammas]
    return np.array([own.mean[0] for own in each]), np.array([own.total for own in each])


def _missing(given: Conditional, groups: Array, frame: Frame) -> Array:
    """Each group's mean of Cov[t | x_i], (G, d, d). A row without zeros adds nothing."""
    sizes, d = np.bincount(groups), given.mean.shape[1]
    means = np.zeros((len(sizes), d, d))
    for group in np.unique(groups[given.rows]):
        # Rows come sorted by their number of zeros, so evenly spaced ones are a fair sample.
        rows = np.flatnonzero(groups[given.rows] == group)
        some = rows[:: -(-len(rows) // _MOST_ROWS)]
        total = weighted_moments(given.points[:, some], given.weights[some], frame).total
        means[group] = total * len(rows) / len(some) / sizes[group]
    return means


def fit_groups(x: Array, groups: Array, pooled: Estimate, seed: int) -> GroupedFit:
    """Fit square-root compositions `x` (n, p) with `groups` (n,) coded from zero.

    `pooled` is the fit to `x` with one gamma for all.
    """
    if pooled.evaluated_at is None:
        pooled = fit_newton(x, None, seed, rough=True)
    with one_blas_thread():
        return _fit(x, groups, pooled, seed)


def _fit(x: Array, groups: Array, pooled: Estimate, seed: int) -> GroupedFit:
    assert pooled.evaluated_at is not None
    (n, p), (A, gamma), design = x.shape, pooled.evaluated_at, _regressors(groups)
    latent, given, _, frame, *_ = pooled.information.here
    prior_mean = _latent(*grouped_start(x, groups), frame)[0]
    # While the groups' gammas are equal, the pooled fit's moments are theirs too.
    point = point_at(A, np.outer(design.anchors[0], gamma), design)
    same = np.zeros(len(design.anchors), dtype=int)
    latent = Moments(latent.mean[same], latent.gamma_rows[same], latent.total)
    information = Information(Evaluation(latent, given, design, frame, prior_mean), _PRIOR * p)
    posterior, damping = Posterior(x, frame, seed, lazy=True), _FIRST_DAMPING
    posterior.resume(given.points)

    for _ in range(_MOST_STEPS):
        trial, damping = damped_step(point, information, damping, 1.0)
        point = trial.point
        posterior.follow(trial.weights)
        given = posterior.condition(point.A, point.gammas[groups], 1, 1)
        means, complete = _latent(point.A, point.gammas, frame)
        missing = _missing(given, groups, frame)
        latent = Moments(means, complete[:, :p], np.tensordot(design.counts, complete, 1))
        hidden = missing[:, :p], np.tensordot(design.counts, missing, 1)
        here = Evaluation(latent, given, design, frame, prior_mean)
        information = Information(here, _PRIOR * p, hidden)
        if converged := information.decrement < _NEAR * n**0.5 * information.size:
            break
    scores = given.mean - means[groups]
    return GroupedFit(point.A, point.gammas, scores, complete, missing, frame, bool(converged))
