import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios import scenario
from q2_rrfb import RRFB, RRFBWarning, fit, simulate
from q2_rrfb.analysis.planning.power import plan_power
from q2_rrfb.analysis.record import Record, RecordError

from ...helpers import noted, small_study, warned

A, GAMMA = scenario(3, 2).A, np.array([9.0, 4, 6])
PER_YEAR, FIBRE = np.array([0, 0.1, -0.05]), np.array([-3.0, 0, 2])
NAMES = ["x", "y", "z"]


def true_model(diet, age):
    return RRFB(A, GAMMA + FIBRE * (diet == "fibre") + PER_YEAR * (age - 40))


def study(each, seed):
    cells = [(diet, age) for diet in ("control", "fibre", "fibre") for age in (20.0, 40.0, 60.0)]
    parts = [true_model(*cell).sample(each, seed + index) for index, cell in enumerate(cells)]
    sheet = pd.DataFrame(cells, columns=["diet", "age"]).loc[np.repeat(range(9), each)]
    ids = [f"s{seed}-{index}" for index in range(9 * each)]
    return pd.DataFrame(np.vstack(parts), ids, NAMES), sheet.set_axis(ids)


TABLE, SHEET = study(50, 0)
NEW_TABLE, NEW_SHEET = study(20, 100)
SMALL, GROUP = small_study(40, 0.4, features=4)
NUMBER = pd.Series(np.random.RandomState(0).standard_normal(40), SMALL.index, name="dose")


@pytest.fixture(scope="module")
def fitted():
    return fit(TABLE, covariates=SHEET)


@pytest.fixture(scope="module")
def plain():
    return fit(SMALL)


def test_coefficients_are_the_true_ones_per_unit(fitted):
    found = fitted.coefficients
    assert list(found) == ["term", "component", "estimate", "standard_error", "p_value"]
    found = found.set_index(["term", "component"])
    for term, true in ("age", PER_YEAR), ("diet: fibre vs control", FIBRE):
        own = found.loc[term].loc[NAMES]
        assert np.all(np.abs(own.estimate - true) < 3 * own.standard_error)
        assert np.all(own.standard_error < np.abs(true).max())
    assert list(fitted.terms.term) == ["diet", "age"] and fitted.terms.p_value.max() < 1e-6
    assert fitted.converged and fitted.warnings == []


def test_predictions_are_the_means_of_the_true_and_the_fitted_law(fitted):
    rows = pd.DataFrame({"age": [20, 55, 20], "diet": ["fibre", "Control", "fibre"]}, list("aab"))
    found = fitted.predict(rows)
    assert list(found.index) == list("aab") and list(found) == fitted.components
    true = [
        true_model(*row).sample(20_000).mean(axis=0) for row in (("fibre", 20), ("control", 55))
    ]
    # The standard error of the largest share is about 0.02.
    np.testing.assert_allclose(found[NAMES][:2], true, atol=0.06)
    np.testing.assert_array_equal(fitted.predict({"age": 20, "diet": "fibre"}), found[2:])

    assert fitted.reference == {"diet": "fibre", "age": 40}
    saved = fitted.predictions.query("term == 'age' and value == 40")
    exact = fitted.model.sample(100_000)
    np.testing.assert_allclose(saved.mean_share, fitted.predict().iloc[0], atol=1e-9)
    np.testing.assert_allclose(saved.mean_share, exact.mean(axis=0), atol=0.006)
    np.testing.assert_allclose(saved.zero_chance, np.mean(exact == 0, axis=0), atol=0.008)


def test_a_groups_interval_is_about_that_of_its_own_mean():
    found = fit(TABLE, covariates=SHEET.diet).predictions.query("group == 'control'")
    own = TABLE[SHEET.diet == "control"][found.component]
    np.testing.assert_allclose(found.mean_share, own.mean(), atol=0.01)
    np.testing.assert_allclose(
        found.mean_share_high - found.mean_share_low, 3.95 * own.sem(), rtol=0.2
    )


