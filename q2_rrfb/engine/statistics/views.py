"""Four ways to look at every feature of a table: latent scores, log-ratios, presence and amounts."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..design.design import TIE_DECIMALS
from ..fitting.diagonal import fit_diagonal
from ..runtime import Array

# A description or figure uses this many cells of a table, or this many features if that is more.
_BRIEF_CELLS, _BRIEF_FEATURES = 1 << 19, 50


def prevalent(shares: Any, least: float, most: int) -> tuple[Array, int]:
    """Up to `most` of the columns seen in `least` rows, commonest first to stay; and how many are."""
    seen = shares.getnnz(axis=0)
    found = np.flatnonzero(seen >= round(least, TIE_DECIMALS))
    return np.sort(found[np.argsort(-seen[found], kind="stable")[:most]]), len(found)


def with_remainder(compositions: Any, kept: Array) -> Any:
    """The `kept` columns, then the sum of the others unless that is zero throughout."""
    others = np.ones(compositions.shape[1])
    others[kept] = 0
    rest = sparse.csr_matrix((compositions @ others)[:, None])
    return sparse.hstack([compositions[:, kept], rest][: 2 if rest.nnz else 1], format="csr")


class View:
    """A matrix that is sparse but for an outer product, and so need never be dense all at once."""

    def __init__(self, cells: Any, rows: Array | None = None, columns: Array | None = None) -> None:
        self._cells, self._rows, self.width = cells.tocsc(), rows, cells.shape[1]
        self._columns = np.ones(self.width) if columns is None else columns

    def dense(self, columns: slice = slice(None)) -> Array:
        values = self._cells[:, columns].toarray(order="C")
        if self._rows is not None:
            values += np.outer(self._rows, self._columns[columns])
        return values


class Views:
    """Matrices of samples by the `kept` features of sparse `shares`. None sees any label."""

    def __init__(self, shares: Any, kept: Array) -> None:
        self.shares, self.kept, self.converged = shares, kept, True

    def briefly(self) -> "Views":
        """The same for descriptions and figures, which in a huge table need only common features."""
        most = max(_BRIEF_CELLS // self.shares.shape[0], _BRIEF_FEATURES)
        return Views(self.shares, self.kept[prevalent(self.shares[:, self.kept], 1, most)[0]])

    def latent(self) -> View:
        """The scores for gamma under RRFB with diagonal A. A last column may hold the remainder."""
        fit = fit_diagonal(with_remainder(self.shares, self.kept).sqrt())
        self.converged = fit.converged
        return View(fit.seen, fit.shrink, fit.below)

    @cached_property
    def _logs(self) -> Any:
        # One pseudocount for all, twice a typical sample's least share, so that zeros never show depth.
        least = np.minimum.reduceat(self.shares.data, self.shares.indptr[:-1])
        return (self.shares / (2 * np.median(least))).log1p()

    def log_ratios(self) -> View:
        """Centred log-ratios: log(1 + share / pseudocount), less the sample's mean of that."""
        centres = np.ravel(self._logs.sum(axis=1)) / np.count_nonzero(self.shares.getnnz(axis=0))
        return View(self._logs[:, self.kept], -centres)

    def amounts(self) -> View:
        """Log shares where a feature is present, about its own and the sample's mean; else zero."""
        logs = self.shares[:, self.kept].tocsr()
        rows = np.repeat(np.arange(logs.shape[0]), np.diff(logs.indptr))
        logs.data = np.log(logs.data)
        for codes in logs.indices, rows:
            logs.data -= (np.bincount(codes, logs.data) / np.maximum(np.bincount(codes), 1))[codes]
        return View(logs)

    def presence(self) -> View:
        """One where a feature is present, and else zero."""
        return View(self.shares[:, self.kept].sign())
