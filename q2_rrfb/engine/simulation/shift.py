"""Shifts in gamma that give a stated effect.

The latent law is an exponential family, so the slope of E[f(z)] in gamma is Cov[f(z), z].
"""

from dataclasses import replace

import numpy as np

from ..distribution.sampling import best_sampler, draw_observable, rectify
from ..inference.design import Design, span
from ..inference.permutation import observed
from ..runtime import Array, Random

ROUGH, FINE = 20_000, 400_000


def _draw(A: Array, gamma: Array, count: int, random: Random) -> tuple[Array, Array]:
    z = draw_observable(best_sampler(A, gamma), count, random)
    return z - z.mean(axis=0), rectify(z)


def mean_shares(A: Array, gamma: Array, random: Random) -> Array:
    return _draw(A, gamma, FINE, random)[1].mean(axis=0)


def shift_to_shares(
    A: Array, gamma: Array, taxa: Array, targets: Array, random: Random
) -> tuple[Array, bool]:
    """Move gamma[taxa] until those mean shares are `targets`; and whether that succeeded."""
    gamma, reach, last, count = gamma.copy(), 1.0, np.zeros(len(taxa)), ROUGH
    for _ in range(80):
        z, shares = _draw(A, gamma, count, random)
        z, shares = z[:, taxa], shares[:, taxa]
        means = shares.mean(axis=0)
        if np.any(means == 0):
            # The last step overshot so far that the taxon vanished.
            last, reach = last / 2, reach / 2
            gamma[taxa] -= last
            continue
        errors = np.log(targets / means)
        step = np.linalg.lstsq((shares / means).T @ z / count, errors, rcond=None)[0]
        length = np.std(z @ step)
        reach = reach * 2 if step @ last >= 0 else reach / 2
        last = step * min(1, reach / max(length, 1e-300))
        gamma[taxa] += last
        noise = 3 * shares.std(axis=0) / means / np.sqrt(count)
        if np.all(np.abs(errors) < 0.02 + noise):
            if count == FINE:
                return gamma, True
            count = FINE
    return gamma, False


def pilot_effect(x: Array, design: Design) -> tuple[Array, float, float, float]:
    """What two groups of square-root compositions show, corrected for chance.

    Returns the difference in means, the raw and unbiased squared Mahalanobis distances between
    the groups, and the correlation within blocks.
    """
    y, contrast = design.adjusted(x), observed(design).units[0, 0]
    basis, size = span(y), np.linalg.norm(design.unit_predictor)
    p, df = basis.shape[1], design.residual_df
    trace = min(float(np.sum((contrast @ basis) ** 2)), 1 - 1e-9)
    hotelling = df * trace / (1 - trace)

    correlation = 0.0
    if design.blocks.max() > 0:
        free = replace(design, blocks=np.zeros(len(x), dtype=int))
        total = free.adjusted(x)
        total -= observed(free).units[0].T @ (observed(free).units[0] @ total)
        within = y - np.outer(contrast, contrast @ y)
        ratio = np.trace(np.linalg.pinv(total.T @ total, 1e-12) @ within.T @ within) / p
        correlation = float(np.clip(1 - ratio * free.residual_df / df, 0, 0.9))
    scale = (1 - correlation) / float(size) ** 2
    return (
        contrast @ y / size,
        hotelling * scale,
        ((df - p - 1) / df * hotelling - p) * scale,
        correlation,
    )


def shift_to_distance(
    A: Array, gamma: Array, difference: Array, squared_distance: float, random: Random
) -> Array:
    """Two gammas either side of `gamma`, apart along `difference` by the given distance."""
    z, shares = _draw(A, gamma, 5 * ROUGH, random)
    shift = np.linalg.lstsq(np.sqrt(shares).T @ z / len(z), difference, rcond=1e-6)[0]
    shift *= np.sqrt(squared_distance) / np.std(z @ shift)
    for count in ROUGH, ROUGH, ROUGH, FINE // 2:
        low, high = (
            np.sqrt(_draw(A, gamma + side * shift, count, random)[1]) for side in (-0.5, 0.5)
        )
        gap = high.mean(axis=0) - low.mean(axis=0)
        reached = gap @ np.linalg.pinv((np.cov(low.T) + np.cov(high.T)) / 2, 1e-12) @ gap
        shift *= np.clip(np.sqrt(squared_distance / reached), 0.5, 2)
    return gamma + np.outer([-0.5, 0.5], shift)
