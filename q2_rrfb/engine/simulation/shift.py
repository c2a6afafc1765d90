"""Shifts in gamma that give a stated effect.

The latent law is an exponential family, so the slope of E[f(z)] in gamma is Cov[f(z), z].
"""

import numpy as np

from ..distribution.sampling import best_sampler, draw_observable, rectify
from ..runtime import Array, Random

# Draws for a step of the search, and for its last check. `benchmarks.planning simulated` and the
# test of simulated fold changes would show these numbers wrong.
ROUGH, FINE = 20_000, 400_000
# A mean share is reached within this much in its log, plus so many of its standard errors.
_TOLERANCE, _STANDARD_ERRORS = 0.02, 3
_MOST_STEPS = 80


def _draw(A: Array, gamma: Array, count: int, random: Random) -> tuple[Array, Array]:
    """Centred latent points and their compositions, each (count, p)."""
    z = draw_observable(best_sampler(A, gamma), count, random)
    return z - z.mean(axis=0), rectify(z)


def mean_shares(A: Array, gamma: Array, random: Random) -> Array:
    return _draw(A, gamma, FINE, random)[1].mean(axis=0)


def shift_to_shares(
    A: Array, gamma: Array, taxa: Array, targets: Array, random: Random
) -> tuple[Array, bool]:
    """Move gamma[taxa] until those mean shares are `targets`; and whether that succeeded.

    Newton's step solves Cov[share / mean share, z] step = log(targets / mean share). Its length,
    the standard deviation of z'step, is held to `reach`, which halves when the search turns back
    and doubles otherwise.
    """
    gamma, reach, last, count = gamma.copy(), 1.0, np.zeros(len(taxa)), ROUGH
    for _ in range(_MOST_STEPS):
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
        noise = _STANDARD_ERRORS * shares.std(axis=0) / means / np.sqrt(count)
        if np.all(np.abs(errors) < _TOLERANCE + noise):
            if count == FINE:
                return gamma, True
            count = FINE
    return gamma, False
