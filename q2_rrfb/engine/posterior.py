"""The E-step: moments of t(z) given each composition.

No zero needs nothing, one zero needs quadrature, and the rest keep chains between calls.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import chains
from .moments import Frame, Moments, statistic
from .quadrature import arc_nodes
from .runtime import Array, Random, blocks, in_parallel, stream

BATCHES = 4
_ARC_ROWS = 128
_THIN = 3


@dataclass
class _Block:
    rows: Array
    real: int
    random: Random
    w: Array


class _Part(NamedTuple):
    rows: Array
    moments: Moments
    errors: Array | float
    points: Array  # (p, rows, chains)
    weights: Array  # (rows, chains)


class Conditional(NamedTuple):
    """Moments of t given each row, and a small weighted sample of each row's latent point."""

    moments: Moments
    errors: Array  # (BATCHES, n, d): their sum of squares estimates the variance of the mean
    rows: Array  # the rows with a zero
    points: Array
    weights: Array


def _cross_rows(t: Array, p: int) -> Array:
    """For each row of t (d, rows, draws), the sum over draws of t[:p] t'."""
    return np.matmul(t[:p].transpose(1, 0, 2), t.transpose(1, 2, 0))


class Posterior:
    """The latent points behind square-root compositions `x` (n, p)."""

    def __init__(self, x: Array, frame: Frame, seed: int) -> None:
        self._x, self._frame = x, frame
        zeros = np.sum(x == 0, axis=1)
        self._arcs = np.flatnonzero(zeros == 1)
        # A block costs as much as its sparsest row, so like goes with like.
        order = np.argsort(-zeros, kind="stable")[: np.sum(zeros > 1)]
        self._blocks = []
        for index, (rows, real) in enumerate(blocks(order, chains.ROWS)):
            random = stream(seed, "chains", index)
            self._blocks.append(_Block(rows, real, random, chains.uniform_start(x[rows], random)))

    def warm_up(self, A: Array, gamma: Array) -> None:
        """Bring the chains from the surface measure to the posterior."""

        def run(block: _Block) -> None:
            at = chains.target(self._x[block.rows], A, gamma[block.rows])
            for _ in range(3):
                typical = chains.typical_size(block.w)
                block.w = chains.advance(at, block.w, typical, block.random, 2 * _THIN)[0]

        list(in_parallel(run, self._blocks))

    def condition(self, A: Array, gamma: Array, records: int) -> Conditional:
        """Moments under A and one gamma for each row, from `records` states of every chain."""
        n, p = self._x.shape
        mean = statistic(self._x.T, self._frame).T.copy()
        d = mean.shape[1]
        gamma_rows, total, errors = np.zeros((n, p, d)), np.zeros((d, d)), np.zeros((BATCHES, n, d))
        arcs = [self._arcs[i : i + _ARC_ROWS] for i in range(0, len(self._arcs), _ARC_ROWS)]

        def run(job: _Block | Array) -> _Part:
            if isinstance(job, _Block):
                return self._sample(job, A, gamma, records)
            return self._integrate(job, A, gamma)

        rows, points = [np.zeros(0, dtype=int)], [np.zeros((p, 0, chains.CHAINS))]
        weights = [np.zeros((0, chains.CHAINS))]
        for part in in_parallel(run, [*self._blocks, *arcs]):
            mean[part.rows], gamma_rows[part.rows] = part.moments[:2]
            total += part.moments.total
            errors[:, part.rows] = part.errors
            rows.append(part.rows)
            points.append(part.points)
            weights.append(part.weights)
        return Conditional(
            Moments(mean, gamma_rows, total),
            errors,
            np.concatenate(rows),
            np.concatenate(points, axis=1),
            np.concatenate(weights),
        )

    def follow(self, weights: Array) -> None:
        """Resample the chains by the weights that new parameters give the last `points`."""
        start = 0
        for block in self._blocks:
            own = weights[start + np.arange(chains.ROWS) % block.real]
            chosen = chains.resample(own, block.random)
            block.w = np.take_along_axis(block.w, chosen[None], axis=2)
            start += block.real

    def _integrate(self, rows: Array, A: Array, gamma: Array) -> _Part:
        z, weights, _ = arc_nodes(self._x[rows], A, gamma[rows], chains.CHAINS)
        points = z.transpose(2, 0, 1)
        return _Part(rows, weighted_moments(points, weights, self._frame), 0.0, points, weights)

    def _sample(self, block: _Block, A: Array, gamma: Array, records: int) -> _Part:
        rows, x = block.rows[: block.real], self._x[block.rows]
        p = x.shape[1]
        at, typical = chains.target(x, A, gamma[block.rows]), chains.typical_size(block.w)
        sums = cross = total = np.zeros(())
        for done in range(0, records, chains.MAX_RECORDS):
            count = min(chains.MAX_RECORDS, records - done)
            states = chains.advance(at, block.w, typical, block.random, _THIN, count)
            block.w = states[-1]
            w = states[:, :, : block.real].transpose(1, 2, 3, 0).reshape(p - 1, block.real, -1)
            z = chains.latent_points(x[: block.real], w)
            t = statistic(z, self._frame)
            flat = t.reshape(len(t), -1)
            width = w.shape[2] // BATCHES
            sums = sums + (t.reshape(-1, width) @ np.ones(width)).reshape(len(t), -1, BATCHES)
            cross = cross + _cross_rows(t, p)
            total = total + flat @ flat.T

        draws = records * chains.CHAINS
        batch_means = sums.T * BATCHES / draws
        mean = batch_means.mean(axis=0)
        errors = (batch_means - mean) / np.sqrt(BATCHES * (BATCHES - 1))
        # Adding the variance of the mean makes the covariances unbiased.
        flat = errors.reshape(-1, mean.shape[1])
        gamma_rows = cross / draws - mean[:, :p, None] * mean[:, None] + _cross_rows(errors.T, p)
        moments = Moments(mean, gamma_rows, total / draws - mean.T @ mean + flat.T @ flat)
        weights = np.full((block.real, chains.CHAINS), 1 / chains.CHAINS)
        return _Part(rows, moments, errors, z[..., count - 1 :: count], weights)


def weighted_moments(points: Array, weights: Array, frame: Frame) -> Moments:
    """Moments of t from points (p, rows, k) with normalised weights (rows, k)."""
    t = statistic(points, frame)
    mean = np.einsum("drk,rk->dr", t, weights)
    t = (t - mean[..., None]) * np.sqrt(weights)
    flat = t.reshape(len(t), -1)
    return Moments(mean.T, _cross_rows(t, len(points)), flat @ flat.T)
