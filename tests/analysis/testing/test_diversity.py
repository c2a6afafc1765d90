import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_rrfb.analysis.testing.parts import Diversity, UniFrac, unifrac

from ...helpers import brief, community, noted, row, sequenced
from ...trees import random_tree, skbio, sparse_counts, their_alpha, their_unifrac

HALF = np.arange(24) // 12


def run(table, groups=HALF, **options):
    return brief(table, groups, Diversity, UniFrac, **options)


def strangers(seed, depths=5000, features=80):
    random = np.random.RandomState(seed)
    return sequenced(community(np.arange(24), random, features), random, depths)


def facts(result):
    return result._record.info["comparisons"][0]["diversity"]


def changes(result):
    return result._record.tables["diversity_changes"].set_index("metric")


def alpha_methods(result):
    return [x for x in result.tests.method if x.startswith("alpha-")]


@pytest.mark.parametrize("form", ["counts", "shares", "genera"])
def test_a_rarefied_table_agrees_with_scikit_bio(form):
    random = np.random.RandomState(0)
    table = sparse_counts(random, 24)
    tree = random_tree(table.columns, random)
    lineages = pd.Series([f"k__B; p__P; c__C; o__O; f__F; g__G{x % 7}" for x in range(40)])
    options = {"taxonomy": lineages.set_axis(table.columns)} if form == "genera" else {}
    result = run(table / (300 if form == "shares" else 1), phylogeny=tree, **options)
    theirs = their_alpha(table, tree)
    pd.testing.assert_frame_equal(result.diversity, theirs, check_names=False, rtol=1e-10)
    assert facts(result)["depth"] == 300
    for kind in "unweighted", "weighted":
        f = skbio.stats.distance.permanova(their_unifrac(kind, table, tree), HALF, permutations=0)
        found = row(result, f"permanova-{kind}-unifrac").statistic
        assert found == pytest.approx(f["test statistic"], rel=1e-9)


def test_a_tree_adds_rows_and_changes_no_other():
    table = strangers(1)
    plain = run(table)
    result = run(table, phylogeny=random_tree(table.columns, np.random.RandomState(0), base=3))
    same = result.tests[result.tests.method.isin(plain.tests.method)]
    assert list(same.p_value) == list(plain.tests.p_value)
    assert len(result.tests) == len(plain.tests) + 3
    assert "faith_pd" not in plain.diversity
    assert result._record.info["phylogeny"] == {"tips": 80, "rooting": "midpoint"}
    assert noted(result, "rooted at its midpoint")


def test_the_difference_and_interval_are_those_of_the_paired_t_test():
    result = run(strangers(2), subject=np.arange(24) % 12)
    values = result.diversity.shannon_entropy.loc[list(map(str, range(24)))].to_numpy()
    gaps = values[12:] - values[:12]
    expected = gaps.mean(), *stats.t.interval(0.95, 11, gaps.mean(), stats.sem(gaps))
    found = changes(result).loc["shannon_entropy", ["difference", "low", "high"]]
    assert list(found) == pytest.approx(expected)


def test_a_slope_is_per_unit_of_the_number():
    days = 7.0 * np.arange(24)
    result = run(strangers(3), days)
    values = result.diversity.observed_features.loc[list(map(str, range(24)))]
    slope = changes(result).difference["observed_features"]
    assert slope == pytest.approx(np.polyfit(days, values, 1)[0])


def test_lost_features_are_found_and_the_measures_are_corrected():
    table = strangers(4)
    table.iloc[12:, 40:] = 0
    found = changes(run(table))
    assert found.high["observed_features"] < 0
    assert found.p_fwer["observed_features"] == 0.005
    assert (found.p_fwer >= found.p_value).all()
    null = changes(run(strangers(4)))
    assert null.p_value.min() < null.p_fwer.min() <= 3 * null.p_value.min() + 0.02


@pytest.mark.parametrize("failed", [[12], [12, 40, 90], [900]])
def test_failed_samples_do_not_set_the_depth(failed):
    result = run(strangers(5, [*failed, *range(4000, 4024 - len(failed))]))
    assert (facts(result)["depth"], facts(result)["too_shallow"]) == (4000, len(failed))
    assert result.diversity.shannon_entropy.isna().sum() == len(failed)
    assert (row(result).n, row(result, "alpha-shannon").n) == (24, 24 - len(failed))
    assert noted(result, "with fewer than 4,000 reads: '0'")


def test_depths_that_vary_widely_lose_no_sample():
    result = run(strangers(5, np.geomspace(500, 100_000, 24).round()), np.arange(24) % 2)
    assert (facts(result)["depth"], facts(result)["n"]) == (500, 24)


def test_a_small_shallow_group_does_set_it():
    result = run(strangers(6, [2500] * 4 + [80_000] * 20, 2000), np.arange(24) < 4)
    assert (facts(result)["depth"], facts(result)["n"]) == (2500, 24)


