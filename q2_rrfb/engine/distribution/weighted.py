"""Weighted latent points for each of many gammas that share one A, by importance sampling.

An exact sampler takes as long to set up as to make thousands of draws, and in a regression every
sample has its own gamma. See docs/model.md, "Predictions and checks".
"""

import numpy as np
from scipy.special import ndtr

from ..runtime import Array, Random, stream
from .normalizer import gamma_blocks, mixtures
from .sampling import best_sampler, draw_observable, rectify

# test_weighted.py compares with the exact samplers, and would show these numbers wrong.
# The weight 1 / r is averaged where r is under this share of its own scale.
_NEAR_ZERO = 0.3
# With a smaller share of effective points than this, exact draws are made instead.
_LEAST_EFFECTIVE = 0.02
# The points from which one sample's simulated values are picked: at least so many, and so many for
# each component, since fewer of them are effective in a large model.
_LEAST_POOL, _POOL_A_COMPONENT = 192, 24


def weighted_points(A: Array, gammas: Array, normals: Array, seed: int = 0) -> tuple[Array, Array]:
    """Latent points (m, p, k) for one of `gamma_blocks`, and weights (m, k) that sum to one.

    In the eigenbasis the law is that of independent normals, conditioned on the sphere. All but the
    coordinate whose square varies most are made from standard `normals` (m, p, k). The sphere then
    fixes that one at r or -r, and the point's weight is (f(r) + f(-r)) / r, for its density f. A
    point with no composition has no weight. Where the weights are too uneven, `seed` gives exact draws.
    """
    eigenvalues, Q = np.linalg.eigh(A)
    mixture = mixtures(eigenvalues, gammas @ Q)
    mean, variance = mixture.means[:, 0].real, mixture.variances[:, 0].real
    spread = variance * (2 * variance + 4 * mean**2)
    held = np.arange(len(gammas)), np.argmax(spread, axis=1)
    m, v = mean[held][:, None], variance[held][:, None]

    y = np.sqrt(variance)[..., None] * normals
    y += mean[..., None]
    y[held] = 0
    left = 1 - np.einsum("mak,mak->mk", y, y)
    r = np.sqrt(np.maximum(left, 0))
    above, below = np.exp(-((r - m) ** 2) / (2 * v)), np.exp(-((r + m) ** 2) / (2 * v))
    # The held coordinate's own normal is free to choose its sign.
    y[held] = np.where(ndtr(normals[held]) * (above + below) < above, r, -r)
    z = Q @ y

    # 1 / r has no finite variance. Under `near`, where r^2 is about uniform, its mean stands in.
    rest = np.maximum(spread.sum(axis=1) - spread[held], 1e-300)
    near = _NEAR_ZERO * np.sqrt(np.minimum(v, np.sqrt(rest)[:, None]))
    weights = (above + below) / np.where(r < near, near / 2, r)
    weights *= (left > 0) & (z.max(axis=1) > 0)
    k = weights.shape[1]
    poor = weights.sum(axis=1) ** 2 <= _LEAST_EFFECTIVE * k * np.sum(weights**2, axis=1)
    for row in np.flatnonzero(poor):
        sampler = best_sampler(A, gammas[row])
        z[row], weights[row] = draw_observable(sampler, k, stream(seed, "exact points", row)).T, 1
    return z, weights / weights.sum(axis=1, keepdims=True)


def draw_tables(A: Array, gammas: Array, count: int, random: Random) -> Array:
    """`count` tables of compositions (count, n, p), whose row i is drawn at `gammas[i]`."""
    (n, p), tables = gammas.shape, np.empty((count, *gammas.shape))
    pool = max(_LEAST_POOL, _POOL_A_COMPONENT * p)
    for block in gamma_blocks(n):
        rows = np.arange(n)[block]
        normals = random.standard_normal((len(rows), p, pool))
        z, weights = weighted_points(A, gammas[rows], normals, random.randint(1 << 30))
        for row, own, mass in zip(rows, z, np.cumsum(weights, axis=1), strict=True):
            picks = np.searchsorted(mass, random.random_sample(count) * mass[-1], side="right")
            tables[:, row] = own.T[picks]
    return rectify(tables)
