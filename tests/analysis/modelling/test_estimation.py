import numpy as np
import pytest

from benchmarks.scenarios import scenario
from q2_rrfb import fit
from q2_rrfb.analysis.modelling.estimation import estimate
from q2_rrfb.analysis.options import FitOptions

from ...helpers import small_study


@pytest.mark.parametrize("n", [1100, 2600])
def test_a_large_test_takes_a_rougher_fit_whose_scores_span_the_same_space(n):
    compositions = scenario(10, 3).sample(n)
    rough, exact = (estimate(compositions, FitOptions(), exact=each) for each in (False, True))
    assert rough.converged and len(rough.history) < len(exact.history)
    scores = (each.information.scores().gamma for each in (rough, exact))
    first, second = (np.linalg.qr(u - u.mean(axis=0))[0] for u in scores)
    canonical_correlations = np.linalg.svd(first.T @ second, compute_uv=False)
    assert np.mean(canonical_correlations**2) > 0.97


@pytest.mark.parametrize(("n", "prior"), [(1000, "auto"), (1100, 10.0)])
def test_a_small_table_or_a_stated_prior_gets_the_exact_fit(n, prior):
    compositions, options = small_study(n)[0].to_numpy() / 1000, FitOptions(prior=prior)
    tested, exact = (estimate(compositions, options, exact=each) for each in (False, True))
    np.testing.assert_array_equal(tested.gamma, exact.gamma)


def test_a_saved_model_is_exact_at_any_size():
    table = small_study(1100)[0].sort_index()
    fitted = fit(table)
    exact = estimate(table[fitted.components].to_numpy() / 1000, FitOptions(), exact=True)
    np.testing.assert_allclose(fitted.model.gamma, exact.gamma, rtol=1e-6)
