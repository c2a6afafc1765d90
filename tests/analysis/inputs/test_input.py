import numpy as np
import pandas as pd
import pytest

from q2_rrfb import fit, score_test
from q2_rrfb.analysis.testing.parts import permanova

from ...helpers import noted, row, small_study, warned

TABLE, GROUPS = small_study()


def same_tests(first, second):
    for name in "statistic", "p_value":
        np.testing.assert_allclose(first.tests[name], second.tests[name], rtol=1e-6)


def with_cell(value):
    table = TABLE.astype(object)
    table.loc["s003", "f2"] = value
    return table


def with_labels(*labels):
    return pd.Series(np.resize(np.array(labels, dtype=object), 24), TABLE.index, name="group")


@pytest.fixture(scope="module")
def plain():
    return score_test(TABLE, GROUPS)


def test_metadata_may_be_reordered_or_have_extras(plain):
    result = score_test(TABLE, pd.concat([GROUPS[::-1], pd.Series({"extra": "c", "blank": None})]))
    same_tests(result, plain)
    assert result.warnings == []


def test_ids_and_labels_that_look_like_numbers(plain):
    numbers = np.arange(100, 124)
    result = score_test(
        TABLE.set_axis(numbers), with_labels("01", "1").set_axis(numbers.astype(str))
    )
    same_tests(result, plain)
    assert set(result.taxa.contrast) == {"1 vs 01"}
    assert set(score_test(TABLE, with_labels(0, 1).astype(float)).taxa.contrast) == {"1 vs 0"}


def test_sparse_frames_and_categories(plain):
    result = score_test(
        TABLE.astype(pd.SparseDtype(int, 0)), GROUPS.astype(pd.CategoricalDtype(["z", "b", "a"]))
    )
    same_tests(result, plain)
    assert set(result.taxa.contrast) == {"a vs b"}


def test_samples_left_out_are_listed_with_the_reason():
    table, groups = TABLE.copy(), GROUPS.drop("s000")
    table.loc["s001"], groups["s002"], groups["s003"] = 0, np.nan, " "
    covariates = pd.DataFrame({"age": np.arange(24.0) % 7, "unused": np.nan}, TABLE.index)
    covariates.loc["s004", "age"] = np.nan
    options = {"covariates": covariates, "covariate_columns": ["age"]}
    result = score_test(table, groups, ignore_missing_samples=True, **options)
    assert dict(result._record.tables["excluded"].to_numpy()) == {
        "s000": "not in the metadata",
        "s001": "no reads",
        "s002": "no value in 'group'",
        "s003": "no value in 'group'",
        "s004": "no value in 'age'",
    }
    assert noted(result, "1 sample left out (no reads): 's001'") and not result.warnings
    assert noted(result, "2 samples left out (no value in 'group')")
    same_tests(result, score_test(TABLE[5:], GROUPS, **options))


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        (("Gut", "gut", "skin"), "'Gut' and 'gut', which differ only by case or spacing"),
        (("left palm", "left  palm ", "gut"), "differ only by case or spacing"),
        (("caf\u00e9", "cafe\u0301"), "differ only"),
        (("gut", "gut\x00"), "differ only"),
        (("0,5", "1,5", "2,5"), "looks numeric"),
        (("a", "b", "NA"), "If it marks a missing value"),
    ],
)
def test_suspicious_labels_warn(labels, text):
    assert warned(score_test(TABLE, with_labels(*labels), permutations=19), text)


def test_too_few_samples_to_reach_five_percent():
    result = score_test(TABLE[:6], GROUPS)
    assert warned(
        result, "only 20 distinct arrangements, so no permutation p-value can be below 0.1"
    )
    assert row(result).smallest_p == 0.1 and row(result).permutations == 19


def test_fewer_samples_than_components():
    table, groups = small_study(8, shift=3, features=12)
    result = score_test(table, groups)
    assert noted(result, "used a shrunken covariance") and "rrfb-asymptotic" not in set(
        result.tests.method
    )
    assert row(result).p_value == pytest.approx(2 / 70)
    assert warned(fit(table), "8 samples for 10 components")