def test_with_one_group_failed_diversity_says_why_it_is_untested():
    result = run(strangers(6, [30] * 12 + [5000] * 12))
    assert facts(result) is None
    assert not alpha_methods(result)
    assert noted(result, "It could not be tested on the others")


def test_a_chosen_depth_is_used_and_no_seed_changes_the_values():
    table = strangers(7)
    first, second = (run(table, sampling_depth=1000, random_seed=seed) for seed in (1, 2))
    pd.testing.assert_frame_equal(first.diversity, second.diversity)
    missed = stats.hypergeom.pmf(0, 5000, table.iloc[0], 1000)
    assert first.diversity.observed_features["0"] == pytest.approx(np.sum(1 - missed))


def test_shares_of_unknown_depth_give_shannon_alone():
    shares = pd.DataFrame(community(np.arange(24), np.random.RandomState(8)))
    result = run(shares, phylogeny=random_tree(shares.columns, np.random.RandomState(0)))
    assert alpha_methods(result) == ["alpha-shannon"]
    assert list(result.diversity) == ["shannon_entropy"]
    assert result.diversity.shannon_entropy["5"] == pytest.approx(
        stats.entropy(shares.T, base=2)[5]
    )
    assert noted(result, "only Shannon entropy is given")


def test_presence_gives_no_measure():
    result = run((strangers(9, 300) > 0) * 1)
    assert not alpha_methods(result)
    assert noted(result, "No measure of diversity is given")


@pytest.mark.parametrize("loss", ["under 8", "gradual"])
@pytest.mark.parametrize("depth", ["auto", 1500])
def test_denoising_at_unequal_depths_is_no_difference(loss, depth):
    table = strangers(10, 2000 * 5**HALF, 400)
    chance = table >= 8 if loss == "under 8" else table / 25
    table = table.where(np.random.RandomState(0).random_sample(table.shape) < chance, 0)
    result = run(table, sampling_depth=depth)
    plain = result.diversity.observed_features.groupby(lambda x: int(x) // 12).apply(list)
    assert stats.ttest_ind(*plain).pvalue < 1e-4
    assert changes(result).p_fwer.min() > 0.05
    assert noted(result, f"only features with {facts(result)['floor']} reads or more")


def test_over_the_floor_a_small_shallow_group_still_sets_the_depth():
    table = strangers(10, [1500] * 4 + [30_000] * 20, 400)
    table = table.where(table >= 8, 0)
    found = facts(run(table, np.arange(24) < 4))
    assert found["depth"] == table.where(table >= found["floor"], 0).sum(axis=1).min()


def test_without_a_gap_in_depth_or_without_loss_every_read_counts():
    even, apart = strangers(11, 3000, 400), strangers(11, 2000 * 5**HALF, 400)
    assert facts(run(even.where(even >= 8, 0)))["floor"] == facts(run(apart))["floor"] == 1


def test_richness_that_is_all_but_complete_is_no_difference():
    random = np.random.RandomState(12)
    shares = np.array([0.5, 0.3, 0.1, 0.095, 0.005]) * random.lognormal(0, 0.1, (24, 5))
    result = run(sequenced(shares, random, 1000 * 10**HALF))
    deep = result.diversity.observed_features.loc[list(map(str, range(12, 24)))]
    assert deep.max() < 5 == result.diversity.observed_features["0"]
    found = changes(result).loc["observed_features"]
    assert found.p_value > 0.3
    assert found.low < 0 < found.high


def test_cages_that_differ_are_not_arms_that_differ():
    random, cage = np.random.RandomState(2), np.arange(24) // 4
    table = sequenced(community(cage, random, blur=0.05) ** (0.5 + cage[:, None] / 3), random)
    assert row(run(table), "alpha-shannon").p_value < 0.05
    assert row(run(table, cluster=cage), "alpha-shannon").p_value >= 0.1


def test_unifrac_sees_the_matched_depths():
    table = strangers(13, 500 * 20**HALF, 300)
    tree, name = random_tree(table.columns, np.random.RandomState(0)), unifrac.UNWEIGHTED
    assert row(run(table, phylogeny=tree, sampling_depth="none"), name).p_value == 0.005
    assert row(run(table, phylogeny=tree), name).p_value > 0.05


def test_unifrac_is_skipped_with_a_note_when_too_large(monkeypatch):
    monkeypatch.setattr(unifrac, "MAX_DISTANCE_WORK", 10)
    table = strangers(14)
    result = run(table, phylogeny=random_tree(table.columns, np.random.RandomState(0)))
    assert noted(result, "UniFrac was skipped")
    assert "alpha-faith-pd" in alpha_methods(result)
    assert unifrac.WEIGHTED not in set(result.tests.method)


def test_a_pair_of_like_depths_has_the_difference_that_the_whole_gives_it():
    table, groups = strangers(0, [3000, 3000, 15000], 200), np.array(list("abc") * 8)
    found = changes(run(table.where(table >= 8, 0), groups, pairwise=True))
    whole, pair = found.query("contrast == 'b vs a'").difference["observed_features"]
    assert whole == pytest.approx(pair)
