"""The default fit: damped Newton steps on the observed-data likelihood, with a prior.

See docs/method.md, "Fitting". `benchmarks.accuracy convergence` and `harsh` would show these numbers
wrong, and `benchmarks.speed fit` their cost.
"""

from typing import NamedTuple

import numpy as np

from ..distribution.moments import Moments, latent_moments, standard_frame
from ..distribution.normalizer import log_normalizers
from ..progress import Progress
from ..runtime import Array, one_blas_thread
from .estimate import Estimate, Iteration
from .information import Evaluation, Information, Local
from .posterior import Posterior
from .products import Products
from .rectified import diagonal_start, regression_start
from .regressors import Regressors, regressors
from .stopping import MANY_COMPONENTS, Effort, Goal

_MAX_ITERATIONS = 150
_RUNAWAY = 1e9  # an entry of A this large means that there is no finite optimum
# A table of `_PILOT_TIMES` this many rows takes its first steps on a subsample.
_PILOT_ROWS, _PILOT_TIMES = 500, 5
# Pseudo-samples a component until the prior is chosen: the middle of its range, on a log scale.
_FIRST_PRIOR = 4.0
# The damping starts here, falls after a step that gains, and rises after one that does not.
_FIRST_DAMPING, _EASING, _TIGHTENING, _MOST_TRIES = 0.3, 5, 4, 12
# A step's gain is believed while reweighting leaves this share of the points effective.
_LEAST_EFFECTIVE = 0.4
_ROUNDING = 1e-8  # a loss of this much a sample is no loss
# What interpolation between anchors may add to the variance of the parameters, as a share.
_INTERPOLATION = 0.01


class Point(NamedTuple):
    A: Array
    coefficients: Array  # (columns of c, p)
    gammas: Array  # one for each anchor
    log_c: Array


def point_at(A: Array, coefficients: Array, design: Regressors) -> Point:
    gammas = design.anchors @ coefficients
    return Point(A, coefficients, gammas, log_normalizers(A, gammas))


class Trial(NamedTuple):
    point: Point
    gain: float
    weights: Array
    reliable: bool


def _try_step(step: Array, point: Point, information: Local) -> Trial:
    """The gain from `step`: exact in the normaliser, by reweighting in the preimages.

        sum_i log E[exp(step.t) | x_i] + prior * step.prior_mean - (n + prior) * change in log C

    with the last change averaged over the samples.
    """
    _, given, design, frame, *_ = information.here
    mass = 1 + information.prior / len(design.rows)
    k, p = point.coefficients.shape
    linear, quadratic = step[: k * p].reshape(k, p), step[k * p :]
    dA, _, constant = frame.natural(design.anchors @ linear, quadratic)
    change = linear / frame.scale
    change[0] = frame.natural(linear[:1], quadratic)[1][0]
    new = point_at(point.A + dA, point.coefficients + change, design)

    # The first-order term comes from all the draws, and only the rest from these few points.
    tilt = given.centred(dA, design.rows[given.rows] @ change)
    top = tilt.max(axis=1, keepdims=True)
    weights = given.weights * np.exp(tilt - top)
    total = weights.sum(axis=1, keepdims=True) + 1e-300
    weights /= total
    gain = (
        step @ information.pulled_total
        + np.sum(np.log(total) + top)
        - mass * design.counts @ (new.log_c - point.log_c + constant)
    )
    effective = 1 / np.sum(weights**2 / (given.weights + 1e-300), axis=1)
    reliable = len(effective) == 0 or effective.mean() > _LEAST_EFFECTIVE
    return Trial(new, float(gain), weights, bool(reliable and np.isfinite(gain)))


def damped_step(
    point: Point, information: Local, damping: float, length: float
) -> tuple[Trial, float]:
    """The first step that gains, as the damping rises (Levenberg-Marquardt); and the next damping."""
    given = information.here.given
    for _ in range(_MOST_TRIES):
        trial = _try_step(information.step(damping) * length, point, information)
        if trial.reliable and trial.gain > -_ROUNDING * len(given.mean):
            return trial, damping / _EASING
        damping = max(_TIGHTENING * damping, information.least_share)
    return Trial(point, 0.0, given.weights, True), _FIRST_DAMPING


def fit_newton(
    x: Array,
    prior: float | None,
    seed: int,
    covariates: Array | None = None,
    rough: bool = False,
    for_test: bool = False,
) -> Estimate:
    """Fit square-root compositions `x` (n, p); `covariates` are centred columns of full rank.

    Without a `prior`, it is chosen by approximate cross-validation on nearing the optimum.
    The fit stops when the Newton decrement is no more than Monte Carlo error explains, and that
    error is small beside sampling error. A `rough` fit stops within sampling error, and one `for_test`
    as soon as its scores are steady too. Nothing here sees the labels under test.
    """
    goal = Goal.TEST if for_test else Goal.EXACT
    with one_blas_thread():
        return _fit(x, prior, seed, regressors(len(x), covariates), Goal.START if rough else goal)[
            0
        ]


