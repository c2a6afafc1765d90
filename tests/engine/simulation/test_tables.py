import numpy as np
import pytest
from scipy import sparse, stats

from q2_rrfb.engine.depth.reads import normalised
from q2_rrfb.engine.simulation import tables
from q2_rrfb.engine.simulation.tables import Layout, TableModel


def counts(n, seed):
    """Two blocks of features that go together, at uneven depths."""
    random = np.random.RandomState(seed)
    logs = np.repeat(random.standard_normal((n, 2)), 60, axis=1) * np.tile([1, -1], 60)
    weights = np.exp(logs + random.standard_normal((n, 120)) - np.tile(np.arange(60) / 9, 2))
    depths = random.randint(300, 3000, n)
    return np.array(
        [random.multinomial(d, w / w.sum()) for d, w in zip(depths, weights, strict=True)]
    )


def fitted(table):
    shares = normalised(sparse.csr_matrix(table[:, table.any(axis=0)] * 1.0))
    return TableModel(shares, table.sum(axis=1) * 1.0, np.zeros(len(table), int))


def drawn(model, n, subjects=None, correlation=0.0):
    layout = Layout(np.arange(n) if subjects is None else subjects, np.zeros(n, bool), correlation)
    return model.draw(layout, 0.0, np.random.RandomState(0))[0].toarray()


def test_simulated_tables_have_the_pilots_zeros_shares_correlations_and_depths():
    pilot = counts(300, 0)
    pilot = pilot[:, pilot.any(axis=0)]
    new = drawn(fitted(pilot), 5000)
    assert np.array_equal(new, new.round())
    np.testing.assert_allclose((new > 0).mean(axis=0), (pilot > 0).mean(axis=0), atol=0.03)
    assert stats.ks_2samp(new.sum(axis=1), pilot.sum(axis=1)).statistic < 0.05
    shares = [each / each.sum(axis=1, keepdims=True) for each in (new, pilot)]
    np.testing.assert_allclose(*(np.sqrt(x).mean(axis=0) for x in shares), atol=0.008)
    upper = np.triu_indices(20, 1)
    found, own = (stats.spearmanr(x[:, :20])[0][upper] for x in shares)
    assert np.abs(own).mean() > 0.3 and np.abs(found - own).mean() < 0.08
    found, own = (stats.spearmanr(x.sum(axis=1), (x > 0).sum(axis=1))[0] for x in (new, pilot))
    assert own > 0.5 and found == pytest.approx(own, abs=0.12)


def test_a_small_pilots_chance_correlations_are_not_copied():
    pilot = np.random.RandomState(0).lognormal(5, 1, (12, 300)).round()
    found, own = (
        np.corrcoef(np.log(x.T))[np.triu_indices(300, 1)]
        for x in (drawn(fitted(pilot), 3000), pilot)
    )
    assert own.std() > 0.25 and found.std() < 0.08


def test_pairs_have_their_correlation_across_the_pieces_of_a_large_study(monkeypatch):
    monkeypatch.setattr(tables, "_CELLS_AT_ONCE", 4000)
    model = fitted(np.random.RandomState(0).lognormal(5, 1, (200, 80)).round())
    new = drawn(model, 2000, np.arange(2000) % 1000, 0.6)
    logs = np.log(new / new.sum(axis=1, keepdims=True))
    logs -= logs.mean(axis=0)
    assert np.mean(logs[:1000] * logs[1000:]) / logs.var() == pytest.approx(0.6, abs=0.03)


def test_normal_scores_are_the_means_of_truncated_normals():
    scores = tables.normal_scores(np.array([[0.0, 0, 0, 5, 2]]).T)[:, 0]
    cuts = stats.norm.ppf([0, 0.6, 0.8, 1])
    expected = stats.truncnorm.mean(cuts[:-1], cuts[1:])
    np.testing.assert_allclose(scores, expected[[0, 0, 0, 2, 1]])


def test_a_fall_makes_zeros_and_a_bloom_takes_reads_from_the_rest():
    table, rows = sparse.csr_matrix(np.tile([1.0, 99, 100], (4000, 1))), np.arange(4000) >= 1
    random = np.random.RandomState(0)
    fallen = tables.multiplied(table, True, rows, np.array([0.25, 1, 1]), random).toarray()
    assert np.mean(fallen[1:, 0] == 0) == pytest.approx(0.75, abs=0.02)
    bloomed = tables.multiplied(table, True, rows, np.array([1, 1, 3.0]), random).toarray()
    np.testing.assert_allclose(bloomed[1:].mean(axis=0), [0.5, 49.5, 150], rtol=0.05)
    assert list(bloomed[0]) == [1, 99, 100]
