"""The pool of random numbers that the chains read at random offsets.

A slice costs nothing, whereas fresh variates would cost more than the rest of a step.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri

from ..runtime import Array, Random, float64, stream

# Far more than one call reads, yet small enough to stay in the processor's cache.
SIZE = 1 << 15
# Each aligned run of this many is a stratified sample. That leaves every chain valid, and runs
# independent, but cuts the variance of a mean over chains by a third to a half.
STRATA = 8
# Standard deviations of the steps in log w, mixed since posteriors differ widely in width.
# `benchmarks.accuracy seeds` would show chains that mix badly.
_STEP_SCALES = (0.1, 0.3, 0.8, 1.6)


class Pool(NamedTuple):
    thresholds: Any  # logs of uniforms
    multipliers: Any  # exponential ones, then a second half of log steps on many scales
    log_ratios: Any  # the log proposal ratio that goes with each multiplier


def _stratified(values: Array, random: Random) -> Array:
    """`values`, shuffled so that each run of `STRATA` has one from each of that many quantile
    bands.
    """
    table = np.sort(values).reshape(STRATA, -1)
    for _ in range(2):
        table = np.take_along_axis(table, random.random_sample(table.shape).argsort(axis=1), 1).T
    return table.T.ravel()


@functools.cache
def pool(width: int) -> Pool:
    """Shuffled quantiles, wrapped round so that `width` can be read from any offset below SIZE."""
    random = stream(0, "chain pool")
    quantiles = (np.arange(SIZE) + 0.5) / SIZE
    half = ndtri(0.5 + quantiles[::2] / 2) * np.resize(_STEP_SCALES, SIZE // 2)
    thresholds, fresh, steps = (
        np.resize(_stratified(values, random), SIZE + width)
        for values in (np.log(quantiles), -np.log(quantiles), np.concatenate([half, -half]))
    )
    with float64():
        return jax.device_put(
            Pool(thresholds, np.concatenate([fresh, np.exp(steps)]), np.concatenate([fresh, steps]))
        )
