"""Metropolis chains on the preimage of compositions with two zeros or more.

A latent point is z = (x - w) / |x - w|, with w > 0 on the zero coordinates, and the surface
measure is |x - w|^(-p) dw. The state w has shape (p - 1, rows, chains), zeros first.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from .runtime import Array, Random, float64, kernel, stream

ROWS = 32
CHAINS = 32
MAX_RECORDS = 4
_MAX_SWEEPS = 32
_SCALINGS = 2
_POOL = 1 << 15
_STRIDE = _POOL + ROWS * CHAINS


class Target(NamedTuple):
    """exp(-z'Az + gamma'z) on each row's preimage, in the coordinates w."""

    A_ww: Any  # (slots, slots, rows, 1)
    A_wx: Any  # (slots, rows, 1)
    A_xx: Any  # (rows, 1)
    gamma_w: Any  # (slots, rows, 1)
    gamma_x: Any  # (rows, 1)
    zeros: Any  # (rows, 1)


class _State(NamedTuple):
    w: Any
    quadratic: Any  # (x - w)' A (x - w)
    linear: Any  # gamma' (x - w)
    norm: Any  # |x - w|^2


class _Move(NamedTuple):
    slot: Any
    old: Any
    pull: Any  # half the slope of the quadratic along this coordinate
    change: Any


def _zeros_first(x: Array) -> Array:
    return np.argsort(x > 0, axis=1, kind="stable")


def target(x: Array, A: Array, gamma: Array, heat: Array | float = 1.0) -> Target:
    """The posterior of rows `x` (rows, p), each with its own gamma, raised to the power `heat`."""
    slots = _zeros_first(x)[:, :-1].T
    row = np.arange(len(x))
    Ax = x @ A
    fields = (
        A[slots[:, None], slots],
        Ax[row, slots],
        np.sum(Ax * x, axis=1),
        gamma[row, slots],
        np.sum(gamma * x, axis=1),
    )
    A_ww, A_wx, A_xx, gamma_w, gamma_x = ((field * heat)[..., None] for field in fields)
    return Target(A_ww, A_wx, A_xx, gamma_w, gamma_x, np.sum(x == 0, axis=1)[:, None])


def uniform_start(x: Array, random: Random) -> Array:
    """Exact draws of w under the surface measure alone."""
    rows, p = x.shape
    zeros = np.sum(x == 0, axis=1)
    radius = np.sqrt(random.chisquare((p - zeros)[:, None], (rows, CHAINS)))
    used = np.arange(p - 1)[:, None] < zeros
    return np.abs(random.standard_normal((p - 1, rows, CHAINS))) / radius * used[..., None]


def latent_points(x: Array, w: Array) -> Array:
    """z (p, rows, ...) from states w (slots, rows, ...)."""
    slot = np.minimum(np.argsort(_zeros_first(x), axis=1), len(w) - 1).T
    z = np.where((x.T == 0)[..., None], -w[slot, np.arange(len(x))], x.T[..., None])
    return z / np.sqrt(1 + np.einsum("src,src->rc", w, w))


@functools.cache
def _pool() -> tuple[jax.Array, ...]:
    """Shuffled quantiles that the kernel reads at random offsets.

    A slice costs nothing, whereas fresh variates would cost more than the rest of a step.
    They are: thresholds; multipliers (exponential ones, then log steps on many scales); and
    the log proposal ratio that goes with each multiplier.
    """
    random = stream(0, "chain pool")
    quantiles = (np.arange(_POOL) + 0.5) / _POOL
    half = ndtri(0.5 + quantiles[::2] / 2) * np.resize([0.1, 0.3, 0.8, 1.6], _POOL // 2)
    threshold, fresh, steps = (
        np.resize(random.permutation(values), _STRIDE)
        for values in (np.log(quantiles), -np.log(quantiles), np.concatenate([half, -half]))
    )
    pool = threshold, np.concatenate([fresh, np.exp(steps)]), np.concatenate([fresh, steps])
    with float64():
        return tuple(jax.device_put(values) for values in pool)


def _dot(left: Any, right: Any) -> Any:
    # Unrolled, so that XLA makes one vectorised loop of it.
    return sum(left[k] * right[k] for k in range(len(right)))


def _log(value: jax.Array) -> jax.Array:
    """log of a positive value, to 1e-9. XLA's own is not vectorised and would take half the time."""
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    mantissa = jax.lax.bitcast_convert_type(bits & (2**52 - 1) | (1023 << 52), jnp.float64)
    y = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    series = 2 + y * y * (2 / 3 + y * y * (2 / 5 + y * y * (2 / 7 + y * y * 2 / 9)))
    return ((bits >> 52).astype(jnp.int32) - 1022.5) * np.log(2) + y * series


def _pick(array: jax.Array, index: Any) -> jax.Array:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False)


