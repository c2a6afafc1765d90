"""The tables that list every feature."""

import numpy as np
import pandas as pd

from ...helpers import community, quick, sequenced


def test_profiles_hold_every_feature_but_pairs_only_the_tested():
    random, groups = np.random.RandomState(0), np.resize(["a", "b", "c"], 24)
    table = sequenced(community(np.arange(24), random), random, 300).assign(rare=[1] + [0] * 23)
    tables = quick(table, groups, pairwise=True, sampling_depth=None)._record.tables
    profiles, shares = tables["profiles"], table.div(table.sum(axis=1), axis=0)
    whole = profiles[profiles.comparison == "group"].set_index(["group", "taxon"])
    for name, values in ("prevalence", shares > 0), ("mean_share", shares):
        wanted = values.groupby(groups).mean().stack()
        np.testing.assert_allclose(whole[name].sort_index(), wanted[wanted > 0].sort_index())
    assert set(tables["features"].taxon) == set(table.columns[table.any()])
    assert list(profiles.comparison[profiles.taxon == "rare"]) == ["group"]


def test_each_group_has_its_own_share_and_prevalence_of_the_chosen_taxa():
    random, groups = np.random.RandomState(0), np.resize(["a", "b", "c"], 24)
    table = sequenced(community(np.arange(24), random), random, 20)
    found = quick(table, groups)._record.tables["groups"].set_index(["group", "taxon"])
    found = found[found.index.isin(table.columns, level="taxon")]
    assert len(found) == 6 and found.prevalence.nunique() > 2
    for name, values in ("prevalence", table > 0), ("mean_share", table / 20):
        np.testing.assert_allclose(found[name], values.groupby(groups).mean().stack()[found.index])


def test_bars_rise_to_a_rank_at_which_they_show_something():
    random = np.random.RandomState(0)
    table = sequenced(random.uniform(1, 2, (12, 60)), random)
    lineages = [f"k__K;p__P;c__C{i % 4};o__O{i % 30};f__F{i};g__G{i}" for i in range(60)]
    result = quick(table, np.arange(12) % 2, taxonomy=pd.Series(lineages, table.columns))
    features = result._record.tables["features"].set_index("taxon")
    assert set(features.band) == {"C0", "C1", "C2", "C3"}
    assert list(features.loc["G5", ["lineage", "band"]]) == ["K;P;C1;O5;F5;G5", "C1"]
