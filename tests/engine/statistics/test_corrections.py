"""Each test here fails if one small correction to a statistic is taken out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from q2_rrfb import RRFB
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.multiplicity import weighted_q_values
from q2_rrfb.engine.design.permutation import Batch, permute
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.runtime import stream
from q2_rrfb.engine.statistics import permanova
from q2_rrfb.engine.statistics.contrasts import Contrasts, TaxonTests
from q2_rrfb.engine.statistics.ridge import Ridge
from q2_rrfb.engine.statistics.score import SandwichScore
from q2_rrfb.engine.statistics.views import View


def factorial(sizes):
    """Two factors of two levels, with so many samples in each combination."""
    a, b = np.divmod(np.repeat(np.arange(4), sizes), 2)
    main, n = np.column_stack([a - a.mean(), b - b.mean()]), len(a)
    return Design(
        (a * b)[:, None] * 1.0, main, np.zeros(n, int), np.arange(n), flips=True, main_effects=2
    )


def flipped(design, count=200):
    signs = np.random.RandomState(0).choice([-1, 1], (count, len(design.units)))
    return Batch(design, np.vstack([np.ones(len(design.units)), signs]))


def test_flips_do_not_move_permanova_between_samples_of_unequal_spread():
    design = factorial([3, 3, 3, 3])
    # Each sample has a feature of its own, so there is spread and no pattern at all.
    points = np.diag(np.where(np.arange(12) < 3, 1.0, 0.04))
    values = permanova.hellinger(sparse.csr_matrix(points), design)(flipped(design))
    assert values.std() < 0.15 * values[0]


def test_copies_of_some_samples_leave_permanova_under_flips_as_it_was():
    design, random = factorial([3, 3, 4, 6]), np.random.RandomState(0)
    points, rows = random.exponential(size=(16, 5)), np.arange(16).repeat([5, 1, 1, 2] * 4)
    copied = replace(
        design,
        predictor=design.predictor[rows],
        covariates=design.covariates[rows],
        blocks=design.blocks[rows],
        subjects=rows,
        together=rows,
    )
    moves = flipped(design).moves
    once = permanova.hellinger(sparse.csr_matrix(points), design)(Batch(design, moves))
    again = permanova.hellinger(sparse.csr_matrix(points[rows]), copied)(Batch(copied, moves))
    np.testing.assert_allclose(again / again[0], once / once[0])


def test_the_share_between_subjects_equals_the_sum_over_pairs():
    subjects = np.repeat(np.arange(8), 3)
    design = Design.independent(np.arange(24) % 3)
    design = replace(design, blocks=subjects, subjects=subjects, flips=True)
    batch = Batch(design, np.random.RandomState(0).choice([-1, 1], (5, 8))[:, subjects])
    products = np.einsum("bqi,bqj->bij", batch.units, batch.units) ** 2
    own = products[:, subjects[:, None] == subjects].sum(axis=1) / products.sum(axis=(1, 2))
    np.testing.assert_allclose(batch.between_subjects, 1 - own * (1 + 1 / 8))


def test_the_ridge_varies_as_much_under_one_flip_as_under_another():
    design, random = factorial([3, 3, 3, 30]), np.random.RandomState(1)
    batch = flipped(design)
    views = (View(sparse.csr_matrix(random.standard_normal((39, 60)))) for _ in range(400))
    values = np.array([Ridge(view, design, False, 1.0)(batch) for view in views])
    # A contrast that rests on few samples has few pairs of samples to sum over.
    spread = values.std(axis=0)[np.argsort(np.sum(batch.units[:, 0] ** 4, axis=1))]
    assert spread[-10:].mean() == pytest.approx(spread[:10].mean(), rel=0.05)


def test_copies_of_some_samples_leave_the_sandwich_statistic_as_it_was():
    x = np.sqrt(RRFB(np.diag([0, 5, 20]), [40, 50, 60]).sample(40))
    groups = np.arange(40) % 2
    copies = np.arange(40).repeat(np.where(x[:, 0] > np.quantile(x[:, 0], 0.8), 12, 1))
    found = []
    for rows in np.arange(40), copies:
        design = replace(Design.independent(groups[rows]), subjects=rows, together=rows)
        scores = fit_newton(x[rows], 3, 0).information.scores()
        null = permute(design, {"T": SandwichScore(scores, design)}, 299, stream(0, ""))
        found.append(null.values["T"].mean())
    assert found[1] == pytest.approx(found[0], rel=0.08)


def test_sparse_features_in_a_small_factorial_are_named_less_often_than_by_flips_alone():
    design, random, named = factorial([3, 3, 3, 3]), np.random.RandomState(0), []
    for _ in range(200):
        # The hardest case: features absent from one arm, and sparse in the other.
        values = random.exponential(size=(12, 150)) * (random.random_sample((12, 150)) < 0.4)
        values[:6] = 0
        tests = TaxonTests(Contrasts(np.sqrt(values), design), design)
        named.append(permute(design, {"taxa": tests}, 99, random).p_value("taxa") <= 0.05)
    # Flips alone give 0.39. Neither is near 0.05, which is why the report warns of small cells.
    assert np.mean(named) < 0.34


def test_q_values_use_the_weights_and_the_share_of_nulls():
    p_values = np.array([0.001, 0.004, 0.02, 0.03, 0.1, 0.2, 0.3, 0.9])
    weights = np.array([1, 3, 3, 3, 1, 1, 1, 3.0])
    # One p-value is over a half, so the share of nulls is (1 + 1) / 4. Weights average two.
    steps = 0.5 * 8 * (2 * p_values / weights) / [1, 2, 3, 4, 5, 6, 7, 8]
    np.testing.assert_allclose(
        weighted_q_values(p_values, weights)[:5], [steps[1], steps[1], 0.02, 0.03, steps[4]]
    )
