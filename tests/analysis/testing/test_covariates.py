import numpy as np
import pandas as pd
import pytest

from q2_rrfb import screen
from q2_rrfb.analysis.testing.design import covariates
from q2_rrfb.analysis.testing.parts import PaperTest

from ...helpers import brief, community, row, sequenced, warned

PLACE = np.arange(60)


def following(shares, amount, random, size=1.0):
    slopes = random.normal(0, size, shares.shape[1])
    return shares * np.exp(np.outer((amount - amount.mean()) / amount.std(), slopes))


def false_positives(trial, runs=12):
    return sum(trial(np.random.RandomState(seed)) <= 0.05 for seed in range(runs))


def humped(random):
    """The young and the old are alike, and more often cases."""
    age = random.uniform(-1, 1, 60)
    table = sequenced(following(community(PLACE, random, 30), age**2, random), random)
    columns = pd.DataFrame({"age": age, "bmi": random.normal(size=60), "sex": list("fm") * 30})
    return table, random.random_sample(60) < 0.1 + 0.8 * age**2, columns


@pytest.mark.parametrize("method", ["rrfb-omnibus", "rrfb-permutation"])
def test_a_curved_confounder_is_no_effect_unless_it_is_taken_for_a_line(method, monkeypatch):
    def trial(random):
        table, case, columns = humped(random)
        return row(brief(table, case, PaperTest, covariates=columns, top_taxa=4), method).p_value

    assert false_positives(trial) <= 2
    monkeypatch.setattr(covariates, "_MOST_BENDS", 1)
    assert false_positives(trial) >= (6 if method == "rrfb-omnibus" else 3)


def test_neither_the_order_nor_the_units_of_the_covariates_matter():
    table, case, columns = humped(np.random.RandomState(0))
    other = columns.assign(age=5 - 1000 * columns.age).iloc[:, ::-1]
    first, second = (row(brief(table, case, covariates=x)) for x in (columns, other))
    assert first.p_value == second.p_value
    assert first.statistic == pytest.approx(second.statistic)


def test_the_screen_adjusts_as_the_test_does():
    table, case, columns = humped(np.random.RandomState(1))
    options = {"covariates": columns, "permutations": 199, "top_taxa": 2}
    screened = screen(table, pd.DataFrame({"case": case.astype(str)}), **options)
    assert screened.columns.p_value[0] == brief(table, case, **options).p_value


def test_an_arm_that_is_followed_for_longer_does_not_interact(monkeypatch):
    visits = np.repeat([6, 4], 8)
    who = np.repeat(np.arange(16), visits)
    day = np.concatenate([np.array([0.0, 7, 30, 90, 180, 365])[:count] for count in visits])

    def trial(random):
        shares = following(community(who, random, 30, 0.4), np.exp(-day / 30), random, 0.4)
        return brief(sequenced(shares, random), who < 8, subject=who, interaction=day).p_value

    assert false_positives(trial) <= 2
    monkeypatch.setattr(covariates, "_MOST_BENDS", 1)
    assert false_positives(trial) >= 8


def test_arms_are_exchanged_only_if_they_were_followed_alike():
    random = np.random.RandomState(0)
    for visits, words in ([4, 4], "exchanged"), ([4, 2], "flipped"):
        who = np.repeat(np.arange(16), np.repeat(visits, 8))
        day = 1.0 * pd.Series(who).groupby(who).cumcount().to_numpy()
        result = brief(
            sequenced(community(who, random, 30, 0.4), random),
            who < 8,
            subject=who,
            interaction=day,
        )
        assert words in result._record.info["comparisons"][0]["scheme"]


def test_time_does_not_absorb_a_treatment_that_starts_at_different_visits():
    random, (who, visit) = np.random.RandomState(0), np.divmod(np.arange(120), 6)
    shares, treated = (
        following(community(who, random, 30, 0.5), visit, random, 0.5),
        visit > who % 5,
    )
    shares[treated, 3:8] *= 6
    result = brief(sequenced(shares, random), treated, subject=who, covariates=28.0 * visit)
    assert result.p_value == 0.005


def test_a_covariate_that_explains_most_of_the_column_is_named_and_the_effect_is_found():
    random, diet = np.random.RandomState(0), PLACE % 2
    table = sequenced(following(community(PLACE, random, 30), diet, random), random)
    noise = random.normal(size=(60, 2))
    columns = pd.DataFrame({"weight": 3 * diet + noise[:, 0], "age": noise[:, 1]})
    result = brief(table, diet, covariates=columns)
    assert result.p_value <= 0.05 and warned(result, "Covariate 'weight' explains most of 'group'")
    assert not brief(table, diet, covariates=columns[["age"]]).warnings


def test_a_category_that_leaves_few_arrangements_is_blamed_and_not_the_sample_size():
    random, group = np.random.RandomState(0), PLACE[:24] // 12
    run = np.where(PLACE[:24] < 13, "x", "y")
    result = brief(sequenced(community(PLACE[:24], random), random), group, covariates=run)
    assert row(result).smallest_p == pytest.approx(1 / 13)
    assert warned(result, "Adjusting for 'covariates'") and not warned(result, "More samples")


def test_a_spline_that_could_follow_the_groups_is_stiffened_and_not_refused():
    random, day = np.random.RandomState(0), 1.0 * (PLACE % 4)
    result = brief(sequenced(community(PLACE, random), random), day > 1, covariates=day)
    assert warned(result, "explains most")
