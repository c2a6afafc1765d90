import functools

import numpy as np
import pytest

from benchmarks.association import drawn, model
from q2_rrfb import RRFB
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import permute
from q2_rrfb.engine.fitting import grouped
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.runtime import stream
from q2_rrfb.engine.statistics import association
from q2_rrfb.engine.statistics.association import AssociationScore, efficient_scores


def fitted(compositions, groups):
    x = np.sqrt(compositions)
    return grouped.fit_groups(x, groups, fit_newton(x, None, 0, rough=True), 0)


@functools.cache
def null_fits(name, shift, sizes, count):
    studies = [drawn([model(name), model(name, shift)], sizes, seed) for seed in range(count)]
    return [fitted(*study) for study in studies], studies[0][1]


def p_values(fits, groups):
    design, found = Design.independent(groups), []
    for seed, fit in enumerate(fits):
        score = AssociationScore(fit, groups, design)
        values = permute(design, {"": score}, 99, stream(seed, "test")).values[""][:, 0]
        found.append(np.mean(values >= score.deflation * values[0]))
    return np.array(found)


def test_the_contrast_is_the_efficient_score_by_numerical_derivatives(monkeypatch):
    for name in "_COMPLETE_SAMPLES", "_LEAST_SHARE", "_LEAST_OF_MEAN":
        monkeypatch.setattr(association, name, 0)
    monkeypatch.setattr(grouped, "_MOST_ROWS", 1000)
    compositions, groups = drawn([model("3, 1"), model("3, 1", 2)], [300, 500], 0)
    # With at most one zero, the density has no Monte Carlo error.
    exact = np.sum(compositions == 0, axis=1) < 2
    compositions, groups = compositions[exact], groups[exact]
    fit = fitted(compositions, groups)

    def derivatives(group):
        """In three entries of gamma and five of A; the sixth is fixed by |z| = 1."""

        def likelihood(step):
            dA, dgamma, _ = fit.frame.natural(step[None, :3], np.append(step[3:], 0))
            moved = RRFB(fit.A + dA, fit.gammas[group] + dgamma[0])
            return moved.log_density(compositions[groups == group]).sum()

        def slope(at):
            return np.array([likelihood(at + h) - likelihood(at - h) for h in steps]) / 2e-3

        steps = 1e-3 * np.eye(8)
        return slope(np.zeros(8)), np.array([slope(-h) - slope(h) for h in steps]) / 2e-3

    # The parameters are the first gamma, the second, the shared A, and the second group's change.
    eye = np.eye(16)
    maps = eye[[0, 1, 2, 6, 7, 8, 9, 10]], np.vstack([eye[3:6], eye[6:11] + eye[11:]])
    each = [(to, *derivatives(group)) for group, to in enumerate(maps)]
    score, H = sum(to.T @ s for to, s, _ in each), sum(to.T @ h @ to for to, _, h in each)
    expected = score[11:] - H[11:, :11] @ np.linalg.solve(H[:11, :11], score[:11])

    q = efficient_scores(fit, groups)[:, :5]
    gap = q[groups == 1].mean(axis=0) - q[groups == 0].mean(axis=0)
    assert gap / np.sum(1 / np.bincount(groups)) == pytest.approx(expected, abs=0.02)
    assert np.abs(expected).max() > 2


def test_a_pairs_ratio_is_its_squared_contrast_over_that_contrasts_variance():
    (fit, *_), groups = null_fits("5, 1", 16, (60, 60), 30)
    y, x = efficient_scores(fit, groups), groups - groups.mean()
    y = (y - y.mean(axis=0))[:, np.not_equal(*np.triu_indices(5))]
    score = AssociationScore(fit, groups, Design.independent(groups))
    np.testing.assert_allclose(score.pairs / score.deflation, (x @ y) ** 2 / (x**2 @ y**2))


def test_a_large_change_in_gamma_alone_is_not_a_change_in_A():
    # With one gamma for both groups, 13 of these 30 are rejected.
    assert np.mean(p_values(*null_fits("5, 1", 16, (60, 60), 30)) <= 0.05) <= 0.15


def test_an_error_in_the_shared_A_cancels():
    (fit, *_), groups = null_fits("5, 1", 16, (60, 60), 30)
    missing = fit.missing * 60 / (60 + association._COMPLETE_SAMPLES)
    error = np.random.RandomState(0).normal(0, 0.1, fit.scores.shape[1])
    moved = fit._replace(scores=fit.scores + ((fit.complete - missing) @ error)[groups])
    change = efficient_scores(moved, groups) - efficient_scores(fit, groups)
    assert np.abs(change[0] - change[-1]).max() < 0.03 * np.abs(change[0]).max()


def test_a_small_group_with_more_varied_scores_is_not_a_change_in_A(monkeypatch):
    (fit, *_), groups = null_fits("5, 1", 16, (60, 60), 30)
    groups, random = (np.arange(120) < 20).astype(int), np.random.RandomState(0)
    spread = np.where(groups, 2, 1)[:, None]
    monkeypatch.setattr(
        association, "efficient_scores", lambda *_: random.normal(0, spread, (120, 15))
    )
    assert np.mean(p_values([fit] * 100, groups) <= 0.05) <= 0.1


@pytest.mark.slow
def test_fitting_gamma_in_small_groups_is_allowed_for(monkeypatch):
    fits = null_fits("no zeros", 0, (10, 10), 100)
    corrected = p_values(*fits).mean()
    monkeypatch.setattr(association, "_LOST_TO_GAMMA", 0)
    assert abs(corrected - 0.5) < abs(p_values(*fits).mean() - 0.5) - 0.04


@pytest.mark.slow
def test_shrinking_the_information_keeps_small_groups_from_being_conservative(monkeypatch):
    fits = null_fits("10, 1", 8, (20, 20), 100)
    shrunk = p_values(*fits).mean()
    monkeypatch.setattr(association, "_COMPLETE_SAMPLES", 0)
    assert abs(shrunk - 0.5) < abs(p_values(*fits).mean() - 0.5) - 0.04
