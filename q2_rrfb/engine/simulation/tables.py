"""Whole tables like a pilot's.

As in RRFB, each feature has a latent normal, is absent where that is low, and shares a few factors
with the others. Where it is present, its share follows the pilot's own quantiles and not a square.
See docs/method.md, "Simulated studies".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri
from scipy.stats import norm, rankdata

from ..depth.reads import normalised
from ..runtime import Array, Random, stream

# Keeps a denominator from being zero.
_NEARLY_ZERO = 1e-9
# `benchmarks.planning pilots` and `small` would show these numbers wrong.
_MOST_FACTORS = 30
# The factors may explain this much of a feature's latent variance, and depth may correlate this
# much with it. The rest keeps a small pilot from making features copies of each other.
_MOST_SHARED, _MOST_DEPTH_LINK = 0.9, 0.9
# Scores are divided by their variance, which is zero for a constant feature.
_LEAST_VARIANCE = 1e-3
# A gap between the groups counts by half at this squared t statistic: two standard errors.
_HALF_WEIGHT = 4
_CELLS_AT_ONCE = 1 << 21
# The search for multipliers: its steps, its relative tolerance, and the factor at which it gives up.
_MOST_STEPS, _TOLERANCE, _LARGEST_FACTOR = 500, 1e-4, 1e6


class Layout(NamedTuple):
    """The samples of a study to simulate."""

    subjects: Array
    changed: Array
    correlation: float = 0.0  # between a subject's samples, on the latent scale


def normal_scores(values: Array) -> Array:
    """For each column of `values` (n, k), the mean of a standard normal over each value's
    quantiles.

    Tied values span the quantiles from a to b, and get (phi(Phi^-1(a)) - phi(Phi^-1(b))) / (b - a).
    """
    n = len(values)
    density = norm.pdf(ndtri(np.arange(n + 1) / n))
    # Newer SciPy gives ranks as floats.
    low = rankdata(values, "min", axis=0).astype(int) - 1
    high = rankdata(values, "max", axis=0).astype(int)
    return (density[low] - density[high]) * n / (high - low)


def _loadings(residuals: Array, variances: Array, df: int) -> Array:
    """Loadings (factors, features), from the normal scores' `residuals` (n, features).

    This is parallel analysis: a principal component is kept while its eigenvalue exceeds what
    shuffled columns give. A feature with many zeros shows only the share `variances` of its latent
    normal, so its loading is estimated as factor'residuals / (df * variances), with sampling
    variance v = 1 / (df * variances). The loadings' true variance, `spread`, comes from the excess
    eigenvalue. Each is shrunk towards their mean by sqrt(spread / (spread + v)), so that they vary
    as much as the true ones, whatever the pilot's size.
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
        # A factor for richness raises every feature. A rare one is too noisy to show that alone,
        # so loadings are shrunk to their mean and not to zero.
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
        variances = np.maximum(scores.var(axis=0), _LEAST_VARIANCE)
        means = np.array([scores[groups == k].mean(axis=0) for k in range(groups.max() + 1)])
        self.residuals = scores - means[groups]
        # Deeper samples show more features: depth lowers the level at which each one is seen.
        depth, self._cuts = normal_scores(np.nan_to_num(reads)[:, None]), ndtri(self._absent)
        self.residuals -= depth @ (depth.T @ self.residuals) / (np.sum(depth**2) + _NEARLY_ZERO)
        # If depth correlates by `link` with the level, richness rises by link * sum(phi(cuts))
        # for each standard deviation of depth.
        slope = np.sum(np.exp(-(self._cuts**2) / 2)) / np.sqrt(2 * np.pi)
        link = np.clip(
            np.mean(depth[:, 0] * shares.getnnz(axis=1)) / (slope + _NEARLY_ZERO),
            0,
            _MOST_DEPTH_LINK,
        )
        self._deepening = link / np.sqrt(1 - link**2)
        self._loadings = _loadings(self.residuals, variances, n - len(means))
        self._own = np.sqrt(1 - np.sum(self._loadings**2, axis=0))

        gap = means[-1] - means[0]
        signal = gap**2 / variances / np.sum(1 / np.bincount(groups))
        # Gaps that are small for their error are mostly chance, and say little of the direction.
        self.difference = gap / variances * signal / (signal + _HALF_WEIGHT)

    def _latent(self, count: int, random: Random) -> Array:
        """Standard normals (count, features) that share the factors."""
        z = random.standard_normal((count, len(self._own))) * self._own
        return z + random.standard_normal((count, len(self._loadings))) @ self._loadings

    def _shares(self, z: Array, depths: Array) -> Any:
        """Sparse shares, not yet summing to one, from `z` (n, features) and normal scores of depth
        (n,).

        A feature is present where (z + deepening * depth) / sqrt(1 + deepening^2) passes its cut.
        Its log share is then the pilot's, at quantile (Phi(z) - absent) / (1 - absent) of the
        samples that have it.
        """
        height = z + self._deepening * depths[:, None] - self._cuts * np.hypot(1, self._deepening)
        # A sample keeps at least its highest feature, as no sample of the pilot was empty.
        rows, columns = np.nonzero(height >= np.minimum(height.max(axis=1, keepdims=True), 0))
        seen, absent = self._seen[columns], self._absent[columns]
        place = np.clip((ndtr(z[rows, columns]) - absent) / (1 - absent) * seen - 0.5, 0, seen - 1)
        logs = np.interp(self._starts[columns] + place, np.arange(len(self._logs)), self._logs)
        return sparse.csr_matrix((np.exp(logs), (rows, columns)), z.shape)

    def draw(self, layout: Layout, strength: float, random: Random) -> tuple[Any, Array]:
        """Sparse counts (n, features) and reads (n,), or shares and NaN.

        Changed samples get (z + shift) / sqrt(1 + shift^2) and the others the same with -shift,
        where shift = strength * difference / 2. So both groups together keep the pilot's variance.
        """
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
    """Sparse `table`, had the features been `factors` times as abundant in the `rows` that are
    true.

    Counts are scaled back so that no sample gains depth. A sample that would lose every read is
    kept as it was.
    """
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
    """Factors f (k,) that give the columns of `shares` (n, k) the means `targets`; and the means
    reached.

    A share becomes s_j f_j / (rest + sum(s f)) once its sample sums to one again. Each step
    multiplies f by target / mean, as in iterative proportional fitting.
    """
    factors, rest = (
        np.ones(len(targets)),
        np.maximum(1 - shares.sum(axis=1, keepdims=True), _NEARLY_ZERO),
    )
    for _ in range(_MOST_STEPS):
        reached = np.mean(shares * factors / (rest + shares @ factors[:, None]), axis=0)
        if np.allclose(reached, targets, rtol=_TOLERANCE, atol=0):
            break
        factors = np.clip(factors * targets / reached, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    return factors, reached