def fit_regression(x: Array, prior: float | None, seed: int, covariates: Array) -> Estimate:
    """As `fit_newton`, for when the covariates' slopes are what is wanted.

    The prior's diagonal model then has slopes of its own, or it would pull these towards zero.
    """
    with one_blas_thread():
        return _fit(x, prior, seed, regressors(len(x), covariates), Goal.EXACT, sloped=True)[0]


def _pilot_fit(x: Array, seed: int, design: Regressors, sloped: bool) -> Point | None:
    """A rough fit to evenly spaced rows, unless those miss a component or a covariate."""
    rows = slice(None, None, len(x) // _PILOT_ROWS)
    columns = design.rows[rows]
    if not x[rows].any(axis=0).all() or np.linalg.matrix_rank(columns) < columns.shape[1]:
        return None
    own = regressors(len(columns), columns[:, 1:])
    return _fit(x[rows], float(x.shape[1]), seed, own, Goal.START, sloped)[1]


def _fit(
    x: Array, asked: float | None, seed: int, design: Regressors, goal: Goal, sloped: bool = False
) -> tuple[Estimate, Point]:
    """Alternate E-steps and damped Newton steps until the `goal` is met, or cannot be."""
    n, p = x.shape
    prior, undecided = (_FIRST_PRIOR * p, True) if asked is None else (asked, False)
    A, gamma = diagonal_start(x)
    frame = standard_frame(A, gamma)
    posterior = Posterior(x, frame, seed, p >= MANY_COMPONENTS)
    coefficients = np.outer(np.eye(design.rows.shape[1])[0], gamma)
    if sloped:
        A, coefficients = regression_start(x, design.rows)

    def pseudo_moments(design: Regressors) -> Moments:
        if sloped:
            return latent_moments(A, design.anchors @ coefficients, design.counts, frame)
        return latent_moments(A, gamma[None], np.ones(1), frame)

    point, pseudo = point_at(A, coefficients, design), pseudo_moments(design)
    if n >= _PILOT_TIMES * _PILOT_ROWS and (start := _pilot_fit(x, seed, design, sloped)):
        point = point_at(start.A, start.coefficients, design)
        posterior.warm_up(point.A, design.rows @ point.coefficients)
        if goal is Goal.TEST:
            # So many samples hardly feel the prior, and the test can use the pilot's fit as it is.
            goal, prior, undecided = Goal.SCORES, float(p), False

    history: list[Iteration] = []
    progress, effort, damping = Progress(), Effort(n, p, posterior.sampled, goal), _FIRST_DAMPING
    while True:
        latent = latent_moments(point.A, point.gammas, design.counts, frame)
        # Far from the optimum, a rough interpolation steers as well as an exact one.
        far = history[-1].remaining / len(latent.total) if history else 0
        while design.error(latent.mean) > _INTERPOLATION * max(far, 1):
            design = design.finer()
            point, pseudo = point_at(point.A, point.coefficients, design), pseudo_moments(design)
            latent = latent_moments(point.A, point.gammas, design.counts, frame)
        gammas = design.rows @ point.coefficients
        given = posterior.condition(point.A, gammas, effort.records, effort.curved)
        kind = Products if p >= MANY_COMPONENTS and not effort.struggling else Information
        prior_mean = pseudo.mean if sloped else pseudo.mean[0]
        here = Evaluation(latent, given, design, frame, prior_mean, effort.hopeless)
        information: Local = kind(here, prior)
        # The prior is chosen from a quadratic approximation, which holds within sampling error.
        if undecided and information.decrement < information.size / 2:
            prior, undecided = round(Information.of(information).best_prior(), 1), False
            information = kind(here, prior)
            effort.new_objective()
        if effort.done(information):
            information = Information.of(information)
        progress(f"fitting {n} samples, iteration {len(history) + 1}")

        done = effort.done(information)
        # The last step is partly noise, and averaging with the point before it cancels some.
        length = max(1 - information.noise / (information.decrement + 1e-300), 0.5) if done else 1
        trial, damping = damped_step(point, information, damping, length)
        before, point = (point.A, point.coefficients[0]), trial.point
        history.append(Iteration(trial.gain, information.decrement, effort.draws))

        if not done:
            effort.adapt(information)
        problem = None if done else _problem(point, effort, len(history))
        if done or problem:
            problems = [] if done else [f"The fit did not converge: {problem}."]
            whole = Information.of(information)
            centre, slopes = point.coefficients[0], point.coefficients[1:]
            own = (coefficients[1:], pseudo) if sloped else None
            found = Estimate(point.A, centre, whole, done, history, problems, before, slopes, own)
            return found, point
        # On a large table, two sets of moments at once would be the peak of memory.
        del latent, given, here, information
        posterior.follow(trial.weights)


def _problem(point: Point, effort: Effort, iterations: int) -> str | None:
    if np.abs(point.A).max() > _RUNAWAY:
        return "its parameters grew without bound"
    if effort.exhausted:
        return f"its Monte Carlo error was still large with {effort.draws} draws a sample"
    if iterations == _MAX_ITERATIONS:
        return f"it was still moving after {_MAX_ITERATIONS} iterations"
    return None
