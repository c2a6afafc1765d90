import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import gamma as gamma_function
from scipy.special import gammaln, hyp1f1, iv, ive
from scipy.stats import ortho_group

from benchmarks.scenarios import scenario
from q2_rrfb.engine.distribution.moments import (
    latent_moments,
    mean_and_second_moment,
    standard_frame,
    statistic,
)
from q2_rrfb.engine.distribution.normalizer import contour, log_normalizer
from q2_rrfb.engine.runtime import float64

from ...helpers import oracle


@pytest.mark.parametrize("case", oracle("normalizer"))
def test_oracle(case):
    assert log_normalizer(case["A"], case["gamma"]) == pytest.approx(case["log_c"], rel=1e-10)
    mean, second = mean_and_second_moment(case["A"], case["gamma"])
    np.testing.assert_allclose(mean, case["mean"], atol=1e-9)
    assert np.trace(second) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("p", [2, 3, 10, 200])
@pytest.mark.parametrize("kappa", [8, 300, 1e5])
def test_von_mises_fisher(p, kappa):
    gamma, order = np.full(p, kappa / p**0.5), p / 2 - 1
    exact = p / 2 * np.log(2 * np.pi) + np.log(ive(order, kappa)) + kappa - order * np.log(kappa)
    assert log_normalizer(np.zeros((p, p)), gamma) == pytest.approx(exact, rel=1e-10)
    length = np.linalg.norm(mean_and_second_moment(np.zeros((p, p)), gamma)[0])
    assert length == pytest.approx(ive(p / 2, kappa) / ive(order, kappa), rel=1e-9)


@pytest.mark.parametrize(("p", "tied", "value"), [(3, 1, 7.0), (5, 2, 40.0), (10, 4, -12.0)])
def test_bingham_is_kummers_function(p, tied, value):
    exact = np.log(2 * hyp1f1(tied / 2, p / 2, -value)) + p / 2 * np.log(np.pi) - gammaln(p / 2)
    A = np.diag(value * (np.arange(p) < tied))
    assert log_normalizer(A, np.zeros(p)) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(("kappa", "beta"), [(5, 1), (40, 15), (10, 8)])
def test_kent_series(kappa, beta):
    j = np.arange(60.0)
    terms = gamma_function(j + 0.5) / gamma_function(j + 1) * beta ** (2 * j)
    series = 2 * np.pi * np.sum(terms * (kappa / 2) ** (-2 * j - 0.5) * iv(2 * j + 0.5, kappa))
    ours = log_normalizer(np.diag([0.0, -beta, beta]), np.array([kappa, 0.0, 0]))
    assert ours == pytest.approx(np.log(series), rel=1e-10)


def test_rotation_changes_nothing_and_a_shift_only_scales():
    model, Q = scenario(5, 2), ortho_group.rvs(5, random_state=0)
    moved = log_normalizer(Q @ model.A @ Q.T + 5 * np.eye(5), Q @ model.gamma)
    assert moved + 5 == pytest.approx(model.log_normalizer, rel=1e-11)


def test_moments_equal_derivatives_of_log_c():
    model = scenario(3, 1)
    frame, d = standard_frame(model.A, model.gamma), 9
    dA, dgamma, constant = map(
        np.array, zip(*(frame.natural(e[None, :3], e[3:]) for e in np.eye(d)), strict=True)
    )

    def log_c(step):
        values, Q = jnp.linalg.eigh(model.A + jnp.tensordot(step, dA, 1))
        return (
            contour(values, (model.gamma + step @ dgamma[:, 0]) @ Q).log_c + step @ constant[:, 0]
        )

    with float64():
        slope, curvature = (
            np.array(jax.jit(f(log_c))(np.zeros(d))) for f in (jax.grad, jax.hessian)
        )
    moments = latent_moments(model.A, model.gamma[None], np.ones(1), frame)
    np.testing.assert_allclose(moments.mean[0], slope, atol=1e-9)
    np.testing.assert_allclose(moments.total, curvature, atol=1e-8)
    np.testing.assert_allclose(moments.gamma_rows[0], curvature[:3], atol=1e-8)
    z = np.random.RandomState(0).standard_normal(3)
    np.testing.assert_allclose(statistic(z, frame), -dA @ z @ z + dgamma[:, 0] @ z + constant[:, 0])


@pytest.mark.parametrize("concentration", [1, 1000])
def test_many_gammas_in_blocks_equal_each_alone(concentration):
    model, random = scenario(5, 3), np.random.RandomState(0)
    A, gammas = concentration * model.A, concentration * model.gamma + 3 * random.randn(70, 5)
    frame, counts = standard_frame(A, gammas[0]), random.randint(1, 4, 70).astype(float)
    together = latent_moments(A, gammas, counts, frame)
    alone = [latent_moments(A, gamma[None], np.ones(1), frame) for gamma in gammas]
    mean, rows, totals = (np.array(field) for field in zip(*alone, strict=True))
    np.testing.assert_allclose(together.mean, mean[:, 0], atol=1e-9)
    np.testing.assert_allclose(together.gamma_rows, rows[:, 0], atol=1e-8)
    np.testing.assert_allclose(together.total, np.tensordot(counts, totals, 1), atol=1e-6)


def test_float64_is_on_for_our_calls_only():
    code = (
        "import numpy, jax.numpy, q2_rrfb;"
        "c = q2_rrfb.RRFB(numpy.zeros((2, 2)), [0, 0]).log_normalizer;"
        "print(abs(c - numpy.log(2 * numpy.pi)) < 1e-11, jax.numpy.zeros(1).dtype)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=os.environ | {"JAX_ENABLE_X64": "0"}
    )
    assert output.split() == ["True", "float32"]
