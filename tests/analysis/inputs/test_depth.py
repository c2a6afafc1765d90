import numpy as np
import pandas as pd
import pytest

from q2_rrfb import score_test

from ...helpers import row, warned


def study(shallow, deep):
    """No true difference; only the depth differs."""
    random = np.random.RandomState(0)
    shares = random.dirichlet(100 / np.arange(1, 81) ** 1.3, 40)
    depths = np.repeat([shallow, deep], 20) + np.arange(40)
    table = pd.DataFrame(
        [random.multinomial(depth, own) for depth, own in zip(depths, shares, strict=True)]
    )
    return table, pd.Series(np.repeat(["shallow", "deep"], 20), name="run")


@pytest.mark.parametrize("relative", [False, True])
def test_unequal_depth_warns_first_and_rarefying_cures_it(relative):
    table, groups = study(200, 6000)
    table = table.div(table.sum(axis=1), axis=0) if relative else table
    result = score_test(table, groups, top_taxa=4)
    assert row(result).p_value < 0.01
    assert "depth goes with 'run'" in result.warnings[0] and "sampling_depth" in result.warnings[0]
    assert "209 reads in 'shallow'" in result.warnings[0]
    even = score_test(table, groups, top_taxa=4, sampling_depth="min")
    assert row(even).p_value > 0.05 and not even.warnings
    assert set(even._record.tables["samples"].depth) == {200}


def test_a_sure_but_tiny_difference_does_not_warn():
    result = score_test(*study(6000, 6100), top_taxa=4)
    assert result._record.info["comparisons"][0]["depth_p"] == 0.001 and not result.warnings


def test_depth_along_a_numeric_predictor():
    table, _ = study(200, 6000)
    assert warned(
        score_test(table, pd.Series(np.arange(40.0)), top_taxa=4),
        "fold over two standard deviations",
    )


def test_shallow_samples_are_dropped_and_listed():
    result = score_test(*study(200, 6000), top_taxa=4, sampling_depth=203)
    assert dict(result._record.tables["excluded"].to_numpy()) == dict.fromkeys(
        "012", "fewer than 203 reads"
    )
    with pytest.raises(ValueError, match="only 0 samples reach; depths run from 200 to 6,039"):
        score_test(*study(200, 6000), sampling_depth=10_000)


def test_unknown_depth_is_admitted():
    table, groups = pd.DataFrame(np.random.RandomState(0).dirichlet(np.ones(5), 40)), study(1, 1)[1]
    assert warned(score_test(table, groups), "depth cannot be known")
    with pytest.raises(ValueError, match="needs read counts"):
        score_test(table, groups, sampling_depth="min")


@pytest.mark.parametrize(("deep", "advice"), [(6000, "Give a number"), (90, "may find more")])
def test_nearly_empty_samples_are_named_whether_or_not_depth_differs(deep, advice):
    table, groups = study(90, deep)
    groups = groups if deep > 90 else pd.Series(np.resize(["a", "b"], 40), name="run")
    warning = score_test(table, groups, permutations=99).warnings[0]
    assert "had fewer than 100 reads" in warning and advice in warning
