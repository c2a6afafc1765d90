from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.multiplicity import weighted_holm
from q2_rrfb.engine.statistics.contrasts import Contrasts
from q2_rrfb.engine.taxa import censored, scale
from q2_rrfb.engine.taxa.censored import Censored
from q2_rrfb.engine.taxa.changes import TaxonTest
from q2_rrfb.engine.taxa.curves import TRIED, Curves
from q2_rrfb.engine.taxa.pooled_null import PooledNull
from q2_rrfb.engine.taxa.scale import Vote, reconciled, skipped_median, vote
from q2_rrfb.engine.taxa.statistic import Counts, observed_at

from ..design.test_permutation import paired


def lines(estimates, errors=1.0):
    """The curves of normal estimates with known errors."""
    return Curves.through((estimates - TRIED[:, None]) / errors, np.inf)


def counts_of(cells, exposures=1.0, floor=1):
    logs = np.log2(np.broadcast_to(exposures, len(cells)))
    return Counts(sparse.csc_matrix(cells.astype(float)), logs, floor)


def changes(counts, groups, votes=()):
    design = groups if isinstance(groups, Design) else Design.independent(groups.astype(int))
    everyone = np.ones(counts.cells.shape[1], dtype=bool)
    return TaxonTest(counts, design, list(votes), everyone, 199, np.random.RandomState(0)).changes()


def test_without_zeros_the_ranks_are_ranks_and_the_roots_are_roots():
    counts = 10.0 * 3 ** np.random.RandomState(0).permutation(12)[:, None]
    ranks, roots = Censored(counts, 1).scored(np.zeros((12, 1))).scores[..., 0]
    assert ranks == pytest.approx((stats.rankdata(counts) - 0.5) / 12, abs=0.02)
    assert roots / roots[0] == pytest.approx(np.sqrt(counts / counts[0])[:, 0])


def test_a_zero_of_a_shallow_sample_has_the_mean_rank_under_its_limit():
    random, shallow = np.random.RandomState(0), np.arange(4000) % 2 == 1
    exposures = np.where(shallow, 1.0, 64.0)
    counts = np.round(2 ** random.normal(0, 2, 4000) * exposures)
    ranks = Censored(counts[:, None], 1).scored(np.log2(exposures)[:, None]).scores[0, :, 0]
    assert ranks[shallow & (counts == 0)] == pytest.approx(stats.norm.cdf(-1, 0, 2) / 2, abs=0.01)
    assert ranks[shallow].mean() == pytest.approx(ranks[~shallow].mean(), abs=0.02)


def test_straight_curves_give_normal_intervals():
    estimates, errors = np.array([-3, 0.2, 7]), np.array([0.1, 1, 2])
    curves = lines(estimates, errors)
    found = curves.estimates()
    assert (estimates - found) / errors == pytest.approx(0.04 * found + (found / 12) ** 3, abs=1e-3)
    assert curves.crossing(1.96) == pytest.approx(estimates - 1.96 * errors)


def test_taxa_that_all_move_one_way_do_not_drag_the_scale():
    estimates = np.random.RandomState(0).normal(-1, 0.2, 1000) + 2 * (np.arange(1000) < 300)
    assert np.median(estimates) > -0.92
    assert skipped_median(lines(estimates, 0.2)) == pytest.approx(-1, abs=0.03)


def test_trust_has_no_cliff():
    trust = [Vote(1.0, agreement, 50).trust for agreement in np.linspace(0, 1, 101)]
    assert (trust[0], trust[-1]) == (0, 1) and 0 <= min(np.diff(trust)) <= max(
        np.diff(trust)
    ) < 0.05


def test_a_group_that_resembles_no_other_does_not_move_their_scale():
    pairs = np.array([[1, 0], [0, 1], [-1, 1]])
    scales = reconciled(pairs, [Vote(2.0, 0.9, 50), Vote(5.0, 0.2, 50), Vote(-7.0, 0.2, 50)])
    assert scales[0] == pytest.approx(2, abs=0.005)


