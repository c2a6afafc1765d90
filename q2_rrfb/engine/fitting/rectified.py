"""The normal whose positive part has given moments: the fit's start, and its prior."""

import numpy as np
from scipy.special import erfcx, ndtr

from ..runtime import Array

# Values of mean / sd. Below them a taxon is in under one sample in a million; above, no zero occurs.
_RATIOS = np.linspace(-5, 8, 1301)
# A column that barely varies would get an infinite precision without this coefficient of variation.
_LEAST_VARIATION = 0.01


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


def mean_depths(x: Array) -> Array:
    """E[-z | z < 0] = s mills(m / s) - m for each of those normals, (p,)."""
    m, s = matching_normals(x)
    return s * mills(m / s) - m
