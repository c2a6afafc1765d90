import numpy as np
import pytest
from scipy import stats

from ...helpers import community, quick, row, sequenced, warned

GROUPS = np.arange(80) % 2


def counted(depth=5000, fall=0.125):
    """All but every fifth taxon falls in the second group."""
    random = np.random.RandomState(0)
    cells = 1e10 * community(np.arange(80), random) * random.lognormal(0, 0.3, (80, 1))
    stays = np.arange(80) % 5 == 4
    cells[np.ix_(GROUPS == 1, ~stays)] *= fall
    return sequenced(cells, random, depth), cells.sum(axis=1), stays


def folds(result):
    return result.taxa[result.taxa.scope == "all-features"].set_index("taxon").sort_index()


def test_with_loads_most_taxa_fall_and_the_others_stay():
    table, load, stays = counted()
    result = quick(table, GROUPS, load=load)
    taxa, truth = folds(result), np.where(stays, 0, -3)
    assert np.mean((taxa.fold_low < truth) & (truth < taxa.fold_high)) > 0.9
    assert np.mean(taxa.fold_q_value[~stays] <= 0.05) > 0.9
    assert result._record.info["comparisons"][0]["basis"] == "load"
    assert np.median(folds(quick(table, GROUPS)).log2_fold_change[stays]) > 2


def test_a_taxon_is_not_named_for_being_easier_to_see_where_the_load_is_low():
    table, load, stays = counted(depth=300, fall=0.02)
    taxa = folds(quick(table, GROUPS, load=load)).reindex(table.columns[stays]).dropna()
    assert taxa.prevalence_change.mean() > 0.25
    assert np.sum(taxa.fold_p_value <= 0.05) <= 2


def test_a_chance_difference_in_load_names_no_taxon():
    random = np.random.RandomState(0)
    table = sequenced(community(np.arange(80), random), random, 5000)
    noise = np.repeat(random.normal(0, 1, 40), 2)
    # The groups' log loads are 1.9 standard errors apart, and every taxon's test inherits that.
    load = 1e10 * np.exp(noise + 1.9 * noise.std() / np.sqrt(20) * GROUPS)
    taxa = folds(quick(table, GROUPS, load=load))
    assert np.mean(taxa.fold_p_value < 0.5) > 0.7
    assert np.sum(taxa.fold_q_value <= 0.05) == 0


def test_the_total_is_tested_and_its_interval_is_welchs():
    table, load, _ = counted(fall=0.8)
    result = quick(table, GROUPS, load=load, permutations=1999)
    a, b = np.log2(load).reshape(-1, 2).T
    assert row(result, "total-load").p_value == pytest.approx(
        stats.ttest_ind(a, b).pvalue, abs=0.01
    )
    ((_, change, low, high),) = result._record.info["comparisons"][0]["load_change"]
    assert change == pytest.approx(b.mean() - a.mean())
    assert high - low == pytest.approx(4 * np.hypot(stats.sem(a), stats.sem(b)), rel=0.02)
    assert result.p_value == quick(table, GROUPS, permutations=1999).p_value


def test_the_unit_of_the_load_changes_nothing():
    table, load, _ = counted()
    one, other = (folds(quick(table, GROUPS, load=x)) for x in (load, load / 1e9))
    np.testing.assert_allclose(one.fold_p_value, other.fold_p_value, rtol=1e-6)


@pytest.mark.parametrize("value", [0, -3])
def test_a_load_that_is_not_positive_is_refused(value):
    table, load, _ = counted()
    load[7] = value
    with pytest.raises(ValueError, match=rf"zero or negative in 1 sample: '7 \({value}\)'"):
        quick(table, GROUPS, load=load)


def test_a_sample_without_a_load_is_left_out_and_listed():
    table, load, _ = counted()
    load[7] = np.nan
    excluded = quick(table, GROUPS, load=load)._record.tables["excluded"]
    assert excluded.to_numpy().tolist() == [["7", "no value in 'load'"]]


def test_a_logged_load_is_warned_of():
    table, load, _ = counted()
    for values, logged in (np.log10(load), True), (np.log(load), True), (load / 1e8, False):
        assert warned(quick(table, GROUPS, load=values), "as logarithms") == logged