@kernel
def _advance(
    at: Target,
    w: jax.Array,
    typical: jax.Array,
    pool: tuple[jax.Array, ...],
    offsets: jax.Array,
    thin: int,
    records: int,
) -> jax.Array:
    slots, shape = len(w), w.shape[1:]
    thresholds, multipliers, log_ratios = pool
    first, most_zeros = jnp.uint32(0), jnp.max(at.zeros).astype(jnp.uint32)

    def draw(values: jax.Array, offset: jax.Array) -> jax.Array:
        return jax.lax.dynamic_slice(values, (offset,), (ROWS * CHAINS,)).reshape(shape)

    def height(state: _State) -> jax.Array:
        inverse = jax.lax.rsqrt(state.norm)
        return (state.linear - state.quadratic * inverse) * inverse

    def accepts(old: _State, new: _State, log_ratio: jax.Array, offset: jax.Array) -> jax.Array:
        volume = (slots + 1) / 2 * _log(new.norm / old.norm)
        return height(new) - height(old) - volume + log_ratio > draw(thresholds, offset)

    def moved(state: _State, move: _Move) -> _State:
        j, old, pull, change = move
        return _State(
            jax.lax.dynamic_update_index_in_dim(state.w, old + change, j, 0),
            state.quadratic + change * (2 * pull + change * _pick(_pick(at.A_ww, j), j)),
            state.linear - change * _pick(at.gamma_w, j),
            state.norm + change * (2 * old + change),
        )

    def sweep(index: jax.Array, state: _State) -> _State:
        offset = _pick(offsets, index)
        # Fresh exponential proposals jump between modes; log steps explore narrow ones.
        fresh = index % 2 == 0
        kind = jnp.where(fresh, 0, _STRIDE).astype(jnp.uint32)
        rate = fresh / typical

        # A move is made one turn after it is decided, or XLA repeats the decision for each use.
        def move_one(j: jax.Array, carry: tuple[_State, _Move]) -> tuple[_State, _Move]:
            state = moved(*carry)
            proposal_at, threshold_at = _pick(offset, j)
            old = _pick(state.w, j)
            pull = _dot(_pick(at.A_ww, j), state.w) - _pick(at.A_wx, j)
            new = jnp.where(fresh, _pick(typical, j), old) * draw(multipliers, proposal_at + kind)
            move = _Move(j, old, pull, new - old)
            log_ratio = draw(log_ratios, proposal_at + kind) - old * _pick(rate, j)
            accepted = accepts(state, moved(state, move), log_ratio, threshold_at) & (j < at.zeros)
            return state, move._replace(change=jnp.where(accepted, move.change, 0))

        rest = _Move(first, state.w[0], jnp.zeros(shape), jnp.zeros(shape))
        state = moved(*jax.lax.fori_loop(first, most_zeros, move_one, (state, rest)))

        # Scaling all of w travels along the ridge on which the negative block gains norm.
        cross = 2 * _dot(at.A_wx, state.w)

        def scaled(factor: jax.Array) -> _State:
            inner = state.quadratic - at.A_xx + cross
            return _State(
                state.w * factor,
                at.A_xx + factor * (factor * inner - cross),
                at.gamma_x + factor * (state.linear - at.gamma_x),
                1 + factor**2 * (state.norm - 1),
            )

        def scale_all(turn: jax.Array, factor: jax.Array) -> jax.Array:
            proposal_at, threshold_at = _pick(offset, turn)
            new = factor * draw(multipliers, proposal_at + _STRIDE)
            log_ratio = at.zeros * draw(log_ratios, proposal_at + _STRIDE)
            return jnp.where(
                accepts(scaled(factor), scaled(new), log_ratio, threshold_at), new, factor
            )

        turns = jnp.uint32(slots), jnp.uint32(slots + _SCALINGS)
        return scaled(jax.lax.fori_loop(*turns, scale_all, jnp.ones(shape)))

    def record(index: jax.Array, carry: tuple[_State, jax.Array]) -> tuple[_State, jax.Array]:
        state = jax.lax.fori_loop(index * thin, (index + 1) * thin, sweep, carry[0])
        return state, jax.lax.dynamic_update_index_in_dim(carry[1], state.w, index, 0)

    pulls = jnp.einsum("jkr,krc->jrc", at.A_ww[..., 0], w) - 2 * at.A_wx
    state = _State(
        w,
        at.A_xx + jnp.sum(w * pulls, axis=0),
        at.gamma_x - jnp.sum(at.gamma_w * w, axis=0),
        1 + jnp.sum(w * w, axis=0),
    )
    return jax.lax.fori_loop(first, records, record, (state, jnp.zeros((MAX_RECORDS, *w.shape))))[1]


def typical_size(w: Array) -> Array:
    """The mean of the exponential proposal for each coordinate, from a set of states."""
    weight = 1 / np.sqrt(1 + np.einsum("src,src->rc", w, w))
    mean = np.einsum("src,rc->sr", w, weight) / weight.sum(axis=1)
    return np.where(mean > 0, mean, 1)[..., None]


def advance(
    at: Target, w: Array, typical: Array, random: Random, thin: int, records: int = 1
) -> Array:
    """Run `records` times `thin` sweeps; returns the recorded states (records, *w.shape)."""
    offsets = random.randint(_POOL, size=(_MAX_SWEEPS, len(w) + _SCALINGS, 2), dtype=np.uint32)
    return _advance(at, w, typical, _pool(), offsets, np.uint32(thin), np.uint32(records))[:records]


def resample(weights: Array, random: Random) -> Array:
    """Systematic resampling within each row; equal weights keep every chain."""
    rows, count = weights.shape
    edges = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    marks = (np.arange(count) + random.random_sample((rows, 1))) / count
    row = np.arange(rows)[:, None]
    found = np.searchsorted((edges + row).ravel(), marks + row) - row * count
    return np.clip(found, 0, count - 1)
