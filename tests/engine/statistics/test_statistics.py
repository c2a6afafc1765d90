from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import pdist, squareform

from benchmarks.scenarios import scenario
from q2_rrfb import RRFB
from q2_rrfb.engine.depth import reads as depth
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import observed
from q2_rrfb.engine.distribution.moments import latent_moments, standard_frame
from q2_rrfb.engine.fitting.information import Evaluation, Information
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.fitting.posterior import Posterior
from q2_rrfb.engine.fitting.regressors import regressors
from q2_rrfb.engine.runtime import stream
from q2_rrfb.engine.statistics import effects, permanova
from q2_rrfb.engine.statistics.dispersion import Dispersion
from q2_rrfb.engine.statistics.ridge import Ridge
from q2_rrfb.engine.statistics.score import PooledScore, SandwichScore, score_statistic
from q2_rrfb.engine.statistics.views import View

from ..design.test_permutation import paired


def value(statistic, design):
    return statistic(observed(design))[0]


@pytest.mark.parametrize("clustered", [False, True])
def test_sandwich_equals_the_papers_formula_by_finite_differences(clustered):
    compositions = scenario(3, 1).sample(90, 1)
    compositions = compositions[np.sum(compositions == 0, axis=1) < 2][:70]
    sign = np.where(np.arange(70) % 5 < 2, 1, -1) if not clustered else np.tile([-1, 1], 35)
    design = paired(35) if clustered else Design.independent((sign > 0) * 1)
    fit = fit_newton(np.sqrt(compositions), 0, 0)

    def densities(step):
        """psi, gamma, then five free entries of A."""
        dA = np.zeros((3, 3))
        dA[np.triu_indices(3)] = [0, *step[6:]]
        result = np.empty(70)
        for side in -1, 1:
            model = RRFB(fit.A + dA + dA.T, fit.gamma + step[3:6] + side * step[:3])
            result[sign == side] = model.log_density(compositions[sign == side])
        return result

    steps = 2e-3 * np.eye(11)
    s = np.array([densities(h) - densities(-h) for h in steps]).T / 4e-3
    H = np.zeros((11, 11))
    for i, j in zip(*np.triu_indices(11), strict=True):
        total = sum(
            a * b * densities(a * steps[i] + b * steps[j]).sum() for a in (1, -1) for b in (1, -1)
        )
        H[i, j] = H[j, i] = total / 16e-6
    e = s[:, :3] - s[:, 3:] @ np.linalg.solve(H[3:, 3:], H[3:, :3])
    e = e[::2] + e[1::2] if clustered else e
    expected = e.sum(0) @ np.linalg.solve(e.T @ e, e.sum(0))
    assert value(SandwichScore(fit.information.scores(), design), design) == pytest.approx(
        expected, rel=3e-3
    )


def test_without_zeros_the_pooled_form_is_hotellings_t_squared():
    x = np.sqrt(RRFB(np.diag([0, 5, 20]), [40, 50, 60]).sample(30))
    design = Design.independent((np.arange(30) < 12) * 1)
    gap = x[:12].mean(0) - x[12:].mean(0)
    within = (11 * np.cov(x[:12].T) + 17 * np.cov(x[12:].T)) / 28
    hotelling = 12 * 18 / 30 * gap @ np.linalg.solve(within, gap)
    pooled = PooledScore(fit_newton(x, 3, 0).information.scores(), design)
    assert value(pooled, design) == pytest.approx(29 * hotelling / (28 + hotelling))


@pytest.mark.parametrize(
    ("groups", "form"),
    [
        (np.arange(20) % 2, "sandwich"),
        (np.arange(20) < 2, "pooled"),
        (np.arange(20) % 3, "pooled"),
        (np.arange(5) % 2, "shrunken"),
    ],
)
def test_the_form_follows_the_design(groups, form):
    scores = fit_newton(np.sqrt(scenario(3, 1).sample(len(groups))), 3, 0).information.scores()
    assert score_statistic(scores, Design.independent(groups * 1)).form == form


