"""`score_test` gives what docs/method.md says, on designs small enough to use every arrangement."""

import numpy as np
import pandas as pd
import pytest

from . import literal_omnibus as literal
from .helpers import community, quick, sequenced
from .literal_omnibus import Design

TOP_TAXA = 2


def groups(labels):
    return literal.indicators(labels)[:, 1:]


def words(codes):
    return np.array(list("abc"))[codes]


def independent(labels, strata=None):
    each = np.arange(len(labels))
    design = Design(each, 0 * each if strata is None else strata, each, groups(labels))
    options = {} if strata is None else {"strata": words(strata)}
    return each, labels, options, design, literal.shuffles(design)


def pairs():
    """The last subject missed a visit."""
    each = np.arange(15)
    who, visit = each // 2, each % 2
    design = Design(each, who, who, groups(visit))
    return who, visit, {"subject": who}, design, literal.shuffles(design)


def cages():
    """The groups are unequal too, or the units' own variances would equal the pooled one."""
    cage, each = np.repeat(np.arange(9), [2, 3, 1, 2, 3, 2, 2, 3, 1]), np.arange(9)
    design = Design(cage, 0 * each, each, groups(each // 6))
    return cage, cage // 6, {"cluster": cage}, design, literal.shuffles(design)


def series(numeric):
    """Seven subjects, of whom two missed the last of three visits."""
    who, visit = np.divmod(np.delete(np.arange(21), [2, 8]), 3)
    tested = np.array([0.0, 1.0, 4.0])[visit] if numeric else visit
    design = Design(np.arange(19), who, who, tested[:, None] if numeric else groups(visit))
    return who, tested, {"subject": who}, design, literal.flips(design)


def trial():
    each = np.arange(16)
    who, visit = each // 2, each % 2
    arm = who % 2
    design = Design(each, who, who, groups(arm * visit), groups(visit))
    arrangements = literal.swaps(design, tuple(arm[::2]), visit)
    return who, arm, {"subject": who, "interaction": words(visit)}, design, arrangements


def factorial():
    each = np.arange(10)
    first, second = each % 2, each // 2 % 2
    main = np.column_stack([first, second])
    design = Design(each, 0 * each, each, groups(first * second), main)
    return each, first, {"interaction": words(second)}, design, literal.flips(design)


DESIGNS = {
    "two groups": lambda: independent(np.repeat([0, 1], [4, 6])),
    "three groups": lambda: independent(np.repeat([0, 1, 2], [2, 3, 3])),
    "strata": lambda: independent(np.arange(12) % 2, np.arange(12) // 4),
    "pairs": pairs,
    "cages of unequal size": cages,
    "a series of groups": lambda: series(numeric=False),
    "a series of days": lambda: series(numeric=True),
    "a trial": trial,
    "a factorial": factorial,
}


def assert_agreement(name, features=40, change=None, genera=None, min_prevalence=0.0):
    people, tested, options, design, arrangements = DESIGNS[name]()
    random = np.random.RandomState([*name.encode(), features])
    shares = community(people, random, features, blur=0.7)
    if change:
        affected = design.G[design.units].max(axis=1) > 0
        shares[affected, change[0]] *= change[1]
    table = sequenced(shares, random, 400)
    if genera is not None:
        lineages = [f"d__B; p__P; c__C; o__O; f__F; g__G{genus}" for genus in genera]
        options = options | {"taxonomy": pd.Series(lineages, table.columns)}
    settings = {"top_taxa": TOP_TAXA, "min_prevalence": min_prevalence}
    expected = literal.omnibus(table.to_numpy(), design, arrangements, genera, **settings)
    labels = tested if tested.dtype == float else words(tested)
    tests = quick(table, labels, permutations=1999, **settings, **options).tests
    found = tests.set_index("method").loc[expected.index]
    assert list(found.permutations) == [len(arrangements) - 1] * 2
    assert list(found.statistic) == pytest.approx(list(expected.statistic), abs=1e-5)
    assert list(found.p_value) == pytest.approx(list(expected.p_value), abs=1e-12)


# The statistic shows only the strongest kind of evidence. Without a change, the p-value is large,
# and so depends on whichever kind is strongest in many other arrangements.
@pytest.mark.parametrize("change", [(1, 8), None], ids=["an abundant feature rose", "no change"])
@pytest.mark.parametrize("name", DESIGNS)
def test_each_design(name, change):
    assert_agreement(name, change=change)


@pytest.mark.parametrize("name", ["two groups", "a series of days"])
def test_with_genera_as_a_second_level(name):
    assert_agreement(name, change=(slice(1, None, 12), 4), genera=np.arange(40) % 12)


@pytest.mark.parametrize(
    ("features", "min_prevalence"), [(6, 0.0), (400, 0.0), (40, 0.5)], ids=["few", "many", "common"]
)
def test_the_features_that_are_kept(features, min_prevalence):
    assert_agreement("two groups", features, min_prevalence=min_prevalence)