def test_a_precise_taxon_is_not_named_for_the_error_of_the_scale():
    random, groups, found = np.random.RandomState(0), np.arange(40) % 2, []
    for _ in range(12):
        # The other taxa vary together, so their median is far less sure than their number suggests.
        logs = random.normal(size=(40, 30)) * 0.5 + random.normal(size=(40, 1))
        counts = counts_of(random.poisson(1000 * np.exp(np.c_[0.1 * random.normal(size=40), logs])))
        own = vote(counts, Design.independent(groups))
        moved = counts.moved(own.change * groups)
        found.append([changes(moved, groups, votes).p_value[0] for votes in ([own], [])])
    with_error, without = np.sum(np.array(found) <= 0.05, axis=0)
    assert with_error <= 2 and without >= 7


def test_a_vote_that_is_taken_in_part_does_not_name_the_unchanged():
    random, groups = np.random.RandomState(0), np.arange(80) % 2
    counts = counts_of(
        random.poisson(500 * random.lognormal(0, 0.5, (80, 40)) / 8 ** groups[:, None])
    )
    doubted = vote(counts, Design.independent(groups))._replace(agreement=0.65)
    moved = counts.moved(doubted.trust * doubted.change * groups)
    named = [
        np.mean(changes(moved, groups, [x]).p_value <= 0.05)
        for x in (doubted, doubted._replace(size=0))
    ]
    assert named[0] < 0.1 and named[1] > 0.7


def test_steady_differences_between_zeros_are_no_evidence(monkeypatch):
    # One deep subject has the taxon. Every other pair has two zeros, whose limits differ a little.
    exposures = np.repeat(np.r_[4000, np.geomspace(20, 200, 19)], 2) * np.tile([3, 1], 20)
    cells = np.zeros((40, 1))
    cells[:2, 0] = 90, 30
    found = [observed_at(counts_of(cells, exposures), paired(20), np.zeros(1))[0, 0]]
    whole = Censored.scored
    monkeypatch.setattr(Censored, "scored", lambda self, exposures, _: whole(self, exposures))
    found.append(observed_at(counts_of(cells, exposures), paired(20), np.zeros(1))[0, 0])
    assert abs(found[0]) < 1 and abs(found[1]) > 2


def test_a_precise_taxon_has_a_precise_estimate():
    random, groups, truth = np.random.RandomState(0), np.arange(20) % 2, np.linspace(0.1, 2.9, 15)
    cells = random.poisson(
        5000 * 2 ** np.outer(groups, truth) * random.lognormal(0, 0.03, (20, 15))
    )
    assert changes(counts_of(cells), groups).estimate == pytest.approx(truth, abs=0.12)


def test_taxa_that_a_small_group_lacks_by_chance_do_not_vote():
    random, groups = np.random.RandomState(0), np.arange(40) < 3
    cells = random.poisson(30, (40, 300)) * (random.random_sample((40, 300)) < 0.15)
    cells[:, :20] = random.poisson(random.lognormal(4, 0.5, (40, 20)))
    found = vote(counts_of(cells), Design.independent(groups.astype(int)))
    assert found.voters == 20 and abs(found.change) < 0.5


def test_a_change_in_small_values_is_seen_past_a_few_large_ones():
    random, groups = np.random.RandomState(0), np.arange(60) % 2
    cells = random.poisson(random.lognormal(3, 1, (60, 30)))
    cells[:, 0] = random.poisson(np.where(groups, 6, 0.3))
    cells[:4, 0] = 5000
    assert stats.ttest_ind(*np.sqrt(cells[:, 0]).reshape(-1, 2).T).pvalue > 0.5
    assert changes(counts_of(cells), groups).p_value[0] < 1e-3


