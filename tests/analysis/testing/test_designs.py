import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from q2_rrfb import score_test
from q2_rrfb.engine.design.multiplicity import benjamini_hochberg

from ...helpers import DATA, noted, row, small_study, warned

STUDY = pd.read_csv(DATA / "vegan-table.tsv", sep="\t")
ADONIS = pd.read_csv(DATA / "vegan-adonis2.tsv", sep="\t")


def column(table, values, name):
    return pd.Series(values, table.index, name=name)


def scheme(result):
    return result._record.info["comparisons"][0]["scheme"]


@pytest.mark.parametrize("terms", ADONIS.terms.unique())
def test_permanova_equals_adonis2(terms, monkeypatch):
    # These formulas have straight lines. The splines are held to their textbook form elsewhere.
    monkeypatch.setattr("q2_rrfb.analysis.testing.design.covariates._MOST_BENDS", 1)
    *before, last = terms.split(" + ")
    predictor, _, other = last.partition(":")
    covariates = [name for name in before if name not in ("subject", "block", predictor, other)]
    result = score_test(
        STUDY.filter(regex=r"^f\d"),
        STUDY[predictor],
        top_taxa=4,
        permutations=19,
        sampling_depth=None,
        subject=STUDY.subject if "subject" in before or predictor == "arm" else None,
        strata=STUDY.block if "block" in before else None,
        covariates=STUDY[covariates] if covariates else None,
        interaction=STUDY[other] if other else None,
    )
    for expected in ADONIS[ADONIS.terms == terms].itertuples():
        ours = row(result, f"permanova-{expected.distance}-all-features")
        assert (ours.df, ours.statistic, ours.r_squared) == pytest.approx(
            (expected.df, expected.F, expected.R2), rel=1e-9
        )


def test_the_moved_taxon_is_named_with_its_change():
    table, groups = small_study(60, shift=0.4, features=12)
    result = score_test(table, groups, top_taxa=4)
    assert list(result.tests.method) == [
        "rrfb-omnibus",
        "rrfb-all-features",
        "rrfb-permutation",
        "rrfb-asymptotic",
        "permanova-bray-curtis",
        "permanova-hellinger",
        "permanova-bray-curtis-all-features",
        "permanova-hellinger-all-features",
        "dispersion",
        "permanova-aitchison-all-features",
        "permanova-jaccard-all-features",
        "rrfb-association",
        "alpha-observed-features",
        "alpha-shannon",
        "alpha-evenness",
    ]
    assert row(result).p_value < 0.005
    shares = (table.f1 / 1000).groupby(groups).mean()
    for _, taxa in result.taxa.groupby("scope"):
        first = taxa.iloc[0]
        assert (first.taxon, first.contrast) == ("f1", "b vs a") and first.p_fwer <= 0.001
        assert first.share_change == pytest.approx(shares["b"] - shares["a"])
        assert (
            0 < first.share_low < first.share_change < first.share_high and first.score_contrast > 0
        )
    flipped = score_test(table, groups, top_taxa=4, reference="b")
    np.testing.assert_allclose(flipped.taxa.share_change, -result.taxa.share_change)
    np.testing.assert_allclose(flipped.tests.p_value, result.tests.p_value)


def test_the_omnibus_finds_a_change_outside_the_chosen_taxa():
    table, groups = small_study(40, features=60)
    table.loc[groups == "b", "f30":"f39"] = table.loc[groups == "b", "f30":"f39"] // 5
    result = score_test(table, groups, taxa=["f0", "f1", "f2", "f3"])
    assert row(result).p_value < 0.01 < row(result, "rrfb-permutation").p_value


