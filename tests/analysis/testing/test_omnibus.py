"""The omnibus finds each kind of change that one of its parts is there for."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import logsumexp

from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import observed
from q2_rrfb.engine.statistics.all_features import AbundantRanks, combined
from q2_rrfb.engine.statistics.views import Views

from ...helpers import community, quick, sequenced

GROUPS = np.arange(40) % 2


def test_abundant_ranks_are_a_weighted_sum_over_rank_tests():
    shares, design = (
        community(np.arange(40), np.random.RandomState(0), 12),
        Design.independent(GROUPS),
    )
    squares = stats.kruskal(shares[::2], shares[1::2]).statistic
    found = AbundantRanks(Views(sparse.csr_matrix(shares), np.arange(12)), design)(observed(design))
    assert found[0] == pytest.approx(logsumexp(squares / 2, b=shares.mean(axis=0)))


@pytest.mark.parametrize(
    ("columns", "handicap"),
    [([1, 2], 0), ([3, 4], 0.5), ([0], 1)],
    ids=["broad", "abundant", "presence"],
)
def test_each_kind_of_evidence_decides_alone_less_its_handicap(columns, handicap):
    parts, values = np.zeros((100, 5)), np.append(9, np.random.RandomState(0).standard_normal(99))
    parts[:, columns] = values[:, None]
    assert combined(parts)[0] == pytest.approx(stats.zscore(values)[0] - handicap)


def test_one_abundant_taxon_among_many_rare_ones_is_found():
    found = []
    for seed in range(6):
        random = np.random.RandomState(seed)
        shares = community(np.arange(40), random, 400)
        shares[:, 0] = random.lognormal(0, 0.6, 40) * 0.3 * 2.5**GROUPS
        found.append(quick(sequenced(shares, random), GROUPS, top_taxa=9).tests)
    p_values = [tests.set_index("method").p_value for tests in found]
    assert np.median([p["rrfb-omnibus"] for p in p_values]) <= 0.02
    assert np.median([p["permanova-aitchison-all-features"] for p in p_values]) > 0.1
