"""The observed-data density and latent means, by integrating over each preimage.

Densities are of the square-root composition, against the surface measure of its own face.
See docs/method.md, "The model".
"""

import numpy as np
from scipy.special import gammaln, logsumexp

from ..runtime import Array, Random, blocks, in_parallel, one_blas_thread, stream
from . import chains
from .normalizer import log_normalizers
from .quadrature import arc_nodes

# The densities in tests/data/preimage.json would show any of these too rough.
_ARC_NODES = 128
# The variance of the log weights that one tempering step may add.
_STEP_VARIANCE = 0.1
# Sweeps that spread the particles out again after each resampling.
_SWEEPS = 4
# The fewest and the most sets of `chains.CHAINS` particles for one row.
_FEWEST_SETS, _MOST_SETS = 4, 256
_ROWS_AT_ONCE = 512  # bounds the memory of the draws


def exponent(z: Array, A: Array, gamma: Array) -> Array:
    """-z'Az + gamma'z, with coordinates on the first axis of z.

    `gamma` is (p,), or (rows, p) for the rows on the second axis of z.
    """
    linear = np.tensordot(gamma, z, 1) if gamma.ndim == 1 else np.einsum("rp,pr...->r...", gamma, z)
    return linear - np.sum(z * np.tensordot(A, z, 1), axis=0)


def _of_rows(gamma: Array, rows: Array) -> Array:
    """The gamma of these rows, whether all share one or each has its own."""
    return gamma if gamma.ndim == 1 else gamma[rows]


def log_preimage_measure(p: int, zeros: Array) -> Array:
    """log of (pi / 4)^(m / 2) Gamma((p - m) / 2) / Gamma(p / 2), for m `zeros`."""
    return zeros / 2 * np.log(np.pi / 4) + gammaln((p - zeros) / 2) - gammaln(p / 2)


def _temper(x: Array, copies: int, A: Array, gamma: Array, random: Random) -> tuple[Array, Array]:
    """Tempered sequential Monte Carlo from the surface measure to the posterior.

    The target is exp(heat * exponent), and heat rises from 0 to 1. The mean of exp(exponent) over a
    preimage is the product, over the steps, of the particles' mean of exp(step * exponent).

    Each row of `x` fills `copies` rows of a block. Returns the log of that mean (rows,), and
    posterior draws (p, rows, draws).
    """
    rows, p = x.shape
    block = chains.Rows.of(np.repeat(x, copies, axis=0))
    gamma = _of_rows(gamma, np.repeat(np.arange(rows), copies))
    gammas = np.broadcast_to(gamma, block.x.shape).copy()
    heat, log_mean = np.zeros(rows), np.zeros(rows)

    def advance(state: chains.Chains, thin: int, records: int = 1) -> tuple[chains.Chains, Array]:
        heats = np.repeat(heat, copies)
        return chains.advance(block, A, gammas, state, random, thin, records, heats)

    state, z = advance(chains.uniform_start(block.x, random), 0)
    while np.any(heat < 1):
        energy = exponent(z[0], A, gamma).reshape(rows, -1)
        step = np.minimum(np.sqrt(_STEP_VARIANCE / (energy.var(axis=1) + 1e-300)), 1 - heat)
        log_weights = step[:, None] * energy
        top = log_weights.max(axis=1)
        weights = np.exp(log_weights - top[:, None])
        log_mean += top + np.log(weights.mean(axis=1))
        heat = np.where(step == 1 - heat, 1, heat + step)
        parents = chains.resample(weights, len(gammas), random)[0]
        state, z = advance(state._replace(parents=parents), _SWEEPS)
    z = advance(state, _SWEEPS, chains.MAX_RECORDS)[1]
    return log_mean, np.moveaxis(z, 0, -1).reshape(p, rows, -1)


def posterior_draws(
    x: Array, A: Array, gamma: Array, size: int, copies: int, seed: int
) -> tuple[Array, Array]:
    """Log preimage integrals and draws (p, n, 128 * copies) for rows with two zeros or more.

    A block of chains has `size` rows, and each row of `x` fills `copies` of them.
    """
    zeros = np.sum(x == 0, axis=1)
    jobs = blocks(np.argsort(zeros, kind="stable"), size // copies)

    def run(index: int) -> tuple[Array, Array]:
        rows = jobs[index][0]
        return _temper(x[rows], copies, A, _of_rows(gamma, rows), stream(seed, "tempering", index))

    log_integral = log_preimage_measure(x.shape[1], zeros)
    z = np.empty((x.shape[1], len(x), copies * chains.CHAINS * chains.MAX_RECORDS))
    with one_blas_thread():
        for (rows, real), (log_mean, draws) in zip(
            jobs, in_parallel(run, range(len(jobs))), strict=True
        ):
            log_integral[rows[:real]] += log_mean[:real]
            z[:, rows[:real]] = draws[:, :real]
    return log_integral, z


def log_density_and_mean(
    x: Array, A: Array, gamma: Array, seed: int = 0, budget: int = 1 << 19
) -> tuple[Array, Array]:
    """log f(x) (n,) and E[z | x] (n, p) for square-root compositions (n, p).

        f(x) = integral of exp(-z'Az + gamma'z) over the preimage of x, divided by C

    `gamma` is (p,), or (n, p) if each row has its own. Rows with two zeros or more share about
    `budget` particles, from 128 to 8,192 each.
    """
    whole = x if gamma.ndim == 1 else np.hstack([x, gamma])
    _, first, original = np.unique(whole, axis=0, return_index=True, return_inverse=True)
    x, gamma = x[first], _of_rows(gamma, first)
    zeros = np.sum(x == 0, axis=1)
    sampled = max(int(np.sum(zeros > 1)), 1)
    size = chains.block_rows(sampled)
    groups = np.clip(budget / chains.CHAINS / sampled, _FEWEST_SETS, _MOST_SETS)
    groups = 1 << int(np.log2(groups))
    copies = min(groups, size)
    runs = groups // copies

    log_integral, mean = exponent(x.T, A, gamma), x.copy()
    for start in range(0, len(x), _ROWS_AT_ONCE):
        near = np.arange(start, min(start + _ROWS_AT_ONCE, len(x)))
        arcs, rest = near[zeros[near] == 1], near[zeros[near] > 1]
        if len(arcs):
            z, weights, log_integral[arcs] = arc_nodes(
                x[arcs], A, np.broadcast_to(gamma, x.shape)[arcs], _ARC_NODES
            )
            mean[arcs] = np.einsum("nk,nkp->np", weights, z)
        if len(rest):
            each = np.repeat(rest, runs)
            logs, z = posterior_draws(x[each], A, _of_rows(gamma, each), size, copies, seed + start)
            log_integral[rest] = logsumexp(logs.reshape(-1, runs), axis=1) - np.log(runs)
            mean[rest] = z.reshape(len(z), len(rest), -1).mean(axis=2).T
    distinct, which = np.unique(np.atleast_2d(gamma), axis=0, return_inverse=True)
    log_integral -= log_normalizers(A, distinct)[which.ravel()]
    return log_integral[original.ravel()], mean[original.ravel()]
