import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import minimize

from benchmarks.accuracy import harsh_table
from benchmarks.scenarios import scenario
from q2_rrfb import RRFB
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import observed
from q2_rrfb.engine.distribution.moments import mean_and_second_moment
from q2_rrfb.engine.fitting import newton, products, regressors
from q2_rrfb.engine.fitting.diagonal import censored_normal, fit_diagonal
from q2_rrfb.engine.fitting.information import Information
from q2_rrfb.engine.fitting.mcem import fit_mcem
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.fitting.rectified import diagonal_start, matching_normals
from q2_rrfb.engine.statistics.score import PooledScore

from ...helpers import oracle


def log_likelihood(fit, compositions):
    return RRFB(fit.A, fit.gamma).log_density(compositions).sum()


@pytest.mark.parametrize("prior", [0, 7])
def test_without_zeros_the_fit_matches_the_moments(prior):
    x = np.sqrt(RRFB(np.diag([0, 5, 20]), [40, 50, 60]).sample(80))
    assert x.min() > 0
    fit = fit_newton(x, prior, 0)
    pseudo = mean_and_second_moment(*diagonal_start(x))
    assert fit.converged
    for fitted, total, extra in zip(
        mean_and_second_moment(fit.A, fit.gamma), (x.sum(0), x.T @ x), pseudo, strict=True
    ):
        np.testing.assert_allclose(fitted, (total + prior * extra) / (80 + prior), atol=1e-7)


def test_with_zeros_the_fit_is_the_optimum_that_a_generic_optimiser_finds():
    compositions = RRFB([[0, 1], [1, 2]], [2, 1.5]).sample(150)
    assert 0.2 < np.mean(compositions.min(axis=1) == 0) < 0.8

    def loss(v):
        return -RRFB([[0, v[0]], [v[0], v[1]]], v[2:]).log_density(compositions).sum()

    best = minimize(loss, [1, 2, 2, 1.5])
    assert log_likelihood(fit_newton(np.sqrt(compositions), 0, 0), compositions) == pytest.approx(
        -best.fun, abs=1e-3
    )


def test_mcem_and_newton_reach_the_same_optimum():
    compositions = scenario(3, 3).sample(300)
    slow, fast = fit_mcem(np.sqrt(compositions), 0, 0), fit_newton(np.sqrt(compositions), 0, 0)
    assert slow.converged and fast.converged and not slow.problems
    assert log_likelihood(slow, compositions) == pytest.approx(
        log_likelihood(fast, compositions), abs=0.1
    )
    assert slow.information.decrement < 0.1
    assert 0 < fast.monte_carlo_error < 0.15


def test_mcem_warns_when_its_weights_collapse(monkeypatch):
    monkeypatch.setattr("q2_rrfb.engine.fitting.mcem._MAX_ITERATIONS", 3)
    (case,) = (each.values[0] for each in oracle("normalizer") if each.id == "real fit 5 (p=10)")
    compositions = RRFB(case["A"], case["gamma"]).sample(40)
    fit = fit_mcem(np.sqrt(compositions[:, compositions.any(axis=0)]), 10, 0)
    assert not fit.converged
    assert "did not converge" in fit.problems[0]
    assert "collapsed" in fit.problems[1] and "'newton'" in fit.problems[1]


def test_a_fit_that_runs_out_of_iterations_says_so(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ITERATIONS", 1)
    fit = fit_newton(np.sqrt(scenario(3, 2).sample(100)), 1, 0)
    assert not fit.converged and "did not converge" in fit.problems[0]


def test_starting_from_a_subsample_reaches_the_same_optimum(monkeypatch):
    x = np.sqrt(RRFB([[0, 1], [1, 2]], [2, 1.5]).sample(300))
    direct = fit_newton(x, 2, 0)
    monkeypatch.setattr(newton, "_PILOT_ROWS", 60)
    piloted = fit_newton(x, 2, 0)
    assert piloted.history[0].remaining != direct.history[0].remaining
    np.testing.assert_allclose(piloted.gamma, direct.gamma, atol=2e-3)


def test_covariates_move_gamma_and_leave_no_score():
    compositions = np.vstack(
        [scenario(3, 3, d).sample(400, seed) for seed, d in enumerate((-1.5, 1.5))]
    )
    covariate = np.repeat([-1.0, 1.0], 400)
    plain, adjusted = (
        fit_newton(np.sqrt(compositions), 0, 0, c) for c in (None, covariate[:, None])
    )
    assert adjusted.converged
    assert np.abs(covariate @ plain.information.scores().gamma).max() > 100
    assert np.abs(covariate @ adjusted.information.scores().gamma).max() < 5
    np.testing.assert_allclose(adjusted.gamma, scenario(3, 3).gamma, atol=1.5)


def test_the_prior_is_weaker_where_the_diagonal_model_is_wrong():
    A = 40 * np.outer([1, -1, 0, 0, 0], [1, -1, 0, 0, 0])
    priors = [
        fit_newton(np.sqrt(RRFB(each, np.full(5, 9)).sample(200)), None, 0).information.prior
        for each in (A, np.diag(np.arange(5)))
    ]
    assert 5 <= priors[0] < priors[1] / 3


def test_rectified_and_censored_normals_are_recovered():
    mean, sd = np.array([-0.5, 0.2, 3.0]), np.array([1, 0.4, 0.1])
    x = np.maximum(mean + sd * stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000)[:, None], 0)
    np.testing.assert_allclose(matching_normals(x), [mean, sd], atol=2e-3)
    fitted = censored_normal(np.sum(x == 0, 0), np.sum(x > 0, 0), x.sum(0), np.sum(x * x, 0))
    np.testing.assert_allclose(fitted, [mean, sd], atol=2e-3)


