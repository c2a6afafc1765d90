import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from benchmarks.scenarios import scenario
from q2_rrfb import RRFB
from q2_rrfb.engine.distribution.moments import latent_moments, standard_frame
from q2_rrfb.engine.fitting.information import Evaluation, Information
from q2_rrfb.engine.fitting.newton import fit_newton, fit_regression
from q2_rrfb.engine.fitting.posterior import Posterior
from q2_rrfb.engine.fitting.rectified import regression_start
from q2_rrfb.engine.fitting.regressors import regressors
from q2_rrfb.engine.fitting.sandwich import Sandwich

A, GAMMA = np.array([[0.0, 1, 0], [1, 2, -1], [0, -1, 5]]), np.array([9.0, 3, 5])
# Four distinct rows of two centred covariates.
ROWS = np.array([[-1.0, -0.5], [1, -0.5], [-1, 0.5], [1, 0.5]])
B = np.array([[1.0, -1, 0], [0, 2, -1]])


def study(each, most_zeros=1):
    """Compositions and covariates. With one zero at most, the likelihood has no Monte Carlo error."""
    parts = [RRFB(A, GAMMA + row @ B).sample(2 * each, seed) for seed, row in enumerate(ROWS)]
    parts = [part[np.sum(part == 0, axis=1) <= most_zeros][:each] for part in parts]
    return np.vstack(parts), np.repeat(ROWS, each, axis=0)


def log_densities(compositions, A, coefficients):
    gammas = coefficients[0] + ROWS @ coefficients[1:]
    parts = zip(gammas, np.split(compositions, len(ROWS)), strict=True)
    return np.concatenate([RRFB(A, gamma).log_density(own) for gamma, own in parts])


def test_the_gradient_in_the_slopes_agrees_with_finite_differences():
    compositions, covariates = study(25)
    assert np.any(compositions == 0)
    at, x = np.vstack([GAMMA, B + 0.7]), np.sqrt(compositions)
    frame, design = standard_frame(A, GAMMA), regressors(len(x), covariates)
    latent = latent_moments(A, design.anchors @ at, design.counts, frame)
    given = Posterior(x, frame, 0).condition(A, design.rows @ at, 1, 1)
    information = Information(Evaluation(latent, given, design, frame, latent.mean), 0)
    gradient = information._slopes[0][3:9].reshape(2, 3) * frame.scale

    steps = 1e-4 * np.eye(9)[3:].reshape(6, 3, 3)
    rises = [
        np.sum(log_densities(compositions, A, at + h) - log_densities(compositions, A, at - h))
        for h in steps
    ]
    assert np.abs(gradient).max() > 1
    np.testing.assert_allclose(gradient.ravel(), np.array(rises) / 2e-4, atol=1e-4)


def test_errors_are_the_sandwich_of_numerical_derivatives():
    compositions, covariates = study(250)
    fitted = fit_regression(np.sqrt(compositions), 0, 0, covariates)
    upper = tuple(index[1:] for index in np.triu_indices(3))

    def each(values):
        change = np.zeros((3, 3))
        change[upper] = values[9:]
        return log_densities(compositions, fitted.A + change + change.T, values[:9].reshape(3, 3))

    at, steps = np.r_[fitted.gamma, fitted.slopes.ravel(), np.zeros(5)], 1e-3 * np.eye(14)
    centre, ups = each(at), np.array([each(at + h) for h in steps])
    scores, H = (ups - centre).T / 1e-3, np.zeros((14, 14))
    for i, j in zip(*np.triu_indices(14), strict=True):
        both = each(at + steps[i] + steps[j])
        H[i, j] = H[j, i] = -np.sum(both - ups[i] - ups[j] + centre) / 1e-6
    influence = np.linalg.solve(H, scores.T)[3:9]
    for subjects in np.arange(1000), np.arange(1000) // 2:
        totals = np.array([np.bincount(subjects, row) for row in influence])
        found = Sandwich(fitted, subjects).slope_errors().ravel()
        np.testing.assert_allclose(found, np.linalg.norm(totals, axis=1), rtol=0.02)


