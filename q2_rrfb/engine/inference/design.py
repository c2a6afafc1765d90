"""A study design as arrays: what is tested, what is adjusted for, and what may be shuffled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime import Array


def membership(codes: Array) -> Any:
    """Sparse indicator (groups, items) of integer `codes`."""
    return sparse.csr_matrix((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def span(columns: Array, floor: float = 1e-8) -> Array:
    """An orthonormal basis for the directions in which `columns` exceed `floor`."""
    if columns.shape[1] == 0:
        return columns
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > floor]


def orthonormal_rows(x: Array) -> Array:
    """Orthonormalise each stack of rows (..., q, n), staying as close to them as possible."""
    values, vectors = np.linalg.eigh(x @ x.swapaxes(-1, -2))
    scale = np.where(values > 1e-12, 1 / np.sqrt(np.maximum(values, 1e-12)), 0)
    return (vectors * scale[..., None, :]) @ vectors.swapaxes(-1, -2) @ x


class Nuisance:
    """Block means and covariates, to be regressed out."""

    def __init__(self, blocks: Array, covariates: Array) -> None:
        self.blocks, self.sizes = blocks, np.bincount(blocks)
        self._members = membership(blocks)
        self.basis = span(self._centred(covariates))
        self.rank = len(self.sizes) + self.basis.shape[1]

    def _centred(self, values: Array) -> Array:
        if len(self.sizes) == 1:
            return values - values.mean(axis=0)
        return values - (self._members @ values / self.sizes[:, None])[self.blocks]

    def residuals(self, values: Array) -> Array:
        """`values` (n, k) less their least-squares fit."""
        centred = self._centred(values)
        if self.basis.size:
            centred -= self.basis @ (self.basis.T @ centred)
        return centred

    def contrasts(self, x: Array) -> Array:
        """Orthonormal residuals of each predictor in `x` (b, q, n)."""
        return orthonormal_rows(self.residuals(x.reshape(-1, x.shape[2]).T).T.reshape(x.shape))

    @cached_property
    def leverage(self) -> Array:
        return 1 / self.sizes[self.blocks] + np.sum(self.basis**2, axis=1)


@dataclass(frozen=True)
class Design:
    """Arrays with one row a sample. Codes run from zero without gaps.

    A *unit* is what a permutation moves: a subject if `whole_subjects`, otherwise a sample.
    Units move only within their block, or within their cell if blocks are divided into `cells`.
    """

    predictor: Array  # (n, q): indicators of all groups but one, or a standardised column
    covariates: Array  # (n, c), standardised
    blocks: Array
    subjects: Array
    whole_subjects: bool = False
    cells: Array | None = None  # one entry a unit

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
        return self.predictor.shape[1]

    @cached_property
    def units(self) -> Array:
        return self.subjects if self.whole_subjects else np.arange(len(self.subjects))

    @cached_property
    def unit_sizes(self) -> Array:
        return np.bincount(self.units)

    @cached_property
    def sample_nuisance(self) -> Nuisance:
        return Nuisance(self.blocks, self.covariates)

    @cached_property
    def nuisance(self) -> Nuisance:
        """With one row a unit."""
        if not self.whole_subjects:
            return self.sample_nuisance
        first = np.unique(self.units, return_index=True)[1]
        return Nuisance(self.blocks[first], self.unit_means(self.covariates))

    @property
    def permutation_blocks(self) -> Array:
        return self.nuisance.blocks if self.cells is None else self.cells

    @cached_property
    def unit_predictor(self) -> Array:
        """The predictor's residuals, with one row a unit: this is what gets shuffled."""
        return self.nuisance.residuals(self.unit_means(self.predictor))

    @property
    def exchangeable(self) -> bool:
        """Whether units have the same variance under the null, so that it can be pooled."""
        return self.covariates.shape[1] == 0 and np.ptp(self.unit_sizes) == 0

    @property
    def residual_df(self) -> int:
        return len(self.unit_sizes) - self.nuisance.rank - self.df

    def unit_means(self, values: Array) -> Array:
        if not self.whole_subjects:
            return values
        return membership(self.units) @ values / self.unit_sizes[:, None]

    def adjusted(self, values: Array) -> Array:
        """Sample values (n, k) as residuals with one row a unit. Each subject counts once."""
        if self.whole_subjects and self.covariates.size:
            values = self.sample_nuisance.residuals(values)
        return self.nuisance.residuals(self.unit_means(values))


def similar_units(design: Design, factors: list[Array], measures: Array) -> Array:
    """Cells of units with like covariates: the same `factors` (codes), and close `measures`.

    The predictor's residuals are exchangeable only among such units. Permuting within cells is
    exact for a factor, and guards against a measure's effect being curved or changing the spread.
    """
    cells = design.nuisance.blocks
    for codes in factors:
        own = design.unit_means(codes[:, None].astype(float))[:, 0].round().astype(int)
        crossed = np.unique(cells * (own.max() + 1) + own, return_inverse=True)[1]
        if np.array_equal(own[design.units], codes) and len(cells) >= 4 * (crossed.max() + 1):
            cells = crossed
    cells, values = cells.copy(), np.round(design.unit_means(measures), 9)
    least = max(6, len(cells) ** 0.5)
    waiting = list(np.flatnonzero(np.bincount(cells) >= 2 * least)) if values.size else []
    while waiting:
        members = np.flatnonzero(cells == waiting.pop())
        column = values[members, np.argmax(np.round(values[members].var(axis=0), 6))]
        median = np.median(column)
        upper = min(column > median, column >= median, key=lambda side: abs(side.mean() - 0.5))
        if min(upper.sum(), (~upper).sum()) >= least:
            waiting += [cells[members[0]], cells.max() + 1]
            cells[members[upper]] = waiting[-1]
    return cells
