"""The paper's Algorithm 1: block-coordinate Monte Carlo EM, with the settings of Appendix F."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from ..distribution.moments import latent_moments, mean_and_second_moment, standard_frame
from ..distribution.normalizer import contour, log_normalizer
from ..progress import Progress
from ..runtime import Array, kernel, one_blas_thread
from .estimate import Estimate, Iteration
from .importance import DRAWS, Expectation, ImportanceSampler
from .information import Evaluation, Information
from .rectified import diagonal_start
from .regressors import regressors

_MAX_ITERATIONS = 300
# The paper gives no tolerances. These are relative changes in one iteration.
_LIKELIHOOD_TOLERANCE = 1e-6
_PARAMETER_TOLERANCE = 1e-3
# With fewer effective draws than this, a sample's moments are mostly noise.
_COLLAPSED = 50
_C_GAMMA, _C_LAMBDA = 0.5, 10  # the scales of the initial values in Appendix F.3
# The M-step is solved far beyond the tolerances above; see `benchmarks.paper methods`.
_LBFGS = {"ftol": 1e-11, "maxiter": 300, "maxcor": 30}


class _Parameters(NamedTuple):
    Q: Any
    gaps: Any  # softplus of these gives the steps between ordered eigenvalues
    g: Any  # Q' gamma

    def natural(self) -> tuple[Array, Array]:
        eigenvalues = np.concatenate([[0], np.cumsum(np.logaddexp(0, self.gaps))])
        return self.Q * eigenvalues @ self.Q.T, self.Q @ self.g


def _initial(x: Array) -> _Parameters:
    """Appendix F.3: gamma from a von Mises-Fisher fit, and A from the spread about its mean
    direction.
    """
    p = x.shape[1]
    length = min(float(np.linalg.norm(x.mean(axis=0))), 1 - 1e-12)
    mu = x.mean(axis=0) / length
    kappa = length * (p - length**2) / (1 - length**2)
    tangent = x - np.outer(x @ mu, mu)
    values, vectors = np.linalg.eigh(tangent.T @ tangent / len(x))
    values, vectors = values[::-1], vectors[:, ::-1]
    Q = np.linalg.qr(np.column_stack([mu, vectors[:, :-1]]))[0]
    steps = np.diff(_C_LAMBDA * (values[0] - values) / max(values[0] - values[-1], 1e-300))
    return _Parameters(Q, np.log(np.expm1(np.maximum(steps, 1e-6))), _C_GAMMA * kappa * Q.T @ mu)


def _moved(Q: Any, values: Any, xp: Any) -> _Parameters:
    """Parameters from one vector: g, the gaps, and a rotation of Q in the Cayley chart."""
    p = len(Q)
    upper = xp.triu(values[2 * p - 1 :].reshape(p, p), 1)
    skew = (upper - upper.T) / 2
    rotation = xp.linalg.solve(xp.eye(p) - skew, xp.eye(p) + skew)
    return _Parameters(Q @ rotation, values[p : 2 * p - 1], values[:p])


@kernel
@jax.value_and_grad
def _loss(values: jax.Array, Q: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
    """log C + tr(A E[z z']) - gamma'E[z]: minus one sample's expected complete-data log-likelihood."""
    Q, gaps, g = _moved(Q, values, jnp)
    eigenvalues = jnp.concatenate([jnp.zeros(1), jnp.cumsum(jax.nn.softplus(gaps))])
    return (
        contour(eigenvalues, g).log_c
        + jnp.sum(Q * (second @ Q), axis=0) @ eigenvalues
        - first @ Q @ g
    )


def _maximization(at: _Parameters, first: Array, second: Array) -> _Parameters:
    """L-BFGS on gamma, lambda and Q in turn, then on all three.

    The blocks are so strongly coupled that, alone, they are still short of the optimum after a
    thousand cycles in three of the paper's scenarios.
    """
    p = len(first)
    values = np.concatenate([at.g, at.gaps, np.zeros(p * p)])

    def loss(part: Array, block: slice) -> tuple[float, Array]:
        values[block] = part
        total, gradient = _loss(values, at.Q, first, second)
        return float(total), np.array(gradient[block])

    for block in slice(p), slice(p, 2 * p - 1), slice(2 * p - 1, None), slice(None):
        values[block] = minimize(
            loss,
            values[block].copy(),
            (block,),
            "L-BFGS-B",
            jac=True,
            options=dict(_LBFGS),
        ).x
    return _moved(at.Q, values, np)


class Iterate(NamedTuple):
    A: Array
    gamma: Array
    objective: float  # the log-likelihood, with the prior if there is one
    expectation: Expectation


def iterates(x: Array, sampler: ImportanceSampler, prior: float = 0.0) -> Iterator[Iterate]:
    """The algorithm's parameters, from its initial values on, without end."""
    n, at = len(x), _initial(x)
    prior_first, prior_second = mean_and_second_moment(*diagonal_start(x))
    while True:
        A, gamma = at.natural()
        expected = sampler.expect(A, gamma)
        objective = (
            expected.log_integral
            - (n + prior) * log_normalizer(A, gamma)
            + prior * (gamma @ prior_first - np.sum(A * prior_second))
        )
        yield Iterate(A, gamma, objective, expected)
        at = _maximization(
            at,
            (n * expected.first + prior * prior_first) / (n + prior),
            (n * expected.second + prior * prior_second) / (n + prior),
        )


def fit_mcem(x: Array, prior: float, seed: int) -> Estimate:
    """Fit square-root compositions `x` (n, p) as the paper does."""
    sampler = ImportanceSampler(x, seed)
    history: list[Iteration] = []
    progress = Progress()
    with one_blas_thread():
        path = iterates(x, sampler, prior)
        now, converged = next(path), False
        while not converged and len(history) < _MAX_ITERATIONS:
            last, now = now, next(path)
            progress(f"fitting {len(x)} samples, iteration {len(history) + 1}")
            gain = now.objective - last.objective
            change = float(
                np.hypot(np.linalg.norm(now.A - last.A), np.linalg.norm(now.gamma - last.gamma))
                / (1 + np.hypot(np.linalg.norm(last.A), np.linalg.norm(last.gamma)))
            )
            history.append(Iteration(gain, change, DRAWS))
            converged = bool(
                abs(gain) < _LIKELIHOOD_TOLERANCE * max(abs(last.objective), len(x))
                and change < _PARAMETER_TOLERANCE
            )
        information = _information(x, now, sampler, prior)

    problems = (
        []
        if converged
        else [f"The fit did not converge: it was still moving after {_MAX_ITERATIONS} iterations."]
    )
    sizes = now.expectation.effective_sizes
    if np.any(sizes < _COLLAPSED):
        problems.append(
            f"The importance weights of method 'mcem' collapsed in {np.sum(sizes < _COLLAPSED)} of "
            f"{len(x)} samples: as few as {sizes.min():.0f} of {DRAWS} draws count. The fit is "
            "unreliable. Use the default method, 'newton'."
        )
    return Estimate(now.A, now.gamma, information, converged, history, problems)


def _information(x: Array, at: Iterate, sampler: ImportanceSampler, prior: float) -> Information:
    """The information at the last iterate, from the same importance draws."""
    frame, design = standard_frame(at.A, at.gamma), regressors(len(x))
    latent = latent_moments(at.A, at.gamma[None], design.counts, frame)
    A, gamma = diagonal_start(x)
    prior_mean = latent_moments(A, gamma[None], design.counts, frame).mean[0]
    given = sampler.condition(at.A, at.gamma, frame)
    return Information(Evaluation(latent, given, design, frame, prior_mean), prior)
