"""The normal whose positive part has given moments: the fit's start, and its prior."""

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from ..runtime import Array

# Values of mean / sd. Below them a taxon is in under one sample in a million; above, no zero occurs.
_RATIOS = np.linspace(-5, 8, 1301)
# A column that barely varies would get an infinite precision without this coefficient of variation.
_LEAST_VARIATION = 0.01
# A regression stops at this Newton decrement, which takes far fewer steps than the limit.
_SETTLED, _MOST_STEPS = 1e-12, 50


def mills(t: Array) -> Array:
    """phi(t) / Phi(-t): the mean of a standard normal beyond t."""
    return np.sqrt(2 / np.pi) / erfcx(t / np.sqrt(2))


def _positive_moments(ratio: Array) -> tuple[Array, Array]:
    """Mean and mean square of max(y, 0) for y ~ N(ratio, 1)."""
    mean = ndtr(ratio) * (ratio + mills(-ratio))
    return mean, ratio * mean + ndtr(ratio)


def matching_normals(x: Array) -> tuple[Array, Array]:
    """For each column of `x` (n, p), the (m, s) for which max(N(m, s^2), 0) has its mean and mean
    square.

    The mean over the standard deviation of such a variable depends on m / s alone and rises with
    it, so m / s is read from a table.
    """
    mean, square = x.mean(axis=0), np.mean(x * x, axis=0)
    spread = np.maximum(np.sqrt(np.maximum(square - mean**2, 0)), _LEAST_VARIATION * mean)
    first, second = _positive_moments(_RATIOS)
    steadiness = first / np.sqrt(second - first**2)
    ratio = np.interp(mean / spread, steadiness, _RATIOS)
    s = mean / _positive_moments(ratio)[0]
    unrectified = mean / spread > steadiness[-1]
    return np.where(unrectified, mean, ratio * s), np.where(unrectified, spread, s)


def diagonal_start(x: Array) -> tuple[Array, Array]:
    """Those independent normals, conditioned on the sphere: A = diag(1 / (2 s^2)), gamma = m / s^2."""
    m, s = matching_normals(x)
    return np.diag(0.5 / s**2), m / s**2


def grouped_start(x: Array, groups: Array) -> tuple[Array, Array]:
    """As `diagonal_start`, with one s for all groups and each group's own m: A, and gammas (G, p).

    s^2 is the mean of the groups' own, weighted by how often each has the taxon.
    """
    parts = [x[groups == group] for group in range(groups.max() + 1)]
    counts = np.array([np.count_nonzero(part, axis=0) for part in parts])
    variances = np.zeros(counts.shape)
    for own, part, count in zip(variances, parts, counts, strict=True):
        own[count > 0] = matching_normals(part[:, count > 0])[1] ** 2
    s = np.sqrt(np.average(variances, axis=0, weights=counts))
    means = np.array([part.mean(axis=0) for part in parts]) / s
    ratios = np.interp(means, _positive_moments(_RATIOS)[0], _RATIOS)
    # A group that lacks a taxon is taken to have it in half a sample.
    least = ndtri(0.5 / np.bincount(groups))[:, None]
    return np.diag(0.5 / s**2), np.where(means > _RATIOS[-1], means, np.maximum(ratios, least)) / s


def regression_start(x: Array, c: Array) -> tuple[Array, Array]:
    """As `diagonal_start`, with means linear in the rows of `c` (n, k): A, and coefficients (k, p).

    Each column of `x` has a censored-normal (Tobit) regression. In Olsen's parameters, b = beta / s
    and t = 1 / s, the log-likelihood is concave:

        sum over zeros of log Phi(-c'b)  +  sum over the rest of log t - (t x - c'b)^2 / 2

    A zero also counts as a value seen at zero, with half its leverage as weight. So a group that
    lacks a taxon is taken to have it in half a sample, and its coefficient stays finite.
    """
    leverage = np.sum(np.linalg.qr(c)[0] ** 2, axis=1)
    fits = np.array([_tobit(column, c, leverage) for column in x.T])
    precision = fits[:, -1]
    return np.diag(precision**2 / 2), fits[:, :-1].T * precision


def _tobit(y: Array, c: Array, leverage: Array) -> Array:
    """(b, t), by Newton's method from the least-squares fit."""
    zero, rows = y == 0, np.column_stack([c, -y])
    seen, count = np.where(zero, leverage / 2, 1), np.count_nonzero(y)
    squares = (rows.T * seen) @ rows
    squares[-1, -1] += count * (_LEAST_VARIATION * y.mean()) ** 2
    at = np.append(np.linalg.lstsq(c, y, rcond=None)[0], 1)
    at *= np.sqrt(count / (at @ squares @ at))
    for _ in range(_MOST_STEPS):
        ratio = rows[zero] @ at
        hazard = mills(ratio)
        gradient = -squares @ at - hazard @ rows[zero]
        curvature = squares + (rows[zero].T * (hazard * (hazard - ratio))) @ rows[zero]
        gradient[-1] += count / at[-1]
        curvature[-1, -1] += count / at[-1] ** 2
        step = np.linalg.solve(curvature, gradient)
        # A step may at most halve t, which keeps it positive.
        at += step / max(1, -2 * step[-1] / at[-1])
        if step @ gradient < _SETTLED:
            break
    return at


def mean_depths(x: Array) -> Array:
    """E[-z | z < 0] = s mills(m / s) - m for each of those normals, (p,)."""
    m, s = matching_normals(x)
    return s * mills(m / s) - m
