import numpy as np
import pytest
from scipy import sparse
from scipy.stats import hypergeom

from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.inputs.trees import checked_phylogeny
from q2_rrfb.engine.depth.reads import rarefy
from q2_rrfb.engine.diversity.alpha import expected_alpha, shannon_entropy

from ...trees import random_tree, sparse_counts, their_alpha


def study(seed, **options):
    random = np.random.RandomState(seed)
    frame = sparse_counts(random, **options)
    tree, table = random_tree([*frame.columns, "spare"], random), Table.of(frame)
    return frame, tree, table.values, checked_phylogeny(tree, table).branches


@pytest.mark.parametrize("depth", [30, 300, 10_000_000])
def test_a_rarefied_table_has_scikit_bios_values(depth):
    frame, tree, counts, branches = study(depth, depths=depth)
    theirs = their_alpha(frame, tree)
    ours = expected_alpha(counts, depth, branches=branches).mean
    np.testing.assert_allclose(np.transpose(ours), theirs, rtol=1e-12)
    np.testing.assert_allclose(shannon_entropy(counts / depth), theirs.shannon_entropy, rtol=1e-12)


@pytest.mark.parametrize("floor", [1, 3, 32])
def test_expected_values_are_sums_over_the_hypergeometric_law(floor):
    frame, _, counts, _ = study(floor, samples=4, depths=[1500, 1501, 2500, 900_000])
    ours, x = expected_alpha(counts, 1500, floor).mean, np.arange(floor, 1501)
    for sample, row in enumerate(frame.to_numpy()):
        chances = np.exp(hypergeom.logpmf(x, row.sum(), row[row > 0, None], 1500)).sum(axis=0)
        shares = x / (chances @ x)
        assert ours.observed_features[sample] == pytest.approx(chances.sum(), rel=1e-7)
        assert ours.shannon_entropy[sample] == pytest.approx(
            -chances @ (shares * np.log2(shares)), rel=1e-6
        )


def test_expected_values_are_the_means_of_many_draws():
    _, _, counts, branches = study(5, samples=3, depths=[220, 600, 5000])
    draws = rarefy(counts[np.tile(np.arange(3), 3000)], 200, np.random.RandomState(0))
    each = np.reshape(expected_alpha(draws, 200, branches=branches).mean, (4, 3000, 3))
    gap = np.abs(each.mean(axis=1) - expected_alpha(counts, 200, branches=branches).mean)
    # Evenness is a ratio of two means, which is not quite the mean of the ratios.
    assert np.all(gap < 4 * each.std(axis=1) / 3000**0.5 + [[0], [0], [0.002], [0]])


def test_the_variance_of_richness_is_about_that_of_many_draws():
    counts = study(6, samples=1, depths=5000)[2]
    draws = rarefy(counts[np.zeros(3000, dtype=int)], 200, np.random.RandomState(0))
    variance = expected_alpha(counts, 200).variance.observed_features
    assert variance == pytest.approx([draws.getnnz(axis=1).var()], rel=0.15)


def test_one_feature_has_no_entropy_and_no_evenness():
    found = expected_alpha(sparse.csr_matrix([[500.0, 0], [250, 250]]), 100).mean
    np.testing.assert_allclose(found.observed_features, [1, 2])
    assert found.shannon_entropy[0] == 0
    assert np.isnan(found.pielou_evenness).tolist() == [True, False]
