import numpy as np
import pytest

from q2_rrfb.engine.distribution import chains
from q2_rrfb.engine.distribution.moments import Frame, statistic
from q2_rrfb.engine.fitting.posterior import Posterior

A = np.array([[0, 1, -2], [1, 4, 1.5], [-2, 1.5, 7]])
GAMMA = np.array([3.0, 1.0, -2.0])
FRAME = Frame(np.array([0.7, -0.2, -0.3]), np.array([0.2, 0.3, 0.2]))


def vertex_moments():
    """Mean and covariance of t over the octant behind (1, 0, 0), by quadrature."""
    nodes, rule = np.polynomial.legendre.leggauss(80)
    polar, turn = np.meshgrid(*[(nodes + 1) * np.pi / 4] * 2)
    z = np.stack([np.cos(polar), -np.sin(polar) * np.cos(turn), -np.sin(polar) * np.sin(turn)])
    z = z.reshape(3, -1)
    weights = (np.outer(rule, rule) * np.sin(polar)).ravel()
    weights *= np.exp(GAMMA @ z - np.sum(z * (A @ z), axis=0))
    t = statistic(z, FRAME)
    return np.average(t, axis=1, weights=weights), np.cov(t, aweights=weights, ddof=0)


def conditioned(n, records, curved):
    """n rows at the vertex, then one without zeros, as every component must occur."""
    x = np.vstack([np.tile([1.0, 0, 0], (n, 1)), np.full(3, 3**-0.5)])
    posterior, gammas = Posterior(x, FRAME, 0), np.tile(GAMMA, (n + 1, 1))
    for _ in range(4):
        posterior.warm_up(A, gammas)
    return posterior.condition(A, gammas, records, curved)


# Both sizes of block; one record, where a biased covariance would show; covariances from a few.
@pytest.mark.parametrize(("n", "records", "curved"), [(300, 6, 6), (4000, 1, 1), (1000, 7, 2)])
def test_chain_moments_equal_quadrature(n, records, curved):
    mean, covariance = vertex_moments()
    found, spread = conditioned(n, records, curved), np.sqrt(np.diag(covariance))
    gamma_rows, total = found.covariances()
    np.testing.assert_allclose((found.mean[:n].mean(axis=0) - mean) / spread, 0, atol=0.015)
    scale = np.outer(spread, spread)
    np.testing.assert_allclose(total / n / scale, covariance / scale, atol=0.04)
    assert np.trace(total[:3, :3] / n / scale[:3, :3]) == pytest.approx(3, rel=0.012)
    np.testing.assert_allclose(gamma_rows.sum(axis=0), total[:3], atol=1e-8)


@pytest.mark.parametrize(("records", "curved"), [(1, 1), (5, 2)])
def test_errors_match_the_spread_of_identical_rows_and_beat_independent_draws(records, curved):
    given = conditioned(2000, records, curved)
    variance = given.mean[:-1].var(axis=0)
    np.testing.assert_allclose(np.sum(given.errors**2, axis=0).mean(axis=0), variance, rtol=0.15)
    independent = np.diag(vertex_moments()[1]) / (records * chains.CHAINS)
    assert np.mean(variance[1:3] / independent[1:3]) < 0.9


def test_resampling_gives_each_chain_its_due_within_its_own_row():
    random = np.random.RandomState(0)
    weights = random.exponential(size=(64, chains.CHAINS)) ** 3
    weights[:5] = 1
    parents = chains.resample(weights, 32, random)
    children = np.concatenate([np.bincount(block.ravel(), minlength=1024) for block in parents])
    due = chains.CHAINS * weights / weights.sum(axis=1, keepdims=True)
    assert np.abs(children - due.ravel()).max() < 1
    assert np.all(parents // chains.CHAINS == np.arange(32)[:, None])
