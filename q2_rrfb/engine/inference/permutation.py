"""The one permutation driver. Every test of a comparison sees the same arrangements."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ..progress import Progress
from ..runtime import Array, Random
from .design import Design, orthonormal_rows

_TIE = 1e-9
_BATCH_VALUES = 1 << 21


class Batch:
    """Some arrangements of the predictor, as orthonormal contrasts (b, q, rows)."""

    def __init__(self, design: Design, orders: Array) -> None:
        self._design, self._orders = design, orders

    def _shuffled(self, rows: Array) -> Array:
        return np.ascontiguousarray(np.take(rows, self._orders, axis=1).transpose(1, 0, 2))

    @cached_property
    def units(self) -> Array:
        design = self._design
        shuffled = self._shuffled(orthonormal_rows(design.unit_predictor.T))
        return design.nuisance.contrasts(shuffled) if design.covariates.size else shuffled

    @cached_property
    def samples(self) -> Array:
        design = self._design
        if not design.whole_subjects:
            return self.units
        fitted = design.unit_means(design.predictor) - design.unit_predictor
        shuffled = self._shuffled(design.unit_predictor.T) + fitted.T
        return design.sample_nuisance.contrasts(shuffled[..., design.units])


def observed(design: Design) -> Batch:
    return Batch(design, np.arange(len(design.unit_sizes))[None])


Statistic = Callable[[Batch], Array]


@dataclass(frozen=True)
class Null:
    """Each statistic under every arrangement. Entry 0 is the observed one."""

    values: dict[str, Array]
    exact: bool
    count: int
    smallest_p: float

    def p_value(self, name: str) -> float:
        values = self.values[name]
        return float(np.mean(values >= tie_floor(values[0])))


def tie_floor(value: Array) -> Array:
    """The least value that counts as reaching `value`; rounding must not break ties."""
    return value - _TIE * np.maximum(np.abs(value), 1e-3)


def tail_shares(values: Array) -> Array:
    """The p-value that each arrangement would have had, had it been the observed one."""
    return (len(values) - np.searchsorted(np.sort(values), tie_floor(values))) / len(values)


def combine(statistics: list[Array], weights: list[float] | None = None) -> Array:
    """The mean of 1/p over tests, for each arrangement. Ranking it gives one valid p-value."""
    return np.average([1 / tail_shares(values) for values in statistics], axis=0, weights=weights)


def _kinds(design: Design) -> Array:
    """Units of one kind can swap places without changing anything."""
    rows = np.round(orthonormal_rows(design.unit_predictor.T).T, 10) + 0.0
    return np.unique(
        np.column_stack([design.permutation_blocks, rows]), axis=0, return_inverse=True
    )[1].ravel()


def _distinct_orders(members: tuple[int, ...], kinds: Array) -> Iterator[dict[int, int]]:
    """Every distinct way to deal the units `members` to their own places."""
    piles = [
        [unit for unit in members if kinds[unit] == kind]
        for kind in np.unique(kinds[list(members)])
    ]

    def deal(places: tuple[int, ...], pile: int) -> Iterator[dict[int, int]]:
        if pile == len(piles):
            yield {}
            return
        for chosen in itertools.combinations(places, len(piles[pile])):
            taken = dict(zip(chosen, piles[pile], strict=True))
            for rest in deal(tuple(place for place in places if place not in taken), pile + 1):
                yield taken | rest

    return deal(members, 0)


def _all_orders(design: Design, kinds: Array) -> Iterator[Array]:
    blocks = design.permutation_blocks
    mixed = np.flatnonzero(np.bincount(blocks[np.unique(kinds, return_index=True)[1]]) > 1)
    choices = [_distinct_orders(tuple(np.flatnonzero(blocks == block)), kinds) for block in mixed]
    for parts in itertools.product(*choices):
        order = np.arange(len(kinds))
        for part in parts:
            order[list(part)] = list(part.values())
        if np.any(kinds[order] != kinds):
            yield order


def _random_orders(design: Design, count: int, random: Random) -> Iterator[Array]:
    blocks = design.permutation_blocks
    several = blocks.max() > 0
    blocks = blocks.astype(np.min_scalar_type(blocks.max()))  # small integers sort in linear time
    places = np.argsort(blocks, kind="stable")
    for _ in range(count):
        order = random.permutation(len(blocks))
        if several:
            order[places] = order[np.argsort(blocks[order], kind="stable")]
        yield order


def permute(
    design: Design, statistics: Mapping[str, Statistic], permutations: int, random: Random
) -> Null:
    """Evaluate `statistics` on the observed arrangement, then on `permutations` random ones.

    If the design has no more distinct arrangements than that, each is used once instead.
    """
    kinds = _kinds(design)
    sizes = np.bincount(design.permutation_blocks)
    log_count = gammaln(sizes + 1).sum() - gammaln(np.bincount(kinds) + 1).sum()
    exact = bool(log_count < math.log(permutations + 1.5))
    others = _all_orders(design, kinds) if exact else _random_orders(design, permutations, random)
    orders = itertools.chain([np.arange(len(kinds))], others)

    size = int(np.clip(_BATCH_VALUES // design.predictor.size, 16, 256))
    own = observed(design).units[0]
    parts: dict[str, list[Array]] = {name: [] for name in statistics}
    count = equivalent = 0
    progress = Progress()
    while some := list(itertools.islice(orders, size)):
        batch = Batch(design, np.array(some))
        for name, statistic in statistics.items():
            parts[name].append(statistic(batch))
        # An arrangement that only renames the groups ties with the observed one on any data.
        overlap = np.sum(
            (batch.units.reshape(-1, len(kinds)) @ own.T).reshape(len(some), -1) ** 2, 1
        )
        equivalent += int(np.sum(overlap > design.df - _TIE))
        count += len(some)
        progress(f"{count - 1} of up to {permutations} permutations")
    values = {name: np.concatenate(part) for name, part in parts.items()}
    return Null(values, exact, count, equivalent / count)
