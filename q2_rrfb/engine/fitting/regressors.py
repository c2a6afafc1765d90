"""The regression of gamma on covariates, and the few rows at which the latent law is computed.

Numeric covariates give every sample its own gamma. The normaliser and the moments are smooth in
them, so they are computed at some samples, the anchors, and interpolated by a polynomial.
See docs/method.md, "Fitting".
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..runtime import Array

# These change the speed (`benchmarks.speed tests`), and not the accuracy, which the probes guard.
_PROBES = 8
# The first degree is the highest that has at most `_FIRST_TERMS` terms, within these limits.
_LEAST_DEGREE, _MOST_FIRST_DEGREE, _FIRST_TERMS = 4, 8, 56
# Past this degree, or this many interpolation weights, every distinct row is computed exactly.
_MOST_DEGREE, _MOST_CELLS = 16, 20_000_000


class Regressors(NamedTuple):
    rows: Array  # (n, k): each sample's c, in which the first column is the intercept
    anchors: Array  # (m, k)
    spread: Any  # (n, m): from values at the anchors to values at the samples
    counts: Array  # its column sums, which may be negative
    probes: Array  # the samples at the last anchors, which only check the interpolation
    degree: int

    def at(self, values: Array, rows: Any = slice(None)) -> Array:
        """Values at the anchors, as values at these samples."""
        if len(values) == 1:
            return np.broadcast_to(values, (len(self.rows[rows]), *values.shape[1:]))
        return (self.spread[rows] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def error(self, means: Array) -> float:
        """The most that interpolating standardised `means` (m, d) may add to a gradient's variance.

        If every sample erred as the probes do and all in one direction, the sum of n errors would
        be n * gap, against a sampling variance of n. The share is n * mean(gap^2).
        """
        if not len(self.probes):
            return 0.0
        gaps = self.at(means, self.probes) - means[-len(self.probes) :]
        return len(self.rows) * float(np.mean(gaps**2))

    def finer(self) -> "Regressors":
        """The next degree; high ones rise faster, since one more gains little there."""
        return regressors(len(self.rows), self.rows[:, 1:], self.degree + 1 + self.degree // 6)


def regressors(n: int, covariates: Array | None = None, degree: int | None = None) -> Regressors:
    """Every distinct row is an anchor, unless a polynomial of this `degree` needs far fewer."""
    rows = np.ones((n, 1)) if covariates is None else np.column_stack([np.ones(n), covariates])
    patterns, first, pattern_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    pattern_of, k = pattern_of.ravel(), rows.shape[1] - 1
    if degree is None:
        degrees = range(_MOST_FIRST_DEGREE + 1)
        affordable = [each for each in degrees if math.comb(each + k, k) <= _FIRST_TERMS]
        degree = max(affordable[-1], _LEAST_DEGREE)
    terms = math.comb(degree + k, k)
    if 2 * (terms + _PROBES) > len(patterns) or degree > _MOST_DEGREE or n * terms > _MOST_CELLS:
        spread = sparse.csr_matrix((np.ones(n), (np.arange(n), pattern_of)))
        return Regressors(rows, patterns, spread, np.bincount(pattern_of) * 1.0, first[:0], degree)

    chosen, spread = _interpolation(patterns[:, 1:], degree)
    others = np.setdiff1d(np.arange(len(patterns)), chosen)
    probes = others[(2 * np.arange(_PROBES) + 1) * len(others) // (2 * _PROBES)]
    spread = np.column_stack([spread, np.zeros((len(patterns), _PROBES))])[pattern_of]
    anchors = patterns[np.append(chosen, probes)]
    return Regressors(rows, anchors, spread, spread.sum(axis=0), first[probes], degree)


def _interpolation(points: Array, degree: int) -> tuple[Array, Array]:
    """Which of `points` (n, k) fix a polynomial most stably, and the weights (n, chosen) that give
    it.

    They are approximate Fekete points: the first pivots of a QR decomposition of the Chebyshev
    basis.
    """
    unit = 2 * (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300) - 1
    powers = np.polynomial.chebyshev.chebvander(unit, degree).transpose(1, 2, 0)
    columns = np.arange(len(powers))
    basis = np.array(
        [
            powers[columns, np.bincount(factors, minlength=len(powers) + 1)[1:]].prod(axis=0)
            for factors in itertools.combinations_with_replacement(range(len(powers) + 1), degree)
        ]
    )
    triangle, order = linalg.qr(basis, mode="r", pivoting=True, check_finite=False)
    # Indicators of categories make some terms repeat others.
    rank = int(np.sum(np.abs(np.diag(triangle)) > 1e-9 * abs(triangle[0, 0])))
    weights = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return order[:rank], weights.T[np.argsort(order)]
