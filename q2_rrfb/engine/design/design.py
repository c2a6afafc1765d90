"""A study design as arrays: what is tested, what is adjusted for, and what may be shuffled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..runtime import Array

# Among standardised columns, a length or a squared length under these is rounding error.
_NO_LENGTH, _NO_SQUARE = 1e-8, 1e-12
# A residual of the predictor under this is zero.
_NO_CONTRAST = 1e-10
# Rounding to this many decimals keeps values tied that differ only in their last bits.
TIE_DECIMALS = 9
# A subblock holds at least this many units, or half the root of their number. A study under
# _SMALL_STUDY has few arrangements to spare, so its subblocks are larger. See `benchmarks.designs size`.
_LEAST_SUBBLOCK, _LEAST_SUBBLOCK_IF_SMALL, _SMALL_STUDY = 4, 6, 24


def room(leverage: Array) -> Array:
    """1 - leverage: the share of its variance that a residual keeps. It is never quite zero."""
    return np.maximum(1 - leverage, _NO_LENGTH)


def membership(codes: Array, weights: Array | None = None) -> Any:
    """Sparse indicator (groups, items) of integer `codes`."""
    values = np.ones(len(codes)) if weights is None else weights
    return sparse.csr_matrix((values, (codes, np.arange(len(codes)))))


def crossed(*codes: Array) -> Array:
    """One code for each combination that occurs."""
    # One column at a time, since sorting whole rows is ten times as slow.
    joined = np.zeros(len(codes[0]), dtype=np.intp)
    for column in codes:
        distinct, own = np.unique(column, return_inverse=True)
        joined = np.unique(joined * len(distinct) + own, return_inverse=True)[1]
    return joined


def span(columns: Array, floor: float = _NO_LENGTH) -> Array:
    """An orthonormal basis for the directions in which `columns` exceed `floor`."""
    if columns.shape[1] == 0:
        return columns
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > floor]


def orthonormal_rows(x: Array) -> Array:
    """Orthonormalise each stack of rows (..., q, n), staying close to them: (x x')^-1/2 x."""
    values, vectors = np.linalg.eigh(x @ x.swapaxes(-1, -2))
    scale = np.where(values > _NO_SQUARE, 1 / np.sqrt(np.maximum(values, _NO_SQUARE)), 0)
    return (vectors * scale[..., None, :]) @ vectors.swapaxes(-1, -2) @ x


class Nuisance:
    """Block means and covariates, to be regressed out by least squares with these `weights`."""

    def __init__(self, blocks: Array, covariates: Array, weights: Array | None = None) -> None:
        self.blocks, self.sizes = blocks, np.bincount(blocks, weights)
        self.weights = np.ones(len(blocks)) if weights is None else weights
        self._roots = np.sqrt(self.weights)
        self._members = membership(blocks, self.weights / self.sizes[blocks])
        self.basis = span(self._centred(covariates) * self._roots[:, None]) / self._roots[:, None]
        self.rank = len(self.sizes) + self.basis.shape[1]

    def _centred(self, values: Array) -> Array:
        means = self._members @ values
        return values - (means if len(means) == 1 else means[self.blocks])

    def residuals(self, values: Array) -> Array:
        """`values` (n, k) less their fit."""
        centred = self._centred(values)
        if self.basis.size:
            centred -= self.basis @ (self.basis.T * self.weights @ centred)
        return centred

    def contrasts(self, x: Array) -> Array:
        """Residuals of each predictor in `x` (b, q, n), orthonormal under the weights."""
        residuals = self.residuals(x.reshape(-1, x.shape[2]).T).T.reshape(x.shape)
        return orthonormal_rows(residuals * self._roots) / self._roots

    @cached_property
    def leverage(self) -> Array:
        """The diagonal (n,) of the hat matrix: weight (1 / block size + |row of the basis|^2)."""
        return self.weights * (1 / self.sizes[self.blocks] + np.sum(self.basis**2, axis=1))


class Swaps(NamedTuple):
    """A predictor that is the product of each subject's arm and each unit's visit."""

    arms: "Design"  # with one row a subject
    visits: Array


@dataclass(frozen=True)
class Design:
    """Arrays with one row a sample. Codes run from zero without gaps.

    `subjects` are what is independent: the clusters if there are any, and single samples if
    nothing repeats. A *unit* moves and counts as one: the samples that share a code in `together`,
    or else each sample. Units move only within their block, or within their subblock if blocks are
    divided into `subblocks`. With `flips` nothing moves, and the sign of each subject's contrast is
    reversed instead. With `swaps`, subjects exchange their arms and keep their visits.
    """

    predictor: Array  # (n, q): indicators of all groups but one, or standardised columns
    covariates: Array  # (n, c): indicators of categories, and splines of numbers
    blocks: Array
    subjects: Array
    together: Array | None = None
    subblocks: Array | None = None  # one entry a unit
    flips: bool = False
    swaps: Swaps | None = None
    main_effects: int = 0  # of an interaction; they are the first columns of the covariates

    @classmethod
    def independent(cls, groups: Array) -> "Design":
        n = len(groups)
        return cls(
            np.eye(groups.max() + 1)[groups, 1:],
            np.zeros((n, 0)),
            np.zeros(n, dtype=int),
            np.arange(n),
        )

    @property
    def df(self) -> int:
        """q, the number of contrasts."""
        return self.predictor.shape[1]

    @cached_property
    def units(self) -> Array:
        """Each sample's unit."""
        return np.arange(len(self.subjects)) if self.together is None else self.together

    @cached_property
    def unit_sizes(self) -> Array:
        return np.bincount(self.units)

    def of_units(self, codes: Array) -> Array:
        """Codes that are the same throughout each unit, with one entry a unit."""
        return codes[np.unique(self.units, return_index=True)[1]]

    @cached_property
    def unit_subjects(self) -> Array:
        return self.of_units(self.subjects)

    @property
    def within_subjects(self) -> bool:
        """Whether some subject has several units."""
        return bool(self.subjects.max() < self.units.max())

    @cached_property
    def in_shared_block(self) -> Array:
        """For each unit, whether its block holds other subjects too. Such a subject is one unit."""
        blocks = self.nuisance.blocks
        subjects = np.bincount(blocks[np.unique(crossed(blocks, self.unit_subjects), True)[1]])
        return subjects[blocks] > 1

    @cached_property
    def compared(self) -> Array:
        """For each unit, whether it adds to the comparison."""
        return np.abs(self.unit_predictor).max(axis=1) > _NO_CONTRAST

    @cached_property
    def informative(self) -> Array:
        """The subjects that add to the comparison. These are what is taken to be independent."""
        return np.unique(self.unit_subjects[self.compared])

    @cached_property
    def sample_nuisance(self) -> Nuisance:
        """With one row a sample, weighted so that each unit counts once."""
        weights = self.unit_sizes.mean() / self.unit_sizes[self.units]
        return Nuisance(self.blocks, self.covariates, weights)

    @cached_property
    def nuisance(self) -> Nuisance:
        """With one row a unit."""
        if self.together is None:
            return self.sample_nuisance
        return Nuisance(self.of_units(self.blocks), self.unit_means(self.covariates))

    @property
    def permutation_blocks(self) -> Array:
        """For each unit, the subblock or else the block that it may move within."""
        return self.nuisance.blocks if self.subblocks is None else self.subblocks

    @cached_property
    def unit_predictor(self) -> Array:
        """The predictor's residuals, with one row a unit. These are what arrangements move."""
        return self.nuisance.residuals(self.unit_means(self.predictor))

    @cached_property
    def is_groups(self) -> bool:
        return bool(np.isin(self.predictor, (0, 1)).all())

    @property
    def exchangeable(self) -> bool:
        """Whether units have the same variance under the null, so that it can be pooled."""
        return self.covariates.shape[1] == 0 and np.ptp(self.unit_sizes) == 0 and not self.flips

    @property
    def residual_df(self) -> int:
        """Units, less blocks, covariates and contrasts."""
        return len(self.unit_sizes) - self.nuisance.rank - self.df

    def unit_means(self, values: Array) -> Array:
        if self.together is None:
            return values
        return membership(self.units) @ values / self.unit_sizes[:, None]

    def adjusted(self, values: Array) -> Array:
        """Sample values (n, k) as residuals with one row a unit."""
        return self.nuisance.residuals(self.unit_means(values))


def same_categories(design: Design, factors: list[Array]) -> Array:
    """Subblocks of the units that share all the `factors` (codes), within which shuffles are exact.

    The blocks stay whole if a factor varies within units, or if the subblocks would be too small.
    """
    cells, blocks = crossed(*factors), design.permutation_blocks
    own = design.of_units(cells)
    finer = crossed(blocks, own)
    enough = len(blocks) >= _LEAST_SUBBLOCK * (finer.max() + 1)
    return finer if enough and np.array_equal(own[design.units], cells) else blocks


def close_values(design: Design, measure: Array) -> Array:
    """Subblocks of the units whose `measure` (n,) is close. Each is halved while it is large enough."""
    subblocks = design.permutation_blocks.copy()
    values = np.round(design.unit_means(measure[:, None])[:, 0], TIE_DECIMALS)
    least = max(_LEAST_SUBBLOCK, len(subblocks) ** 0.5 / 2)
    if len(subblocks) < _SMALL_STUDY:
        least = _LEAST_SUBBLOCK_IF_SMALL
    waiting = list(np.flatnonzero(np.bincount(subblocks) >= 2 * least))
    while waiting:
        members = np.flatnonzero(subblocks == waiting.pop())
        own, median = values[members], np.median(values[members])
        upper = min(own > median, own >= median, key=lambda side: abs(side.mean() - 0.5))
        if min(upper.sum(), (~upper).sum()) >= least:
            waiting += [subblocks[members[0]], subblocks.max() + 1]
            subblocks[members[upper]] = waiting[-1]
    return subblocks
