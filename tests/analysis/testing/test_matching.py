import functools

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import score_test
from q2_rrfb.analysis.testing.depth import reads as matching
from q2_rrfb.analysis.testing.depth.reads import among_like_depths
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import permute
from q2_rrfb.engine.runtime import stream

from ...helpers import brief, community, noted, quick, row, sequenced, warned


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
def test_unequal_depth_is_matched_unless_the_user_says_not(relative):
    table, groups = study(200, 6000)
    table = table.div(table.sum(axis=1), axis=0) if relative else table
    for off in None, "none", "NONE":
        result = score_test(table, groups, top_taxa=4, sampling_depth=off)
        assert result.p_value < 0.01 and "depth could explain this" in str(result)
        assert (
            "depth goes with 'run'" in result.warnings[0] and "sampling_depth" in result.warnings[0]
        )
        assert "210 reads in 'shallow'" in result.warnings[0]
    matched = score_test(table, groups, top_taxa=4)
    assert matched.p_value > 0.05 and noted(matched, "Depths were matched")
    assert sorted(depths(matched)) == sorted([*range(200, 220)] * 2)
    even = score_test(table, groups, top_taxa=4, sampling_depth="min")
    assert even.p_value > 0.05 and not even.warnings and set(depths(even)) == {200}


def depths(result):
    samples = result._record.tables["samples"]
    return samples.depth.set_axis(samples["sample"].astype(int)).sort_index().to_numpy()


def at_depths(reads, groups, **options):
    random = np.random.RandomState(0)
    table = sequenced(community(np.arange(len(reads)), random), random, np.asarray(reads, int))
    return depths(quick(table, groups, permutations=19, **options))


def test_depth_that_does_not_go_with_the_groups_is_left_alone():
    reads = np.repeat(np.geomspace(500, 9000, 15).astype(int), 2)
    assert list(at_depths(reads, np.arange(30) % 2)) == list(reads)


def test_one_failed_sample_leaves_the_others_deep():
    found = at_depths([12, *range(2000, 2005), *range(9000, 9024)], np.arange(30) > 5)
    assert found[0] == 12 and found[1:].min() >= 2000 and found.max() <= 2004


def test_pairs_fall_to_the_shallower_of_the_two():
    reads = np.geomspace(500, 5000, 12).astype(int).repeat(2) * np.tile([1, 3], 12)
    assert list(at_depths(reads, np.arange(24) % 2, subject=np.arange(24) // 2)) == list(
        reads[::2].repeat(2)
    )


@pytest.mark.parametrize("role", ["strata", "by", "covariates"])
def test_depths_are_matched_within_each_block(role):
    block, reads = np.repeat(["x", "y"], 16), np.tile([1, 4], 16) * np.repeat([500, 3000], 16)
    assert list(at_depths(reads, np.arange(32) % 2, **{role: block})) == [500] * 16 + [3000] * 16


def test_three_groups_get_the_least_depth_at_each_quantile():
    reads = np.concatenate([np.arange(1000, 9000, 1000), np.full(8, 3500), np.full(8, 20_000)])
    found = at_depths(reads, np.repeat(list("abc"), 8)).reshape(3, 8)
    assert all(sorted(own) == [1000, 2000, 3000, *[3500] * 5] for own in found)


def test_a_trend_in_depth_is_flattened():
    dose = np.linspace(0, 1, 40)
    reads = 1000 * 10**dose * np.random.RandomState(1).lognormal(0, 0.3, 40)
    found = at_depths(reads, dose)
    assert abs(np.corrcoef(dose, np.log(found))[0, 1]) < 0.05 and np.median(found) > 900


def test_a_sure_but_tiny_difference_does_not_warn():
    result = score_test(*study(6000, 6100), top_taxa=4)
    assert result._record.info["comparisons"][0]["depth_p"] < 0.001 and not result.warnings


def test_depth_along_a_numeric_predictor():
    table, _ = study(200, 6000)
    assert noted(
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
    assert noted(score_test(table, groups), "depth cannot be known")
    with pytest.raises(ValueError, match="needs read counts"):
        score_test(table, groups, sampling_depth="min")


def test_unknown_depth_with_unequal_richness_says_what_that_may_mean():
    table, groups = study(200, 6000)
    blurred = table * np.random.RandomState(0).uniform(0.9, 1.1, table.shape)
    blurred = blurred.div(blurred.sum(axis=1), axis=0)
    assert warned(score_test(blurred, groups, top_taxa=2), "richness goes with 'run'")


def test_rounded_shares_are_not_taken_for_counts():
    shares = community(np.arange(30), np.random.RandomState(0), 200).round(4)
    assert noted(brief(pd.DataFrame(shares), np.arange(30) % 2), "depth cannot be known")


@pytest.mark.parametrize("deep", [6000, 90])
def test_nearly_empty_samples_are_named_whether_or_not_depth_differs(deep):
    table, groups = study(90, deep)
    groups = groups if deep > 90 else pd.Series(np.resize(["a", "b"], 40), name="run")
    assert noted(score_test(table, groups, permutations=99), "had fewer than 100 reads")


def test_arrangements_keep_matched_depths_balanced():
    """Matched groups differ in depth less than shuffled ones, which would hide real effects."""
    reads = np.repeat(np.geomspace(300, 30_000, 20), 2)
    free = Design.independent(np.arange(40) % 2)

    def gaps(design):
        statistic = {"gap": lambda batch: batch.units[:, 0] @ np.log(reads)}
        return permute(design, statistic, 199, stream(0, "")).values["gap"].std()

    assert gaps(among_like_depths(free, reads)) < 0.2 * gaps(free)
    result = score_test(*study(200, 6000), top_taxa=2, permutations=19)
    assert "like depths" in result._record.info["comparisons"][0]["scheme"]


def test_depth_is_matched_along_age_within_each_subject():
    random, (child, visit) = np.random.RandomState(0), np.divmod(np.arange(60), 5)
    age = random.uniform(0, 30, 12)[child] + visit
    table = sequenced(community(child, random), random, (800 * 1.8**visit).astype(int))
    result = brief(table, age, subject=child)
    assert abs(np.polyfit(visit, np.log(depths(result)), 1)[0]) < 0.01
    assert result.p_value > 0.05 and depths(result).min() > 700


def test_the_omnibus_hardly_depends_on_the_draws_of_the_thinning(monkeypatch):
    table, groups = study(200, 6000)

    def spread():
        found = []
        for draws in range(16):
            monkeypatch.setattr(matching, "fixed_stream", functools.partial(stream, draws))
            found.append(row(brief(table, groups.to_numpy())).statistic)
        return np.std(found)

    averaged = spread()
    monkeypatch.setattr(matching, "_THINNINGS", (1, 1))
    assert averaged < 0.6 * spread()


def test_the_seed_does_not_pick_the_reads_that_are_kept():
    table, groups = study(200, 6000)
    first, second = (quick(table, groups.to_numpy(), random_seed=seed) for seed in (1, 2))
    assert (
        row(first, "permanova-hellinger").statistic == row(second, "permanova-hellinger").statistic
    )
