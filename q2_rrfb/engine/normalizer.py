"""The Fisher-Bingham normaliser, by Chen and Tanaka's contour integral through its saddle.

In the eigenbasis of A, with g = Q'gamma,

    C = 1/(pi i) * integral exp(phi(s)) ds,
    phi(s) = s + sum(g^2 / (4 (lambda + s)) - log((lambda + s) / pi) / 2).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .runtime import Array, blocks, kernel

_STEP = 0.085
_NODES = _STEP * np.arange(80)
_BEND = np.tan(np.pi / 8)
_PATH = 1j * np.sinh(_NODES) - _BEND * (np.cosh(_NODES) - 1)
# Trapezoid weights on the upper half of the path; the lower half is its conjugate.
_RULE = (np.cosh(_NODES) + 1j * _BEND * np.sinh(_NODES)) * np.where(_NODES == 0, 1, 2) * _STEP


class Mixture(NamedTuple):
    """The distribution as independent normals in the eigenbasis, with complex weights.

    A moment is the real part of the weighted sum. Node 0 is the saddle, where all is real.
    """

    log_c: Any  # (...)
    weights: Any  # (..., nodes)
    means: Any  # (..., nodes, p)
    variances: Any  # (..., nodes, p)


def _saddle(gaps: jax.Array, g: jax.Array) -> jax.Array:
    """The s > 0 at which the normals have expected squared norm one."""

    def improve(_: int, s: jax.Array) -> jax.Array:
        inverse = 1 / (gaps + s)
        norm = jnp.sum(g**2 * inverse**2 / 4 + inverse / 2)
        slope = jnp.sum(g**2 * inverse**3 + inverse**2) / 2
        # norm^(-1/2) is concave in s, so Newton's method climbs to the root from below.
        return s + 2 * norm * (jnp.sqrt(norm) - 1) / slope

    return jax.lax.fori_loop(0, 25, improve, jnp.maximum(0.5, jnp.max(jnp.abs(g) / 2 - gaps)))


def contour(eigenvalues: jax.Array, g: jax.Array) -> Mixture:
    """Traceable and differentiable; the path is held fixed, since C does not depend on it."""
    fixed, fixed_g = jax.lax.stop_gradient((eigenvalues, g))
    lowest = jnp.min(fixed)
    saddle = _saddle(fixed - lowest, fixed_g)
    inverse = 1 / (fixed - lowest + saddle)
    width = jax.lax.rsqrt(jnp.sum(fixed_g**2 * inverse**3 + inverse**2) / 2)

    centre = eigenvalues - lowest + saddle
    offset = width * _PATH
    variances = 0.5 / (centre + offset[:, None])
    at_saddle = saddle - lowest + jnp.sum(g**2 / (4 * centre) - jnp.log(centre / jnp.pi) / 2)
    # phi(s) - phi(saddle), arranged so that large terms cancel before rounding.
    ratio = offset[:, None] / centre
    rise = offset - jnp.sum(g**2 * variances * ratio + jnp.log(1 + ratio), axis=1) / 2
    terms = jnp.exp(rise) * _RULE
    total = jnp.sum(terms.real)
    return Mixture(
        at_saddle + jnp.log(total * width / jnp.pi), terms / total, g * variances, variances
    )


_contours = kernel(jax.vmap(contour, in_axes=(None, 0)))


def mixtures(A: Array, gammas: Array) -> tuple[Array, Mixture]:
    """The eigenvectors of A, and the mixture for each row of `gammas` (k, p)."""
    eigenvalues, Q = np.linalg.eigh(A)
    g = gammas @ Q
    parts = [_contours(eigenvalues, g[rows]) for rows, _ in pattern_blocks(len(g))]
    return Q, Mixture(*(np.concatenate(field)[: len(g)] for field in zip(*parts, strict=True)))


def pattern_blocks(count: int) -> list[tuple[Array, int]]:
    """Blocks for kernels that run once for each distinct gamma."""
    return blocks(np.arange(count), 1 if count <= 4 else 16)


def log_normalizer(A: Array, gamma: Array) -> float:
    """log of the integral of exp(-z'Az + gamma'z) over the unit sphere."""
    return float(mixtures(A, gamma[None])[1].log_c[0])