def test_copies_of_a_sample_add_nothing_once_the_subject_is_named():
    compositions, covariates = study(50)
    x, copies = np.sqrt(compositions), np.repeat(np.arange(200), 4)
    once = Sandwich(fit_regression(x, 0, 0, covariates), np.arange(200))
    fitted = fit_regression(x[copies], 0, 0, covariates[copies])
    named, unnamed = Sandwich(fitted, copies), Sandwich(fitted, np.arange(800))
    np.testing.assert_allclose(named.slope_errors(), once.slope_errors(), rtol=0.01)
    np.testing.assert_allclose(unnamed.slope_errors(), once.slope_errors() / 2, rtol=0.06)
    np.testing.assert_allclose(
        named.test(np.array([1]))[:3], once.test(np.array([1]))[:3], rtol=0.02
    )


def test_degrees_of_freedom_are_those_of_the_t_tests():
    x, group = np.sqrt(study(10)[0]), np.arange(40) < 20
    fitted = fit_regression(x, 3, 0, group[:, None] - 0.5)
    slope, mean = np.array([[0.0, 1]]), np.array([[1.0, 0.5]])
    assert Sandwich(fitted, np.arange(40)).df(slope) == pytest.approx(38)
    assert Sandwich(fitted, np.arange(40)).df(mean) == pytest.approx(19)
    assert Sandwich(fitted, np.arange(40) // 5).df(slope) == pytest.approx(6)
    assert Sandwich(fitted, np.arange(40) % 20).df(slope) == pytest.approx(19)
    assert np.isnan(Sandwich(fitted, group.astype(int)).df(slope))


def test_a_strong_prior_does_not_pull_the_slopes_to_zero():
    compositions, covariates = study(100)
    x = np.sqrt(compositions)
    free = fit_regression(x, 0, 0, covariates).slopes
    kept, pulled = (
        np.sum(fit(x, 400, 0, covariates).slopes * free) / np.sum(free**2)
        for fit in (fit_regression, fit_newton)
    )
    assert pulled < 0.6 and 0.8 < kept < 1.2


def test_the_test_is_not_inflated_by_a_strong_prior():
    """The prior follows the same noise as the data, and would count it twice."""
    model, covariate = scenario(3, 2), np.resize([-0.5, 0.5], 120)[:, None]
    fits = [fit_regression(np.sqrt(model.sample(120, k)), 120, 0, covariate) for k in range(30)]
    tests = [Sandwich(each, np.arange(120)).test(np.array([0])) for each in fits]
    assert 0.6 < np.mean([test.statistic for test in tests]) < 1.4


def test_the_start_is_the_tobit_regression():
    random = np.random.RandomState(0)
    c = np.column_stack([np.ones(2000), random.standard_normal(2000)])
    y = np.maximum(c @ [0.1, 0.2] + 0.3 * random.standard_normal(2000), 0)

    def loss(v):
        law = stats.norm(c @ v[:2], np.exp(v[2]))
        return -np.sum(np.where(y > 0, law.logpdf(y), law.logcdf(0)))

    best = minimize(loss, [0, 0, -1]).x
    A, coefficients = regression_start(y[:, None], c)
    np.testing.assert_allclose(coefficients[:, 0] / (2 * A[0, 0]), best[:2], atol=1e-3)
    assert (2 * A[0, 0]) ** -0.5 == pytest.approx(np.exp(best[2]), rel=3e-3)


def test_a_group_that_lacks_a_taxon_has_it_in_about_half_a_sample():
    second = np.arange(200) >= 100
    y = np.where(second, np.random.RandomState(0).uniform(0.1, 0.5, 200), 0)
    A, coefficients = regression_start(y[:, None], np.column_stack([np.ones(200), second]))
    assert 100 * stats.norm.cdf(coefficients[0, 0] / np.sqrt(2 * A[0, 0])) == pytest.approx(
        0.5, abs=0.1
    )
