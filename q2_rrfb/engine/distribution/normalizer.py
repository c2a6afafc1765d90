"""The Fisher-Bingham normaliser, by Chen and Tanaka's contour integral through its saddle.

In the eigenbasis of A, with g = Q'gamma,

    C = 1/(pi i) * integral exp(phi(s)) ds,
    phi(s) = s + sum(g^2 / (4 (lambda + s)) - log((lambda + s) / pi) / 2).

See docs/method.md, "The model".
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Array, kernel

# The saddle point is found to nearly the precision of a double.
_SADDLE_TOLERANCE = 1e-13
# Rows of gamma in one compiled call; up to `_FEW` rows are quicker in NumPy, one at a time.
_BLOCK, _FEW = 32, 4
# Newton steps to the saddle. A compiled loop always takes them all.
_CLIMBS = 25
# The path is s = saddle + width * (i sinh(u) - bend * (cosh(u) - 1)) at evenly spaced u. It bends
# left so that exp(s) makes the integrand decay. The oracles in test_normalizer.py check the rule.
_STEP, _NODE_COUNT = 0.085, 80
_NODES = _STEP * np.arange(_NODE_COUNT)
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


def _saddle(gaps: Any, g: Any, xp: Any) -> Any:
    """The s > 0 with phi'(s) = 0, at which the normals have expected squared norm one:

        sum(g^2 / (4 (gaps + s)^2) + 1 / (2 (gaps + s))) = 1

    `gaps` (p,) are the eigenvalues less the lowest. `xp` is NumPy or jax.numpy.
    """

    def improve(_: int, s: Any) -> Any:
        inverse = 1 / (gaps + s)
        norm = xp.sum(g**2 * inverse**2 / 4 + inverse / 2)
        slope = xp.sum(g**2 * inverse**3 + inverse**2) / 2
        # norm^(-1/2) is concave in s, so Newton's method climbs to the root from below.
        return s + 2 * norm * (xp.sqrt(norm) - 1) / slope

    s = xp.maximum(0.5, xp.max(xp.abs(g) / 2 - gaps))
    if xp is jnp:
        return jax.lax.fori_loop(0, _CLIMBS, improve, s)
    for step in range(_CLIMBS):
        last, s = s, improve(step, s)
        if abs(s - last) < _SADDLE_TOLERANCE * s:
            break
    return s


def _inverse_root(value: Any, xp: Any) -> Any:
    """value^(-1/2), away from the negative axis. XLA vectorises this, but not its complex powers."""
    size = xp.sqrt(value.real**2 + value.imag**2)
    return (size + value.conj()) * (1 / (xp.sqrt(2 * (size + value.real)) * size))


def contour(eigenvalues: Any, g: Any, xp: Any = jnp) -> Mixture:
    """log C and the mixture, for `eigenvalues` (p,) and `g` (p,), by the trapezoid rule.

    At node s the normals have variances 1 / (2 (lambda + s)) and means g times those, and the
    weight is in proportion to exp(phi(s)) ds. The path's width is phi''(saddle)^(-1/2). In JAX it
    is differentiable; the path is held fixed, since C does not depend on it.
    """
    fixed, fixed_g = jax.lax.stop_gradient((eigenvalues, g)) if xp is jnp else (eigenvalues, g)
    lowest = xp.min(fixed)
    saddle = _saddle(fixed - lowest, fixed_g, xp)
    inverse = 1 / (fixed - lowest + saddle)
    width = 1 / xp.sqrt(xp.sum(fixed_g**2 * inverse**3 + inverse**2) / 2)

    centre = eigenvalues - lowest + saddle
    offset = width * _PATH
    variances = 0.5 / (centre + offset[:, None])
    at_saddle = saddle - lowest + xp.sum(g**2 / (4 * centre) - xp.log(centre / np.pi) / 2)
    # phi(s) - phi(saddle), arranged so that large terms cancel before rounding.
    ratio = offset[:, None] * (1 / centre)
    rise = offset - xp.sum(g**2 * variances * ratio, axis=1) / 2
    terms = xp.exp(rise) * xp.prod(_inverse_root(1 + ratio, xp), axis=1) * _RULE
    total = xp.sum(terms.real)
    return Mixture(
        at_saddle + xp.log(total * width / np.pi), terms / total, g * variances, variances
    )


_contours = kernel(jax.vmap(contour, in_axes=(None, 0)))


def mixtures(eigenvalues: Array, g: Array) -> Mixture:
    """The mixture for each row of `g`, which is one row or one of `gamma_blocks`."""
    if len(g) == 1:
        # Compiling would take longer than all the calls of a fit.
        with np.errstate(all="ignore"):
            return Mixture(*(field[None] for field in contour(eigenvalues, g[0], np)))
    filled = np.resize(g, (_BLOCK, g.shape[1]))
    return Mixture(*(field[: len(g)] for field in _contours(eigenvalues, filled)))


def one_mixture(A: Array, gamma: Array) -> tuple[Array, Mixture]:
    """The eigenvectors of A, and the mixture in their basis."""
    eigenvalues, Q = np.linalg.eigh(A)
    return Q, Mixture(*(field[0] for field in mixtures(eigenvalues, gamma[None] @ Q)))


def gamma_blocks(count: int) -> list[slice]:
    """Slices of `count` gammas, so that few of their large mixtures are held at once."""
    size = 1 if count <= _FEW else _BLOCK
    return [slice(start, start + size) for start in range(0, count, size)]


def log_normalizers(A: Array, gammas: Array) -> Array:
    """log of the integral of exp(-z'Az + gamma'z) over the unit sphere, for each row of `gammas`."""
    eigenvalues, Q = np.linalg.eigh(A)
    return np.concatenate(
        [mixtures(eigenvalues, gammas[rows] @ Q).log_c for rows in gamma_blocks(len(gammas))]
    )


def log_normalizer(A: Array, gamma: Array) -> float:
    return float(log_normalizers(A, gamma[None])[0])
