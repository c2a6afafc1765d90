import numpy as np
import pandas as pd

from q2_rrfb import score_test, screen

from ...helpers import community, noted, sequenced


def study(changed):
    random = np.random.RandomState(0)
    shares = community(np.arange(len(changed)), random, features=12)
    shares[changed, ::3] *= 100
    return sequenced(shares, random)


def test_one_effect_among_many_columns_gets_a_small_q():
    diet = np.arange(40) % 2 == 1
    metadata = pd.DataFrame(np.random.RandomState(1).normal(size=(40, 14))).add_prefix("noise")
    table, metadata = study(diet), metadata.assign(diet=np.where(diet, "x", "y"))
    result = screen(table, metadata, top_taxa=2)
    columns = result.columns
    assert list(columns.permutations) == [9_999] + [999] * 14 and noted(result, "sequential")
    assert (columns.column[0], columns.p_value[0], columns.q_value[0]) == ("diet", 1e-4, 0.0015)

    given = screen(table, metadata, top_taxa=2, permutations=999)
    assert given.columns.p_value[0] == 0.001 and not noted(given, "sequential")
    assert given.columns.p_value[1:].equals(columns.p_value[1:])


def test_only_the_omnibus_of_the_comparison_at_its_floor_goes_on():
    site = np.repeat(np.arange(11), [30] + [6] * 10)
    second = np.arange(len(site)) % 2 == 1
    table = study(second & (site == 0))
    groups = pd.Series(np.where(second, "b", "a"), name="group")
    by = pd.Series([f"site {each}" for each in site], name="site")
    result = score_test(table, groups, by=by, top_taxa=2)
    (longer,) = result.tests[result.tests.permutations > 999].itertuples()
    assert (longer.method, longer.n, longer.permutations) == ("rrfb-omnibus", 30, 9_999)
    assert longer.p_value == longer.smallest_p == 1e-4 and longer.q_value < 0.01
    assert noted(result, "sequential")
