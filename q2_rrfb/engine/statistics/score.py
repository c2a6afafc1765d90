"""The score statistic for a shift in gamma: the paper's sandwich form, and a pooled form.

See docs/method.md, "The paper's test". Shapes use b arrangements, q contrasts and p components.
"""

import numpy as np

from ..design.design import Design, membership, room, span
from ..design.permutation import Batch, observed
from ..fitting.information import Scores
from ..runtime import Array

# Arrangements are taken a few at a time, so that their efficient scores stay in the cache.
_BLOCK_VALUES = 1 << 19
# A direction of the scores with under this share of the largest spread never varies.
_FLAT = 1e-7
# Scores are whitened, so a ridge this small matters only where a matrix is singular.
_RIDGE = 1e-14
# With fewer degrees of freedom than this for each component, the covariance is shrunk.
# `benchmarks.paper` and `benchmarks.designs size` have the sizes of the three forms.
_DF_A_COMPONENT = 1.5
# Residuals under this share of the values, or of LEAST_SCALE, are rounding error.
CONSTANT, LEAST_SCALE = 1e-9, 1e-3
# The least share left unexplained. It keeps a perfect separation finite, and tied with its mirror.
_LEAST_UNEXPLAINED = 1e-10


def project(contrasts: Array, values: Array) -> Array:
    """contrasts (b, q, n) times values (n, k), as one matrix product."""
    b, q, n = contrasts.shape
    return (contrasts.reshape(-1, n) @ values).reshape(b, q, -1)


def _whitener(adjusted: Array) -> Array:
    """A map (p, rank) to uncorrelated scores, without the directions that never vary."""
    _, values, vectors = np.linalg.svd(adjusted, full_matrices=False)
    kept = values > _FLAT * max(values[0], 1)
    return vectors[kept].T / values[kept]


def _solve(matrices: Array, right: Array) -> Array:
    return np.linalg.solve(matrices + _RIDGE * np.eye(matrices.shape[-1]), right)


