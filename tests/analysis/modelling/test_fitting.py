import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios import scenario
from q2_rrfb import fit
from q2_rrfb.analysis.modelling.scoring import log_scores

from ...helpers import small_study, warned

TABLE = small_study(80, shift=0.3)[0]


@pytest.fixture(scope="module")
def fitted():
    return fit(TABLE)


def test_fit_reports_its_own_parameters_and_likelihood(fitted):
    tables = fitted._record.tables
    Q = tables["parameters"].filter(like="Q_").to_numpy()
    np.testing.assert_allclose(
        Q * tables["eigenvalues"]["lambda"].to_numpy() @ Q.T, fitted.model.A, atol=1e-8
    )
    assert tables["eigenvalues"]["lambda"][0] == 0 and fitted.converged
    direct = fitted.model.log_density(TABLE[fitted.components] / 1000)
    assert fitted.log_likelihood == pytest.approx(direct.sum(), abs=0.5)
    scores = log_scores(fitted._record, TABLE.iloc[::-1, ::-1]).tables["samples"]
    np.testing.assert_allclose(scores.log_density, direct, atol=1e-9)


def test_log_score_refuses_a_table_of_other_taxa(fitted):
    with pytest.raises(ValueError, match="none of the model's taxa"):
        log_scores(fitted._record, TABLE.add_prefix("x"))
    with pytest.raises(ValueError, match="no Other component to take 'new'"):
        log_scores(fitted._record, TABLE.assign(new=1))


def test_checks_pass_the_true_model_and_catch_a_wrong_one():
    table = pd.DataFrame(scenario(5, 1).sample(300))
    assert fit(table).warnings == []
    share = np.resize([0, 0.1, 0.6], 300)
    table = table.mul(1 - share, axis=0).assign(steps=share)
    assert warned(fit(table, top_taxa=4), "fits this table badly")


def test_zeros_that_the_model_cannot_make_are_named():
    """A taxon that is never absent, though mostly a trace."""
    table = pd.DataFrame(scenario(3, 2).sample(300))
    share = np.resize([1e-5, 1e-5, 1e-5, 0.6], 300)
    table = table.mul(1 - share, axis=0).assign(steps=share)
    assert warned(fit(table), "fits this table badly in its zero rates")


def test_an_outlier_fits_worst():
    table = pd.DataFrame(scenario(3, 2).sample(200))
    table.loc[7] = [0, 0.02, 0.98]
    tables = fit(table)._record.tables
    assert tables["samples"].nlargest(1, "distance")["sample"].item() == "7"
    surface = tables["surface"]
    assert surface.groupby(
        [surface[f"root_{k}"] > 0 for k in (1, 2, 3)]
    ).face_probability.first().sum() == pytest.approx(1)
