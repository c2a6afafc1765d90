"""The one permutation driver. Every test of a comparison sees the same arrangements."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..progress import Progress
from ..runtime import Array, Random, in_parallel, one_blas_thread
from .design import TIE_DECIMALS, Design, membership, orthonormal_rows

# Statistics tie if they differ by under this share of their size, or of _LEAST_SIZE.
_TIE, _LEAST_SIZE = 1e-8, 1e-3
# Sums in single precision are wrong by less than this share of a statistic's size or spread.
_SINGLE_PRECISION = 1e-3
# A statistic whose spread over the arrangements is under this share of its size does not vary.
_FLAT = 1e-7
# A batch holds about this many values of the predictor, within these numbers of arrangements.
_BATCH_VALUES, _BATCH_SIZES = 1 << 21, (16, 256)
# Threads pay from this many units and statistics; see `benchmarks.speed tests`.
_LARGE_STUDY, _MANY_STATISTICS = 1000, 4
# A contrast that rests on one subject has no variance under flips. It is taken to keep this share.
_LEAST_BETWEEN = 0.05


class Batch:
    """Some arrangements of the predictor, as orthonormal contrasts (b, q, rows).

    Each row of `moves` is an order of the units, an order of the subjects if arms are swapped,
    or with flips a sign for each unit.
    """

    def __init__(self, design: Design, moves: Array) -> None:
        self._design, self.moves = design, moves

    def _moved(self, rows: Array) -> Array:
        if swaps := self._design.swaps:
            arms = np.take(
                swaps.arms.predictor.T, self.moves[:, self._design.unit_subjects], axis=1
            )
            products = arms.swapaxes(0, 1)[:, :, None] * swaps.visits.T
            return products.reshape(len(self.moves), *rows.shape)
        if self._design.flips:
            return rows * self.moves[:, None]
        return np.ascontiguousarray(np.take(rows, self.moves, axis=1).transpose(1, 0, 2))

    @cached_property
    def units(self) -> Array:
        """The moved predictor, adjusted for the design and made orthonormal, (b, q, units)."""
        design = self._design
        if design.covariates.size or design.flips:
            return design.nuisance.contrasts(self._moved(design.unit_predictor.T))
        return self._moved(orthonormal_rows(design.unit_predictor.T))

    @cached_property
    def squares(self) -> Array:
        """Each unit's leverage on the contrasts, (b, units)."""
        return np.einsum("bqi,bqi->bi", self.units, self.units)

    @cached_property
    def subject_signs(self) -> Array:
        """With flips, (b, subjects)."""
        return self.moves[:, np.unique(self._design.unit_subjects, return_index=True)[1]].astype(
            float
        )

    @cached_property
    def between_subjects(self) -> Array:
        """The share (b,) of sum (x_i'x_j)^2 in which units i and j are of different subjects."""
        design = self._design
        members, x = membership(design.unit_subjects).T, self.units
        own = sum(
            np.sum(
                ((x[:, [k]] * x).reshape(-1, x.shape[2]) @ members).reshape(len(x), -1) ** 2, axis=1
            )
            for k in range(design.df)
        )
        return np.maximum(1 - own / design.df * (1 + 1 / len(design.informative)), _LEAST_BETWEEN)

    @cached_property
    def samples(self) -> Array:
        """Orthonormal under the samples' weights."""
        design = self._design
        if design.together is None:
            return self.units
        moved = self._moved(design.unit_predictor.T)
        if not design.swaps:
            moved += (design.unit_means(design.predictor) - design.unit_predictor).T
        return design.sample_nuisance.contrasts(moved[..., design.units])


def _unmoved(design: Design) -> Array:
    design = design.swaps.arms if design.swaps else design
    return (np.ones if design.flips else np.arange)(len(design.unit_sizes))


def observed(design: Design) -> Batch:
    return Batch(design, _unmoved(design)[None])


Statistic = Callable[[Batch], Array]


@dataclass(frozen=True)
class Null:
    """Each statistic under every arrangement. Entry 0 is the observed one."""

    values: dict[str, Array]
    exact: bool
    count: int
    smallest_p: float

    def p_value(self, name: str) -> float:
        """(1 + other arrangements that reach the observed value) / (1 + other arrangements)"""
        values = self.values[name]
        return float(np.mean(values >= tie_floor(values[0])))

    def including(self, more: dict[str, Array]) -> "Null":
        """The same, with statistics that were made from its own."""
        return replace(self, values=self.values | more)


def tie_floor(value: Array) -> Array:
    """The least value that counts as reaching `value`; rounding must not break ties."""
    return value - _TIE * np.maximum(np.abs(value), _LEAST_SIZE)


