"""The all-feature score test, and its combination with the paper's test.

No one weighting of many features suits every kind of change, so five are computed on the same
permutations and combined by their mean 1/p.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..fitting.diagonal import fit_diagonal
from ..runtime import Array
from .design import Design
from .permutation import Batch, combine
from .taxa import Contrasts

# Latent scores, observed roots, abundant features, shrunken covariance, the largest contrast.
_WEIGHTS = [3.0, 3.0, 3.0, 2.0, 1.0]
_COVARIANCE_ROWS = 1000


def common_features(compositions: Any, min_prevalence: float = 0.0) -> Array:
    """The features seen often enough to model: in three samples, and in a tenth of them."""
    n = compositions.shape[0]
    least = max(3, n * max(0.1, min_prevalence) - 1e-9)
    return np.flatnonzero(compositions.getnnz(axis=0) >= least)


def with_remainder(compositions: Any, kept: Array) -> Any:
    """The `kept` columns, then the sum of the others unless that is zero throughout."""
    others = np.ones(compositions.shape[1])
    others[kept] = 0
    rest = sparse.csr_matrix((compositions @ others)[:, None])
    return sparse.hstack([compositions[:, kept], rest][: 2 if rest.nnz else 1], format="csr")


def _discounts(columns: Array) -> Array:
    """D such that |z|^2 - |z D|^2 is proportional to z' (R + cI)^-1 z.

    R is the correlation matrix of `columns`, and c its mean non-zero eigenvalue.
    """
    rows = columns[:: -(-len(columns) // _COVARIANCE_ROWS)]
    wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    kept = values > 1e-9 * max(values[-1], 1e-9)
    values, vectors = values[kept], vectors[:, kept]
    axes = rows.T @ vectors if wide else vectors * np.sqrt(values)
    return axes / np.sqrt(values + values.sum() / max(len(values), 1))


class AllFeatures:
    """Score contrasts under RRFB with diagonal A, for the `kept` features and the remainder."""

    def __init__(self, compositions: Any, kept: Array, design: Design) -> None:
        roots = with_remainder(compositions, kept).sqrt()
        fit = fit_diagonal(roots)
        self.converged, self.count, self._design = fit.converged, roots.shape[1], design
        self._latent = Contrasts(fit.latent_means, design)
        self.observed = Contrasts(roots.toarray(), design)
        self._discounts = _discounts(self._latent.columns)

    def __call__(self, batch: Batch) -> Array:
        """The five statistics (b, 5)."""
        z = self._latent(batch)
        latent, observed = np.sum(z**2, axis=1), np.sum(self.observed(batch) ** 2, axis=1)
        shared = (z.reshape(-1, self.count) @ self._discounts).reshape(len(z), -1)
        return np.column_stack(
            [
                latent @ self._latent.length,
                observed @ self.observed.length,
                observed @ self.observed.length**2,
                latent.sum(axis=1) - np.sum(shared**2, axis=1),
                observed.max(axis=1),
            ]
        )

    def combined(self, values: Array, hellinger: Array) -> Array:
        """One statistic for each arrangement, from all their `values`.

        Weighting by variance is Hellinger PERMANOVA. Its own statistic takes in the rare features
        too, so it stands in wherever variances need no correction.
        """
        views = list(values.T)
        if self._design.exchangeable:
            views[2] = hellinger
        return combine(views, _WEIGHTS)


def omnibus(paper: Array, all_features: Array, components: int, features: int) -> Array:
    """The paper's test is weighted by the share of the features that it sees, within limits."""
    weight = float(np.clip(components / features, 0.1, 0.5))
    return combine([paper, all_features], [weight, 1 - weight])
