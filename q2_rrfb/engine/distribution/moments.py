"""The sufficient statistic t(z), and its moments under the latent Fisher-Bingham law.

t has d = p (p + 3) / 2 entries. See docs/method.md, "Fitting".
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array, in_parallel
from .normalizer import Mixture, gamma_blocks, mixtures, one_mixture

# A coordinate that hardly varies still needs a scale.
_LEAST_VARIANCE = 1e-14
# Nodes of the mixture with less weight than this add nothing, even to a fourth moment.
_NEGLIGIBLE = 1e-36


class Frame(NamedTuple):
    """Standardised coordinates y = (z - centre) / scale, with t(z) = (y, y_a y_b for a <= b).

    Raw z and z z' are almost collinear on real tables; these span the same family and are not.
    """

    centre: Any
    scale: Any

    def standardise(self, z: Array, out: Array) -> None:
        """Write y into `out`, with coordinates on the first axis."""
        column = (len(z),) + (1,) * (z.ndim - 1)
        np.subtract(z, self.centre.reshape(column), out=out)
        out *= 1 / self.scale.reshape(column)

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


# `gamma_rows` and `total`, as in `Moments`.
Covariances = tuple[Array, Array]


class Conditional(NamedTuple):
    """Moments of t given each row, and a small weighted sample of the latent points behind them."""

    mean: Array  # (n, d)
    spread: Covariances | Callable[[], Covariances]  # a large model puts off making them
    errors: Array  # (k, sampled rows, d): their sum of squares estimates the variance of the mean
    rows: Array  # those in the sample, the ones with errors first
    points: Array  # (p, rows, points)
    weights: Array  # (rows, points)
    draws: Array  # (rows,): how many the covariance came from; infinite for quadrature
    earlier: Sequence[Array] = ()  # more points for the rows with errors, if they were kept

    def covariances(self) -> Covariances:
        return self.spread() if callable(self.spread) else self.spread

    def centred(self, dA: Array, dgamma: Array) -> Array:
        """-z' dA z + dgamma.z at the points, less each row's mean. `dgamma` is (rows, p)."""
        z = self.points
        values = np.sum(z * (dgamma.T[..., None] - np.tensordot(dA, z, 1)), axis=0)
        return values - np.sum(values * self.weights, axis=1, keepdims=True)


def _pairs(left: Array, right: Array, out: Array) -> None:
    """Write left[a] * right[b] for each a <= b into `out`, in the order of `triu_indices`."""
    start = 0
    for a, value in enumerate(left):
        np.multiply(value, right[a:], out=out[start : start + len(left) - a])
        start += len(left) - a


def statistic(z: Array, frame: Frame, kind: Any = float) -> Array:
    """t(z), with coordinates on the first axis: (p, ...) to (d, ...)."""
    p = len(z)
    t = np.empty((p * (p + 3) // 2, *z.shape[1:]), kind)
    frame.standardise(z, t[:p])
    _pairs(t[:p], t[:p], t[p:])
    return t


def _products(mixture: Mixture, counts: Array, basis: Array, shift: Array) -> tuple[Array, Array]:
    """Weighted sums over the nodes of f f', and of m f' for each gamma.

    m is a node's mean of (1, y), and f holds the products m_a m_b and then the node's variances.
    """
    p, live = basis.shape[1], np.abs(mixture.weights).max(axis=0) > _NEGLIGIBLE
    root = np.sqrt(np.ascontiguousarray(mixture.weights[:, live]))
    m = np.tensordot(basis, mixture.means[:, live], (1, 2)) - shift[:, None, None]
    weighted = m * root
    f = np.empty(((p + 1) * (p + 2) // 2 + p, *root.shape), dtype=complex)
    _pairs(weighted, m, f[:-p])
    f[-p:] = np.moveaxis(mixture.variances[:, live], 2, 0) * root
    # Only real parts are wanted, and real products take half the time.
    mixed = weighted.conj().view(float).transpose(1, 0, 2) @ f.view(float).transpose(1, 2, 0)
    left = (f.conj() * counts[:, None]).view(float).reshape(len(f), -1)
    return left @ f.view(float).reshape(len(f), -1).T, mixed


def latent_moments(A: Array, gammas: Array, counts: Array, frame: Frame) -> Moments:
    """E t and Cov t under each row of `gammas` (m, p); `counts` (m,) weight the total.

    The law is a mixture of normals, so a moment is the weighted sum of those of its nodes. With m a
    node's mean of (1, y) and S its second moment, Isserlis' theorem gives

        E[y_a y_b y_c] = m_a S_bc + m_b S_ac + m_c S_ab - 2 m_a m_b m_c
        E[y_a y_b y_c y_d] = S_ab S_cd + S_ac S_bd + S_ad S_bc - 2 m_a m_b m_c m_d
    """
    # With a leading constant 1 in y, t is the upper triangle of y y' less its first entry.
    p = len(A)
    a, b = np.triu_indices(p + 1)
    size, position = len(a), np.zeros((p + 1, p + 1), dtype=int)
    position[a, b] = position[b, a] = np.arange(size)
    mean, gamma_rows = np.empty((len(gammas), size - 1)), np.empty((len(gammas), p, size - 1))
    eigenvalues, Q = np.linalg.eigh(A)
    basis = np.vstack([np.zeros(p), Q / frame.scale[:, None]])
    shift, spread = np.append(-1, frame.centre / frame.scale), (basis[a] * basis[b]).T

    def second(values: Array) -> Array:
        """From f on the last axis to a node's second moments S = m m' + covariance."""
        return values[..., :size] + values[..., size:] @ spread

    def run(rows: slice) -> Array:
        mixture = mixtures(eigenvalues, gammas[rows] @ Q)
        gram, products = _products(mixture, counts[rows], basis, shift)
        mixed = second(products)
        third = mixed + mixed[:, a, position[:, b]] + mixed[:, b, position[:, a]]
        third -= 2 * products[..., :size]
        mean[rows] = own = mixed[:, 0, 1:]
        gamma_rows[rows] = third[:, 1:, 1:] - own[:, :p, None] * own[:, None]
        return gram

    gram = sum(in_parallel(run, gamma_blocks(len(gammas))), np.zeros(()))
    pairs = second(second(gram).T)
    fourth = (
        pairs
        + pairs[position[np.ix_(a, a)], position[np.ix_(b, b)]]
        + pairs[position[np.ix_(a, b)], position[np.ix_(b, a)]]
        - 2 * gram[:size, :size]
    )
    return Moments(mean, gamma_rows, fourth[1:, 1:] - (mean.T * counts) @ mean)


def mean_and_second_moment(A: Array, gamma: Array) -> tuple[Array, Array]:
    """E[z] (p,) and E[z z'] (p, p): the mixture's weighted sums of m and of m m' + covariance."""
    Q, (_, weights, means, variances) = one_mixture(A, gamma)
    second = ((means.T * weights) @ means + np.diag(weights @ variances)).real
    return Q @ (weights @ means).real, Q @ second @ Q.T


def standard_frame(A: Array, gamma: Array) -> Frame:
    """The frame in which each latent coordinate has mean zero and variance one."""
    mean, second = mean_and_second_moment(A, gamma)
    return Frame(mean, np.sqrt(np.maximum(np.diag(second) - mean**2, _LEAST_VARIANCE)))
