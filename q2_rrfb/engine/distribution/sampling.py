"""Two exact Fisher-Bingham samplers, and the rectification that turns draws into compositions.

Each sampler knows its acceptance rate in closed form, and `best_sampler` takes the cheaper.
See docs/method.md, "The model". The numbers here change only the speed: draws are exact with any.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from ..runtime import Array, Random
from .normalizer import log_normalizer, one_mixture

# Above this acceptance rate of Kent's sampler, setting up the other would cost more than it saves.
_GOOD_ACCEPTANCE = 0.1
# Proposals are asked for with a margin, so that one attempt mostly does; the cap bounds memory.
_MARGIN, _SPARE, _MOST_PROPOSALS = 1.2, 16, 200_000
# A model is refused once, after `_FREE_DRAWS`, it takes `_DRAWS_FOR_ONE` for each composition.
_FREE_DRAWS, _DRAWS_FOR_ONE = 100_000, 1000
_FEWEST_REDRAWN = 256


class KentSampler:
    """Kent, Ganeiber and Mardia's angular Gaussian envelope (the paper's Appendix E).

    With kappa = |gamma|, gamma'z is at most kappa / 2 + (gamma'z)^2 / (2 kappa), which bounds the
    density by a Bingham one. With `gaps` its eigenvalues less the lowest, the envelope is (y' Omega
    y)^(-p / 2), where Omega = 1 + 2 gaps / b and b solves sum(1 / (b + 2 gaps)) = 1.
    """

    def __init__(self, A: Array, gamma: Array) -> None:
        p, kappa = len(gamma), np.linalg.norm(gamma)
        pull = (kappa * np.eye(p) - np.outer(gamma, gamma) / kappa) / 2 if kappa else 0
        values, self._Q = np.linalg.eigh(A + pull)
        gaps = values - values[0]
        b = brentq(lambda b: np.sum(1 / (b + 2 * gaps)) - 1, 0.5, p + 1)
        self._A, self._gamma, self._omega = A, gamma, 1 + 2 * gaps / b
        self._log_bound = kappa - values[0] - (p - b) / 2 + p / 2 * np.log(p / b)
        log_envelope = (
            np.log(2) + p / 2 * np.log(np.pi) - gammaln(p / 2) - np.sum(np.log(self._omega)) / 2
        )
        self.acceptance = float(np.exp(log_normalizer(A, gamma) - self._log_bound - log_envelope))

    def attempt(self, count: int, random: Random) -> Array:
        """The draws that survive out of `count` proposals."""
        p = len(self._gamma)
        y = random.standard_normal((count, p)) / np.sqrt(self._omega)
        y /= np.linalg.norm(y, axis=1, keepdims=True)
        z = y @ self._Q.T
        log_ratio = (
            z @ self._gamma
            - np.sum(z * (z @ self._A), axis=1)
            - self._log_bound
            + p / 2 * np.log(y**2 @ self._omega)
        )
        return z[random.standard_exponential(count) > -log_ratio]


class SaddleSampler:
    """Independent normals at the saddle, conditioned on the sphere.

    The two coordinates whose squares vary most are held back. The others are drawn freely,
    which leaves the pair a circle to lie on, where its density is a function of one angle. That
    function is bounded on a grid of (radius, angle) cells; a draw is accepted in proportion to
    the bound's integral round its circle, and then to the density over the bound.
    """

    cost = 2.0  # of one proposal, against Kent's
    _RADII, _ANGLES = 256, 512  # a finer grid bounds more tightly, and takes longer to set up
    _REACH = 12  # standard deviations of the squared radius that get fine cells
    _FINE_ANGLES = 1 << 15  # at which the density is scanned, to place the cells
    _FLATTENING = 8  # angles follow this root of the density, so that its flanks get cells too

    def __init__(self, A: Array, gamma: Array) -> None:
        self._Q, mixture = one_mixture(A, gamma)
        self._mean, self._variance = mixture.means[0].real, mixture.variances[0].real
        spread = self._variance * (2 * self._variance + 4 * self._mean**2)
        order = np.argsort(-spread, kind="stable")
        self._pair, self._free = order[:2], order[2:]

        # The pair's squared radius is 1 - |free|^2. Cells cover where that is likely, and one
        # more at each end covers the rest.
        left = 1 - np.sum((self._mean**2 + self._variance)[self._free])
        reach = self._REACH * np.sqrt(np.sum(spread[self._free]))
        inner = np.sqrt(np.clip([left - reach, left + reach], 0, 1))
        self._radii = np.concatenate([[0], np.linspace(inner[0], inner[1], self._RADII - 1), [1]])
        self._angles = self._angle_edges(np.sqrt(max(left, 0)))
        self._log_bounds = self._cell_bounds()
        self._top = self._log_bounds.max()
        self._masses = np.cumsum(np.exp(self._log_bounds - self._top) * np.diff(self._angles), 1)
        self._most = self._masses[:, -1].max()

        # Acceptance is the integral of the unnormalised normal density over the sphere,
        # over what the envelope integrates to.
        log_sphere = (
            mixture.log_c
            - np.sum(self._mean**2 / self._variance) / 2
            - 0.5 / self._variance[0]
            + np.linalg.eigvalsh(A)[0]
        )
        log_free = np.sum(np.log(2 * np.pi * self._variance[self._free])) / 2
        self.acceptance = float(np.exp(log_sphere - log_free - self._top) / self._most)

    def _log_pair(self, points: Array) -> Array:
        """The held-back pair's normal log density, less its constant, at `points` (..., 2)."""
        return -np.sum((points - self._mean[self._pair]) ** 2 / self._variance[self._pair], -1) / 2

    def _angle_edges(self, radius: float) -> Array:
        """The cells' angles: half spread evenly, and half where a circle of this radius has its
        mass.
        """
        fine = np.linspace(0, 2 * np.pi, self._FINE_ANGLES)
        height = self._log_pair(radius * np.stack([np.cos(fine), np.sin(fine)], axis=-1))
        mass = np.exp((height - height.max()) / self._FLATTENING)
        mass = np.cumsum(mass + mass.mean())
        return np.interp(np.linspace(mass[0], mass[-1], self._ANGLES + 1), mass, fine)

    def _cell_bounds(self) -> Array:
        """The pair's greatest log density on a box round each cell."""
        unit = np.stack([np.cos(self._angles), np.sin(self._angles)], axis=-1)
        # An arc bulges past its ends by no more than this.
        bulge = (np.diff(self._angles) ** 2 / 8)[:, None]
        low = np.minimum(unit[:-1], unit[1:]) - bulge
        high = np.maximum(unit[:-1], unit[1:]) + bulge
        inner, outer = self._radii[:-1, None, None], self._radii[1:, None, None]
        return self._log_pair(
            np.clip(
                self._mean[self._pair],
                np.minimum(inner * low, outer * low),
                np.maximum(inner * high, outer * high),
            )
        )

    def attempt(self, count: int, random: Random) -> Array:
        """The draws that survive out of `count` proposals."""
        y = self._mean + np.sqrt(self._variance) * random.standard_normal((count, len(self._mean)))
        left = 1 - np.sum(y[:, self._free] ** 2, axis=1)
        radius = np.sqrt(np.maximum(left, 0))
        ring = np.clip(np.searchsorted(self._radii, radius) - 1, 0, self._RADII - 1)
        mark = random.random_sample(count) * self._most
        kept = (left > 0) & (mark < self._masses[ring, -1])
        y, radius, ring, mark = y[kept], radius[kept], ring[kept], mark[kept]

        stacked = self._masses / self._most + np.arange(self._RADII)[:, None]
        cell = np.searchsorted(stacked.ravel(), mark / self._most + ring) % self._ANGLES
        angle = random.uniform(self._angles[cell], self._angles[cell + 1])
        y[:, self._pair] = radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        slack = self._log_bounds[ring, cell] - self._log_pair(y[:, self._pair])
        return y[random.standard_exponential(len(y)) > slack] @ self._Q.T


