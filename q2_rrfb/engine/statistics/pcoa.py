"""Principal coordinates from products with the squared distances, which need never be whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime import Array, fixed_stream

AXES = 5
# Up to this many samples, the whole eigendecomposition is the quicker.
_SMALL = 200
# The search adds this many directions a step. Those beyond AXES speed the last axes up.
_BLOCK, _MOST_STEPS = 10, 18
# An axis is found when its residual is this small beside the first eigenvalue: far under a pixel.
_TOLERANCE = 1e-5
# Beside the whole, an eigenvalue or a direction under this is rounding error.
_NEGLIGIBLE = 1e-6
_NO_VARIATION = 1e-10

Product = Callable[[Array], Array]


class Coordinates(NamedTuple):
    points: Array  # (samples, AXES)
    eigenvalues: Array
    explained: Array


def principal_coordinates(squared: Product, n: int, adjust: Product | None = None) -> Coordinates:
    """The leading eigenvectors of Gower's G = -C D^2 C / 2, each times the root of its eigenvalue.

    `squared(X)` is D^2 X, and C centres. An axis explains eigenvalue / trace(G): a share of the
    sum of squares that PERMANOVA divides up. With `adjust`, a linear map of sample values such as
    taking residuals, the axes are those of adjust(G)adjust', and explain shares of the same total.
    Axes that do not exist are zero.
    """

    def centred(x: Array) -> Array:
        return x - x.mean(axis=0)

    def gower(x: Array) -> Array:
        if adjust is None:
            return centred(squared(centred(x))) / -2
        return adjust(centred(squared(centred(adjust(x))))) / -2

    total = squared(np.ones((n, 1))).sum() / (2 * n)
    eigenvalues, points = np.zeros(AXES), np.zeros((n, AXES))
    if total < _NO_VARIATION:
        return Coordinates(points, eigenvalues, eigenvalues)
    values, vectors = np.linalg.eigh(gower(np.eye(n))) if n <= _SMALL else _leading(gower, n)
    count = min(AXES, int(np.sum(values > _NEGLIGIBLE * total)))
    eigenvalues[:count] = values[::-1][:count]
    points[:, :count] = vectors[:, ::-1][:, :count] * np.sqrt(eigenvalues[:count])
    # The longer tail points to the right, whatever the samples' order.
    points *= np.where(np.sum(points**3, axis=0) < 0, -1, 1)
    return Coordinates(points, eigenvalues, eigenvalues / total)


def _leading(gower: Product, n: int) -> tuple[Array, Array]:
    """The largest eigenvalues, rising, and their vectors, by block Lanczos."""
    basis, images = np.zeros((n, 0)), np.zeros((n, 0))
    fresh = fixed_stream("principal coordinates").standard_normal((n, _BLOCK))
    for _ in range(_MOST_STEPS):
        fresh = fresh - basis @ (basis.T @ fresh)
        sizes, turn = np.linalg.eigh(fresh.T @ fresh)
        kept = sizes > _NEGLIGIBLE * sizes[-1]
        fresh = fresh @ (turn[:, kept] / np.sqrt(sizes[kept]))
        basis, images = np.hstack([basis, fresh]), np.hstack([images, gower(fresh)])
        values, turn = np.linalg.eigh(basis.T @ images)
        values, turn = values[-_BLOCK:], turn[:, -_BLOCK:]
        vectors = basis @ turn
        fresh = images @ turn - vectors * values
        if np.linalg.norm(fresh[:, -AXES:], axis=0).max() <= _TOLERANCE * abs(values[-1]):
            break
    return values, vectors