def test_held_out_scores_use_each_samples_own_covariates(fitted):
    scores = fitted.log_score(NEW_TABLE, covariates=NEW_SHEET[::-1].assign(unused=None)).log_density
    own = (NEW_SHEET.diet == "fibre") & (NEW_SHEET.age == 40)
    direct = fitted.model.log_density(NEW_TABLE[fitted.components][own])
    np.testing.assert_allclose(scores[own.index][own], direct, atol=0.03)
    without = fit(TABLE).log_score(NEW_TABLE, covariates=NEW_SHEET).log_density
    assert scores.mean() > without.mean() + 0.1
    again = fitted.log_score(TABLE, covariates=SHEET).log_density.sum()
    assert again == pytest.approx(fitted.log_likelihood, abs=0.3)


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (None, "fitted with 'diet' and 'age'"),
        (NEW_SHEET[["diet"]], "covariate 'age', which is not among"),
        (NEW_SHEET[2:], "lack 2 samples"),
        (NEW_SHEET.assign(diet="keto"), "'keto', which the model was not fitted to"),
        (NEW_SHEET.assign(age="old"), "holds 'old'"),
    ],
)
def test_covariates_that_the_model_cannot_read_are_refused(fitted, sheet, message):
    with pytest.raises(ValueError, match=message):
        fitted.log_score(NEW_TABLE, covariates=sheet)


def test_new_samples_with_a_blank_or_a_far_value_are_named(fitted):
    sheet = NEW_SHEET[:3].assign(age=[np.nan, 30, 40])
    with pytest.warns(RRFBWarning, match="'age' has no value for 1 sample"):
        scores = fitted.log_score(NEW_TABLE[:3], covariates=sheet)
        assert list(fitted.predict(sheet).x.isna()) == [True, False, False]
    assert list(scores.log_density.isna()) == [True, False, False]
    assert scores.note.iloc[0] == "No value in 'age'."
    with pytest.warns(RRFBWarning, match="fitted from 20 to 60.*as far as 480"):
        fitted.predict({"age": 480, "diet": "fibre"})


def test_simulate_and_power_state_the_reference_sample(fitted):
    with pytest.warns(RRFBWarning, match="reference sample, with diet 'fibre' and age 40"):
        table, metadata = simulate(fitted, 5000)
    np.testing.assert_allclose(table.mean(), fitted.predict().iloc[0], atol=0.015)
    assert set(metadata.reference_sample) == {"diet 'fibre' and age 40"}
    plan = plan_power(fitted._record, effect_taxa=["y"], fold_changes=[1])
    assert "diet 'fibre' and age 40" in plan.info["effect"]
    np.testing.assert_allclose(plan.tables["shares"].reference_share, table.mean(), atol=0.015)


def test_units_labels_and_order_change_nothing(fitted):
    other = SHEET.assign(age=SHEET.age * 365 + 1e6, diet=SHEET.diet.replace("control", "usual"))
    found = fit(TABLE, covariates=other[::-1][["age", "diet"]])
    np.testing.assert_allclose(found.terms.statistic[::-1], fitted.terms.statistic, rtol=0.01)
    ours, theirs = (
        x.coefficients.groupby("term").estimate.apply(np.array) for x in (found, fitted)
    )
    np.testing.assert_allclose(ours["age"] * 365, theirs["age"], atol=1e-3)
    np.testing.assert_allclose(-ours.iloc[1], theirs.iloc[1], atol=0.03)


def test_checks_follow_the_covariates_and_catch_a_bend():
    visit = np.repeat([0, 1, 2], 60)
    parts = [RRFB(A, gamma).sample(60, k) for k, gamma in enumerate([[40, 10, 9], [10, 40, 9]] * 2)]
    table = pd.DataFrame(np.vstack(parts[:3]))
    straight = fit(table, covariates=pd.DataFrame({"visit": visit}))
    assert warned(straight, "shares by covariate") and warned(straight, "at visit 1")
    # This sample would be ordinary at another visit.
    table.loc[0] = table.loc[60]
    groups = fit(table, covariates=pd.DataFrame({"visit": np.array(list("abc"))[visit]}))
    assert groups.warnings == []
    assert groups._record.tables["samples"].distance.idxmax() == 0


def test_repeats_of_a_subject_do_not_pass_for_a_bend():
    table = SMALL.loc[SMALL.index[:16].repeat(12)].reset_index(drop=True)
    sheet = NUMBER[:16].repeat(12).reset_index()
    unnamed, named = (fit(table, covariates=sheet.dose, subject=x) for x in (None, sheet["index"]))
    assert warned(unnamed, "shares by covariate") and not warned(named, "shares by covariate")