class SandwichScore:
    """T = (sum e)' (sum e e')^-1 (sum e), with e_i = x_i u_i - H_psi,eta H_eta,eta^-1 s_i.

    x_i (q,) are sample i's contrasts, u_i (p,) its score for gamma, and s_i its score for all the
    null model's parameters eta. H is the information, and psi the shift in gamma. The e_i are
    summed within each subject first. If the design has covariates that are `unmodelled`, the u_i
    are taken less their fit on the covariates.
    """

    form = "sandwich"

    def __init__(self, scores: Scores, design: Design, unmodelled: bool = False) -> None:
        whiten = scores.steady @ _whitener(design.adjusted(scores.gamma) @ scores.steady)
        self._design, self._scores, self._whiten = design, scores, whiten
        # The fit makes the scores average zero over samples, but the test counts each unit once.
        # So they are centred again, over units.
        tilt = design.unit_means(scores.gamma).mean(axis=0) - scores.gamma.mean(axis=0)
        self._kind = scores.cross.dtype
        u, nuisance = scores.gamma - tilt, design.sample_nuisance
        if unmodelled:
            u -= nuisance.basis @ (nuisance.basis.T * nuisance.weights @ u)
        self._u = (u @ whiten).astype(self._kind)
        repeated = design.subjects.max() + 1 < len(design.subjects)
        self._members = membership(design.subjects).astype(self._kind) if repeated else None
        self._nuisance = self._by_subject(scores.nuisance).astype(self._kind)
        self.df = design.df * whiten.shape[1]

    def _by_subject(self, values: Array) -> Array:
        return values if self._members is None else self._members @ values

    def _sample_weights(self, batch: Batch) -> Array:
        design = self._design
        x = batch.units
        if design.together is not None:
            x = (x / design.unit_sizes)[..., design.units]
        return x.astype(self._kind, copy=False)

    def _projections(self, x: Array) -> Array:
        """H_psi,eta in whitened parameters, (b, df, parameters)."""
        cross = self._scores.cross
        sums = project(x, cross.reshape(len(cross), -1)).reshape(-1, *cross.shape[1:])
        whitened = (self._whiten.T @ sums).astype(self._kind, copy=False)
        return whitened.reshape(len(x), self.df, cross.shape[2])

    def _efficient_scores(self, x: Array, projections: Array) -> Array:
        """The e_i, (b, df, subjects)."""
        own = (x[:, :, None] * np.ascontiguousarray(self._u.T)).reshape(-1, x.shape[2])
        own = self._by_subject(own.T).T
        own -= projections.reshape(len(own), -1) @ self._nuisance.T
        return own.reshape(len(x), self.df, -1)

    def __call__(self, batch: Batch) -> Array:
        x = self._sample_weights(batch)
        if self.df == 0:
            return np.zeros(len(x))
        projections = self._projections(x)
        step = max(4, _BLOCK_VALUES // (self.df * x.shape[2]))
        parts = []
        for start in range(0, len(x), step):
            e = self._efficient_scores(x[start : start + step], projections[start : start + step])
            total = e.sum(axis=2, keepdims=True)
            parts.append(np.sum(total * _solve(e @ e.swapaxes(1, 2), total), axis=(1, 2)))
        return np.concatenate(parts)

    def monte_carlo_error(self, drift: float) -> float:
        """The standard error of the observed T that is due to the draws, by the delta method.

        `drift` is the variance of each whitened parameter about the exact optimum.
        """
        if self.df == 0:
            return 0.0
        scores, subjects = self._scores, self._design.subjects
        x = self._sample_weights(observed(self._design))
        projections = self._projections(x)
        e = self._efficient_scores(x, projections)[0]
        direction = _solve(e @ e.T, e.sum(axis=1))
        pull = 2 * (1 - direction @ e)[subjects]
        along = x[0].T @ direction.reshape(len(x[0]), -1) @ self._whiten.T
        taken = direction @ projections[0]
        errors = np.sum(scores.gamma_errors * along[scores.sampled], axis=2)
        errors = (errors - scores.nuisance_errors @ taken) * pull[scores.sampled]
        slope = np.tensordot((pull[:, None] * along).astype(self._kind), scores.cross, 2)
        curvature = scores.covariance_noise(along, -taken, pull @ scores.nuisance)
        return float(np.sqrt(np.sum(errors**2) + drift * slope @ slope + curvature))


class PooledScore:
    """Pillai's trace of the scores on the predictor, scaled to be about chi-squared.

        T = sum over contrasts x of (x'U) V^-1 (x'U)'

    U (units, p) holds the adjusted scores. V is U'U over its degrees of freedom where units are
    exchangeable, and else U' diag(`variance_weights`) U.
    With hardly more units than components the trace is the same for every arrangement, so the
    covariance is then shrunk halfway to its diagonal, and there is no chi-squared limit.
    """

    def __init__(self, scores: Scores, design: Design) -> None:
        adjusted = design.adjusted(scores.gamma)
        shrunken = design.residual_df + design.df < _DF_A_COMPONENT * adjusted.shape[1]
        self.form = "shrunken" if shrunken else "pooled"
        spread = np.diag(np.linalg.norm(adjusted, axis=0))
        if shrunken:
            self._whiten = _whitener(np.vstack([adjusted, spread]) / 2**0.5)
        else:
            self._whiten = scores.steady @ _whitener(adjusted @ scores.steady)
        self._design, self._scores, self._y = design, scores, adjusted @ self._whiten
        self.df = design.df * self._y.shape[1]

    def __call__(self, batch: Batch) -> Array:
        design, x = self._design, batch.units
        contrast = project(x, self._y).swapaxes(1, 2)
        if design.exchangeable or self.df == 0 or self.form == "shrunken":
            return (design.residual_df + design.df) * np.sum(contrast**2, axis=(1, 2))
        covariance = (self._y.T * variance_weights(design, x)[:, None]) @ self._y
        return np.sum(contrast * _solve(covariance, contrast), axis=(1, 2))

    def monte_carlo_error(self, drift: float) -> float:
        """As for the sandwich form, treating the covariance as pooled."""
        design, scores = self._design, self._scores
        x = observed(design).units[0]
        contrast = x @ self._y
        slope = 2 * (design.residual_df + design.df) * (x.T - self._y @ contrast.T) @ contrast
        along = (slope @ self._whiten.T / design.unit_sizes[:, None])[design.units]
        shift = np.tensordot(along.astype(scores.cross.dtype), scores.cross, 2)
        errors = np.sum(scores.gamma_errors * along[scores.sampled], axis=2)
        return float(np.sqrt(np.sum(errors**2) + drift * shift @ shift))


def variance_weights(design: Design, x: Array) -> Array:
    """x_i^2 / (1 - leverage_i), (b, units). Times squared residuals, they sum to a variance."""
    return np.mean(x * x, axis=1) / room(design.nuisance.leverage)


def score_statistic(
    scores: Scores, design: Design, unmodelled: bool = False
) -> SandwichScore | PooledScore:
    """The sandwich form where there are enough independent subjects to estimate it.

    That is 2 p q^2 subjects, and p in every group. The choice depends on the design alone, so
    it is the same for every arrangement.
    """
    p, q = scores.gamma.shape[1], design.df
    enough = len(design.informative) >= 2 * p * q * q
    if design.is_groups:
        groups = design.unit_means(design.predictor)
        sizes = groups.sum(axis=0)
        enough = enough and min(sizes.min(), len(groups) - sizes.sum()) >= p - 0.5
    return SandwichScore(scores, design, unmodelled) if enough else PooledScore(scores, design)


class UnivariateF:
    """The F statistic of one value a sample on the predictor."""

    def __init__(self, values: Array, design: Design) -> None:
        self._design = design
        self._y = span(
            design.adjusted(values[:, None]), CONSTANT * max(np.abs(values).max(), LEAST_SCALE)
        )

    def __call__(self, batch: Batch) -> Array:
        explained = np.sum(project(batch.units, self._y) ** 2, axis=(1, 2))
        return f_ratio(explained, 1.0, self._design.df, self._design.residual_df)


def f_ratio(explained: Array, total: Array | float, df: int, residual_df: int) -> Array:
    """F = (explained / df) / ((total - explained) / residual_df)"""
    return (
        explained
        / df
        / (np.maximum(total - explained, _LEAST_UNEXPLAINED * total + 1e-300) / residual_df)
    )
