"""The preimage of a composition with one zero: an arc, integrated without Monte Carlo."""

import functools

import numpy as np
from scipy.special import logsumexp, roots_legendre

from ..runtime import Array

# The angles of the scan, finer near the face, where a steep density piles up. The densities in
# tests/data/preimage.json would show it too coarse.
_GRID = np.pi / 2 * np.linspace(0, 1, 257) ** 1.5
# An arc has no mass where its log density is this far below its top: exp(-18) is 1.5e-8.
_NEGLIGIBLE = 18.0

_legendre = functools.cache(roots_legendre)


def _arc_terms(angle: Array) -> Array:
    """The six functions of the angle in which the log density on any arc is linear."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * cos, cos * sin, sin * sin, cos, sin, np.log(np.maximum(cos, 1e-300))])


_GRID_TERMS = _arc_terms(_GRID)


def arc_nodes(x: Array, A: Array, gamma: Array, nodes: int) -> tuple[Array, Array, Array]:
    """Points z (n, nodes, p), their posterior weights, and the log of the preimage integral (n,).

    `x` and `gamma` are (n, p), and each row of `x` has one zero, at j. The integral is of

        exp(-z'Az + gamma'z) cos(angle)^(p - 2),    z = x cos(angle) - e_j sin(angle)

    over angles from 0 to pi / 2. A coarse scan finds where it has mass, which may be two narrow
    stretches, and the Gauss-Legendre nodes are spent there alone.
    """
    n, p = x.shape
    row, zero = np.arange(n), np.argmin(x, axis=1)
    Ax = x @ A
    coefficients = np.stack(
        [
            -np.sum(Ax * x, axis=1),
            2 * Ax[row, zero],
            -A[zero, zero],
            np.sum(gamma * x, axis=1),
            -gamma[row, zero],
            np.full(n, p - 2.0),
        ]
    )
    scan = coefficients.T @ _GRID_TERMS
    live = scan > scan.max(axis=1, keepdims=True) - _NEGLIGIBLE
    lengths = (live[:, 1:] | live[:, :-1]) * np.diff(_GRID)
    reach = np.cumsum(lengths, axis=1)

    unit, rule = _legendre(nodes)
    along = reach[:, -1:] * (unit + 1) / 2
    # An arc is shorter than 2, so adding 2 * row sorts all rows into one array for a single search.
    cell = np.searchsorted((reach + 2 * row[:, None]).ravel(), along + 2 * row[:, None])
    angle = _GRID[cell % reach.shape[1] + 1] - (reach.ravel()[cell] - along)

    terms = _arc_terms(angle)
    log_weights = np.einsum("cn,cnk->nk", coefficients, terms) + np.log(reach[:, -1:] * rule / 2)
    log_integral = logsumexp(log_weights, axis=1)
    z = terms[3][..., None] * x[:, None]
    z[row, :, zero] = -terms[4]
    return z, np.exp(log_weights - log_integral[:, None]), log_integral