def test_the_projection_of_two_groups_is_the_papers(fitted):
    roots = np.sqrt(TABLE)
    direction = roots.groupby(SHEET.diet).mean().diff().iloc[1]
    found = fitted._record.tables["projections"].query("term == 'diet'")
    np.testing.assert_allclose(
        found.projection, roots.loc[found["sample"]] @ direction / np.linalg.norm(direction)
    )
    boxes = fitted._record.tables["boxes"].query("term == 'diet'")
    np.testing.assert_allclose(
        boxes["median"], found.groupby("group").projection.median(), atol=0.04
    )


def test_subject_changes_the_errors_alone():
    table = SMALL.loc[SMALL.index.repeat(3)].reset_index(drop=True)
    sheet = GROUP.repeat(3).reset_index()
    unnamed, named = (
        fit(table, covariates=sheet.group, subject=each).coefficients
        for each in (None, sheet["index"])
    )
    np.testing.assert_array_equal(named.estimate, unnamed.estimate)
    assert np.all(named.standard_error > 1.6 * unnamed.standard_error)


def test_covariates_that_tell_nothing_leave_the_plain_fit(plain):
    found = fit(SMALL, covariates=NUMBER * 0)
    assert noted(found, "'dose' was not needed") and found.log_likelihood == plain.log_likelihood
    assert found.coefficients.empty and "estimate" in found.coefficients and not found.reference
    np.testing.assert_allclose(
        found.predict(NUMBER), [found.model.sample(50_000).mean(0)] * 40, atol=0.01
    )
    assert noted(fit(SMALL, subject=GROUP), "subject was not needed")


def test_redundant_covariates_and_blank_cells_are_noted():
    sheet = pd.DataFrame({"group": GROUP, "dose": NUMBER.mask(NUMBER.index == "s003")})
    sheet = sheet.assign(grains=(sheet.dose * 15.432).round(3), site=np.resize(list("wxyz"), 40))
    found = fit(SMALL, covariates=sheet)
    assert list(found.terms.term) == ["dose", "site"] and found._record.info["n"] == 39
    assert noted(found, "'grains' was not needed") and noted(found, "'group' was not needed")
    assert noted(found, "1 sample left out (no value in 'dose'): 's003'")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": NUMBER[1:]}, "lacks 1 sample"),
        ({"covariates": SMALL.index.to_series()}, "40 categories"),
        ({"covariates": NUMBER, "covariate_columns": ["dos"]}, "names 'dos'"),
        ({"covariate_columns": ["dose"]}, "without covariates"),
        ({"covariates": NUMBER, "method": "mcem"}, "has no covariates"),
        (
            {"covariates": pd.DataFrame([*zip("aabbc", "xyxyz", strict=True)] * 8, SMALL.index)},
            "collinear with '0' in some of its groups",
        ),
    ],
)
def test_covariates_that_cannot_be_fitted_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(SMALL, **options)


def test_too_few_samples_give_no_test():
    found = fit(SMALL[:6], covariates=NUMBER.to_frame().assign(group=GROUP))
    assert found.terms.p_value.isna().all() and warned(found, "or test its covariates")


def test_a_group_of_one_has_no_error_and_is_saved_so(tmp_path):
    found = fit(SMALL, covariates=GROUP.mask(GROUP.index == "s000", "c"))
    assert warned(found, "no standard error for 'c vs a'")
    assert list(found.coefficients.standard_error.isna()) == [False] * 4 + [True] * 4
    found._record.write(tmp_path)
    saved = Record.read(tmp_path, "model")
    assert saved.info["covariates"] == found._record.info["covariates"]
    pd.testing.assert_frame_equal(
        saved.tables["coefficients"], found._record.tables["coefficients"], check_dtype=False
    )

    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["info"]["covariates"][0]["slopes"][0].pop()
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(RecordError, match="not finite numbers"):
        Record.read(tmp_path, "model")


def test_excluded_taxa_are_left_out_of_the_fit_and_its_scores(plain):
    spiked = SMALL.assign(spike=np.arange(40) * 50)
    found = fit(spiked, exclude_taxa=["spike"])
    assert found.log_likelihood == plain.log_likelihood
    scores = [found.log_score(table).log_density for table in (spiked, SMALL)]
    np.testing.assert_array_equal(*scores)