@pytest.mark.parametrize("form", [SandwichScore, PooledScore])
def test_stated_monte_carlo_error_matches_the_spread_over_seeds(form):
    x = np.sqrt(np.vstack([scenario(5, 3).sample(40), scenario(5, 3, 2.0).sample(40, 1)]))
    design, values, errors = Design.independent(np.arange(80) // 40), [], []
    for seed in range(10):
        information = fit_newton(x, 5, seed).information
        statistic = form(information.scores(), design)
        values.append(value(statistic, design))
        errors.append(statistic.monte_carlo_error(information.drift))
    assert errors[-1] > statistic.monte_carlo_error(0)
    assert 0.4 < np.std(values, ddof=1) / np.mean(errors) < 2.5
    assert np.std(values) < 0.05 * max(np.mean(values), 5)


def test_stated_error_counts_the_noise_in_the_information():
    x = np.sqrt(np.vstack([scenario(5, 3).sample(30), scenario(5, 3, 4.0).sample(30, 1)]))
    design, fit = Design.independent(np.arange(60) // 30), fit_newton(x, 10, 0)
    A, gamma = fit.A, fit.gamma
    frame, gammas, columns = standard_frame(A, gamma), np.tile(gamma, (60, 1)), regressors(60)
    latent = latent_moments(A, gamma[None], columns.counts, frame)
    posterior = Posterior(x, frame, 0)
    posterior.warm_up(A, gammas)
    means, values, errors = posterior.condition(A, gammas, 16, 1).mean, [], []
    for _ in range(100):
        # With the means held fixed, only the covariances differ between runs.
        given = posterior.condition(A, gammas, 1, 1)
        given = given._replace(mean=means, errors=0 * given.errors)
        information = Information(Evaluation(latent, given, columns, frame, latent.mean[0]), 10)
        statistic = SandwichScore(information.scores(), design)
        values.append(value(statistic, design))
        errors.append(statistic.monte_carlo_error(0))
    # The formula takes the draws to be independent, and stratified ones do better than that.
    assert 0.5 < np.std(values) / np.sqrt(np.mean(np.square(errors))) < 1.1


def test_bray_curtis_on_a_wide_sparse_table_equals_the_definition():
    random, n = np.random.RandomState(0), 300
    table = random.gamma(1, size=(n, 400)) * (
        random.random_sample((n, 400)) < 3 / np.arange(1, 401)
    )
    shares, groups = table / table.sum(axis=1, keepdims=True), np.arange(n) % 3
    design = Design.independent(groups)
    for test, distances in [
        (permanova.bray_curtis, pdist(shares, "braycurtis")),
        (permanova.jaccard, pdist(shares > 0, "jaccard")),
        (permanova.hellinger, pdist(np.sqrt(shares))),
    ]:
        squares = squareform(distances**2)
        total, within = squares.sum() / 2 / n, squares[groups[:, None] == groups].sum() / 2 / 100
        ours = test(sparse.csr_matrix(shares), design)
        assert value(ours, design) == pytest.approx((total - within) / 2 / (within / (n - 3)))
        assert ours.r_squared == pytest.approx(1 - within / total)


@pytest.mark.parametrize("features", [8, 200])
def test_aitchison_equals_the_definition_on_tall_and_wide_tables(features):
    random, groups = np.random.RandomState(0), np.arange(30) % 2
    counts = random.poisson(random.lognormal(1, 1, (30, 1)), (30, features)).astype(float)
    clr = np.log1p(counts) - np.log1p(counts).mean(axis=1, keepdims=True)
    total = np.sum((clr - clr.mean(axis=0)) ** 2)
    between = 30 / 4 * np.sum((clr[::2].mean(axis=0) - clr[1::2].mean(axis=0)) ** 2)
    design = Design.independent(groups)
    ours = permanova.aitchison(sparse.csr_matrix(counts), design)
    assert value(ours, design) == pytest.approx(28 * between / (total - between))


@pytest.mark.parametrize("features", [6, 50])
@pytest.mark.parametrize("standardise", [False, True])
def test_the_ridge_equals_its_definition(features, standardise):
    design = Design.independent((np.arange(20) < 7) * 1)
    values = np.random.RandomState(0).gamma(1, np.arange(1, features + 1), (20, features))
    z = stats.zscore(values) if standardise else values - values.mean(axis=0)
    kernel, x = z @ z.T, stats.zscore(design.predictor[:, 0]) / 20**0.5
    spectrum = np.linalg.eigvalsh(kernel)
    hat = kernel @ np.linalg.inv(kernel + 3 * spectrum[spectrum > 1e-8].mean() * np.eye(20))
    expected = x @ hat @ x - x**2 @ np.diag(hat) * 20 / 19
    assert value(
        Ridge(View(sparse.csr_matrix(values)), design, standardise, 3), design
    ) == pytest.approx(expected)


def test_intervals_are_welchs_and_the_paired_t_tests():
    values = np.random.RandomState(0).standard_normal(30) * np.tile([1, 3], 15)
    change, low, high = np.ravel(effects.Slope(paired(15), 0).interval(values[:, None]))
    np.testing.assert_allclose(
        [low, high], stats.ttest_rel(values[1::2], values[::2]).confidence_interval()
    )
    change, low, _ = np.ravel(
        effects.Slope(Design.independent(np.arange(30) % 2), 0).interval(values[:, None])
    )
    welch = stats.ttest_ind(values[1::2], values[::2], equal_var=False)[0]
    assert change / (change - low) * stats.t.ppf(0.975, 28) == pytest.approx(welch)


@pytest.mark.parametrize("shift", [0, 0.8])
@pytest.mark.parametrize("clustered", [False, True])
def test_effect_size_is_unbiased_and_covered(shift, clustered):
    random, groups, results = np.random.RandomState(0), np.arange(40) // 20, []
    design = Design.independent(groups)
    if clustered:
        design = replace(design, subjects=np.arange(40) // 2, together=np.arange(40) // 2)
    for _ in range(150):
        values = random.standard_normal((40, 8))[design.subjects] + shift * groups[:, None]
        results.append(effects.Regression(values, design).explained_share())
    estimate, low, high = np.array(results).T
    truth = shift**2 / (4 + shift**2)
    assert estimate.mean() == pytest.approx(truth, abs=0.012)
    assert np.mean((low <= truth) & (truth <= high)) > 0.9


def test_dispersion_is_anova_on_distances_from_group_centres():
    x, groups = np.sqrt(scenario(3, 1).sample(30)), np.repeat([0, 1, 2], [5, 10, 15])
    parts = [x[groups == g] for g in range(3)]
    distances = [
        np.linalg.norm(y - y.mean(axis=0), axis=1) / np.sqrt(1 - 1 / len(y)) for y in parts
    ]
    design = Design.independent(groups)
    assert value(Dispersion(x, design), design) == pytest.approx(stats.f_oneway(*distances)[0])


def test_angle_between_mean_directions():
    x, groups = np.sqrt(scenario(3, 1).sample(25)), (np.arange(25) < 9) * 1
    design, (a, b) = Design.independent(groups), (x[groups == g].mean(axis=0) for g in (0, 1))
    expected = np.degrees(np.arccos(a @ b / np.linalg.norm(a) / np.linalg.norm(b)))
    assert value(effects.widest_angle(x, design, np.array([[0], [1]])), design) == pytest.approx(
        expected
    )
    np.testing.assert_allclose(
        effects.contrast_projection(x, design), (x - x.mean(0)) @ (b - a) / np.linalg.norm(b - a)
    )


def test_rarefaction_is_hypergeometric():
    counts = np.array([50, 0, 30, 15, 5])
    even = depth.rarefy(
        sparse.csr_matrix(np.tile(counts, (4000, 1)) * 1.0), 40, stream(0, "")
    ).toarray()
    assert set(even.sum(axis=1)) == {40} and np.all(even <= counts)
    np.testing.assert_allclose(even.mean(axis=0), 0.4 * counts, atol=0.15)
    np.testing.assert_allclose(even.var(axis=0), stats.hypergeom.var(100, counts, 40), rtol=0.1)


def test_a_failed_sample_is_judged_by_its_own_group_and_cuts_nobody():
    groups, depths = np.arange(30) // 10, np.full(30, 9000.0)
    depths[[0, 10, 20]] = 20, 30, 40
    np.testing.assert_array_equal(depth.matched_depths(depths, groups, 0 * groups), depths)
    trend, depths = np.linspace(-1, 1, 10)[:, None], depths[:10]
    np.testing.assert_array_equal(depth.without_trend(depths, trend, np.ones(10)), depths)


def test_depth_is_recovered_only_from_real_multiples():
    random = np.random.RandomState(0)
    counts = random.geometric(0.01, (50, 30)) + 6.0
    shares = counts / counts.sum(axis=1, keepdims=True)
    for saved in shares, 100 * shares, np.vectorize(lambda share: float(f"{share:.7g}"))(shares):
        np.testing.assert_array_equal(
            depth.recover_depths(sparse.csr_matrix(saved)), counts.sum(axis=1)
        )
    assert np.isnan(
        depth.recover_depths(sparse.csr_matrix(random.dirichlet(np.ones(10), 200)))
    ).all()


def test_jaccard_between_kinds_of_sample_equals_that_between_samples():
    random, place = np.random.RandomState(0), np.arange(600)
    present = np.column_stack([np.ones(600), random.random_sample((600, 5)) < 0.5])
    design = Design((place % 2.0)[:, None], random.standard_normal((600, 1)), place % 3, place)
    ours = permanova.jaccard(sparse.csr_matrix(present), design)
    direct = permanova.given(squareform(pdist(present > 0, "jaccard")), design)
    assert value(ours, design) == pytest.approx(value(direct, design))
    assert ours.r_squared == pytest.approx(direct.r_squared)