def test_diagonal_fit_recovers_a_model_with_many_features():
    random, p = np.random.RandomState(0), 200
    mean, sd = random.uniform(-0.8, 1.5, p), random.uniform(0.5, 1.5, p)
    mean, sd = np.array([mean, sd]) / np.sqrt(np.sum(mean**2 + sd**2))
    truth = RRFB(np.diag(0.5 / sd**2), mean / sd**2)
    fit = fit_diagonal(sparse.csr_matrix(np.sqrt(truth.sample(3000))))
    assert fit.converged
    assert np.sqrt(np.mean(((fit.mean - mean) / sd) ** 2)) < 0.05
    assert np.sqrt(np.mean((fit.sd / sd - 1) ** 2)) < 0.05
    latent = np.outer(fit.shrink, fit.below) + fit.seen.toarray()
    np.testing.assert_allclose(latent.mean(axis=0), fit.mean, atol=0.002)


def shifted_by(covariates, slope):
    random = np.random.RandomState(0)
    latent = np.array([0.8, 0.5, 0.2, 0.1]) + 0.15 * random.standard_normal((len(covariates), 4))
    x = np.maximum(
        latent + slope * covariates @ random.standard_normal((covariates.shape[1], 4)), 0
    )
    x[:, 0] += 0.05
    return x / np.linalg.norm(x, axis=1, keepdims=True)


@pytest.mark.parametrize(("columns", "slope"), [(1, 0.05), (3, 0.03), (1, 0.4)])
def test_interpolating_between_anchors_gives_the_exact_fit(monkeypatch, columns, slope):
    covariates = np.random.RandomState(1).exponential(size=(400, columns))
    covariates[:, 2:] = covariates[:, 2:] > 1
    covariates -= covariates.mean(axis=0)
    x = shifted_by(covariates, slope)
    assert len(regressors.regressors(400, covariates).anchors) < 70
    fast = fit_newton(x, 4, 0, covariates)
    monkeypatch.setattr(regressors, "_MOST_CELLS", 0)
    exact = fit_newton(x, 4, 0, covariates)
    assert fast.converged and exact.converged
    ours, theirs = (each.information.scores().gamma for each in (fast, exact))
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.05 * theirs.std()
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.01)


@pytest.mark.parametrize("zeros", [True, False])
def test_steps_from_products_equal_those_from_the_matrix(monkeypatch, zeros):
    monkeypatch.setattr(newton, "MANY_COMPONENTS", 3)
    monkeypatch.setattr(products, "_TOLERANCE", 1e-10)
    model = scenario(5, 3) if zeros else RRFB(np.diag([0, 5, 20]), [40, 50, 60])
    covariate = np.arange(300)[:, None] % 3 - 1.0
    fit = fit_newton(np.sqrt(model.sample(300)), 10, 0, covariate)
    # Another prior puts the gradient far from zero.
    whole, light = (kind(fit.information.here, 30) for kind in (Information, products.Products))
    assert fit.converged and light.decrement == pytest.approx(whole.decrement, rel=0.03)
    gap = np.linalg.lstsq(whole.basis, light.step(0.1) - whole.step(0.1), rcond=None)[0]
    assert gap @ gap < 0.003 * np.sum((whole.gradient / (whole.shares + 0.1)) ** 2)


@pytest.mark.parametrize("index", [15, 16, 21, 29, 37, 48])
def test_tables_whose_scores_are_noise_in_some_direction_converge(index):
    compositions = harsh_table(index)
    fit = fit_newton(np.sqrt(compositions[:, compositions.any(axis=0)]), None, 0)
    steady = fit.information.scores().steady
    assert fit.converged and steady.shape[1] < len(steady)


def test_the_statistic_of_repeated_rows_does_not_hang_on_the_seed():
    x, design = (
        np.eye(3)[[0, 0, 0, 0, 1, 2, 0, 1, 1, 2, 2, 1] * 2],
        Design.independent(np.arange(24) % 12 // 6),
    )
    tests = [PooledScore(fit_newton(x, 3, seed).information.scores(), design) for seed in range(3)]
    expected = stats.chi2_contingency([[8, 2, 2], [2, 6, 4]])[0] * 23 / 24
    for test in tests:
        assert test.df == 2 and test(observed(design))[0] == pytest.approx(expected, rel=0.03)


def test_samples_that_hardly_differ_converge():
    random = np.random.RandomState(2)
    x = np.sqrt(random.dirichlet(1e5 * random.dirichlet(np.ones(10)), 60))
    fit = fit_newton(x, 1, 0)
    mean = mean_and_second_moment(fit.A, fit.gamma)[0]
    assert fit.converged and np.abs((mean - x.mean(axis=0)) / x.std(axis=0)).max() < 0.05
