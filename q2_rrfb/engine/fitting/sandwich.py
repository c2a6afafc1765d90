"""Standard errors and tests for a regression of gamma, robust to a wrong model and to repeats.

With H the information, w = prior / n, M the information that zeros hide, and S_g the summed scores
of subject g, the parameters have the covariance

    V = H^-1 [(1 + w)^2 sum_g S_g S_g' + (1 + w) w M] H^-1

The prior is fitted to the same samples, so each counts 1 + w times. Its pseudo-samples have no
zeros, and the second term keeps the certainty that this lends from passing for evidence. If the
model holds and samples are independent, V estimates (1 + w) H^-1. See docs/model.md, "Errors".
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import fdtrc

from ..distribution.moments import statistic
from ..runtime import Array
from .estimate import Estimate
from .information import spread, summed

# A leverage this near to one means that a single subject decides some coefficient.
_ALONE = 1e-8
# No subject is taken to decide more than this share of A in any direction.
_MOST_LEVERAGE = 0.9
# An eigenvalue under this share of the largest is rounding error.
_ROUNDING = 1e-12
_POINTS_AT_ONCE = 2048


class TermTest(NamedTuple):
    statistic: float  # F
    df: float
    denominator_df: float
    p_value: float


class _Leverage:
    """Each subject's block P_g of the projection basis basis', with no eigenvalue above `most`."""

    def __init__(self, basis: Array, subjects: Array, most: float = 1.0) -> None:
        order, sizes = np.argsort(subjects, kind="stable"), np.bincount(subjects)
        self._blocks = []
        for size in np.unique(sizes):
            rows = order[sizes[subjects[order]] == size].reshape(-1, size)
            vectors, roots, _ = np.linalg.svd(basis[rows], full_matrices=False)
            self._blocks.append((rows, vectors, 1 - np.minimum(roots**2, most)))

    def corrected(self, values: Array) -> Array:
        """(I - P_g)^(-1/2) times each subject's rows, since a fit shrinks residuals by that root.

        This is Bell and McCaffrey's correction.
        """
        result = values.copy()
        for rows, vectors, room in self._blocks:
            factor = np.where(room > _ALONE, np.maximum(room, _ALONE) ** -0.5, 0)
            along = vectors.swapaxes(1, 2) @ values[rows]
            result[rows] += vectors @ ((factor - 1)[..., None] * along)
        return result

    def rests_on_one(self, weights: Array) -> bool:
        """Whether a column of unit `weights` has a part that one subject fits exactly."""
        return any(
            np.any((vectors.swapaxes(1, 2) @ weights[rows])[room <= _ALONE] ** 2 > _ALONE)
            for rows, vectors, room in self._blocks
        )


class Sandwich:
    """For the result of `fit_regression`. `subjects` (n,) are coded from zero."""

    def __init__(self, fitted: Estimate, subjects: Array) -> None:
        self._fitted, information = fitted, fitted.information
        latent, given, design, self.frame, *_ = information.here
        c, n, p = design.rows, len(subjects), len(self.frame.scale)
        self._c, self._p, self._orthonormal = c, p, np.linalg.qr(c)[0]
        self._leverage = _Leverage(self._orthonormal, subjects)
        self._members = sparse.csr_matrix((np.ones(n), (subjects, np.arange(n))))
        mass, shares = 1 + information.prior / n, information.shares

        # A subject pulls both the slopes and A towards itself, and its scores are corrected for each.
        scores = given.mean - design.at(latent.mean)
        variances, axes = np.linalg.eigh(
            mass * np.tensordot(design.counts, latent.gamma_rows[..., :p], 1)
        )
        whitened = scores[:, :p] @ axes / np.sqrt(np.maximum(variances, _ROUNDING * variances[-1]))
        scores = self._leverage.corrected(scores)
        scores = _Leverage(whitened, subjects, _MOST_LEVERAGE).corrected(scores)

        self._totals = self._members @ spread(scores, c, p)
        root = information.basis / np.sqrt(shares)  # root root' = H^-1
        own = mass * root @ (self._totals @ root).T
        lent = root * np.sqrt(mass * (mass - 1) * np.maximum(1 - shares, 0) / shares)
        self._covariance = own @ own.T + lent @ lent.T

        # The inverse of H's block for gamma, which is H^-1 given A.
        split = c.shape[1] * p
        of_A = linalg.orth(root[split:].T)
        given_A = root[:split] - root[:split] @ of_A @ of_A.T
        self._inverse = given_A @ given_A.T

    def slope_errors(self) -> Array:
        """Standard errors (covariates, p) of `Estimate.slopes`."""
        variances = np.diag(self._covariance)[self._p : self._c.shape[1] * self._p]
        return np.sqrt(variances).reshape(-1, self._p) / self.frame.scale

    def errors_of_means(self, deviations: Array, z: Array, row: Array) -> Array:
        """Standard errors of E f at one `row` of c, by the delta method: its gradient is Cov[f, t].

        `deviations` (m, k) are the weighted f - E f at the latent points `z` (p, k).
        """
        gradients = sum(
            deviations[:, part].astype(np.float32) @ statistic(z[:, part], self.frame, np.float32).T
            for part in (
                slice(i, i + _POINTS_AT_ONCE) for i in range(0, z.shape[1], _POINTS_AT_ONCE)
            )
        )
        whole = spread(np.asarray(gradients), np.tile(row, (len(deviations), 1)), self._p)
        return np.sqrt(np.maximum(np.sum(whole @ self._covariance * whole, axis=1), 0))

    def df(self, contrasts: Array) -> float:
        """Satterthwaite's degrees of freedom for the summed variance of `contrasts` (q, k) of c.

        They are those of least squares on c with independent errors. NaN if a single subject
        decides a contrast, since nothing then shows how subjects differ.
        """
        weights = np.linalg.qr(self._c @ np.linalg.solve(self._c.T @ self._c, contrasts.T))[0]
        if self._leverage.rests_on_one(weights):
            return np.nan
        adjusted = self._leverage.corrected(weights)
        # For contrasts j and l, the subjects' sums have covariance diag(own[j, l]) - U_j U_l'.
        U = np.array([self._members @ (each[:, None] * self._orthonormal) for each in adjusted.T])
        own = np.array([self._members @ (each[:, None] * adjusted) for each in adjusted.T])
        fitted, grams = np.einsum("jgk,lgk->jgl", U, U), U.swapaxes(1, 2) @ U
        squares = np.sum(own**2 - 2 * own * fitted) + np.sum(grams.sum(axis=0) ** 2)
        return float(np.einsum("jgj->", own - fitted) ** 2 / squares)

    def _prior_pull(self, columns: Array) -> Array:
        """What the prior's own slopes for these covariates add to the gradient, to first order."""
        assert self._fitted.sloped_prior is not None
        (slopes, moments), information = self._fitted.sloped_prior, self._fitted.information
        design = information.here.design
        shifts = design.anchors[:, columns + 1] @ slopes[columns] * self.frame.scale
        means = np.einsum("mp,mpd->md", shifts, moments.gamma_rows)
        return (
            summed(means, design.anchors, design.counts, self._p) * information.prior / len(self._c)
        )

    def test(self, columns: Array) -> TermTest:
        """Whether the slopes of these covariates are all zero: Rao and Scott's working Wald test.

        Let b be those slopes, less what they owe to the prior's. If they are zero, b has the
        covariance U, its block of H^-1 (sum_g S_g S_g') H^-1. With W its block of H^-1 and
        D = W^-1 U, F = b' W^-1 b / tr D has about d = tr(D)^2 / tr(D^2) degrees of freedom, over
        d / q times `df` for q covariates. U is never inverted, so few subjects are enough. H is taken
        for gamma alone: the error in A only scales b, so it adds nothing when the slopes are zero.
        """
        df = self.df(np.eye(self._c.shape[1])[columns + 1])
        if np.isnan(df):
            return TermTest(np.nan, np.nan, np.nan, np.nan)
        assert self._fitted.slopes is not None
        rows = (self._p * (columns[:, None] + 1) + np.arange(self._p)).ravel()
        inverse, split = self._inverse[rows], len(self._inverse)
        values, vectors = np.linalg.eigh(inverse[:, rows])
        kept = values > _ROUNDING * values[-1]
        whiten = (vectors[:, kept] / np.sqrt(values[kept])).T
        slopes = (self._fitted.slopes[columns] * self.frame.scale).ravel()
        b = whiten @ (slopes - inverse @ self._prior_pull(columns)[:split])
        own = whiten @ inverse @ self._totals[:, :split].T
        D = own @ own.T
        # A subject's product with itself would inflate tr(D^2), so it is left out of both sums.
        selves = np.sum(np.sum(own**2, axis=0) ** 2)
        d = np.clip((np.trace(D) ** 2 - selves) / max(np.sum(D**2) - selves, 1e-300), 1, len(b))
        F, denominator = float(b @ b / np.trace(D)), max(d / len(columns), 1) * df
        return TermTest(F, float(d), float(denominator), float(fdtrc(d, denominator, F)))