Sampler = KentSampler | SaddleSampler


def best_sampler(A: Array, gamma: Array) -> Sampler:
    kent = KentSampler(A, gamma)
    if kent.acceptance > _GOOD_ACCEPTANCE:
        return kent
    saddle = SaddleSampler(A, gamma)
    return saddle if saddle.acceptance > kent.acceptance * saddle.cost else kent


def draw_latent(sampler: Sampler, n: int, random: Random) -> Array:
    """`n` Fisher-Bingham draws (n, p)."""
    parts: list[Array] = []
    missing = n
    while missing > 0 or not parts:
        count = int(min(_MARGIN * missing / sampler.acceptance + _SPARE, _MOST_PROPOSALS))
        parts.append(sampler.attempt(count, random))
        missing -= len(parts[-1])
    return np.concatenate(parts)[:n]


def rectify(z: Array) -> Array:
    """max(z, 0)^2 / sum(max(z, 0)^2) on the last axis; an all-negative point gives a row of zeros."""
    squares = np.maximum(z, 0) ** 2
    return squares / np.maximum(squares.sum(axis=-1, keepdims=True), 1e-300)


def draw_observable(sampler: Sampler, n: int, random: Random) -> Array:
    """`n` latent points (n, p). An all-negative one has no composition, and is drawn again."""
    z = draw_latent(sampler, n, random)
    drawn = n
    while len(empty := np.flatnonzero(z.max(axis=1) <= 0)):
        if drawn > _DRAWS_FOR_ONE * (n - len(empty)) + _FREE_DRAWS:
            raise ValueError(
                f"Only {n - len(empty)} of {drawn} latent draws had a positive coordinate, so this "
                "model gives almost no compositions. Use a gamma that points into the orthant."
            )
        fresh = draw_latent(sampler, max(2 * len(empty), _FEWEST_REDRAWN), random)
        drawn += len(fresh)
        fresh = fresh[fresh.max(axis=1) > 0][: len(empty)]
        z[empty[: len(fresh)]] = fresh
    return z


def draw_compositions(sampler: Sampler, n: int, random: Random) -> Array:
    return rectify(draw_observable(sampler, n, random))
