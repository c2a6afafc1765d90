"""Cages, litters and sites."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import screen

from ...helpers import brief, community, noted, quick, row, sequenced, warned

HELLINGER = "permanova-hellinger-all-features"


def housed(cages=8, mice=3, visits=2, seed=0):
    """No effect. Cage mates are alike, and drift together."""
    random = np.random.RandomState(seed)
    mouse, visit = np.divmod(np.arange(cages * mice * visits), visits)
    cage = mouse // mice
    own = random.lognormal(0, 0.5, (cages * mice, 80))[mouse]
    drift = random.lognormal(0, 0.5, (cages, visits, 80))[cage, visit]
    table = sequenced(community(cage, random, blur=0.2) * own * drift, random)
    return table.set_axis(1000 + table.index), cage, mouse, visit


def about(result):
    return result._record.info["comparisons"][0]


def test_cages_of_one_arm_are_exchanged_whole_and_are_the_sample_size():
    table, cage, mouse, _ = housed()
    result = quick(table, cage % 2, cluster=cage, subject=mouse)
    assert about(result)["scheme"] == "whole clusters ('cluster') were permuted"
    assert (about(result)["independent"], about(result)["subjects"]) == (8, 24)
    assert row(result).permutations == 69 and result.p_value > 0.05
    same = quick(table, cage % 2, subject=cage)
    pd.testing.assert_frame_equal(result.tests, same.tests)
    pd.testing.assert_frame_equal(result.taxa, same.taxa)
    assert about(result)["effect"] == about(same)["effect"]


def test_drifting_cages_make_no_effect_of_time_and_no_interaction():
    found = []
    for seed in range(6):
        table, cage, mouse, visit = housed(seed=seed)
        time = quick(table, visit, subject=mouse, cluster=cage)
        trial = quick(table, cage % 2, subject=mouse, cluster=cage, interaction=visit)
        found.append([time.p_value, trial.p_value])
    assert np.mean(found, axis=0).min() > 0.25
    assert (row(time).permutations, row(trial).permutations) == (199, 69)
    assert "each cluster's ('cluster') contribution was flipped" in about(time)["scheme"]
    assert about(trial)["scheme"] == "whole clusters ('cluster') exchanged their groups"
    assert quick(table, visit, subject=mouse).p_value <= 0.01


def test_littermates_are_compared_within_their_litter():
    table, cage, mouse, _ = housed(10, 4, 1)
    table.loc[mouse % 2 == 1, "f01":"f20"] *= 2
    result = quick(table, mouse % 2, cluster=cage, sampling_depth="none")
    assert "within each cluster ('cluster')" in about(result)["scheme"]
    assert row(result, HELLINGER).p_value < 0.02
    assert row(quick(table, mouse % 2, sampling_depth="none"), HELLINGER).p_value > 0.05


def test_mixed_and_unmixed_cages_both_count():
    table, cage, mouse, _ = housed(8, 4, 1)
    result = brief(table, np.where(cage < 2, mouse, cage) % 2, cluster=cage)
    # Two mixed cages go either way round, and three of the other six take each group.
    assert row(result).permutations + 1 == 2**2 * 20 and about(result)["independent"] == 8
    assert "clusters that hold one group were permuted whole" in about(result)["scheme"]


def test_a_few_sites_that_each_have_both_groups_serve_as_strata():
    table, site, person, visit = housed(3, 8)
    result = brief(table, person % 2, cluster=site, subject=person)
    assert noted(result, "used as strata") and about(result)["independent"] == 24
    assert result.p_value == brief(table, person % 2, strata=site, subject=person).p_value
    assert warned(brief(table, visit, cluster=site), "give the subject too")


def test_too_few_clusters_are_the_first_warning():
    table, cage, mouse, visit = housed(4)
    for groups in cage % 2, visit:
        first = brief(table, groups, cluster=cage, subject=mouse).warnings[0]
        assert "With 4 clusters" in first and "More clusters are needed" in first


@pytest.mark.parametrize("role", ["covariates", "strata"])
def test_a_cluster_under_another_name_is_named(role):
    table, cage, mouse, visit = housed()
    other = {role: cage.astype(str)}
    result = brief(table, cage % 2, subject=mouse, interaction=visit, **other)
    assert warned(result, "--m-cluster-column")
    with pytest.raises(ValueError, match="--m-cluster-column"):
        brief(table, cage % 2, subject=mouse, **other)
    assert not warned(brief(table, mouse % 2, subject=mouse, interaction=visit, **other), "cluster")


def test_the_cluster_may_also_be_among_the_covariates():
    table, cage, _, _ = housed()
    result = brief(table, cage % 2, cluster=cage, covariates=cage.astype(str))
    assert noted(result, "it is the cluster")
    assert result.p_value == brief(table, cage % 2, cluster=cage).p_value


def test_mice_numbered_within_their_cage_and_roles_the_wrong_way_round():
    table, cage, mouse, visit = housed()
    reused = brief(table, visit, cluster=cage, subject=mouse % 3)
    assert warned(reused, "occur in more than one cluster")
    assert reused.p_value == brief(table, visit, cluster=cage, subject=mouse).p_value
    with pytest.raises(ValueError, match="Exchange the two"):
        brief(table, visit, cluster=mouse, subject=cage)


def test_by_strata_and_the_screen_keep_to_clusters():
    table, cage, mouse, visit = housed(12)
    each = quick(table, cage % 2, cluster=cage, by=visit, strata=cage // 6, permutations=999)
    assert set(each.tests.permutations) == {20**2 - 1}
    metadata = pd.DataFrame({"arm": cage % 2, "cage": cage.astype(str)}, table.index)
    found = screen(table, metadata, cluster=metadata.cage, top_taxa=2, permutations=199).columns
    assert found.p_value[0] == quick(table, cage % 2, cluster=cage).p_value
    assert found.note[1] == "Used as the cluster."


def test_one_informative_cluster_bounds_no_effect():
    random, cage = np.random.RandomState(0), np.repeat(np.arange(8), 3)
    time = np.where(cage == 0, np.arange(24) % 3, 0.0)
    result = quick(sequenced(community(cage, random, blur=0.5), random), time, subject=cage)
    assert result._record.info["comparisons"][0]["effect"][1:] == (0, 1)
    assert (result.taxa.share_low < 0).all() and (result.taxa.share_high > 0).all()
