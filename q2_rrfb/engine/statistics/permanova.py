"""PERMANOVA as matrix products. It equals the last term of vegan's

    adonis2(d ~ blocks + covariates + predictor, by = "terms").

Tables come as a sparse matrix, samples by features. Where units differ in size, samples are
weighted so that each unit counts once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..design.design import Design, membership, room
from ..design.permutation import Batch, observed
from ..runtime import Array, in_parallel, precision
from .score import f_ratio

# Distances are computed and kept for this many rows at a time, which halves the memory.
_PANEL = 256
# Features present in more than this share of samples are cheaper to handle densely, as are all
# of them when there are few.
_COMMON = 0.2
_FEW = 200
# Up to this many distinct samples get a matrix of their own.
_MOST_KINDS = 1024
# A sparse step costs about this many dense ones, and a product is faster dense from this filling.
_SPARSE_COST, _DENSE_FROM = 10, 0.03
# Flips are corrected up to this many samples. That costs n^3, and what it corrects falls as 1/n.
_FLIPS_CORRECTED = 1000
# A sum of squared distances under this is rounding error.
_NO_VARIATION = 1e-12


class Permanova:
    """F = (explained / q) / (residual / its df), with explained = sum over contrasts of x'Gx.

    G is Gower's matrix, the centred -d^2 / 2, and `squares(X)` gives x'Gx for each centred row x.
    `total` and `within_blocks` are sums of squares about the grand mean and the blocks' means.
    `squared(X)` is the matrix of d^2 times X (samples, k), from which an ordination is found.
    """

    def __init__(
        self,
        design: Design,
        squares: Callable[[Array], Array],
        total: float,
        within_blocks: float,
        squared: Callable[[Array], Array],
    ) -> None:
        nuisance, self.squared = design.sample_nuisance, squared
        self._design, self._squares, self._total = design, squares, total
        self._left = within_blocks - (
            squares(nuisance.basis.T * nuisance.weights).sum() if nuisance.basis.size else 0
        )
        self._residual_df = len(design.blocks) - nuisance.rank - design.df
        self._spread = None
        if design.flips and design.covariates.size and len(design.blocks) <= _FLIPS_CORRECTED:
            alone = nuisance.residuals(membership(design.units).T.toarray()).T * nuisance.weights
            kept = room(design.nuisance.leverage) * design.unit_sizes.mean()
            self._spread = squares(alone) / kept

    def _explained(self, batch: Batch) -> Array:
        b, q, n = batch.samples.shape
        x = batch.samples.reshape(-1, n) * self._design.sample_nuisance.weights
        return self._squares(x).reshape(b, q).sum(axis=1)

    def __call__(self, batch: Batch) -> Array:
        if self._left < _NO_VARIATION:
            return np.zeros(len(batch.units))
        explained = self._explained(batch)
        if self._spread is not None:
            # x'Gx holds sum x_i^2 var_i even with no effect. A flip changes the x_i^2, so where
            # units differ in variance that sum is put back to its observed value.
            explained = explained - (batch.squares - observed(self._design).squares) @ self._spread
        return f_ratio(explained, self._left, self._design.df, self._residual_df)

    @property
    def r_squared(self) -> float:
        explained = self._explained(observed(self._design))[0]
        return float(explained / self._total) if self._total > _NO_VARIATION else 0.0


def _euclidean(points: Any, design: Design, centred: bool = False) -> Permanova:
    """Needs no distance matrix. With `centred`, each row is taken less its own mean."""
    (n, p), weights = points.shape, design.sample_nuisance.weights
    offsets = np.ravel(points.sum(axis=1)) / np.sqrt(p) * centred
    lengths = np.ravel(points.multiply(points).sum(axis=1)) - offsets**2

    def around(codes: Array) -> float:
        members = membership(codes, weights)
        sums = members @ points
        between = np.ravel(sums.multiply(sums).sum(axis=1)) - (members @ offsets) ** 2
        return weights @ lengths - between @ (1 / np.bincount(codes, weights))

    columns = points.T.toarray() if points.nnz > _DENSE_FROM * n * p else points.T.tocsr()

    def squares(x: Array) -> Array:
        sums = columns @ x.T
        return np.einsum("jb,jb->b", sums, sums) - (x @ offsets) ** 2

    if n < min(p, _PANEL * 4):
        gram = columns.T @ columns
        gram = (gram.toarray() if sparse.issparse(gram) else gram) - np.outer(offsets, offsets)

        def squares(x: Array) -> Array:
            return np.einsum("bi,bi->b", x @ gram, x)

    def squared(x: Array) -> Array:
        inner = columns.T @ (columns @ x) - np.outer(offsets, offsets @ x)
        return np.outer(lengths, x.sum(axis=0)) + lengths @ x - 2 * inner

    total = around(np.zeros(n, dtype=int))
    return Permanova(design, squares, total, around(design.blocks), squared)


def hellinger(compositions: Any, design: Design) -> Permanova:
    """d = |sqrt(a) - sqrt(b)|"""
    return _euclidean(compositions.sqrt(), design)


def aitchison(counts: Any, design: Design) -> Permanova:
    """d = |clr(a + 1) - clr(b + 1)|, over the features that occur."""
    return _euclidean(counts[:, counts.getnnz(axis=0) > 0].log1p(), design, centred=True)


def bray_curtis_work(compositions: Any) -> float:
    """About how many elementary steps the distances take."""
    n = compositions.shape[0]
    seen = compositions.getnnz(axis=0).astype(float)
    return float(np.sum(np.where(seen > _COMMON * n, n * n / 2, _SPARSE_COST * seen**2)))


def _split(table: Any) -> tuple[Array, Any]:
    """The common features as a dense matrix, and the others as sparse columns."""
    columns = sparse.csc_matrix(table)
    columns.sort_indices()
    common = (columns.getnnz(axis=0) > _COMMON * table.shape[0]) | (columns.shape[1] <= _FEW)
    return columns[:, common].toarray(order="C"), columns[:, ~common]


def bray_curtis(compositions: Any, design: Design, unit: float = 1.0) -> Permanova:
    """d = unit sum |a - b| / 2, for shares a and b."""
    dense, rare = _split(compositions)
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
        distances /= 2
        return distances

    return _from_panels(panel, design, unit)


def jaccard(table: Any, design: Design) -> Permanova:
    """d = 1 - (features in both) / (features in either)"""
    dense, rare = _split(table.sign().astype(np.float32))
    richness, rare = table.getnnz(axis=1).astype(float), rare.tocsr()
    if not rare.nnz and len(dense) > _PANEL:
        # With few features, many samples have the same ones.
        _, first, kinds = np.unique(np.packbits(dense > 0, axis=1), True, True, axis=0)
        if len(first) <= min(len(dense) / 2, _MOST_KINDS):
            shared = dense[first] @ dense[first].T
            distances = 1 - shared / (richness[first, None] + richness[first] - shared)
            return _between_kinds(distances, kinds.ravel(), design)

    def panel(start: int) -> Array:
        rows = slice(start, start + _PANEL)
        shared = dense[rows] @ dense[start:].T
        if rare.nnz:
            shared += (rare[rows] @ rare[start:].T).toarray()
        return 1 - shared / (richness[rows, None] + richness[start:] - shared)

    return _from_panels(panel, design)


def weighted_jaccard(table: Any, weights: Array, design: Design) -> Permanova:
    """d = (the weight of the features in just one) / (the weight of those in either)"""
    dense, rare = _split(table.sign().multiply(np.sqrt(weights)))
    totals, rare = table.sign() @ weights, rare.tocsr()

    def panel(start: int) -> Array:
        rows = slice(start, start + _PANEL)
        shared = dense[rows] @ dense[start:].T + (rare[rows] @ rare[start:].T).toarray()
        either = totals[rows, None] + totals[start:] - shared
        return (either - shared) / np.where(either > 0, either, 1)

    return _from_panels(panel, design)


def _between_kinds(distances: Array, kinds: Array, design: Design) -> Permanova:
    """Where samples of one kind are alike, and `distances` are between the kinds."""
    members, squared, nuisance = membership(kinds), distances**2, design.sample_nuisance

    def halved_sums(x: Array) -> Array:
        """sum of x_i x_j d_ij^2 / 2, for each row of x (rows, kinds)"""
        return np.einsum("bk,bk->b", x @ squared, x) / 2

    blocks = (membership(design.blocks, nuisance.weights) @ members.T).toarray()
    total = halved_sums(blocks.sum(axis=0, keepdims=True))[0] / len(kinds)
    within = halved_sums(blocks) @ (1 / nuisance.sizes)
    return Permanova(
        design,
        lambda x: -halved_sums((members @ x.T).T),
        total,
        within,
        lambda x: (squared @ (members @ x))[kinds],
    )


def given(distances: Array, design: Design) -> Permanova:
    """For the user's own square matrix."""
    scale = distances.max() or 1.0
    return _from_panels(
        lambda start: distances[start : start + _PANEL, start:] / scale, design, scale
    )


