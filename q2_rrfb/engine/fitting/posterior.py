"""The E-step: moments of t(z) given each composition.

No zero needs nothing, one zero needs quadrature, and the rest keep chains between calls.
A record is one saved state of every chain. See docs/method.md, "Fitting".
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, helmert

from ..distribution import chains, variates
from ..distribution.moments import Conditional, Covariances, Frame, Moments, statistic
from ..distribution.quadrature import arc_nodes
from ..runtime import Array, Random, blocks, in_parallel, stream
from .rectified import mean_depths

BATCHES = chains.CHAINS // variates.STRATA
_ARC_ROWS = 128
# Sweeps between records: one round of the chains' kinds of proposal. `benchmarks.accuracy seeds`
# would show records too alike, or a warm-up too short.
_THIN = 3
# The proposals adapt between calls, so a warm-up takes several.
_WARM_UP_CALLS, _WARM_UP_SWEEPS = 3, 2 * _THIN

# From sums over the independent batches of chains to their mean, and to contrasts whose sum of
# squares estimates its variance.
_SUMMARY = np.vstack([np.ones(BATCHES), helmert(BATCHES) * np.sqrt(BATCHES / (BATCHES - 1))])
_SUMMARY /= chains.CHAINS
# From chains to contrasts between and within batches. Their sum of squares is an unbiased
# variance of one chain, however the chains of a batch depend on each other.
_CONTRASTS = np.vstack(
    [
        np.repeat(_SUMMARY[1:], variates.STRATA, axis=1) * np.sqrt(BATCHES),
        block_diag(*[helmert(variates.STRATA)] * BATCHES) / np.sqrt(chains.CHAINS),
        np.zeros(chains.CHAINS),  # pads the matrix to a square of 32, which multiplies faster
    ]
).T.copy()


@dataclass
class _Block:
    rows: Array
    real: int
    random: Random
    layout: chains.Rows
    state: chains.Chains


class _Part(NamedTuple):
    rows: Array
    mean: Array
    covariances: Covariances | None  # None if they are left to be made from `points`
    errors: Array
    points: list[Array]  # each (p, rows, chains), the newest first
    weights: Array  # (rows, chains)


def _covariances(t: Array, p: int) -> Covariances:
    """From deviations t (d, rows, k): the sums of t[:p] t' in each row, and of t t' in all."""
    flat = t.reshape(len(t), -1)
    return np.matmul(t[:p].transpose(1, 0, 2), t.transpose(1, 2, 0)), flat @ flat.T


def _batch_products(z: Array, frame: Frame) -> Array:
    """The sums of (1, y)(1, y)', whose upper triangle holds those of t, without forming t."""
    y = np.ones((len(z) + 1, *z.shape[1:]))
    frame.standardise(z, y[1:])
    y = y.reshape(*y.shape[:2], BATCHES, -1).transpose(2, 1, 0, 3)
    return y @ y.swapaxes(2, 3)