def test_a_taxon_never_seen_changes_nothing(plain):
    same_tests(score_test(TABLE.assign(never=0), GROUPS), plain)
    assert noted(
        score_test(TABLE.assign(never=0), GROUPS, taxa=["f0", "f1", "f2", "f3", "never"]),
        "'never' is present in 0",
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(f4=np.eye(24, dtype=int)[0]),
        lambda t: (
            t.drop(columns="f4").div(t.drop(columns="f4").sum(axis=1), axis=0).assign(f4=0.25)
        ),
        lambda t: t + 1,
        lambda t: pd.concat([t[2:], t[:2] * [1, 0, 0, 0, 0]]),
        lambda t: t.iloc[np.arange(24) % 4].set_axis(t.index),
    ],
    ids=["seen once", "constant", "no zeros", "one taxon", "repeated samples"],
)
def test_odd_tables_still_show_a_real_shift(change):
    table = change(small_study(shift=1.0)[0])
    result = score_test(table, GROUPS)
    assert row(result).p_value < 0.01 and np.isfinite(result.tests.statistic).all()
    assert not warned(result, "converge")


@pytest.mark.parametrize(
    ("scale", "text"),
    [(0.1, "percentages"), (np.linspace(0.01, 0.02, 24), "sum to between 10 and 20")],
)
def test_other_scales_are_normalised_aloud(plain, scale, text):
    result = score_test(TABLE.mul(scale, axis=0), GROUPS)
    same_tests(result, plain)
    assert noted(result, text) and not result.warnings


@pytest.mark.parametrize(
    ("table", "groups", "message"),
    [
        (with_cell(-1.5), GROUPS, "-1.5 for feature 'f2' in sample 's003'. It may be CLR"),
        (with_cell(np.nan), GROUPS, "nan for feature 'f2' in sample 's003'"),
        (with_cell(np.inf), GROUPS, "inf for feature 'f2'"),
        (with_cell("1,5"), GROUPS, "not numbers in 'f2'"),
        (TABLE * 0, GROUPS, "Every value in the table is zero"),
        (TABLE[:0], GROUPS, "0 samples"),
        (TABLE * 0 + 3, GROUPS, "All 24 samples have the same composition"),
        (TABLE[["f0"]], GROUPS, "Only one component"),
        (pd.concat([TABLE, TABLE[:1]]), GROUPS, "Sample ids in the table repeat: 's000'"),
        (TABLE, pd.concat([GROUPS, GROUPS[:1]]), "Sample ids in 'group' repeat"),
        (
            TABLE,
            GROUPS[2:],
            "lacks 2 samples of the table: 's000' and 's001'.*ignore_missing_samples",
        ),
        (TABLE, GROUPS.reset_index(drop=True), "No sample of the table is in the metadata"),
        (TABLE, with_labels(None), "column 'group' is empty"),
        (TABLE, with_labels("a"), "only the value 'a'"),
        (
            TABLE,
            with_labels(*"ab" * 11, "a", "tongue"),
            "one sample in group 'tongue'.*filter-samples",
        ),
        (TABLE, with_labels(*TABLE.index), "every sample in a group of its own"),
        (
            TABLE,
            with_labels(*map(str, range(22)), "lost", "lost"),
            "looks numeric, but was read as categories because of 'lost'",
        ),
    ],
)
def test_bad_input(table, groups, message):
    with pytest.raises(ValueError, match=message):
        score_test(table, groups)


@pytest.mark.parametrize(
    "options",
    [
        {"permutations": 0},
        {"permutations": 10**6},
        {"permutations": 9.5},
        {"prior": -1},
        {"prior": "1"},
        {"prior": np.nan},
        {"method": "em"},
        {"random_seed": -1},
        {"sampling_depth": "max"},
        {"preset": "gut"},
    ],
)
def test_bad_options_are_named_with_their_value(options):
    ((name, value),) = options.items()
    with pytest.raises(ValueError, match=f"{name} is {value!r}"):
        score_test(TABLE, GROUPS, **options)


def test_too_many_components_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="81 components are too many.*Lower top_taxa to 63"):
        score_test(*small_study(features=100), top_taxa=80)


def test_only_pairwise_distances_are_skipped_past_their_limit(monkeypatch, plain):
    monkeypatch.setattr(permanova, "MAX_DISTANCE_SAMPLES", 20)
    result = score_test(TABLE, GROUPS)
    assert noted(result, "Bray-Curtis PERMANOVA on the chosen taxa was skipped")
    assert (
        not result.tests.method.str.contains("bray|jaccard").any()
        and row(result).p_value == row(plain).p_value
    )


