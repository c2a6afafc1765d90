import numpy as np
import pytest
from scipy import sparse, stats

from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.statistics.contrasts import Contrasts
from q2_rrfb.engine.taxa.curves import Curves
from q2_rrfb.engine.taxa.folds import FoldChanges
from q2_rrfb.engine.taxa.pooled_null import PooledNull
from q2_rrfb.engine.taxa.thinned_contrasts import Counts
from q2_rrfb.engine.taxa.typical import NO_CHANGE, agreeing, typical_change


def lines(estimates, errors=1.0):
    """The curves of normal estimates with known errors."""
    return Curves.through(lambda f: (estimates - f[:, None]) / errors, 1.0, np.inf)


def changes_of(cells, groups, floor=1):
    n = len(groups)
    counts = Counts(sparse.csc_matrix(cells.astype(float)), np.ones(n), np.zeros(n), floor)
    return FoldChanges(counts, Design.independent(groups.astype(int)))


def test_straight_curves_give_normal_intervals():
    estimates, errors = np.array([-3, 0.2, 7]), np.array([0.1, 1, 2])
    curves = lines(estimates, errors)
    assert curves.estimates() == pytest.approx(estimates)
    assert curves.crossing(1.96) == pytest.approx(estimates - 1.96 * errors)
    assert curves.steepness(0.3) == pytest.approx(1 / errors)


def test_taxa_that_all_move_one_way_do_not_drag_the_typical_change():
    estimates = np.random.RandomState(0).normal(-1, 0.2, 1000) + 2 * (np.arange(1000) < 300)
    voters = lines(estimates, 0.2)
    typical = typical_change(voters)
    assert np.median(estimates) > -0.92 and typical.change == pytest.approx(-1, abs=0.03)
    null = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
    assert agreeing(voters, typical.change, null) == pytest.approx(0.7, abs=0.03)


def test_a_precise_taxon_is_not_named_for_the_error_of_the_typical_change():
    random, groups, found = np.random.RandomState(0), np.arange(40) % 2, []
    for _ in range(20):
        means = 1000 * random.lognormal(0, np.append(0.02, np.ones(15)), (40, 16))
        changes = changes_of(random.poisson(means), groups)
        typical = changes.typical()
        found.append(
            [changes.against(x).p_value[0] for x in (typical, typical._replace(variance=0))]
        )
    with_error, without = np.mean(np.array(found) <= 0.05, axis=0)
    assert with_error <= 0.1 and without >= 0.6


def test_a_precise_taxon_has_a_precise_estimate():
    random, groups, truth = np.random.RandomState(0), np.arange(20) % 2, np.linspace(0.1, 2.9, 15)
    cells = random.poisson(
        5000 * 2 ** np.outer(groups, truth) * random.lognormal(0, 0.03, (20, 15))
    )
    assert changes_of(cells, groups).against(NO_CHANGE).estimate == pytest.approx(truth, abs=0.12)


def test_taxa_that_a_small_group_lacks_by_chance_do_not_vote():
    random, groups = np.random.RandomState(0), np.arange(40) < 3
    cells = random.poisson(30, (40, 300)) * (random.random_sample((40, 300)) < 0.15)
    cells[:, :20] = random.poisson(random.lognormal(4, 0.5, (40, 20)))
    changes = changes_of(cells, groups)
    typical = changes.typical()
    assert typical.voters == 20 and abs(typical.change) < 0.5


def test_a_change_in_small_values_is_seen_past_a_few_large_ones():
    random, groups = np.random.RandomState(0), np.arange(60) % 2
    cells = random.poisson(random.lognormal(3, 1, (60, 30)))
    cells[:, 0] = random.poisson(np.where(groups, 6, 0.3))
    cells[:4, 0] = 5000
    assert stats.ttest_ind(*np.sqrt(cells[:, 0]).reshape(-1, 2).T).pvalue > 0.5
    assert changes_of(cells, groups).against(NO_CHANGE).p_value[0] < 1e-4


def test_thinning_keeps_the_floor_so_a_denoised_taxon_has_its_true_change():
    random, groups = np.random.RandomState(0), np.arange(400) % 2
    cells = random.poisson(random.lognormal(1, 1, (400, 20)) * 4.0 ** groups[:, None])
    cells[cells < 10] = 0
    right, wrong = (changes_of(cells, groups, x).against(NO_CHANGE).estimate for x in (10, 1))
    assert right.mean() == pytest.approx(2, abs=0.15) and wrong.mean() > 3


def test_a_taxon_that_never_reaches_the_floor_has_no_change_and_no_vote():
    cells = np.random.RandomState(0).poisson(50, (20, 15))
    cells[:, 0] = 2
    changes = changes_of(cells, np.arange(20) % 2, floor=10)
    assert changes.typical().voters == 14
    assert list(np.isnan(changes.against(changes.typical()).p_value)) == [True] + 14 * [False]


def pooled(values, groups):
    design = Design.independent(groups)

    def statistic_of(taxa):
        contrasts = Contrasts(values[:, taxa], design)
        return lambda batch: contrasts(batch)[:, 0]

    return PooledNull(statistic_of, np.ones(values.shape[1]), design)


def test_the_pooled_null_of_normal_values_is_students_far_into_the_tail():
    null = pooled(np.random.RandomState(0).standard_normal((30, 100)), np.arange(30) % 2)
    for z, most in (2, 1.1), (3, 1.2), (4, 10):
        exact = 2 * stats.t.sf(z * np.sqrt(28 / (29 - z * z)), 28)
        assert 0.7 < null.two_sided(np.full(100, z))[0] / exact < most


def test_three_against_three_cannot_give_a_small_p_value_to_many_taxa():
    groups = np.arange(6) // 3
    values = np.random.RandomState(0).normal(10 * groups[:, None], 1, (6, 200))
    z = np.sqrt(5) * np.array([np.corrcoef(groups, each)[0, 1] for each in values.T])
    assert np.all(np.sort(pooled(values, groups).two_sided(z)) >= 0.099 * np.arange(1, 201) / 200)
