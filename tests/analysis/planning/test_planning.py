import logging

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_rrfb import fit
from q2_rrfb.analysis.planning import curves, power, replicates
from q2_rrfb.analysis.planning.scenario import simulate

from ...helpers import small_study

TABLE, GROUPS = small_study(80, shift=0.3)
EFFECT = {"effect_taxa": ["f1"], "fold_changes": [1.5]}


@pytest.fixture(scope="module")
def fitted():
    return fit(TABLE)


@pytest.mark.parametrize("paired", [False, True])
def test_simulated_groups_have_the_stated_fold_changes(fitted, paired):
    table, groups = simulate(
        fitted._record, 4000, ["f1", "f4"], [1.5, 0.5], paired, 0.6 if paired else None
    )
    metadata = groups.tables["samples"].set_index("id")
    means = table.groupby(metadata.group).mean()
    np.testing.assert_allclose(
        (means.loc["shifted"] / means.loc["reference"])[["f1", "f4"]], [1.5, 0.5], rtol=0.07
    )
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert np.corrcoef(table.f0[:4000], table.f0[4000:])[0, 1] == pytest.approx(
        0.6 * paired, abs=0.07
    )
    assert metadata.subject.nunique() == (4000 if paired else 8000)


def test_the_stated_range_of_fold_changes_is_reachable(fitted):
    with pytest.raises(ValueError, match=r"reachable range is 0.01 to ([\d.]+)\.$") as error:
        simulate(fitted._record, 10, ["f4"], [500])
    for fold in 0.01, 0.99 * float(str(error.value).split()[-1].rstrip(".")):
        shares = simulate(fitted._record, 30_000, ["f4"], [fold])[0].f4
        assert shares[30_000:].mean() / shares[:30_000].mean() == pytest.approx(fold, rel=0.2)


def test_partitions_do_not_change_the_result(fitted, monkeypatch, capsys):
    monkeypatch.setattr("q2_rrfb.engine.progress.INTERVAL", 0)
    logging.getLogger("q2_rrfb").setLevel(logging.INFO)
    plan = power.plan_power(
        fitted._record, **EFFECT, group_sizes=[30, 5], replicates=4, permutations=39
    )
    whole = replicates.run_replicates(plan)
    parts = [replicates.run_replicates(plan, index, 3) for index in (3, 1, 2)]
    joined = pd.concat([part.tables["replicates"] for part in parts]).sort_values(
        ["size", "replicate"], kind="stable"
    )
    pd.testing.assert_frame_equal(joined.reset_index(drop=True), whole.tables["replicates"])
    found = curves.collate(plan, parts).tables["power"]
    assert found.power[1] > found.power[0]
    wilson = stats.binomtest(round(4 * found.power[0]), 4).proportion_ci(method="wilson")
    assert (found.low[0], found.high[0]) == pytest.approx(tuple(wilson))
    assert "simulated study 8 of 8" in capsys.readouterr().err
    with pytest.raises(ValueError, match="1 of 3, 3 of 3. Give every partition"):
        curves.collate(plan, parts[:2])
    with pytest.raises(ValueError, match="another plan"):
        curves.collate(power.plan_power(fitted._record, **EFFECT), [whole])


def test_the_size_for_80_percent_is_that_of_a_z_test():
    sizes = np.array([10, 40, 80, 160])
    curve = stats.norm.cdf(0.5 * np.sqrt(sizes / 2) - 1.96)
    assert curves.size_needed(list(sizes), curve, 1000) == 63
    assert np.isnan(curves.size_needed([10, 40], curve[:2], 1000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "none was given"),
        ({"effect_taxa": ["f1"]}, "one fold change for each taxon"),
        (
            {"effect_taxa": ["f9"], "fold_changes": [2]},
            "'f9', which is not one of the model's components",
        ),
        ({"effect_taxa": ["f1"], "fold_changes": [-1]}, "reachable range"),
        (EFFECT | {"table": TABLE}, "Both of model and table"),
        (EFFECT | {"group_sizes": [1]}, "group_sizes is 1"),
        (EFFECT | {"within_subject_correlation": 0.5}, "Set paired too"),
        (EFFECT | {"top_taxa": 3}, "keeps its own taxa"),
    ],
)
def test_refusals(fitted, options, message):
    with pytest.raises(ValueError, match=message):
        power.plan_power(fitted._record, **options)
