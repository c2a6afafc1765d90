"""The sufficient statistic t(z), and its moments under the latent Fisher-Bingham law."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .normalizer import Mixture, mixtures, pattern_blocks
from .runtime import Array, kernel


class Frame(NamedTuple):
    """Standardised coordinates y = (z - centre) / scale, with t(z) = (y, y_a y_b for a <= b).

    Raw z and z z' are almost collinear on real tables; these span the same family and are not.
    """

    centre: Any
    scale: Any

    def natural(self, linear: Array, quadratic: Array) -> tuple[Array, Array, Array]:
        """(dA, dgamma, constant) with step.t(z) = -z' dA z + dgamma.z + constant.

        `linear` (k, p) holds the first p entries of k steps that share the rest, `quadratic`.
        """
        p = len(self.scale)
        form = np.zeros((p, p))
        form[np.triu_indices(p)] = quadratic
        form = (form + form.T) / 2 / np.outer(self.scale, self.scale)
        slope = linear / self.scale
        pull = form @ self.centre
        return -form, slope - 2 * pull, (pull - slope) @ self.centre


class Moments(NamedTuple):
    """Moments of t for each of several rows, keeping only what the information needs."""

    mean: Any  # (rows, d)
    gamma_rows: Any  # (rows, p, d): the first p rows of each covariance
    total: Any  # (d, d): the sum of the covariances


class Conditional(NamedTuple):
    """Moments of t given each row, and a small weighted sample of the latent points behind them."""

    moments: Moments
    errors: Array  # (k, n, d): their sum of squares estimates the variance of the mean
    rows: Array  # those in the sample
    points: Array  # (p, rows, points)
    weights: Array  # (rows, points)
    draws: Array  # (rows,): how many the covariance came from; infinite for quadrature

    def centred(self, dA: Array, dgamma: Array) -> Array:
        """-z' dA z + dgamma.z at the points, less each row's mean. `dgamma` is (rows, p)."""
        z = self.points
        values = np.sum(z * (dgamma.T[..., None] - np.tensordot(dA, z, 1)), axis=0)
        return values - np.sum(values * self.weights, axis=1, keepdims=True)


def statistic(z: Array, frame: Frame) -> Array:
    """t(z), with coordinates on the first axis: (p, ...) to (d, ...)."""
    p = len(z)
    t = np.empty((p * (p + 3) // 2, *z.shape[1:]))
    y = t[:p]
    column = (p,) + (1,) * (z.ndim - 1)
    np.subtract(z, frame.centre.reshape(column), out=y)
    y *= 1 / frame.scale.reshape(column)
    start = p
    for a in range(p):
        np.multiply(y[a], y[a:], out=t[start : start + p - a])
        start += p - a
    return t


@kernel
def _raw_moments(Q: jax.Array, mixture: Mixture, counts: jax.Array, frame: Frame) -> Moments:
    # With a leading constant 1 in y, t is the upper triangle of y y' less its first entry.
    p = len(Q)
    a, b = np.triu_indices(p + 1)
    position = np.zeros((p + 1, p + 1), dtype=np.int32)
    position[a, b] = position[b, a] = np.arange(len(a))
    basis = jnp.concatenate([jnp.zeros((1, p)), Q / frame.scale[:, None]])
    shift = jnp.concatenate([-jnp.ones(1), frame.centre / frame.scale])
    mean = mixture.means @ basis.T - shift
    outer = mean[..., a] * mean[..., b]
    second = outer + mixture.variances @ (basis[a] * basis[b]).T

    def weighted(spec: str, left: jax.Array, right: jax.Array, weights: jax.Array) -> jax.Array:
        left = left * weights[..., None]
        return jnp.einsum(
            spec,
            jnp.concatenate([left.real, -left.imag], axis=1),
            jnp.concatenate([right.real, right.imag], axis=1),
        )

    # Isserlis: E[y_a y_b y_c y_d] = S_ab S_cd + S_ac S_bd + S_ad S_bc - 2 m_a m_b m_c m_d.
    weights = mixture.weights * counts[:, None]
    pairs = weighted("kni,knj->ij", second, second, weights)
    fourth = (
        pairs
        + pairs[position[np.ix_(a, a)], position[np.ix_(b, b)]]
        + pairs[position[np.ix_(a, b)], position[np.ix_(b, a)]]
        - 2 * weighted("kni,knj->ij", outer, outer, weights)
    )
    mixed = weighted("kni,knj->kij", mean, second, mixture.weights)
    third = (
        mixed
        + mixed[:, a, position[:, b]]
        + mixed[:, b, position[:, a]]
        - 2 * weighted("kni,knj->kij", mean, outer, mixture.weights)
    )
    return Moments(mixed[:, 0, 1:], third[:, 1:, 1:], fourth[1:, 1:])


def latent_moments(Q: Array, mixture: Mixture, counts: Array, frame: Frame) -> Moments:
    """Moments of t under each distribution in `mixture`; `counts` weight the total."""
    parts = []
    total = 0.0
    for rows, real in pattern_blocks(len(counts)):
        weights = counts[rows] * (np.arange(len(rows)) < real)
        raw = _raw_moments(Q, Mixture(*(field[rows] for field in mixture)), weights, frame)
        parts.append((raw.mean[:real], raw.gamma_rows[:real]))
        total = total + raw.total
    mean, third = (np.concatenate(field) for field in zip(*parts, strict=True))
    return Moments(
        mean, third - mean[:, : len(Q), None] * mean[:, None], total - (mean.T * counts) @ mean
    )


def mean_and_second_moment(A: Array, gamma: Array) -> tuple[Array, Array]:
    """E[z] and E[z z']."""
    Q, mixture = mixtures(A, gamma[None])
    weights, means = mixture.weights[0], mixture.means[0]
    second = ((means.T * weights) @ means + np.diag(weights @ mixture.variances[0])).real
    return Q @ (weights @ means).real, Q @ second @ Q.T


def standard_frame(A: Array, gamma: Array) -> Frame:
    """The frame in which each latent coordinate has mean zero and variance one."""
    mean, second = mean_and_second_moment(A, gamma)
    return Frame(mean, np.sqrt(np.maximum(np.diag(second) - mean**2, 1e-14)))