def test_a_denoised_taxon_has_its_true_change_only_with_the_floor():
    random, groups = np.random.RandomState(0), np.arange(400) % 2
    cells = random.poisson(random.lognormal(1, 1, (400, 20)) * 4.0 ** groups[:, None])
    cells[cells < 10] = 0
    right, wrong = (changes(counts_of(cells, floor=x), groups).estimate for x in (10, 1))
    assert right.mean() == pytest.approx(2, abs=0.2) and wrong.mean() > 2.8


def test_counts_under_the_floor_are_evidence_unless_depth_explains_them(monkeypatch):
    random, groups = np.random.RandomState(0), np.arange(60) % 2
    exposures = 5.0**groups * random.lognormal(0, 0.2, 60)
    cells = 4 * (random.random_sample((60, 30)) < 0.15 * exposures[:, None])
    assert np.mean(changes(counts_of(cells, floor=20), groups).p_value <= 0.05) > 0.9
    assert np.mean(changes(counts_of(cells, exposures, 20), groups).p_value <= 0.05) < 0.1
    monkeypatch.setattr(censored, "STEEPEST_DETECTION", 0)
    assert np.mean(changes(counts_of(cells, exposures, 20), groups).p_value <= 0.05) > 0.9


def test_two_main_effects_are_no_interaction():
    random, (a, b) = np.random.RandomState(0), np.divmod(np.arange(160) % 4, 2)
    cells = random.poisson(random.lognormal(2, 0.7, (160, 30)) * (6.0**a * 4.0**b)[:, None])
    main = np.column_stack([a, b]).astype(float)
    design = Design(1.0 * (a * b)[:, None], main, 0 * a, np.arange(160), flips=True, main_effects=2)
    aligned, plain = (
        changes(replace(counts_of(cells), main_effects=x), design) for x in (main, None)
    )
    assert np.mean(aligned.p_value <= 0.05) < 0.15 and np.mean(plain.p_value <= 0.05) > 0.5


def test_unchanged_taxa_agree_as_chance_has_it():
    random, groups = np.random.RandomState(0), np.arange(60) % 2
    counts = counts_of(random.poisson(random.lognormal(2, 1.5, (60, 1000))))
    statistics = observed_at(counts, Design.independent(groups), np.zeros(1))
    assert np.mean(np.exp(-(statistics**2) / 2)) == pytest.approx(scale.BY_CHANCE, abs=0.03)


def test_holm_with_equal_weights_is_holm():
    assert weighted_holm(np.array([0.04, 0.01, 0.03]), np.ones(3)) == pytest.approx(
        [0.06, 0.03, 0.06]
    )


def pooled(values, groups):
    design, taxa = Design.independent(groups), np.arange(values.shape[1])

    def statistic_of(taxa):
        contrasts = Contrasts(values[:, taxa], design)
        return lambda batch: contrasts(batch)[:, 0]

    return PooledNull(
        statistic_of, np.ones(len(taxa)), taxa, design, 3999, np.random.RandomState(0)
    )


def test_the_pooled_null_of_normal_values_is_students_far_into_the_tail():
    null = pooled(np.random.RandomState(0).standard_normal((30, 100)), np.arange(30) % 2)
    for z, least, most in (2, 0.9, 1.1), (3, 0.7, 1.2), (4, 0.5, 10):
        exact = 2 * stats.t.sf(z * np.sqrt(28 / (29 - z * z)), 28)
        assert least < null.two_sided(np.full(100, z))[0] / exact < most


def test_three_against_three_cannot_give_a_small_p_value_to_many_taxa():
    groups = np.arange(6) // 3
    values = np.random.RandomState(0).normal(10 * groups[:, None], 1, (6, 200))
    z = np.sqrt(5) * np.array([np.corrcoef(groups, each)[0, 1] for each in values.T])
    assert np.all(np.sort(pooled(values, groups).two_sided(z)) >= 0.099 * np.arange(1, 201) / 200)