def _from_panels(panel: Callable[[int], Array], design: Design, unit: float = 1.0) -> Permanova:
    """`panel(start)` gives the distances, in `unit`, of `_PANEL` rows to the samples from `start` on."""
    n, blocks, nuisance = len(design.blocks), design.blocks, design.sample_nuisance
    kind, weights = precision(n), nuisance.weights

    def upper(start: int) -> tuple[Array, float, float]:
        squared, own = panel(start) ** 2, slice(start, start + _PANEL)
        squared[:, : len(squared)] = np.triu(squared[:, : len(squared)], 1)
        total = within = weights[own] @ squared @ weights[start:] / n
        if blocks.max() > 0:
            inside = (squared * (blocks[own, None] == blocks[start:])) @ weights[start:]
            within = inside @ (weights[own] / nuisance.sizes[blocks[own]])
        return squared.astype(kind, copy=False), total, within

    starts = range(0, n, _PANEL)
    panels, totals, withins = zip(*in_parallel(upper, starts), strict=True)

    def squares(x: Array) -> Any:
        x = x.astype(kind, copy=False)
        return -sum(
            np.einsum("bi,bi->b", x[:, start:] @ each.T, x[:, start : start + _PANEL], dtype=float)
            for start, each in zip(starts, panels, strict=True)
        )

    def squared(x: Array) -> Array:
        x, product = x.astype(kind, copy=False), np.zeros(x.shape)
        for start, each in zip(starts, panels, strict=True):
            product[start : start + _PANEL] += each @ x[start:]
            product[start:] += each.T @ x[start : start + _PANEL]
        return product * unit**2

    return Permanova(design, squares, sum(totals), sum(withins), squared)
