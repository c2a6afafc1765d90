import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.testing.parts import Taxa

from ...helpers import brief, community, noted, quick, sequenced

PLACE = np.arange(80)


def features(result):
    return result.taxa[result.taxa.scope == "all-features"].set_index("taxon")


def changed(factors, people=PLACE, steps=PLACE % 2, seed=0):
    """Counts in which each named feature is multiplied by its factor, once for each step."""
    random = np.random.RandomState(seed)
    shares = community(people, random, blur=0.3)
    for feature, factor in factors.items():
        shares[:, feature] *= factor**steps
    return sequenced(shares, random)


@pytest.mark.parametrize("design", ["groups", "pairs", "clusters", "covariate", "shares", "by"])
def test_a_bloom_is_named_and_the_taxa_that_it_crowds_out_are_not(design):
    people = {"pairs": PLACE // 2, "clusters": PLACE % 40}.get(design, PLACE)
    table = changed({0: 64.0}, people)
    if design == "shares":
        table = table * np.random.RandomState(0).uniform(0.99, 1.01, table.shape)
    options = {"covariate": {"covariates": np.sin(PLACE)}, "by": {"by": np.zeros(80)}}.get(
        design, {}
    )
    taxa = features(quick(table, PLACE % 2, subject=people, **options))
    assert np.sum(taxa.share_high < 0) > 20 and taxa.q_value.equals(taxa.fold_q_value)
    assert taxa.fold_q_value["f00"] < 0.005 and np.sum(taxa.fold_q_value <= 0.05) <= 2
    assert taxa.fold_low["f00"] < 6 < taxa.fold_high["f00"]
    assert np.mean((taxa.fold_low < 0) & (taxa.fold_high > 0)) > 0.88
    assert list(taxa.fold_p_value < 0.05) == list((taxa.fold_low > 0) | (taxa.fold_high < 0))


def test_a_quantity_gives_the_change_for_one_unit():
    dose = PLACE % 8 * 10.0
    taxa = features(quick(changed({3: 1.05}, steps=dose), dose))
    assert 0 < taxa.fold_low["f03"] < np.log2(1.05) < taxa.fold_high["f03"]


def test_each_of_three_groups_has_its_own_change():
    taxa = features(quick(changed({3: 1 / 16}, steps=PLACE % 3 == 2), (PLACE % 3).astype(str))).loc[
        "f03"
    ]
    for truth, own in zip([0, -4], taxa.itertuples(), strict=True):
        assert own.fold_low < truth < own.fold_high and (own.fold_q_value < 0.05) == bool(truth)


def test_a_taxon_absent_from_one_group_has_an_estimate_and_an_open_end():
    table = changed({4: 0.0})
    down, up = (features(quick(table, PLACE % 2, reference=x)).loc["f04"] for x in "01")
    assert -np.inf == down.fold_low < down.log2_fold_change < down.fold_high < -3
    assert up.log2_fold_change == pytest.approx(-down.log2_fold_change) and up.fold_high == np.inf
    assert up.fold_low == pytest.approx(-down.fold_high) and up.fold_q_value < 0.001


def basis(result):
    return result._record.info["comparisons"][0]["basis"]


def test_without_a_typical_change_the_changes_are_in_share():
    most = dict(enumerate(np.exp(2.5 * np.random.RandomState(1).standard_normal(80))))
    table = changed(most, PLACE // 2)
    result = quick(table, PLACE % 2, subject=PLACE // 2)
    assert basis(result) == "share" and noted(result, "agree on one change")
    named = features(result).query("q_value <= 0.01 and share_low * share_high > 0")
    assert (
        len(named) > 40 and (np.sign(named.log2_fold_change) == np.sign(named.share_change)).all()
    )
    few = quick(changed({0: 30.0}).iloc[:, :5], PLACE % 2)
    assert basis(few) == "share" and noted(few, "agree on one change")


def test_a_large_typical_change_is_pointed_out():
    bloom, mild = (quick(changed({0: x, 5: 0.1}), PLACE % 2) for x in (64.0, 2.0))
    assert basis(bloom) == basis(mild) == "typical"
    assert noted(bloom, "changed together") and not noted(mild, "changed together")


def test_the_joint_test_names_the_same_taxon_from_any_reference():
    table, groups = changed({3: 16.0}, steps=PLACE % 4 == 3), (PLACE % 4).astype(str)
    found = [features(quick(table, groups, reference=x)) for x in "03"]
    for taxa in found:
        assert set(taxa.index[taxa.fold_joint_q_value <= 0.05]) == {"f03"}
        assert (taxa.groupby("taxon").fold_joint_p_value.nunique() == 1).all()
    first, second = (x.groupby("taxon").fold_joint_p_value.first() for x in found)
    assert list(first) == pytest.approx(list(second)) and 0.35 < first.mean() < 0.65


def test_a_pair_repeats_the_whole_and_an_unrelated_group_leaves_it_alone():
    groups = np.array(list("abc"))[PLACE % 3]
    table = changed({0: 30.0}, steps=groups == "b")
    table[groups == "c"] = table[groups == "c"].to_numpy()[:, ::-1]
    taxa = features(brief(table, groups, Taxa, pairwise=True)).query("contrast == 'b vs a'")
    whole, pair = (own.sort_index() for _, own in taxa.groupby("comparison", sort=False))
    columns = ["log2_fold_change", "fold_low", "fold_high", "fold_p_value", "fold_q_value"]
    assert whole.loc[pair.index, columns].equals(pair[columns])
    assert "f00" in set(pair.index[pair.q_value <= 0.05]) and np.sum(pair.q_value <= 0.05) <= 3


@pytest.mark.parametrize("design", ["three groups", "cages", "a trial", "a slope in each arm"])
def test_nothing_depends_on_ids_labels_or_order(design):
    who, second = PLACE // 2, PLACE % 2
    columns = {
        "three groups": {"metadata": PLACE % 3},
        "cages": {
            "metadata": PLACE // 40,
            "cluster": (PLACE**1.3 // 15).astype(int) + 99 * (PLACE // 40),
        },
        "a trial": {"metadata": who % 2, "interaction": second, "subject": who},
        "a slope in each arm": {"metadata": who % 2, "interaction": 1.0 * (PLACE % 7)},
    }[design]
    table, random = changed({3: 5.0}, who, PLACE % 4 == 3), np.random.RandomState(0)

    def named(table, columns):
        found = features(brief(table, columns.pop("metadata"), Taxa, **columns))
        return found.groupby("taxon").q_value.first()

    def as_text(labels):
        return {
            k: x if x.dtype == float else np.char.add("g", labels(x).astype(str))
            for k, x in columns.items()
        }

    other = as_text(lambda codes: codes.max() - codes)
    if "interaction" in other:
        other["metadata"], other["interaction"] = other["interaction"], other["metadata"]
    renamed = table.set_axis(random.permutation(80)).rename(
        columns=lambda x: f"f{99 - int(x[1:]):02}"
    )
    first, second = named(table, as_text(lambda codes: codes)), named(renamed, other)
    assert list(first) == pytest.approx(list(second[::-1]), rel=1e-4)


def test_a_strain_that_appears_in_one_arm_is_named():
    who, after = PLACE // 2, PLACE % 2
    table = changed({}, who).assign(strain=50 * after * (who % 2))
    strain = features(brief(table, who % 2, Taxa, interaction=after, subject=who)).loc["strain"]
    assert strain.q_value <= 0.05 and 0 < strain.fold_low < strain.log2_fold_change < np.inf


@pytest.mark.parametrize("sampling_depth", ["auto", "min"])
def test_descriptions_are_of_the_table_as_given(sampling_depth):
    random = np.random.RandomState(0)
    table = sequenced(community(PLACE, random), random, [5000, 500])
    result = quick(table, PLACE % 2, sampling_depth=sampling_depth)
    own, taxa, tables = table[::2] / 5000, features(result), result._record.tables
    assert list(taxa.reference_prevalence) == list((own > 0).mean()[taxa.index])
    profiles = tables["profiles"].query("group == '0'").set_index("taxon")
    assert list(profiles.mean_share) == pytest.approx(list(own.mean()[profiles.index]))
    assert list(profiles.prevalence) == list((own > 0).mean()[profiles.index])


def test_a_very_shallow_group_costs_the_other_pairs_no_reads():
    random, groups = np.random.RandomState(0), np.array(list("abc"))[PLACE % 3]
    table = sequenced(community(PLACE, random), random, [20000, 20000, 1200])
    info = brief(table, groups, pairwise=True)._record.info
    kept = {each["name"]: each["reads_kept"] for each in info["comparisons"]}
    assert kept["b vs a"] is None and kept["group"] < 0.1


def test_the_seed_and_the_number_of_permutations_reach_the_taxa():
    table = changed({3: 2.0})
    options = {}, {"random_seed": 1}, {"permutations": 399}
    found = [tuple(features(brief(table, PLACE % 2, Taxa, **x)).p_value) for x in options]
    assert len(set(found)) == 3


def test_with_one_contrast_the_joint_test_is_the_rows_own():
    taxa = features(quick(changed({3: 6.0}), PLACE % 2))
    assert taxa.fold_joint_p_value.equals(taxa.fold_p_value)
    assert taxa.fold_joint_q_value.equals(taxa.fold_q_value)


def test_a_marker_of_a_small_group_is_named():
    table = changed({}).assign(marker=np.where(PLACE < 7, 100, 0))
    assert features(quick(table, PLACE < 7)).fold_q_value["marker"] < 0.01


def test_intervals_stay_inside_what_is_possible():
    counts = np.random.RandomState(0).poisson(300, (10, 4))
    counts[1::2, 0], counts[2::2, 1], counts[::2, 2], counts[3::2, 2] = 0, 0, 1, 1
    taxa = features(quick(pd.DataFrame(counts), np.arange(10) % 2))
    assert taxa.prevalence_change["1"] == pytest.approx(0.8) and taxa.prevalence_high["1"] == 1
    assert taxa.prevalence_low["0"] == -1 < taxa.prevalence_high["0"]
    # One outlier makes a wide interval, but a share of 0.1% cannot fall by several points.
    assert taxa.share_high["2"] > 0.1 and -0.02 < taxa.share_low["2"] < 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x, r: x * np.where(np.arange(80) // 2 == 4, 0.03, 1), ["rests on a few"]),
        (
            lambda x, r: x * np.where(np.arange(80) < 30, 1, r.randint(2, size=x.shape)),
            ["in which taxa are present", "rarer", "many"],
        ),
    ],
)
def test_the_report_says_what_drove_the_result(change, words, tmp_path):
    random = np.random.RandomState(0)
    shares = community(PLACE // 2, random, blur=0.3)
    shares[1::2] = change(shares[1::2], random)
    page = quick(sequenced(shares, random), PLACE % 2, subject=PLACE // 2).save_report(tmp_path)
    sentence = page.read_text(encoding="utf-8").split("What drove it.")[1].split("</p>")[0]
    assert all(each in sentence for each in words), sentence


def test_the_omnibus_sees_genera_and_features_unless_a_level_is_given():
    random, groups = np.random.RandomState(0), np.arange(40) % 2
    counts = random.poisson(50, (40, 40))
    taxonomy = pd.Series([f"k__B;p__P;c__C;o__O;f__F;g__G{index // 2}" for index in range(40)])
    # One variant replaces the other within some genera, which leaves those genera as they were.
    counts[groups == 1, :8] += np.resize([30, -25], 8)
    counts[groups == 1, :8:2] -= 5
    found = {
        x: quick(pd.DataFrame(counts), groups, taxonomy=taxonomy, level=x) for x in (None, "genus")
    }
    assert found[None].p_value < 0.01 < 0.05 < found["genus"].p_value
    assert [x._record.info["comparisons"][0]["levels"] for x in found.values()] == [[40, 20], [20]]


def test_a_dominant_taxon_does_not_pay_twice_for_its_own_noise():
    random = np.random.RandomState(0)
    shares = community(np.zeros(80, dtype=int), random, blur=0.7)
    shares[:, 0] = shares.sum(axis=1) * random.lognormal(-1, 2, 80) * 8.0 ** (PLACE % 2)
    table = sequenced(shares, random)
    odds = np.log(table.f00 + 0.5) - np.log(5000.5 - table.f00)
    z = np.corrcoef(odds, PLACE % 2)[0, 1] * np.sqrt(79)
    assert features(brief(table, PLACE % 2, Taxa)).score_contrast["f00"] > 0.88 * z
