import numpy as np
import pandas as pd
import pytest

from q2_rrfb.engine.fitting import grouped

from ...helpers import noted, quick, row, sequenced, warned

ASSOCIATION = "rrfb-association"
GROUPS = np.resize(["a", "b"], 60)


def study(coupling=0.0):
    """Taxa f00 and f01 rise together in group 'a', and against each other in 'b'."""
    random = np.random.RandomState(0)
    noise = random.standard_normal((60, 6))
    noise[:, 1] += np.where(GROUPS == "a", coupling, -coupling) * noise[:, 0]
    return sequenced((1 + 0.12 * noise) ** 2, random)


def test_the_pair_that_changed_is_named_with_each_groups_correlation():
    table = study(1.5)
    result = quick(table, GROUPS, top_taxa=6, reference="b")
    pairs = result._record.tables["associations"]
    assert row(result, ASSOCIATION).p_value == 0.005 and len(pairs) == 15 * 2
    own = pairs[pairs["first"].isin(["f00", "f01"]) & pairs.second.isin(["f00", "f01"])]
    assert (own.p_fwer == 0.005).all() and list(own.group) == ["b", "a"]
    roots = np.sqrt(table / 5000)
    expected = [roots.f00[group == GROUPS].corr(roots.f01) for group in own.group]
    assert list(own.correlation) == pytest.approx(expected) and expected[0] < 0 < expected[1]


@pytest.mark.parametrize("method", ["newton", "mcem"])
def test_a_taxon_that_one_group_lacks_has_no_correlation_there(method):
    table = study().iloc[:, :3].copy()
    table.loc[GROUPS == "b", "f02"] = 0
    result = quick(table, GROUPS, top_taxa=3, method=method, sampling_depth=None)
    pairs = result._record.tables["associations"]
    lacking = (pairs.group == "b") & (pairs[["first", "second"]] == "f02").any(axis=1)
    assert lacking.sum() == 2 and pairs.correlation.isna().equals(lacking)
    assert pairs.p_fwer.between(0, 1).all()


@pytest.mark.parametrize(
    ("groups", "options", "reason"),
    [
        (np.arange(60.0), {}, "a quantity"),
        (GROUPS, {"interaction": np.repeat(["x", "y"], 30)}, "an interaction"),
        (GROUPS, {"covariates": pd.DataFrame({"age": np.arange(60) % 7})}, "covariates"),
        (np.repeat(["a", "b"], [51, 9]), {}, "10 independent"),
        (GROUPS, {"subject": np.arange(60) % 18}, "10 independent"),
        (GROUPS, {"strata": np.where(GROUPS == "a", 50, 10) > np.arange(60)}, "every stratum"),
    ],
)
def test_a_design_that_does_not_allow_it_gets_a_note(groups, options, reason):
    result = quick(study(), groups, **options)
    assert ASSOCIATION not in set(result.tests.method) and not warned(result, ASSOCIATION)
    assert noted(result, reason) and result._record.tables["associations"].empty


@pytest.mark.parametrize("role", ["subject", "strata"])
def test_pairs_and_even_strata_have_it(role):
    result = quick(study(1.5), GROUPS, top_taxa=6, **{role: np.arange(60) // 2})
    assert row(result, ASSOCIATION).p_value == 0.005


def test_a_fit_that_does_not_converge_gives_no_p_value(monkeypatch):
    monkeypatch.setattr(grouped, "_NEAR", 0)
    result = quick(study(), GROUPS)
    assert ASSOCIATION not in set(result.tests.method) and noted(result, "did not converge")
