"""RRFB with diagonal A, for any number of features.

With many features the latent coordinates are close to independent normals, and the sphere only
fixes each sample's scale. The fit alternates the two: a censored-normal fit for each feature
given the scales, and the scales given those fits. A pass costs one sweep of the non-zero cells.
See docs/method.md, "The omnibus".
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from .rectified import mills

# Both loops converge long before their limits. The tolerances are far below sampling error; the
# test that recovers a diagonal model would show them too loose.
_MAX_PASSES, _SCALE_TOLERANCE = 200, 1e-7
_MAX_NEWTON_STEPS, _NEWTON_TOLERANCE = 50, 1e-9


class DiagonalFit(NamedTuple):
    mean: Array  # of each latent normal: gamma_j / (2 A_jj)
    sd: Array  # 1 / sqrt(2 A_jj)
    # E[z | x], the score for gamma but for a constant, is outer(shrink, below) + seen.
    shrink: Array
    below: Array
    seen: Any  # sparse, as the table is
    converged: bool


def censored_normal(zeros: Array, seen: Array, total: Array, squares: Array) -> tuple[Array, Array]:
    """Maximum-likelihood (mean, sd) of normals whose negative values were seen only as zeros.

    Each argument is (p,): the numbers of zeros and of positive values y, and the sums of y and y^2.
    In Olsen's parameters, ratio = mean / sd and precision = 1 / sd, the log-likelihood

        zeros log Phi(-ratio) + seen log(precision) - sum((precision y - ratio)^2) / 2

    is concave. Newton's method is run on all the features at once.
    """
    n = zeros + seen
    # A column that never varies would otherwise have no maximum.
    squares = squares * (1 + 1e-6)
    precision = 1 / np.sqrt(squares / n - (total / n) ** 2)
    ratio = total / n * precision
    for _ in range(_MAX_NEWTON_STEPS):
        hazard = mills(ratio)
        slope = precision * total - seen * ratio - zeros * hazard
        rise = seen / precision - precision * squares + ratio * total
        a, b = seen + zeros * hazard * (hazard - ratio), seen / precision**2 + squares
        determinant = a * b - total**2
        step = (b * slope + total * rise) / determinant, (total * slope + a * rise) / determinant
        # A step may at most halve the precision, which keeps it positive.
        damping = 1 / np.maximum(1, -2 * step[1] / precision)
        ratio, precision = ratio + damping * step[0], precision + damping * step[1]
        if (
            np.max(np.abs(step[1]) / precision + np.abs(step[0]) / (1 + np.abs(ratio)))
            < _NEWTON_TOLERANCE
        ):
            break
    return ratio / precision, 1 / precision


def fit_diagonal(roots: Any) -> DiagonalFit:
    """Fit sparse square-root compositions (n, p), in which every feature occurs.

    Sample i's positive latent values are scale_i * roots_i. Its zeros have the expected squared
    norm negative_i = sum(E[z_j^2 | z_j < 0]), so with m = mean(scale^2) the whole is put back on
    the sphere by scale_i = sqrt(m / (m + negative_i)).
    """
    n = roots.shape[0]
    present, squared = roots.sign(), roots.power(2)
    seen = roots.getnnz(axis=0)
    scale, converged = np.ones(n), False
    for _ in range(_MAX_PASSES):
        mean, sd = censored_normal(n - seen, seen, roots.T @ scale, squared.T @ scale**2)
        below = np.where(seen < n, mean - sd * mills(mean / sd), 0)
        mass = np.where(seen < n, sd**2 + mean * below, 0)
        negative = np.maximum(mass.sum() - present @ mass, 0)
        shrink = 1 / np.sqrt(np.mean(scale**2) + negative)
        last, scale = scale, np.sqrt(np.mean(scale**2)) * shrink
        if np.max(np.abs(scale - last)) < _SCALE_TOLERANCE:
            converged = True
            break
    cells = roots.tocoo(copy=True)
    cells.data = cells.data * scale[cells.row] - shrink[cells.row] * below[cells.col]
    return DiagonalFit(mean, sd, shrink, below, cells, converged)