def test_pairing_finds_what_subjects_hide():
    table, groups = small_study(24)
    table.iloc[1::2] = table.iloc[::2].to_numpy()
    table = table + np.random.RandomState(0).randint(5, size=table.shape)
    table.loc[groups == "b", "f1"] += 25
    result = score_test(table, groups, subject=column(table, np.arange(24) // 2, "who"))
    assert row(result).p_value < 0.01 < 0.5 < row(score_test(table, groups)).p_value
    assert scheme(result) == "samples were permuted within each subject ('who')"
    changes, shares = result._record.tables["changes"], table.f1 / table.sum(axis=1)
    assert changes.query("subject == '0' and taxon == 'f1'").change.item() == pytest.approx(
        shares.iloc[1] - shares.iloc[0]
    )


def test_copies_of_a_subject_are_no_evidence():
    table, groups = small_study(12)
    copies = pd.concat([table] * 8, ignore_index=True)
    labels, subjects = (
        column(copies, np.tile(groups, 8), "group"),
        column(copies, np.tile(table.index, 8), "who"),
    )
    result = score_test(copies, labels, subject=subjects)
    assert row(score_test(copies, labels)).p_value < 0.01 < 0.1 < row(result).p_value
    assert scheme(result) == "whole subjects ('who') were permuted"
    assert (
        row(result, "permanova-hellinger").p_value
        == row(score_test(table, groups), "permanova-hellinger").p_value
    )


def test_incomplete_pairs_are_named_and_add_nothing():
    table, groups = small_study(18, shift=0.1)
    subjects = column(table, [*np.arange(16) // 2, 98, 99], "who")
    whole, complete = (score_test(rows, groups, subject=subjects) for rows in (table, table[:16]))
    assert noted(whole, "within subject '98' and '99' (2 samples)")
    for name in "statistic", "p_value":
        assert row(whole, "permanova-hellinger")[name] == pytest.approx(
            row(complete, "permanova-hellinger")[name]
        )


@pytest.mark.parametrize("role", ["strata", "covariates"])
def test_adjusting_removes_confounding(role):
    table, batch = small_study(80, shift=0.8)
    groups = column(table, np.where(np.arange(80) % 10 < 8, batch, batch[::-1]), "treated")
    assert row(score_test(table, groups)).p_value < 0.01
    assert row(score_test(table, groups, **{role: batch.rename("batch")})).p_value > 0.05


def test_by_and_pairwise_equal_separate_runs_with_q_values():
    table, _ = small_study(48, shift=0.3)
    groups, time = (
        column(table, np.arange(48) % 3, "g").map("g{}".format),
        column(table, np.arange(48) // 24, "t"),
    )
    tests = score_test(table, groups, by=time, pairwise=True, permutations=99).tests
    assert list(tests.comparison.unique())[:4] == [
        "t = 0: g",
        "t = 0: g1 vs g0",
        "t = 0: g2 vs g0",
        "t = 0: g2 vs g1",
    ]
    alone = score_test(table[(time == 1) & (groups != "g1")], groups, permutations=99)
    assert (
        tests.query(
            "comparison == 't = 1: g2 vs g0' and method == 'permanova-hellinger'"
        ).p_value.item()
        == row(alone, "permanova-hellinger").p_value
    )
    omnibus = tests[tests.method == "rrfb-omnibus"]
    for _, family in omnibus.groupby(omnibus.comparison.str.contains(" vs ")):
        np.testing.assert_allclose(family.q_value, benjamini_hochberg(family.p_value.to_numpy()))


def test_a_level_that_cannot_be_tested_is_skipped_aloud():
    table, groups = small_study(24)
    result = score_test(table, groups, by=column(table, ["early"] * 21 + ["late"] * 3, "t"))
    assert set(result.tests.comparison) == {"t = early: group"}
    assert (
        warned(result, "t = late: group was not tested")
        and len(result._record.tables["excluded"]) == 3
    )


def test_numeric_predictor():
    table, groups = small_study(30, shift=0.6)
    dose = column(table, (groups == "b") * 2.0 + np.arange(30) % 3, "dose")
    result = score_test(table, dose)
    first = result.taxa.query("taxon == 'f1'").iloc[0]
    assert row(result, "permanova-hellinger").df == 1 and first.contrast == "per unit of dose"
    assert first.share_change == pytest.approx(np.polyfit(dose, table.f1 / 1000, 1)[0])
    np.testing.assert_allclose(
        score_test(table, 1e-3 - 1e-9 * dose).tests.p_value, result.tests.p_value, rtol=1e-5
    )
    assert row(score_test(table, dose, column_type="categorical"), "permanova-hellinger").df == 4


@pytest.mark.parametrize(("size", "warns"), [(15, True), (30, False)])
def test_unequal_spread_warns_only_when_unbalanced(size, warns):
    table, _ = small_study(60)
    table.iloc[size:] = (table.iloc[size:] + 5 * table.mean()).round().astype(int)
    result = score_test(table, column(table, np.arange(60) < size, "g"))
    assert row(result, "dispersion").p_value == 0.001
    assert warned(result, "both in spread and in size") == warns


def test_spread_is_no_warning_where_no_difference_was_found(monkeypatch):
    table, _ = small_study(60)
    table.iloc[15:] = (table.iloc[15:] + 5 * table.mean()).round().astype(int)
    monkeypatch.setattr(
        "q2_rrfb.engine.statistics.all_features.combined", lambda parts, *_: np.ones(len(parts))
    )
    result = score_test(table, column(table, np.arange(60) < 15, "g"))
    assert row(result, "dispersion").p_value == 0.001 and not warned(result, "spread")


def test_the_asymptotic_p_value_is_flagged_only_for_small_n():
    notes = [row(score_test(*small_study(n)), "rrfb-asymptotic").note for n in (24, 300)]
    assert "too few" in notes[0] and notes[1] == ""


def test_a_needless_covariate_is_mentioned():
    table, groups = small_study(24)
    subjects = column(table, np.arange(24) // 2, "who")
    result = score_test(table, groups, subject=subjects, covariates=(subjects * 3.0).rename("age"))
    assert noted(result, "Covariate 'age' was not needed")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            lambda m: {"covariates": m[["noise", "same"]]},
            "Covariate 'same' is collinear with 'group'.*give it as subject",
        ),
        (
            lambda m: {"covariates": m[["noise", "rest"]]},
            "Covariate 'rest', together with 'noise', is collinear",
        ),
        (lambda m: {"covariates": m, "covariate_columns": ["noise + rest"]}, "not a formula"),
        (lambda m: {"covariate_columns": ["noise"]}, "without covariates"),
        (lambda m: {"strata": m.same}, "never meet the others within 'same'.*give it as subject"),
        (lambda m: {"subject": m.same}, "one subject in group 'a' and 'b'"),
        (lambda m: {"subject": m.who, "strata": m.half}, "several strata of 'half'"),
        (lambda m: {"by": m.same}, "No comparison can be tested"),
        (lambda m: {"reference": "c"}, "its groups are 'a' and 'b'"),
        (lambda m: {"column_type": "numeric"}, "holds 'a' and 'b'"),
        (lambda m: {"interaction": m.noise, "method": "mcem"}, "has no covariates"),
    ],
)
def test_designs_that_cannot_be_tested(options, message):
    table, groups = small_study(24)
    noise = np.random.RandomState(0).standard_normal(24)
    metadata = pd.DataFrame(
        {
            "noise": noise,
            "same": groups.str.upper(),
            "rest": (groups == "a") - noise,
            "who": np.arange(24) % 12,
            "half": np.arange(24) // 12,
        }
    )
    with pytest.raises(ValueError, match=message):
        score_test(table, groups, **options(metadata))


def test_a_group_that_no_subject_shares_is_named():
    table, groups = small_study(24)
    groups[-4:] = "NA"
    with pytest.raises(ValueError, match="labelled 'NA' in 'group' never meet.*missing value"):
        score_test(table, groups, subject=column(table, np.arange(24) // 2, "who"))


def test_own_distances_are_tested_under_the_same_design():
    table, groups = small_study(24, shift=0.1)
    distances = pd.DataFrame(
        squareform(pdist(table / 1000, "braycurtis")), table.index, table.index
    )
    options = {"subject": column(table, np.arange(24) // 2, "who")}
    whole = score_test(table, groups, distance_matrix=distances.iloc[::-1], **options)
    part = score_test(table, groups, distance_matrix=distances.iloc[4:, 4:], **options)
    for result, same in (whole, whole), (part, score_test(table[4:], groups, **options)):
        own, ours = row(result, "permanova-distance-matrix"), row(same, "permanova-bray-curtis")
        for name in "n", "statistic", "p_value", "r_squared":
            assert own[name] == pytest.approx(ours[name])
    assert part.p_value == whole.p_value and warned(part, "lacks 4 samples: 's000'")
    assert warned(
        score_test(table, groups, distance_matrix=distances.iloc[::2, ::2]), "could not be tested"
    )
    with pytest.raises(ValueError, match="No tested sample is in distance_matrix"):
        score_test(table, groups, distance_matrix=distances.add_prefix("x"))
    distances.iloc[0, 1] = 7
    with pytest.raises(ValueError, match="has 7 from 's000' to 's001'"):
        score_test(table, groups, distance_matrix=distances)


def test_visits_with_a_unit_stay_groups_as_do_any_with_a_reference():
    table, _ = small_study(24)
    days = column(table, [f"{index % 8}d" for index in range(24)], "visit")
    doses = column(table, [f"{index % 8},5" for index in range(24)], "dose")
    found = [
        score_test(table, days),
        score_test(table, doses, reference="0,5"),
        score_test(table, doses),
    ]
    assert [row(each, "permanova-hellinger").df for each in found] == [7, 7, 1]


def test_covariates_that_use_up_the_samples_are_refused():
    table, groups = small_study(6)
    covariates = pd.DataFrame(np.random.RandomState(0).standard_normal((6, 4)), table.index)
    with pytest.raises(ValueError, match="6 samples leave no residual variation"):
        score_test(table, groups, covariates=covariates)
