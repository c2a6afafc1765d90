import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import roots_legendre

from benchmarks.scenarios import SCENARIOS, ZERO_PROPORTIONS, scenario
from q2_rrfb import RRFB
from q2_rrfb.engine.distribution.log_score_gap import LogScoreGap
from q2_rrfb.engine.distribution.moments import mean_and_second_moment
from q2_rrfb.engine.distribution.sampling import (
    KentSampler,
    SaddleSampler,
    best_sampler,
    draw_latent,
)
from q2_rrfb.engine.runtime import stream

from ...helpers import oracle


@pytest.mark.parametrize("case", oracle("preimage"))
def test_density_and_latent_mean_oracle(case):
    model = RRFB(case["A"], case["gamma"])
    rows, densities, means = (
        [row[key] for row in case["rows"]] for key in ("composition", "log_density", "latent_mean")
    )
    np.testing.assert_allclose(model.log_density(rows), densities, atol=0.1)
    np.testing.assert_allclose(model.latent_mean(rows), means, atol=0.02)


def test_density_sums_to_one_on_the_circle():
    model = RRFB([[1, 0.5], [0.5, 3]], [1, 0.5])
    nodes, weights = roots_legendre(40)
    first = np.cos(np.pi / 4 * (nodes + 1)) ** 2
    inside = np.pi / 4 * weights @ np.exp(model.log_density(np.column_stack([first, 1 - first])))

    def latent(angle):
        z = np.array([np.cos(angle), np.sin(angle)])
        return np.exp(model.gamma @ z - z @ model.A @ z - model.log_normalizer)

    all_negative = quad(latent, np.pi, 1.5 * np.pi)[0]
    assert inside + np.exp(model.log_density(np.eye(2))).sum() + all_negative == pytest.approx(
        1, abs=1e-8
    )


@pytest.mark.parametrize("case", oracle("normalizer"))
def test_samplers_have_the_oracle_moments_and_their_stated_acceptance(case):
    A, gamma, tries = case["A"], case["gamma"], 40_000
    second = mean_and_second_moment(A, gamma)[1]
    for sampler in KentSampler(A, gamma), SaddleSampler(A, gamma):
        z = sampler.attempt(tries, stream(0, "test"))
        assert len(z) / tries == pytest.approx(sampler.acceptance, abs=0.011)
        if sampler.acceptance > 0.01:
            for values, expected in (z, case["mean"]), (z**2, np.diag(second)):
                assert np.all(
                    np.abs(values.mean(axis=0) - expected)
                    < 4.5 * values.std(axis=0) / len(z) ** 0.5
                )
    assert best_sampler(A, gamma).acceptance > 0.1
    np.testing.assert_allclose(
        np.linalg.norm(draw_latent(best_sampler(A, gamma), 50, stream(0, "")), axis=1), 1
    )
    np.testing.assert_allclose(RRFB(A, gamma).sample(200).sum(axis=1), 1)


@pytest.mark.parametrize(("p", "case"), SCENARIOS)
def test_the_papers_zero_proportions(p, case):
    zeros = np.mean(scenario(p, case).sample(100_000) == 0, axis=0)
    np.testing.assert_allclose(zeros, ZERO_PROPORTIONS[p, case], atol=0.015)


def test_a_seed_decides_the_sample():
    model = scenario(3, 3)
    np.testing.assert_array_equal(model.sample(5, random_seed=1), model.sample(5, random_seed=1))
    assert not np.allclose(model.sample(5, random_seed=1), model.sample(5, random_seed=2))
    assert model.sample(0).shape == (0, 3)


def test_log_score_gap_equals_the_difference_of_densities():
    truth, other = scenario(3, 3), scenario(3, 3, 1.5)
    gap, compositions = LogScoreGap(truth, 2000, seed=3), truth.sample(2000, 3)
    direct = np.mean(truth.log_density(compositions) - other.log_density(compositions))
    assert direct > 0.02
    assert gap(other) == pytest.approx(direct, abs=0.002)
    assert gap(truth) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RRFB(np.eye(3), [1, 2]), "shape"),
        (lambda: RRFB([[0, 1], [0, 0]], [1, 2]), "symmetric"),
        (lambda: RRFB(np.eye(2), [1, np.nan]), "finite"),
        (lambda: scenario(3, 1).log_density([[1, 2, 3]]), "Row 0 sums to 6"),
        (lambda: scenario(3, 1).log_density([[1.5, -0.5, 0]]), "least value is -0.5"),
        (lambda: scenario(3, 1).latent_mean([[0.5, 0.5]]), "3 components"),
        (lambda: scenario(3, 1).sample(-1), "n is -1"),
        (lambda: RRFB(np.zeros((3, 3)), [-300] * 3).sample(1), "almost no compositions"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
