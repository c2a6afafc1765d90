"""Newton steps for a model with many components, by conjugate gradients.

The information that the zeros hide costs p^4 a draw as a matrix, but only p^2 times a vector.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from ..runtime import Array
from .information import Evaluation, Local, summed

# A step need only be roughly Newton's: its squared residual falls to this share, in at most so many
# products. `benchmarks.speed components` would show these numbers wrong.
_TOLERANCE, _MOST_PRODUCTS = 0.01, 25
# The least share of the complete-data information that a direction is taken to keep, with no prior.
_LEAST_SHARE = 0.01


def _cholesky(correlations: Array) -> Array:
    """The lower factor, after adding to the diagonal the least jitter that makes it positive
    definite.
    """
    for jitter in np.geomspace(1e-9, 1e3, 7):
        np.fill_diagonal(correlations, 1 + jitter)
        factor, failed = linalg.lapack.dpotrf(correlations, lower=True)
        if not failed:
            break
    return factor


class Products(Local):
    """The observed information, known through its products. It cannot tell that it is concave."""

    def __init__(self, here: Evaluation, prior: float) -> None:
        super().__init__(here, prior)
        given, unit = self._given, self._unit
        self.size, self.concave = len(unit) - 1, True
        self.least_share = max(self.prior / (len(self._c) + self.prior), _LEAST_SHARE)
        self._factor = _cholesky(self._complete * np.outer(unit, unit))

        # Points of sampled rows come from several records, which share those rows' weight.
        weights = given.weights.astype(np.float32)
        weights[: len(self._sampled)] /= 1 + len(given.earlier)
        self._clouds = []
        for z in given.points, *given.earlier:
            y = np.empty(z.shape, np.float32)
            self._frame.standardise(z, y)
            self._clouds.append((y, weights[: z.shape[1]]))
        self._gradient = self._whitened(self._slopes[0] + self.prior * self._slopes[1])
        self.decrement = float(self._gradient @ self._solved(self._gradient, 0.0))

    def _whitened(self, vector: Array) -> Array:
        return linalg.solve_triangular(
            self._factor, self._unit * vector, lower=True, check_finite=False
        )

    def _natural(self, vector: Array) -> Array:
        return self._unit * linalg.solve_triangular(
            self._factor, vector, lower=True, trans=1, check_finite=False
        )

    def _missing(self, step: Array) -> Array:
        """The information that the zeros hide, times `step`: the sum over rows of Cov[t, t.step |
        x].
        """
        p, c = self._p, self._c[self._given.rows]
        split, upper = c.shape[1] * p, np.triu_indices(p)
        form = np.zeros((p, p), np.float32)
        form[upper] = step[split:]
        slopes = (c @ step[:split].reshape(-1, p)).T.astype(np.float32)[..., None]
        values, means = [], np.zeros(len(c), np.float32)
        for y, weights in self._clouds:
            pull = np.tensordot(form, y, 1) + slopes[:, : len(weights)]
            values.append(np.einsum("ark,ark->rk", y, pull))
            means[: len(weights)] += np.sum(values[-1] * weights, axis=1)
        linear, quadratic = np.zeros((len(c), p)), np.zeros((p, p))
        for (y, weights), own in zip(self._clouds, values, strict=True):
            weighted = y * ((own - means[: len(weights), None]) * weights)
            linear[: len(weights)] += weighted.sum(axis=2).T
            quadratic += weighted.reshape(p, -1) @ y.reshape(p, -1).T
        return np.append(c.T @ linear, quadratic[upper])

    def _solved(self, right: Array, damping: float) -> Array:
        """Solve ((1 + damping) I - missing) step = `right`, where the complete-data information is
        I.

        SciPy's conjugate gradients would not stop at a direction of too little curvature, as these
        must.
        """
        solution, residual, direction = np.zeros_like(right), right.copy(), right.copy()
        size = first = right @ right
        for _ in range(_MOST_PRODUCTS):
            if size <= _TOLERANCE * first:
                break
            product = (1 + damping) * direction
            product -= self._whitened(self._missing(self._natural(direction)))
            curvature, floor = direction @ product, self.least_share * direction @ direction
            solution += size / max(curvature, floor) * direction
            # The prior alone gives `floor`. Less curvature than that is Monte Carlo noise, or a sign
            # that the optimum is far away, so the step goes no further.
            if curvature < floor:
                break
            residual -= size / curvature * product
            last, size = size, residual @ residual
            direction = residual + size / last * direction
        return solution

    def step(self, damping: float) -> Array:
        return self._natural(self._solved(self._gradient, damping))

    @cached_property
    def noise(self) -> float:
        """e' H^-1 e for one draw e of the gradient's Monte Carlo error, as in Hutchinson's trace
        estimate.

        The draw is the rows' errors added with random signs. With hundreds of parameters, one is
        enough.
        """
        errors, c = self._given.errors.sum(axis=0), self._c[self._sampled]
        signs = np.random.RandomState(0).choice([-1.0, 1.0], len(c))
        draw = self._whitened(summed(errors, c, signs, self._p))
        return float(draw @ self._solved(draw, 0.0))