class Posterior:
    """The latent points behind square-root compositions `x` (n, p).

    If `lazy`, covariances wait until they are asked for, and are summed in single precision.
    """

    def __init__(self, x: Array, frame: Frame, seed: int, lazy: bool = False) -> None:
        self._x, self._frame, self._lazy = x, frame, lazy
        zeros = np.sum(x == 0, axis=1)
        self._arcs = np.flatnonzero(zeros == 1)
        # A sweep runs over the most zeros of any row in its block, so rows are grouped by their zeros.
        order = np.argsort(-zeros, kind="stable")[: np.sum(zeros > 1)]
        self.sampled, self._size = len(order), chains.block_rows(len(order))
        self._blocks, depths = [], mean_depths(x)
        for index, (rows, real) in enumerate(blocks(order, self._size)):
            random, layout = stream(seed, "chains", index), chains.Rows.of(x[rows])
            self._blocks.append(_Block(rows, real, random, layout, chains.start_at(layout, depths)))
        self._random = stream(seed, "resampling")

    def warm_up(self, A: Array, gamma: Array) -> None:
        """Bring the chains to the posterior of a model that is far from the diagonal start."""

        def run(block: _Block) -> None:
            for _ in range(_WARM_UP_CALLS):
                block.state, _ = chains.advance(
                    block.layout, A, gamma[block.rows], block.state, block.random, _WARM_UP_SWEEPS
                )

        list(in_parallel(run, self._blocks))

    def resume(self, points: Array) -> None:
        """Put the chains at the `points` that another posterior of the same table gave."""
        for index, block in enumerate(self._blocks):
            own = index * self._size + np.arange(self._size) % block.real
            block.state = chains.start_from(block.layout, points[:, own])

    def condition(self, A: Array, gamma: Array, records: int, curved: int) -> Conditional:
        """Moments under A and one gamma for each row, from `records` states of every chain.

        Covariances cost far more than means, and come from only `curved` of those states.
        """
        p = self._x.shape[1]
        mean = statistic(self._x.T, self._frame).T.copy()
        d = mean.shape[1]
        arcs = [self._arcs[i : i + _ARC_ROWS] for i in range(0, len(self._arcs), _ARC_ROWS)]

        def run(job: _Block | Array) -> _Part:
            if isinstance(job, _Block):
                return self._sample(job, A, gamma[job.rows], records, curved)
            return self._integrate(job, A, gamma)

        parts = list(in_parallel(run, [*self._blocks, *arcs]))
        for part in parts:
            mean[part.rows] = part.mean

        def joined(pieces: list[Array], empty: tuple[int, ...], axis: int = 0) -> Array:
            return np.concatenate(pieces, axis) if pieces else np.zeros(empty, dtype=int)

        chained = len(self._blocks)
        errors = joined([part.errors for part in parts[:chained]], (BATCHES - 1, 0, d), 1)
        rows = joined([part.rows for part in parts], (0,))
        points = joined([part.points[0] for part in parts], (p, 0, chains.CHAINS), 1)
        weights = joined([part.weights for part in parts], (0, chains.CHAINS))
        draws = np.repeat([curved * chains.CHAINS, np.inf], [self.sampled, len(self._arcs)])
        by_record = zip(*(part.points[1:] for part in parts[:chained]), strict=True)
        earlier = [np.concatenate(each, 1) for each in by_record]
        summed = functools.partial(_summed_covariances, parts, self._frame, mean.shape)
        spread = functools.cache(summed) if self._lazy else summed()
        return Conditional(mean, spread, errors, rows, points, weights, draws, earlier)

    def follow(self, weights: Array) -> None:
        """Resample the chains by the weights that new parameters give the last `points`."""
        if not self._blocks:
            return
        own = [
            index * self._size + np.arange(self._size) % block.real
            for index, block in enumerate(self._blocks)
        ]
        parents = chains.resample(weights[np.concatenate(own)], self._size, self._random)
        for block, chosen in zip(self._blocks, parents, strict=True):
            block.state = block.state._replace(parents=chosen)

    def _integrate(self, rows: Array, A: Array, gamma: Array) -> _Part:
        """The moments of rows with one zero, by quadrature on their arcs."""
        z, weights, _ = arc_nodes(self._x[rows], A, gamma[rows], chains.CHAINS)
        points = z.transpose(2, 0, 1)
        mean, gamma_rows, total = weighted_moments(points, weights, self._frame)
        return _Part(rows, mean, (gamma_rows, total), mean[:0], [points], weights)

    def _sample(self, block: _Block, A: Array, gamma: Array, records: int, curved: int) -> _Part:
        """The moments of a block's rows, from its chains; `curved` evenly spaced records are kept."""
        real, p, typical = block.real, len(A), block.state.typical
        chosen = {records - 1 - index * records // curved for index in range(curved)}
        products, kept = np.zeros(()), []
        for done in range(0, records, chains.MAX_RECORDS):
            count = min(chains.MAX_RECORDS, records - done)
            # The proposals stay fixed while records are taken; adapting them would bias the chains.
            state = block.state._replace(typical=typical)
            block.state, points = chains.advance(
                block.layout, A, gamma, state, block.random, _THIN, count
            )
            for index, z in enumerate(points[:, :, :real], done):
                products = products + _batch_products(z, self._frame)
                if index in chosen:
                    kept.append(z.copy())
        a, b = np.triu_indices(p + 1)
        summary = np.tensordot(_SUMMARY, products[..., a[1:], b[1:]], 1) / records
        rows, kept = block.rows[:real], kept[::-1]
        weights = np.full((real, chains.CHAINS), 1 / chains.CHAINS)
        if self._lazy:
            return _Part(rows, summary[0], None, summary[1:], kept, weights)
        covariances = _chain_covariances(kept, self._frame, float)
        return _Part(rows, summary[0], covariances, summary[1:], kept[:1], weights)


def _summed_covariances(parts: list[_Part], frame: Frame, shape: tuple[int, ...]) -> Covariances:
    """Those of all n rows, where `shape` is (n, d). It empties `parts`."""
    (n, d), waiting = shape, dict(enumerate(parts))
    parts.clear()

    def take(index: int) -> tuple[Array, Covariances]:
        # Each part is let go once it is added, or a large table would be held twice.
        part = waiting.pop(index)
        return part.rows, part.covariances or _chain_covariances(part.points, frame, np.float32)

    gamma_rows, total = np.zeros((n, len(frame.scale), d)), np.zeros((d, d))
    for rows, own in in_parallel(take, list(waiting)):
        gamma_rows[rows] = own[0]
        total += own[1]
    return gamma_rows, total


def _chain_covariances(records: list[Array], frame: Frame, kind: Any) -> Covariances:
    """Cov[t | x] across each row's chains, averaged over `records` of points (p, rows, chains)."""
    cross = total = np.zeros(())
    for z in records:
        t = statistic(z, frame, kind).reshape(-1, chains.CHAINS) @ _CONTRASTS.astype(kind)
        own = _covariances(t.reshape(-1, *z.shape[1:]), len(z))
        cross, total = cross + own[0], total + own[1]
    return cross / len(records), total / len(records)


def weighted_moments(points: Array, weights: Array, frame: Frame) -> Moments:
    """Moments of t from points (p, rows, k) with normalised weights (rows, k)."""
    t = statistic(points, frame)
    mean = np.einsum("drk,rk->dr", t, weights)
    t = (t - mean[..., None]) * np.sqrt(weights)
    return Moments(mean.T, *_covariances(t, len(points)))
