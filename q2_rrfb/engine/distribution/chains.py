"""Metropolis chains on the preimage of compositions with two zeros or more.

A latent point is z = (x - w) / |x - w|, with w > 0 on the zero coordinates, and the surface
measure is |x - w|^(-p) dw. The state w has shape (p - 1, rows, chains), zeros first.
A slot is one of those p - 1 places. See docs/method.md, "Fitting".
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Array, Random, kernel
from . import variates

# `benchmarks.accuracy seeds` would show chains that mix badly, and `benchmarks.speed fit` the cost.
CHAINS = 32  # for each row: four independent batches of `variates.STRATA`
# The most states that one call returns, and the most sweeps that it runs; they fix the shapes.
MAX_RECORDS, _MAX_SWEEPS = 4, 16
_SCALINGS = 2  # proposals in each sweep that scale all of w
_LOG_STEPS_EVERY = 3  # sweeps; the others propose fresh values
# Rows in a block. From three large blocks on, their padding costs less than more calls would.
_SMALL_BLOCK, _LARGE_BLOCK = 32, 128


def block_rows(rows: int) -> int:
    """Larger blocks spend less on calls and more on padding. Each size is compiled once."""
    return _SMALL_BLOCK if rows < 3 * _LARGE_BLOCK else _LARGE_BLOCK


class Rows(NamedTuple):
    """A block of compositions, with the order in which the state holds their coordinates."""

    x: Any  # (rows, p)
    slots: Any  # (p - 1, rows): the coordinate in each slot
    slot_of: Any  # (p, rows): the slot of each coordinate that is zero

    @classmethod
    def of(cls, x: Array) -> "Rows":
        order = np.argsort(x > 0, axis=1, kind="stable")
        slot_of = np.minimum(np.argsort(order, axis=1), x.shape[1] - 2)
        return cls(
            x, *(np.array(each.T, np.uint32, order="C") for each in (order[:, :-1], slot_of))
        )


class Chains(NamedTuple):
    w: Any  # (slots, rows, chains)
    typical: Any  # (slots, rows, 1): the mean of the exponential proposal for each coordinate
    parents: Any  # (rows, chains): flat indices of the states that go on


def _unmoved(w: Array, typical: Array) -> Chains:
    return Chains(w, typical, np.arange(w[0].size, dtype=np.uint32).reshape(w.shape[1:]))


class _Target(NamedTuple):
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


def _target(rows: Rows, A: jax.Array, gamma: jax.Array, heat: jax.Array) -> _Target:
    x, slots, row = rows.x, rows.slots, np.arange(len(rows.x), dtype=np.uint32)
    Ax = x @ A
    fields = (
        _gather(A, slots[:, None], slots),
        _gather(Ax, row, slots),
        jnp.sum(Ax * x, axis=1),
        _gather(gamma, row, slots),
        jnp.sum(gamma * x, axis=1),
    )
    A_ww, A_wx, A_xx, gamma_w, gamma_x = ((field * heat)[..., None] for field in fields)
    return _Target(A_ww, A_wx, A_xx, gamma_w, gamma_x, jnp.sum(x == 0, axis=1)[:, None])


def _gather(array: jax.Array, first: Any, second: Any) -> jax.Array:
    return array.at[first, second].get(mode="promise_in_bounds")


def uniform_start(x: Array, random: Random) -> Chains:
    """Exact draws under the surface measure alone: w = |normal| / sqrt(chi-squared(p - zeros))."""
    rows, p = x.shape
    zeros = np.sum(x == 0, axis=1)
    radius = np.sqrt(random.chisquare((p - zeros)[:, None], (rows, CHAINS)))
    used = np.arange(p - 1)[:, None] < zeros
    w = np.abs(random.standard_normal((p - 1, rows, CHAINS))) / radius * used[..., None]
    return _unmoved(w, np.ones((p - 1, rows, 1)))


def start_at(rows: Rows, depths: Array) -> Chains:
    """Every chain at one point, where each zero lies `depths` (p,) below the face."""
    typical = depths[rows.slots][..., None]
    used = np.arange(len(typical))[:, None] < np.sum(rows.x == 0, axis=1)
    return _unmoved(np.repeat(typical * used[..., None], CHAINS, axis=2), typical)


def start_from(rows: Rows, z: Array) -> Chains:
    """The chains at latent points `z` (p, rows, chains)."""
    below = np.maximum(-np.take_along_axis(z, rows.slots[..., None].astype(int), axis=0), 0)
    w = below / np.linalg.norm(np.maximum(z, 0), axis=0)
    mean = w.mean(axis=2, keepdims=True)
    return _unmoved(w, np.where(mean > 0, mean, 1))


def _dot(left: Any, right: Any) -> Any:
    # Unrolled, so that XLA makes one vectorised loop of it.
    return sum(left[k] * right[k] for k in range(len(right)))


def _log(value: jax.Array) -> jax.Array:
    """log of a positive value, to 1e-9. XLA's own is not vectorised and would take half the time.

    For value = 2^e m with m in [1, 2), it is (e + 1/2) log 2 + 2 artanh(y), where y = (m - sqrt 2)
    / (m + sqrt 2) is under 0.18 and five terms of the series do.
    """
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    # A double has 52 bits of mantissa, and an exponent that is stored with 1023 added.
    mantissa = jax.lax.bitcast_convert_type(bits & (2**52 - 1) | (1023 << 52), jnp.float64)
    y = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    series = 2 + y * y * (2 / 3 + y * y * (2 / 5 + y * y * (2 / 7 + y * y * 2 / 9)))
    return ((bits >> 52).astype(jnp.int32) - 1022.5) * np.log(2) + y * series


def _pick(array: jax.Array, index: Any) -> jax.Array:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False)


@kernel
def _advance(
    rows: Rows,
    A: jax.Array,
    gamma: jax.Array,
    heat: jax.Array,
    chains: Chains,
    pool: variates.Pool,
    uniforms: jax.Array,
    counts: jax.Array,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Metropolis sweeps on the log density, in which v = x - w,

        gamma'v / |v| - v'Av / |v|^2 - p log |v|

    A sweep proposes a new value for each zero in turn, and then scales them together. `_State`
    carries the three sums, so that a proposal costs O(p). Returns w, its mean for the next
    proposals, and the recorded points.
    """
    at, typical, (thin, records) = _target(rows, A, gamma, heat), chains.typical, counts
    slots, shape = len(typical), chains.parents.shape
    w = _gather(chains.w.reshape(slots, -1), slice(None), chains.parents)
    offsets = (uniforms * (variates.SIZE // variates.STRATA)).astype(jnp.uint32) * variates.STRATA
    thresholds, multipliers, log_ratios = pool
    steps_at = len(thresholds)
    first, most_zeros = jnp.uint32(0), jnp.max(at.zeros).astype(jnp.uint32)

    def draw(values: jax.Array, offset: jax.Array) -> jax.Array:
        return jax.lax.dynamic_slice(values, (offset,), (chains.parents.size,)).reshape(shape)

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
        fresh = index % _LOG_STEPS_EVERY > 0
        kind = jnp.where(fresh, 0, steps_at).astype(jnp.uint32)
        rate = fresh / typical

        # An accepted move is applied in the loop's next turn. Applied at once, XLA would compute
        # the acceptance again for each field of the state that depends on it.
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

        # The coordinates of w rise and fall together, which moves of one at a time follow slowly.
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
            new = factor * draw(multipliers, proposal_at + steps_at)
            log_ratio = at.zeros * draw(log_ratios, proposal_at + steps_at)
            return jnp.where(
                accepts(scaled(factor), scaled(new), log_ratio, threshold_at), new, factor
            )

        turns = jnp.uint32(slots), jnp.uint32(slots + _SCALINGS)
        return scaled(jax.lax.fori_loop(*turns, scale_all, jnp.ones(shape)))

    def record(index: jax.Array, carry: tuple[_State, jax.Array]) -> tuple[_State, jax.Array]:
        state = jax.lax.fori_loop(index * thin, (index + 1) * thin, sweep, carry[0])
        x = rows.x.T[..., None]
        below = _gather(state.w, rows.slot_of, np.arange(shape[0], dtype=np.uint32))
        z = jnp.where(x == 0, -below, x) * jax.lax.rsqrt(state.norm)
        return state, jax.lax.dynamic_update_index_in_dim(carry[1], z, index, 0)

    def include(j: jax.Array, sums: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        own, pull = _pick(w, j), _dot(_pick(at.A_ww, j), w) - 2 * _pick(at.A_wx, j)
        return sums[0] + own * pull, sums[1] - own * _pick(at.gamma_w, j), sums[2] + own * own

    on_face = tuple(jnp.broadcast_to(each, shape) for each in (at.A_xx, at.gamma_x, jnp.ones(1)))
    state = _State(w, *jax.lax.fori_loop(first, most_zeros, include, on_face))
    empty = jnp.zeros((MAX_RECORDS, slots + 1, *shape))
    state, points = jax.lax.fori_loop(first, records, record, (state, empty))
    weight = jax.lax.rsqrt(state.norm)
    mean = (state.w * weight) @ jnp.ones(CHAINS) / (weight @ jnp.ones(CHAINS))
    return state.w, jnp.where(mean > 0, mean, 1)[..., None], points


def advance(
    rows: Rows,
    A: Array,
    gamma: Array,
    chains: Chains,
    random: Random,
    thin: int,
    records: int = 1,
    heat: Array | None = None,
) -> tuple[Chains, Array]:
    """Run `records` times `thin` sweeps on each row's posterior, raised to the power `heat`.

    Each row has its own gamma. Also returns the latent points (records, p, rows, chains).
    """
    uniforms = random.random_sample((_MAX_SWEEPS, len(chains.w) + _SCALINGS, 2))
    counts, pool = np.array([thin, records], np.uint32), variates.pool(chains.parents.size)
    heat = np.ones(len(gamma)) if heat is None else heat
    w, typical, points = _advance(rows, A, gamma, heat, chains, pool, uniforms, counts)
    return _unmoved(w, typical), points[:records]


def resample(weights: Array, size: int, random: Random) -> Array:
    """Parents for each block, by systematic resampling within each row of `weights`.

    The rows hold the chains of whole blocks of `size`. Equal weights keep every chain.
    """
    edges = np.cumsum(weights, axis=1)
    reached = edges / edges[:, -1:] * weights.shape[1] + random.random_sample((len(weights), 1))
    children = np.diff(np.minimum(reached.astype(int), weights.shape[1]), axis=1, prepend=0)
    own = np.arange(weights.size, dtype=np.uint32) % (size * CHAINS)
    return np.repeat(own, children.ravel()).reshape(-1, size, CHAINS)
