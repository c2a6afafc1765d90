"""The paper's E-step (Appendix C): Gauss-Jacobi for one zero, importance sampling for more.

The proposal is the surface measure, so one set of draws serves every iteration.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import roots_jacobi, softmax

from ..distribution.density import exponent, log_preimage_measure
from ..distribution.moments import Conditional, Frame, statistic
from ..runtime import Array, Random, blocks, float64, in_parallel, kernel, stream
from .posterior import BATCHES, weighted_moments

JACOBI_NODES, DRAWS = 50, 5000  # the paper's settings
_ROWS, _ARC_ROWS = 8, 128  # in a block of sampled rows, and of rows with one zero
_KEPT = 32  # equally weighted points a row, for the Monte Carlo error of the information


class _Block(NamedTuple):
    rows: Array
    z: Any  # (rows, points, p)
    log_rule: Any  # (points,), normalised
    real: Array  # false for the rows that only fill the block


class Expectation(NamedTuple):
    first: Array  # the mean of E[z | x]
    second: Array  # the mean of E[z z' | x]
    log_integral: float  # the sum of the log preimage integrals
    effective_sizes: Array  # of the importance weights, for each sampled row


def _log_weights(z: jax.Array, log_rule: jax.Array, A: jax.Array, gamma: jax.Array) -> jax.Array:
    return log_rule + jnp.sum(z * (gamma - z @ A), axis=-1)


@kernel
def _expect(block: _Block, A: jax.Array, gamma: jax.Array) -> tuple[jax.Array, ...]:
    """A block's sums of E[z | x], E[z z' | x] and the log integrals; and each row's 1 / sum(w^2)."""
    log_weights = _log_weights(block.z, block.log_rule, A, gamma)
    top = jnp.max(log_weights, axis=1)
    weights = jnp.exp(log_weights - top[:, None])
    total = jnp.sum(weights, axis=1)
    flat = block.z.reshape(-1, len(gamma))
    shares = (weights * (block.real / total)[:, None]).ravel()
    return (
        shares @ flat,
        (flat * shares[:, None]).T @ flat,
        jnp.sum(block.real * (top + jnp.log(total))),
        total**2 / jnp.sum(weights**2, axis=1),
    )


def _proposals(x: Array, random: Random) -> Array:
    """Draws (rows, DRAWS, p) from the surface measure on each row's preimage.

    With m zeros, z is sqrt(delta) x on the face and -sqrt(1 - delta) u off it, where delta is
    Beta((p - m) / 2, m / 2) and u is uniform on the positive part of the unit sphere.
    """
    z = np.empty((len(x), DRAWS, x.shape[1]))
    for row, draws in zip(x, z, strict=True):
        zeros = np.sum(row == 0)
        delta = random.beta((len(row) - zeros) / 2, zeros / 2, (DRAWS, 1))
        u = np.abs(random.standard_normal((DRAWS, zeros)))
        draws[:] = np.sqrt(delta) * row
        draws[:, row == 0] = -u * np.sqrt((1 - delta) / np.sum(u * u, axis=1, keepdims=True))
    return z


class ImportanceSampler:
    """Fixed points on the preimage of each row of `x` (n, p), weighted by exp(-z'Az + gamma'z)."""

    def __init__(self, x: Array, seed: int) -> None:
        p, zeros = x.shape[1], np.sum(x == 0, axis=1)
        self._x, self._whole = x, x[zeros == 0]
        self._log_measure = float(np.sum(log_preimage_measure(p, zeros)))
        nodes, rule = roots_jacobi(JACOBI_NODES, -0.5, (p - 3) / 2)
        delta = (nodes[:, None] + 1) / 2
        random = stream(seed, "importance")

        self._blocks = []
        with float64():
            for rows, real in blocks(np.flatnonzero(zeros == 1), _ARC_ROWS):
                z = np.where(x[rows, None] > 0, np.sqrt(delta) * x[rows, None], -np.sqrt(1 - delta))
                self._blocks.append(
                    _Block(
                        rows,
                        jax.device_put(z),
                        np.log(rule / rule.sum()),
                        np.arange(len(rows)) < real,
                    )
                )
            for rows, real in blocks(np.flatnonzero(zeros > 1), _ROWS):
                self._blocks.append(
                    _Block(
                        rows,
                        jax.device_put(_proposals(x[rows], random)),
                        np.full(DRAWS, -np.log(DRAWS)),
                        np.arange(_ROWS) < real,
                    )
                )

    def expect(self, A: Array, gamma: Array) -> Expectation:
        first, second = self._whole.sum(axis=0), self._whole.T @ self._whole
        log_integral = self._log_measure + np.sum(exponent(self._whole.T, A, gamma))
        sizes = [np.zeros(0)]
        parts = in_parallel(lambda block: _expect(block, A, gamma), self._blocks)
        for block, part in zip(self._blocks, parts, strict=True):
            first, second, log_integral = first + part[0], second + part[1], log_integral + part[2]
            if len(block.log_rule) == DRAWS:
                sizes.append(part[3][block.real])
        n = len(self._x)
        return Expectation(first / n, second / n, float(log_integral), np.concatenate(sizes))

    def condition(self, A: Array, gamma: Array, frame: Frame) -> Conditional:
        """Conditional moments of t, with what their Monte Carlo errors are found from."""
        n, p = self._x.shape
        mean = statistic(self._x.T, frame).T.copy()
        d = mean.shape[1]
        gamma_rows, total, errors = np.zeros((n, p, d)), np.zeros((d, d)), np.zeros((BATCHES, n, d))
        points, draws = np.zeros((p, n, _KEPT)), np.full(n, np.inf)
        for block in self._blocks:
            rows, z = block.rows[block.real], np.asarray(block.z)[block.real].transpose(2, 0, 1)
            weights = softmax(block.log_rule + exponent(z, A, gamma), axis=1)
            mean[rows], gamma_rows[rows], covariance = weighted_moments(z, weights, frame)
            total += covariance
            if len(block.log_rule) == DRAWS:
                terms = (statistic(z, frame) - mean[rows].T[..., None]) * weights
                batches = terms.reshape(d, len(rows), BATCHES, -1).sum(axis=3).T
                errors[:, rows] = batches * np.sqrt(BATCHES / (BATCHES - 1))
                marks = (np.arange(_KEPT) + 0.5) / _KEPT
                kept = np.array([np.searchsorted(np.cumsum(row), marks) for row in weights])
                points[:, rows] = np.take_along_axis(z, kept[None], axis=2)
                draws[rows] = 1 / np.sum(weights**2, axis=1)
        equal = np.full((n, _KEPT), 1 / _KEPT)
        return Conditional(mean, (gamma_rows, total), errors, np.arange(n), points, equal, draws)
