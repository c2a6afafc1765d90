"""Labels suggest which group changes are measured from, and the order of visits."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.labels import likely_reference
from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.options import TestOptions as Options
from q2_rrfb.analysis.testing.design.dataset import Roles, read_dataset
from q2_rrfb.analysis.testing.design.factors import as_factor

from .tables import COUNTS

VISITS = [
    *("pre|post", "Before|During|After", "pre-treatment|post-treatment", "preop|postop"),
    *("PreDiet|PostDiet", "pre1|pre2|post1"),
    *("baseline|6 weeks|follow-up", "week 2|week 10|3 months|1 year", "T0|T2|T10", "start|mid|end"),
    *("day-2|day-10", "12h|2d|1w", "BL|wk4", "first visit|second visit|fourth visit"),
]
GROUPS = [
    *("untreated|treated", "control|case", "placebo|drug", "Healthy|CD|UC", "wild type|mutant"),
    *("WT|KO", "no|maybe", "negative|infected", "HIV-|HIV+", "nonsmoker|smoker", "low|high"),
    *("sham|VSG", "nonIBD|CD", "healthy_control|AD|negative control", "never|former|current"),
]


@pytest.mark.parametrize("labels", VISITS + GROUPS)
def test_the_likely_reference(labels):
    assert likely_reference(sorted(labels.split("|"))) == labels.split("|")[0]


@pytest.mark.parametrize(
    "labels",
    ["a|b", "gut|skin", "1|2", "prebiotic|postbiotic", "preterm|term", "control|placebo|drug"],
)
def test_labels_that_suggest_nothing(labels):
    assert likely_reference(labels.split("|")) is None


@pytest.mark.parametrize("labels", [*VISITS, "screening|day -7|day 0|day 3", "D-7|D0|D7"])
def test_visits_are_in_time_order(labels):
    assert as_column(pd.Series(labels.split("|")[::-1])).in_time_order == labels.split("|")


def test_a_declared_order_outlasts_the_reference():
    values = pd.Series(pd.Categorical(["a", "b", "c"], ["c", "unused", "a", "b"], ordered=True))
    assert as_factor(values, "auto", "b").in_time_order == ["c", "a", "b"]
    assert as_factor(values.astype(str), "auto", "b").in_time_order == ["b", "a", "c"]


def warnings(labels, reference=None, **roles):
    notices = Notices()
    columns = {
        role: pd.Series(x, COUNTS.index) for role, x in {"metadata": labels, **roles}.items()
    }
    read_dataset(COUNTS, None, None, Roles(**columns), Options(reference=reference), notices)
    return notices.said()["warnings"]


def test_only_a_default_that_looks_wrong_is_warned_of():
    visits = np.tile(["pre", "post"], 10)
    assert warnings(np.tile(["placebo", "drug"], 10))[0].endswith("(--p-reference placebo).")
    assert warnings(visits) == []
    assert warnings(visits, "post") == warnings(np.tile(["control", "drug"], 10)) == []
    assert warnings(pd.Categorical(visits, ordered=True)) == []
    assert warnings(np.repeat(["a", "b"], 10), interaction=visits) == []