def standardised(values: Array) -> Array:
    """A statistic in units of its spread over the arrangements; zero if it has none."""
    spread = values.std()
    flat = spread <= _FLAT * max(np.abs(values).max(), _LEAST_SIZE)
    return np.zeros(len(values)) if flat else (values - values.mean()) / spread


def _kinds(design: Design) -> Array:
    """Units of one kind can swap places without changing anything."""
    rows = np.round(orthonormal_rows(design.unit_predictor.T).T, TIE_DECIMALS) + 0.0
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
    """Every distinct order of the units within their blocks, except the observed one."""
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
    """Uniformly random orders of the units within their blocks."""
    blocks = design.permutation_blocks
    several = blocks.max() > 0
    blocks = blocks.astype(np.min_scalar_type(blocks.max()))  # small integers sort in linear time
    places = np.argsort(blocks, kind="stable")
    for _ in range(count):
        order = random.permutation(len(blocks))
        if several:
            order[places] = order[np.argsort(blocks[order], kind="stable")]
        yield order


def _moves(design: Design, permutations: int, random: Random) -> tuple[Iterator[Array], bool]:
    """The arrangements besides the observed one, and whether they are all there are."""
    design = design.swaps.arms if design.swaps else design
    if design.flips:
        count = len(design.informative)
        place = np.minimum(np.searchsorted(design.informative, design.unit_subjects), count - 1)
        exact = count <= math.log2(permutations + 1)
        signs: Iterator[Any] = (
            itertools.islice(itertools.product((1, -1), repeat=count), 1, None)
            if exact
            else (2 * random.randint(2, size=count) - 1 for _ in range(permutations))
        )
        return (np.take(each, place) for each in signs), exact
    kinds = _kinds(design)
    sizes = np.bincount(design.permutation_blocks)
    log_count = gammaln(sizes + 1).sum() - gammaln(np.bincount(kinds) + 1).sum()
    # The half keeps rounding from deciding, where there are exactly permutations + 1.
    if log_count < math.log(permutations + 1 + 0.5):
        return _all_orders(design, kinds), True
    return _random_orders(design, permutations, random), False


class NotFinite(ValueError):
    """A statistic was NaN or infinite. Nothing exceeds such a value, so it would look extreme."""


def _finite(name: str, values: Array) -> Array:
    if not np.isfinite(values).all():
        raise NotFinite(
            f"The statistic '{name}' is not a finite number on these samples, so it has no "
            "p-value. Check the table and the covariates for extreme values."
        )
    return values


def _evaluated(statistics: Mapping[str, Statistic], batch: Batch) -> list[Array]:
    """Each statistic on one batch. In a large study they share the cores."""
    if batch.units.shape[2] < _LARGE_STUDY or len(statistics) < _MANY_STATISTICS:
        return [statistic(batch) for statistic in statistics.values()]
    with one_blas_thread():
        return list(in_parallel(lambda statistic: statistic(batch), list(statistics.values())))


def _mend_ties(values: Array, renamed: Array) -> None:
    """Undo, in place, what rounding did to the arrangements that only rename the groups.

    A signed statistic has the opposite value there, and keeps it.
    """
    slack = _SINGLE_PRECISION * np.maximum(np.abs(values[0]), values.std(axis=0))
    own = values[renamed]
    values[renamed] = np.where(np.abs(own - values[0]) <= slack, values[0], own)


def permute(
    design: Design, statistics: Mapping[str, Statistic], permutations: int, random: Random
) -> Null:
    """Evaluate `statistics` on the observed arrangement, then on `permutations` random ones.

    If the design has no more distinct arrangements than that, each is used once instead.
    """
    others, exact = _moves(design, permutations, random)
    moves = itertools.chain([_unmoved(design)], others)

    size = int(np.clip(_BATCH_VALUES // design.predictor.size, *_BATCH_SIZES))
    own = observed(design).units[0]
    parts: dict[str, list[Array]] = {name: [] for name in statistics}
    count, renamed = 0, []
    progress = Progress()
    while some := list(itertools.islice(moves, size)):
        batch = Batch(design, np.array(some))
        for name, found in zip(statistics, _evaluated(statistics, batch), strict=True):
            parts[name].append(_finite(name, found))
        # An arrangement that only renames the groups ties with the observed one on any data.
        overlap = np.sum(
            (batch.units.reshape(-1, own.shape[1]) @ own.T).reshape(len(some), -1) ** 2, 1
        )
        renamed.append(overlap > design.df - _TIE)
        count += len(some)
        progress(f"{count - 1} of up to {permutations} permutations")
    values = {name: np.concatenate(part) for name, part in parts.items()}
    ties = np.concatenate(renamed)
    for each in values.values():
        _mend_ties(each, ties)
    return Null(values, exact, count, float(ties.mean()))
