import numpy as np
import pytest

from benchmarks.scenarios import scenario
from q2_rrfb import RRFB
from q2_rrfb.engine.distribution import weighted
from q2_rrfb.engine.distribution.density import log_density_and_mean
from q2_rrfb.engine.distribution.moments import mean_and_second_moment
from q2_rrfb.engine.distribution.sampling import rectify

from ...helpers import oracle

DRAWS = 40_000


def points(A, gamma):
    normals = np.random.RandomState(0).standard_normal((1, len(gamma), DRAWS))
    (z,), (weights,) = weighted.weighted_points(A, gamma[None], normals)
    return z, weights


@pytest.mark.parametrize("case", oracle("normalizer"))
def test_weighted_points_have_the_shares_and_zeros_of_exact_draws(case):
    z, weights = points(case["A"], case["gamma"])
    shares, exact = rectify(z.T), RRFB(case["A"], case["gamma"]).sample(DRAWS)
    error = np.sqrt(weights @ weights + 1 / DRAWS)
    for ours, theirs in (shares, exact), (shares == 0, exact == 0):
        gaps = np.abs(weights @ ours - theirs.mean(axis=0))
        assert np.all(gaps <= 4.5 * error * theirs.std(axis=0) + 1e-4)


@pytest.mark.parametrize("least", [0.02, 2], ids=["weighted", "exact instead"])
def test_points_have_the_moments_that_the_normaliser_gives(monkeypatch, least):
    monkeypatch.setattr(weighted, "_LEAST_EFFECTIVE", least)
    model = scenario(5, 1)
    z, weights = points(model.A, model.gamma)
    first, second = mean_and_second_moment(model.A, model.gamma)
    np.testing.assert_allclose(z @ weights, first, atol=0.006)
    np.testing.assert_allclose((z * weights) @ z.T, second, atol=0.006)


def test_each_row_of_a_table_follows_its_own_gamma():
    models = scenario(3, 1), RRFB(scenario(3, 1).A, [8, -1, 4])
    gammas = np.array([models[row % 2].gamma for row in range(200)])
    tables = weighted.draw_tables(models[0].A, gammas, 100, np.random.RandomState(0))
    np.testing.assert_allclose(tables.sum(axis=2), 1)
    for start, model in enumerate(models):
        own, exact = tables[:, start::2], model.sample(DRAWS)
        np.testing.assert_allclose(own.mean(axis=(0, 1)), exact.mean(axis=0), atol=0.02)
        np.testing.assert_allclose(own.mean(axis=1).std(axis=0), exact.std(axis=0) / 10, rtol=0.25)


def test_densities_with_a_gamma_for_each_row_are_those_of_each_model():
    compositions = np.array([[0.5, 0.3, 0.2], [0.6, 0, 0.4], [0, 1, 0]] * 2)
    A, gammas = scenario(3, 1).A, np.repeat([[1.0, 2, 4], [5, -1, 0]], 3, axis=0)
    found = log_density_and_mean(np.sqrt(compositions), A, gammas, budget=1 << 14)[0]
    alone = np.concatenate([RRFB(A, gamma).log_density(compositions[:3]) for gamma in gammas[::3]])
    np.testing.assert_allclose(found[[0, 1, 3, 4]], alone[[0, 1, 3, 4]], atol=1e-9)
    np.testing.assert_allclose(found, alone, atol=0.05)
