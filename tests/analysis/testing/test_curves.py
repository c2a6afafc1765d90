import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_rrfb.analysis.testing.parts import Curvature
from q2_rrfb.analysis.testing.parts.fitted_curves import fitted_band
from q2_rrfb.engine.design.splines import knots_for, spline_basis

from ...helpers import brief, community, noted, quick, sequenced, warned

MONTH = np.tile(np.arange(1.0, 13), 5)
SUMMER = np.cos((MONTH - 6.5) * np.pi / 6)


def study(amount, people=None, seed=0):
    """Features 2 to 5 follow `amount`, in natural logs."""
    random = np.random.RandomState(seed)
    shares = community(np.zeros(len(amount), int) if people is None else people, random, 30, 0.6)
    shares[:, 2:6] *= np.exp(amount)[:, None]
    return sequenced(shares, random)


def contrasts(result):
    return [each["label"] for each in result._record.info["comparisons"][0]["contrasts"]]


def test_the_basis_spans_the_truncated_powers_of_a_natural_spline():
    x = np.random.RandomState(0).exponential(size=50)
    knots = knots_for(x, 4)
    d = [
        (np.maximum(x - k, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (knots[-1] - k)
        for k in knots[:-1]
    ]
    textbook = np.column_stack([x**0, x, *(each - d[-1] for each in d[:-1])])
    basis = spline_basis(x, knots)
    np.testing.assert_allclose(basis @ np.linalg.pinv(basis) @ textbook, textbook, atol=1e-9)
    np.testing.assert_allclose(spline_basis(knots, knots), np.eye(5), atol=1e-12)


def test_many_zeros_do_not_put_knots_together():
    assert np.all(np.diff(knots_for(np.r_[np.zeros(40), np.arange(1, 11)], 4)) > 0)


def test_a_curve_finds_a_season_that_a_line_warns_of():
    line = brief(study(SUMMER), MONTH, Curvature)
    assert line.p_value > 0.05 and warned(line, "--p-column-type curve")
    curve = brief(study(SUMMER), MONTH, Curvature, column_type="curve")
    assert curve.p_value == 0.005 and not curve.warnings
    assert not brief(study(MONTH / 8), MONTH, Curvature).warnings


def test_the_fitted_curves_peak_in_summer_and_the_changes_say_from_where_to_where():
    result = quick(study(SUMMER), MONTH, column_type="curve")
    assert contrasts(result) == [f"group {month} vs 1" for month in (4, 6, 9, 12)]
    own = result._record.tables["curves"].query("taxon == 'f02'")
    winter, summer, next_winter = np.interp([1, 6.5, 12], own.position, own["mean"])
    assert summer > 2 * max(winter, next_winter) and (own.low < own.high).all()


@pytest.mark.parametrize("numbers_first", [False, True])
def test_a_curve_runs_along_whichever_column_has_the_numbers(numbers_first):
    who = np.arange(120) // 12
    month, arm = np.tile(MONTH, 2), np.where(who % 2, "a", "b")
    table, columns = (
        study(np.tile(SUMMER, 2) * (who % 2), who),
        [arm, month][:: 1 - 2 * numbers_first],
    )
    options = {"interaction": columns[1], "subject": who}
    assert brief(table, columns[0], column_type="curve", **options).p_value <= 0.05
    assert warned(brief(table, columns[0], Curvature, **options), "different curves")


def test_the_band_of_a_level_curve_is_students_interval():
    values = np.random.RandomState(0).normal(size=(12, 1))
    band = fitted_band(np.ones((12, 1)), values, np.arange(12), np.ones((1, 1))).ravel()
    assert band[1:] == pytest.approx(
        stats.t.interval(0.95, 11, values.mean(), stats.sem(values[:, 0]))
    )


@pytest.mark.parametrize("kind", ["numeric", "curve"])
def test_dates_are_days(kind):
    table, days = study(SUMMER), 30 * (MONTH - 1)
    dates = (
        (pd.Timestamp("2023-01-15") + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d").to_numpy()
    )
    dated = brief(table, dates, column_type=kind)
    assert dated.tests.equals(brief(table, days, column_type=kind).tests)
    assert noted(dated, "days since 2023-01-15")
    with pytest.raises(ValueError, match="'2023-02-30'.*year-month-day"):
        brief(table, np.append(dates[1:], "2023-02-30"), column_type=kind)


def test_months_may_be_categories():
    assert not brief(study(SUMMER), MONTH.astype(int).astype(str)).warnings


def test_visits_run_forwards_in_either_column_and_either_may_hold_the_reference():
    who, visit = np.arange(40) // 2, np.tile(["pre", "post"], 20)
    table, arm = study(np.zeros(40), who), np.where(who % 2, "a", "b")
    assert contrasts(brief(table, visit, subject=who)) == ["post vs pre"]
    for reference, wanted in [
        (None, "b vs a, post vs pre"),
        ("b", "a vs b, post vs pre"),
        ("post", "b vs a, pre vs post"),
    ]:
        result = brief(table, arm, interaction=visit, subject=who, reference=reference)
        assert contrasts(result) == [wanted]
    with pytest.raises(ValueError, match="no group of 'group'.*no group of 'interaction'"):
        brief(table, arm, interaction=visit, reference="c")