def test_a_failed_fit_is_in_the_results(monkeypatch):
    monkeypatch.setattr("q2_rrfb.engine.fitting.newton._MAX_ITERATIONS", 1)
    result = score_test(TABLE, GROUPS)
    assert (
        warned(result, "did not converge") and "unreliable" in row(result, "rrfb-asymptotic").note
    )
    assert not fit(TABLE).converged


def test_typed_names_may_vary_in_case_and_spacing():
    covariates = pd.DataFrame({"Body mass": np.arange(24.0) % 7})
    options = {"covariates": covariates.set_axis(TABLE.index), "permutations": 19}
    exact = score_test(
        TABLE, GROUPS, taxa=["f0", "f1"], reference="b", covariate_columns=["Body mass"], **options
    )
    typed = score_test(
        TABLE,
        GROUPS,
        taxa=["\ufeffF0", " f1"],
        reference="B ",
        covariate_columns=["body\u00a0mass"],
        **options,
    )
    same_tests(typed, exact)
    assert set(typed.taxa.contrast) == {"a vs b"}


def test_as_many_components_as_features_need_not_be_the_same_table():
    taxonomy = pd.Series([f"k__B;p__{name}" for name in "xxyyy"], TABLE.columns)
    result = score_test(TABLE, GROUPS, taxonomy=taxonomy, taxa=["f0"], permutations=19)
    phyla = score_test(TABLE.T.groupby(taxonomy).sum().T, GROUPS, permutations=19)
    name = "permanova-hellinger-all-features"
    assert row(result, name).statistic == pytest.approx(row(phyla, name).statistic)


def test_a_transposed_table_is_recognised_from_the_metadata(plain):
    result = score_test(TABLE.T, GROUPS)
    same_tests(result, plain)
    assert noted(result, "looks transposed")


@pytest.mark.parametrize(
    "term",
    [
        "not applicable",
        "Not Collected",
        "NOT PROVIDED",
        "restricted_access",
        "Missing",
        "missing: lab stock",
    ],
)
def test_terms_for_missing_values_are_missing_values(term):
    groups, ages = (
        GROUPS.copy(),
        pd.Series((np.arange(24) % 7).astype(str), TABLE.index, name="age"),
    )
    groups["s000"] = ages["s001"] = term
    result = score_test(TABLE, groups, covariates=ages, permutations=19)
    assert list(result._record.tables["excluded"]["sample"]) == ["s000", "s001"] and noted(
        result, term
    )
    same_tests(
        result, score_test(TABLE[2:], GROUPS, covariates=ages[2:].astype(float), permutations=19)
    )


@pytest.mark.parametrize(
    ("extra", "quoted"),
    [
        ([-999], "-999"),
        ([9999, 9999], "9999 (2"),
        ([-999, 999], "-999 (1 sample) and 999"),
        ([-1, -1], "-1"),
        ([99], ""),
        ([150], ""),
    ],
)
def test_codes_far_outside_a_numeric_column_are_quoted(extra, quoted):
    ages = pd.Series([*extra, *np.linspace(20, 70, 24 - len(extra))], TABLE.index, name="age")
    result = score_test(TABLE, ages, permutations=19)
    assert warned(result, f"Column 'age' has {quoted}") == bool(quoted)


def test_option_words_ignore_case():
    words = {
        "method": "newton",
        "prior": "auto",
        "column_type": "categorical",
        "sampling_depth": "min",
        "level": "feature",
    }
    typed = {name: word.title() for name, word in words.items()}
    same_tests(score_test(TABLE, GROUPS, **typed), score_test(TABLE, GROUPS, **words))


@pytest.mark.parametrize(
    ("labels", "typed"),
    [((1, 2), "02"), (("01", "02"), "02"), (("01", "02"), 2), ((1.5, 2), "2.0")],
)
def test_a_reference_is_found_however_its_number_is_written(labels, typed):
    contrast = score_test(
        TABLE, with_labels(*labels), reference=typed, permutations=19
    ).taxa.contrast[0]
    assert contrast == f"{labels[0]} vs {labels[1]}"
