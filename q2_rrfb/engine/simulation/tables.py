"""Whole tables like a pilot's.

As in RRFB, each feature has a latent normal, is absent where that is low, and shares a few factors
with the others. Where it is present, its share follows the pilot's own quantiles and not a square.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..inference.reads import normalised
from ..runtime import Array, Random, stream

_MOST_FACTORS, _MOST_SHARED = 30, 0.9
_CELLS_AT_ONCE = 1 << 21


class Layout(NamedTuple):
    """The samples of a study to simulate."""

    subjects: Array
    changed: Array
    correlation: float = 0.0  # between a subject's samples, on the latent scale


def normal_scores(values: Array) -> Array:
    """For each column, the mean of a standard normal over the quantiles that each value spans."""
    n = len(values)
    density = np.exp(-(ndtri(np.arange(n + 1) / n) ** 2) / 2) / np.sqrt(2 * np.pi)
    # Newer SciPy gives ranks as floats.
    low = rankdata(values, "min", axis=0).astype(int) - 1
    high = rankdata(values, "max", axis=0).astype(int)
    return (density[low] - density[high]) * n / (high - low)


def _loadings(residuals: Array, variances: Array, df: int) -> Array:
    """(factors, features), for the factors that shuffled columns do not show.

    Zeros blur a feature's scores by its `variances`. Each loading is corrected for that, and
    shrunk until the loadings vary no more than the true ones, whatever the pilot's size.
    """
    n, random = len(residuals), stream(0, "factors")
    values, vectors = np.linalg.eigh(residuals @ residuals.T)
    values, factors = values[::-1], vectors[:, ::-1] * np.sqrt(df)
    shuffled = np.take_along_axis(residuals, random.random_sample(residuals.shape).argsort(0), 0)
    chance = np.linalg.eigvalsh(shuffled @ shuffled.T)[::-1] * (n - 1) / df
    found, left = [], values.sum()
    for k in range(min(_MOST_FACTORS, df // 2, residuals.shape[1] // 2)):
        excess = values[k] - chance[k] * (left - values[k] / 2) / chance[k:].sum()
        if excess <= 0:
            break
        left -= values[k]
        raw = factors[:, k] @ residuals / (df * variances)
        # Richness moves all features one way, which the rare ones show only together.
        common = np.average(raw, weights=variances)
        spread = max(excess / df / np.sum(variances**2) - common**2, 0)
        found.append(common + (raw - common) * np.sqrt(spread / (spread + 1 / (df * variances))))
    loadings = np.reshape(found, (len(found), len(variances)))
    return loadings / np.sqrt(np.maximum(np.sum(loadings**2, axis=0) / _MOST_SHARED, 1))


class TableModel:
    """Fitted to sparse `shares` in which every feature occurs, and their `reads` (NaN if unknown).

    With two `groups`, `difference` is the direction in which they differ, on the latent scale.
    """

    def __init__(self, shares: Any, reads: Array, groups: Array) -> None:
        n, columns = shares.shape[0], shares.tocsc()
        self._starts, self._seen = columns.indptr[:-1], np.diff(columns.indptr)
        own = np.repeat(np.arange(len(self._seen)), self._seen)
        self._logs = np.log(columns.data[np.lexsort([columns.data, own])])
        self._absent, self._reads = 1 - self._seen / n, np.sort(reads)

        scores = normal_scores(shares.toarray())
        variances = np.maximum(scores.var(axis=0), 1e-3)
        means = np.array([scores[groups == k].mean(axis=0) for k in range(groups.max() + 1)])
        self.residuals = scores - means[groups]
        # Deeper samples show more features: depth lowers the level at which each one is seen.
        depth, self._cuts = normal_scores(np.nan_to_num(reads)[:, None]), ndtri(self._absent)
        self.residuals -= depth @ (depth.T @ self.residuals) / (np.sum(depth**2) + 1e-9)
        slope = np.sum(np.exp(-(self._cuts**2) / 2)) / np.sqrt(2 * np.pi)
        link = np.clip(np.mean(depth[:, 0] * shares.getnnz(axis=1)) / (slope + 1e-9), 0, 0.9)
        self._deepening = link / np.sqrt(1 - link**2)
        self._loadings = _loadings(self.residuals, variances, n - len(means))
        self._own = np.sqrt(1 - np.sum(self._loadings**2, axis=0))

        gap = means[-1] - means[0]
        signal = gap**2 / variances / np.sum(1 / np.bincount(groups))
        # Gaps that are small for their error are mostly chance, and say little of the direction.
        self.difference = gap / variances * signal / (signal + 4)

    def _latent(self, count: int, random: Random) -> Array:
        z = random.standard_normal((count, len(self._own))) * self._own
        return z + random.standard_normal((count, len(self._loadings))) @ self._loadings

    def _shares(self, z: Array, depths: Array) -> Any:
        height = z + self._deepening * depths[:, None] - self._cuts * np.hypot(1, self._deepening)
        # No pilot sample was empty.
        rows, columns = np.nonzero(height >= np.minimum(height.max(axis=1, keepdims=True), 0))
        seen, absent = self._seen[columns], self._absent[columns]
        place = np.clip((ndtr(z[rows, columns]) - absent) / (1 - absent) * seen - 0.5, 0, seen - 1)
        logs = np.interp(self._starts[columns] + place, np.arange(len(self._logs)), self._logs)
        return sparse.csr_matrix((np.exp(logs), (rows, columns)), z.shape)

    def draw(self, layout: Layout, strength: float, random: Random) -> tuple[Any, Array]:
        """Counts and reads, or shares and NaN. The changed samples move `strength` differences."""
        shift, parts = strength * self.difference / 2, []
        depths = random.standard_normal(len(layout.changed))
        order = np.argsort(layout.subjects, kind="stable")
        step = 2 * max(_CELLS_AT_ONCE // len(shift) // 2, 1)
        for start in range(0, len(order), step):
            rows = order[start : start + step]
            z = self._latent(len(rows), random)
            if layout.correlation:
                subjects = layout.subjects[rows] - layout.subjects[rows[0]]
                z *= np.sqrt(1 - layout.correlation)
                z += np.sqrt(layout.correlation) * self._latent(subjects[-1] + 1, random)[subjects]
            z = (z + np.outer(2 * layout.changed[rows] - 1, shift)) / np.sqrt(1 + shift**2)
            parts.append(self._shares(z, depths[rows]))
        table, count = normalised(sparse.vstack(parts, "csr")[np.argsort(order)]), len(self._reads)
        reads = self._reads[np.minimum(ndtr(depths) * count, count - 1).astype(int)]
        if not np.isnan(reads).any():
            table.data = np.maximum(
                np.round(table.data * np.repeat(reads, table.getnnz(axis=1))), 1
            )
        return table, reads


def multiplied(table: Any, counted: bool, rows: Array, factors: Array, random: Random) -> Any:
    """`table`, had the features been `factors` times as abundant in these rows, at no more depth."""
    cells = table.tocoo()
    values = cells.data * np.where(rows[cells.row], factors[cells.col], 1)
    if counted:
        totals = np.bincount(cells.row, cells.data) / np.bincount(cells.row, values)
        # Counts that fall are thinned, which makes the zeros that a lower share would.
        scale = values / cells.data * np.minimum(totals, 1)[cells.row]
        thinned = random.binomial(cells.data.astype(np.int64), np.minimum(scale, 1))
        values = np.where(scale > 1, np.round(cells.data * scale), thinned)
        values = np.where(np.bincount(cells.row, values)[cells.row] > 0, values, cells.data)
    found = sparse.csr_matrix((values, (cells.row, cells.col)), table.shape)
    found.eliminate_zeros()
    return found


def multipliers(shares: Array, targets: Array) -> tuple[Array, Array]:
    """What the columns of `shares` (n, k) must be multiplied by to have these means, once each
    sample sums to one again; and the means that they reach."""
    factors, rest = np.ones(len(targets)), np.maximum(1 - shares.sum(axis=1, keepdims=True), 1e-9)
    for _ in range(500):
        reached = np.mean(shares * factors / (rest + shares @ factors[:, None]), axis=0)
        if np.allclose(reached, targets, rtol=1e-4, atol=0):
            break
        factors = np.clip(factors * targets / reached, 1e-6, 1e6)
    return factors, reached
