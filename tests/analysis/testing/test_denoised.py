"""Tables that have lost their small counts, and groups that are no biology."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from q2_rrfb import screen
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.options import TaxaOptions
from q2_rrfb.analysis.planning.pilot import read_pilot
from q2_rrfb.engine.depth.detection import alike_in_detection, floored, table_floor
from q2_rrfb.engine.depth.reads import rarefy
from q2_rrfb.engine.simulation.tables import Layout

from ...helpers import brief, community, noted, quick, row, sequenced, warned

PLACE = np.arange(40)
GROUPS = PLACE % 2


def counts(seed=0, steps=GROUPS, people=PLACE):
    """No effect, and five times the depth for each step."""
    random = np.random.RandomState(seed)
    depths = 2000 * 5.0**steps * random.lognormal(0, 0.2, len(steps))
    return sequenced(community(people, random, 300, blur=0.5), random, depths.astype(int))


def denoised(table, full=10, least=2):
    kept = np.random.RandomState(0).random_sample(table.shape) < table / full
    return table.where(kept & (table >= least), 0)


@pytest.mark.parametrize(
    ("lose", "low", "high"),
    [
        (lambda x: x, 1, 1),
        (lambda x: x.where(x > 1, 0), 2, 2),
        (lambda x: x.where(x >= 10, 0), 10, 11),
        (denoised, 2, 8),
    ],
)
def test_a_table_shows_its_floor(lose, low, high):
    values = lose(counts()).to_numpy()
    assert low <= table_floor(values[values > 0]) <= high


def test_the_floor_does_not_chase_a_real_difference_in_evenness():
    random = np.random.RandomState(0)
    shares = random.power(np.where(GROUPS, 0.15, 0.4)[:, None], (40, 300))
    table = sequenced(shares, random, np.where(GROUPS, 4_000_000, 2_000_000))
    table = sparse.csr_matrix(table.where(table > 1, 0).to_numpy(float))
    assert alike_in_detection(table, 2, lambda depths: np.minimum(depths, depths.min())).floor <= 45


def test_the_floor_spares_only_a_samples_largest_count():
    table = sparse.csr_matrix([[1.0, 4, 5, 9], [1, 3, 0, 2]])
    assert floored(table, 5).toarray().tolist() == [[0, 0, 5, 9], [0, 3, 0, 0]]


def test_depth_is_matched_over_the_floor():
    table = counts()
    table = sparse.csr_matrix(table.where(table >= 10, 0).to_numpy(float))
    floor, drawn = alike_in_detection(table, 10, lambda depths: np.minimum(depths, 1000))
    left = floored(rarefy(table, drawn, np.random.RandomState(0)), floor).sum(axis=1)
    assert left.mean() == pytest.approx(1000, rel=0.02) and drawn[1::2].mean() > 1100


def test_a_loss_that_spares_single_reads_is_found_between_the_depths():
    result = brief(denoised(counts(), 30, 1), GROUPS)
    assert result.p_value > 0.05 and noted(result, "were set to zero")
    assert not noted(brief(counts(), GROUPS), "were set to zero")


@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (GROUPS, {}),
        (GROUPS, {"sampling_depth": "min"}),
        (GROUPS, {"sampling_depth": 800}),
        (GROUPS, {"subject": PLACE // 2}),
        (PLACE / 39, {}),
        (GROUPS * (PLACE // 20), {"subject": PLACE // 2, "interaction": PLACE // 20}),
    ],
    ids=["groups", "min", "a number", "pairs", "a quantity", "a trial"],
)
def test_lost_counts_make_no_difference(steps, options):
    people, found = options.get("subject", PLACE), []
    for seed in range(3):
        table = denoised(counts(seed, steps, people))
        result = quick(table, GROUPS if "interaction" in options else steps, **options)
        found.append([result.p_value, row(result, "permanova-jaccard-all-features").p_value])
        assert "detection floor of" in " ".join(result._record.info["steps"])
    assert np.median(found, axis=0).min() > 0.05


def test_shares_and_the_screen_get_the_floor_too():
    table = denoised(counts())
    assert brief(table / table.sum(axis=1).to_numpy()[:, None], GROUPS).p_value == (
        brief(table, GROUPS).p_value
    )
    column = screen(table, pd.DataFrame({"run": GROUPS}), permutations=199).columns.iloc[0]
    assert column.p_value > 0.05 and "detection floor" in column.note


def test_without_a_gap_in_depth_no_count_is_touched():
    table = denoised(counts(steps=0 * GROUPS))
    assert brief(table, GROUPS).p_value == brief(table, GROUPS, sampling_depth="none").p_value


def test_simulated_studies_have_their_pilots_floor():
    table = counts(steps=0 * GROUPS)
    table = table.where(table >= 10, 0)
    pilot = read_pilot(table, None, None, None, TaxaOptions(), False, 0, Notices())[0]
    width = pilot.shares.shape[1]
    pilot = pilot.with_effect(np.zeros(width), np.resize([0.3, 1], width))
    drawn = pilot.draw(Layout(PLACE, PLACE >= 20), 0.0, np.random.RandomState(0))[0]
    assert drawn.data.min() == 10


@pytest.mark.parametrize("sampling_depth", ["auto", "min"])
def test_blanks_are_named_and_leave_the_others_deep(sampling_depth):
    random, groups = np.random.RandomState(0), np.repeat(["a", "b", "blank"], [18, 18, 4])
    table = sequenced(community(PLACE, random), random, np.where(groups == "blank", 30, 9000))
    result = quick(table, groups, sampling_depth=sampling_depth)
    assert warned(result, "'blank' in 'group' have about 30 reads") and row(result).n == 36
    assert set(result._record.tables["samples"].depth) == {9000}
    alone = quick(table[18:], groups[18:], sampling_depth=sampling_depth)
    assert warned(alone, "Every sample was cut to their depth") and row(alone).n == 22


@pytest.mark.parametrize(
    ("size", "reads", "failed"), [(4, 1500, True), (4, 3000, False), (14, 1500, False)]
)
def test_a_shallow_group_has_failed_only_if_it_is_both_small_and_poor(size, reads, failed):
    random, groups = np.random.RandomState(0), np.repeat(["a", "b", "c"], [12, 12, size])
    depths = np.where(groups == "c", reads, 100_000)
    result = brief(sequenced(community(np.arange(len(groups)), random), random, depths), groups)
    assert row(result).n == 24 + size * (not failed)


def test_runs_without_a_feature_in_common_are_named():
    table = counts(steps=0 * GROUPS)
    apart = pd.concat([table[::2].add_suffix("-240"), table[1::2].add_suffix("-250")]).fillna(0)
    assert warned(brief(apart.sort_index(), GROUPS), "have no features in common")
    assert warned(brief(apart.sort_index().assign(both=20), GROUPS), "of the reads in common")
    assert not warned(brief(table, GROUPS), "in common")
