"""PERMANOVA as matrix products. It equals the last term of vegan's

    adonis2(d ~ blocks + covariates + predictor, by = "terms").

Compositions come as a sparse matrix, samples by features.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..runtime import Array, in_parallel
from .design import Design, membership
from .permutation import Batch, observed
from .score import f_ratio

_PANEL = 256
# Features present in more than this share of samples are cheaper to handle densely, as are all
# of them when there are few.
_COMMON = 0.2
_FEW = 200


class Permanova:
    """`squares(X)` gives x'Gx for each centred row x, G being Gower's matrix."""

    def __init__(
        self, design: Design, squares: Callable[[Array], Array], total: float, within_blocks: float
    ) -> None:
        nuisance = design.sample_nuisance
        self._design, self._squares, self._total = design, squares, total
        self._left = within_blocks - (squares(nuisance.basis.T).sum() if nuisance.basis.size else 0)
        self._residual_df = len(design.blocks) - nuisance.rank - design.df

    def _explained(self, batch: Batch) -> Array:
        b, q, n = batch.samples.shape
        return self._squares(batch.samples.reshape(-1, n)).reshape(b, q).sum(axis=1)

    def __call__(self, batch: Batch) -> Array:
        if self._left < 1e-12:
            return np.zeros(len(batch.units))
        return f_ratio(self._explained(batch), self._left, self._design.df, self._residual_df)

    @property
    def r_squared(self) -> float:
        explained = self._explained(observed(self._design))[0]
        return float(explained / self._total) if self._total > 1e-12 else 0.0


def hellinger(compositions: Any, design: Design) -> Permanova:
    """Euclidean distance between square roots, which needs no distance matrix."""
    roots = compositions.sqrt()
    n, p = roots.shape
    sums = membership(design.blocks) @ roots
    between = np.sum(np.ravel(sums.multiply(sums).sum(axis=1)) / np.bincount(design.blocks))
    total = n - np.sum(np.ravel(roots.sum(axis=0)) ** 2) / n
    columns = roots.T.toarray() if roots.nnz > 0.03 * n * p else roots.T.tocsr()

    def squares(x: Array) -> Array:
        sums = columns @ x.T
        return np.einsum("jb,jb->b", sums, sums)

    return Permanova(design, squares, total, n - between)


def bray_curtis_work(compositions: Any) -> float:
    """About how many elementary steps the distances take."""
    n = compositions.shape[0]
    seen = compositions.getnnz(axis=0).astype(float)
    return float(np.sum(np.where(seen > _COMMON * n, n * n / 2, 10 * seen**2)))


def _squared_bray_curtis(compositions: Any) -> list[Array]:
    """The strict upper triangle, as panels of rows that start at the diagonal."""
    n = compositions.shape[0]
    columns = sparse.csc_matrix(compositions)
    columns.sort_indices()
    common = (columns.getnnz(axis=0) > _COMMON * n) | (columns.shape[1] <= _FEW)
    dense, rare = columns[:, common].toarray(order="C"), columns[:, ~common]
    rare_mass, rare_rows = np.ravel(rare.sum(axis=1)), rare.tocsr()

    def panel(start: int) -> Array:
        rows = slice(start, start + _PANEL)
        distances = cdist(dense[rows], dense[start:], "cityblock")
        if rare.nnz:
            # |a - b| = a + b - 2 min(a, b), and the minimum is zero unless both have the feature.
            distances += rare_mass[rows, None] + rare_mass[start:]
            later = rare[start:]
            for row, line in enumerate(distances, start):
                own = slice(*rare_rows.indptr[row : row + 2])
                shared = later[:, rare_rows.indices[own]]
                least = np.minimum(
                    shared.data, np.repeat(rare_rows.data[own], np.diff(shared.indptr))
                )
                line -= 2 * np.bincount(shared.indices, least, len(line))
        distances *= distances
        distances /= 4
        distances[:, : len(distances)] = np.triu(distances[:, : len(distances)], 1)
        return distances

    return list(in_parallel(panel, range(0, n, _PANEL)))


def bray_curtis(compositions: Any, design: Design) -> Permanova:
    n, blocks = len(design.blocks), design.blocks
    panels = list(zip(range(0, n, _PANEL), _squared_bray_curtis(compositions), strict=True))

    def squares(x: Array) -> Any:
        return -sum(
            np.einsum("bi,bi->b", x[:, start:] @ panel.T, x[:, start : start + _PANEL])
            for start, panel in panels
        )

    total = within = sum(panel.sum() for _, panel in panels) / n
    if blocks.max() > 0:
        sizes, within = np.bincount(blocks), 0.0
        for start, panel in panels:
            own = blocks[start : start + _PANEL]
            within += np.sum(panel, axis=1, where=own[:, None] == blocks[start:]) @ (1 / sizes[own])
    return Permanova(design, squares, total, within)
