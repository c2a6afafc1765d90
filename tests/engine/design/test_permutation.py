import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from q2_rrfb.engine.design.design import Design, Swaps, close_values, same_categories
from q2_rrfb.engine.design.multiplicity import benjamini_hochberg
from q2_rrfb.engine.design.permutation import Batch, NotFinite, permute, tie_floor
from q2_rrfb.engine.runtime import stream
from q2_rrfb.engine.statistics.contrasts import Contrasts, TaxonTests
from q2_rrfb.engine.statistics.score import UnivariateF


def paired(count):
    subjects = np.repeat(np.arange(count), 2)
    return replace(Design.independent(np.tile([0, 1], count)), blocks=subjects, subjects=subjects)


def null_of(design, values, permutations=999):
    statistics = {"F": UnivariateF(values, design), "x": lambda batch: batch.samples[:, 0]}
    return permute(design, statistics, permutations, stream(0, "permutations"))


def test_a_seed_gives_the_same_permutations_everywhere():
    labels = null_of(Design.independent(np.arange(16) // 8), np.arange(16.0), 3).values["x"] > 0
    assert ["".join(map(str, row.astype(int))) for row in labels] == [
        "0000000011111111",
        "0010111100010101",
        "1000110111100001",
        "1011110001000101",
    ]


def test_random_permutations_add_one():
    null = null_of(Design.independent(np.arange(40) // 20), np.arange(40.0), 99)
    assert (null.exact, null.count, null.p_value("F"), null.smallest_p) == (False, 100, 0.01, 0.01)


def test_exact_enumeration_equals_scipy():
    values = np.random.RandomState(0).standard_normal(9)
    groups = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2])
    null = null_of(Design.independent(groups), values, 9999)
    exact = stats.permutation_test(
        [values[groups == g] for g in range(3)],
        lambda *x: stats.f_oneway(*x)[0],
        alternative="greater",
        vectorized=False,
    )
    assert (null.exact, null.count) == (True, 1260)
    assert null.values["F"][0] == pytest.approx(exact.statistic)
    assert null.p_value("F") == pytest.approx(exact.pvalue)


def test_mirror_images_tie_despite_rounding():
    null = null_of(Design.independent(np.arange(6) // 3), 0.1 * np.arange(6) + 1e5)
    assert (null.count, null.p_value("F"), null.smallest_p) == (20, 0.1, 0.1)


def test_pairs_are_flipped_within_subjects():
    values = np.random.RandomState(1).standard_normal(14)
    null, differences = null_of(paired(7), values), values[1::2] - values[::2]
    flips = np.abs(np.array(list(itertools.product([-1, 1], repeat=7))) @ differences)
    assert null.count == 128
    assert null.p_value("F") == np.mean(flips >= abs(differences.sum()) - 1e-12)
    assert null.values["F"][0] == pytest.approx(stats.ttest_rel(values[1::2], values[::2])[0] ** 2)
    x = null_of(paired(30), np.zeros(60)).values["x"]
    np.testing.assert_allclose(x[:, ::2], -x[:, 1::2])
    assert np.abs(np.mean(x > 0, axis=0) - 0.5).max() < 0.06


def test_whole_subjects_move_together():
    subjects = np.repeat(np.arange(6), [1, 2, 3, 1, 4, 2])
    design = replace(Design.independent((subjects > 2) * 1), subjects=subjects, together=subjects)
    null = null_of(design, np.arange(13.0))
    assert null.count == 20
    for subject in range(6):
        assert np.ptp(null.values["x"][:, subjects == subject], axis=1).max() < 1e-12


def test_with_a_factor_covariate_each_level_keeps_its_group_sizes():
    batch, groups = np.arange(40) // 20, (np.arange(40) % 20 < np.repeat([5, 15], 20)) * 1
    design = replace(Design.independent(groups), covariates=2.0 * batch[:, None] - 1)
    design = replace(design, subblocks=same_categories(design, [batch]))
    x = null_of(design, np.zeros(40)).values["x"]
    assert set(np.sum(x[:, :20] > 0, axis=1)) == {5}
    assert len(np.unique(x > 0, axis=0)) > 990


def test_subblocks_hold_close_values():
    measure = np.random.RandomState(0).permutation(64) / 10
    subblocks = close_values(Design.independent(np.arange(64) % 2), measure)
    assert {round(np.ptp(measure[subblocks == subblock]), 6) for subblock in range(16)} == {0.3}


def test_flips_equal_the_sign_test_of_each_subjects_slope():
    subjects, time = np.divmod(np.arange(28), 4)
    design = Design((time[:, None] - 1.5), np.zeros((28, 0)), subjects, subjects, flips=True)
    values = np.random.RandomState(0).standard_normal(28) + 0.2 * time
    slopes = values.reshape(7, 4) @ (np.arange(4) - 1.5)
    flips = np.abs(np.array(list(itertools.product([-1, 1], repeat=7))) @ slopes)
    null = null_of(design, values)
    assert (null.count, null.p_value("F")) == (128, np.mean(flips >= abs(slopes.sum()) - 1e-12))


@pytest.mark.parametrize("strata", [1, 4])
def test_flipped_contrasts_equal_a_wild_bootstrap_that_fits_again(strata):
    random, (a, b) = np.random.RandomState(0), np.divmod(np.arange(30) % 4, 2)
    blocks = np.arange(30) * strata // 30
    main = np.column_stack([np.eye(strata)[blocks], a, b])
    design = Design((a * b)[:, None] * 1.0, main[:, strata:], blocks, np.arange(30), flips=True)
    y, signs = random.standard_normal((30, 3)), random.choice([-1, 1], 30)
    residual = np.eye(30) - main @ np.linalg.pinv(main)
    terms = (residual @ (a * b))[:, None] * (residual @ (signs[:, None] * (residual @ y)))
    found = Contrasts(y, design)(Batch(design, signs[None]))[0, 0]
    np.testing.assert_allclose(found, terms.sum(axis=0) / np.linalg.norm(terms, axis=0))


def test_swapped_arms_equal_a_two_sample_test_of_the_changes():
    subjects, visit = np.divmod(np.arange(16), 2)
    arms, values = (
        Design.independent(np.arange(8) // 4),
        np.random.RandomState(0).standard_normal(16),
    )
    predictor = arms.predictor[subjects] * visit[:, None]
    design = Design(
        predictor, visit[:, None] - 0.5, subjects, subjects, swaps=Swaps(arms, visit[:, None])
    )
    changes = (values[1::2] - values[::2]).reshape(2, 4)
    exact = stats.permutation_test(
        tuple(changes),
        lambda x, y: abs(x.mean() - y.mean()),
        alternative="greater",
        vectorized=False,
    )
    null = null_of(design, values)
    assert null.count == 70 and null.p_value("F") == pytest.approx(exact.pvalue)
    assert null.values["F"][0] == pytest.approx(stats.ttest_ind(*changes)[0] ** 2)


def test_step_down_max_t_equals_its_definition():
    random, design = np.random.RandomState(0), Design.independent(np.arange(30) % 2)
    scores = random.standard_normal((30, 6)) + np.outer(np.arange(30) % 2, [0, 1.5, 0, 0.9, 0, 0.5])
    tests = TaxonTests(Contrasts(scores, design), design)
    x = permute(design, {"taxa": tests, "x": lambda b: b.units[:, 0]}, 599, stream(0, "")).values[
        "x"
    ]
    squares = 29 * np.corrcoef(x, scores.T)[:600, 600:] ** 2
    own = squares[0] - 1e-9
    raw = np.array(
        [np.mean(squares[:, squares[0] <= value + 2e-9].max(axis=1) >= value) for value in own]
    )
    np.testing.assert_allclose(tests.p_values, np.mean(squares >= own, axis=0))
    np.testing.assert_allclose(tests.family_wise, [raw[own >= value].max() for value in own])
    np.testing.assert_allclose(
        tests.q_values, benjamini_hochberg(np.array([np.mean(squares >= v) for v in own]))
    )
    assert tests.signed[0, 1] == pytest.approx(squares[0, 1] ** 0.5)


def test_benjamini_hochberg():
    np.testing.assert_allclose(
        benjamini_hochberg(np.array([0.04, 0.001, 0.9, 0.03])), [0.16 / 3, 0.004, 0.9, 0.16 / 3]
    )


def test_mirrored_arrangements_tie_whatever_the_rounding():
    design, noise = Design.independent(np.arange(8) // 4), np.random.RandomState(0)
    values = np.arange(8.0)

    def rounded(batch):
        return (batch.units[:, 0] @ values) ** 2 * (1 - 1e-5 * np.sign(batch.units[:, 0, 0]))

    assert permute(design, {"F": rounded}, 999, noise).p_value("F") == 2 / 70


@pytest.mark.parametrize("wrong", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [0, 5], ids=["observed", "permuted"])
def test_a_statistic_that_is_not_finite_has_no_p_value(wrong, place):
    def broken(batch):
        return np.where(np.arange(len(batch.units)) == place, wrong, 1.0)

    with pytest.raises(NotFinite, match="'F' is not a finite number"):
        permute(Design.independent(np.arange(20) % 2), {"F": broken}, 99, stream(0, ""))


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e9])
def test_rounding_ties_and_real_gaps_do_not_at_any_scale(size):
    assert size * (1 - 1e-6) < tie_floor(size) < size * (1 - 1e-12)


def test_a_last_subject_with_no_contrast_adds_no_flips():
    subjects = np.append(np.repeat(np.arange(5), 2), 5)
    design = Design.independent(np.resize([0, 1], 11))
    design = replace(design, blocks=subjects, subjects=subjects, flips=True)
    assert null_of(design, np.random.RandomState(0).standard_normal(11)).count == 2**5


def test_a_mirrored_arrangement_keeps_the_sign_of_a_signed_statistic():
    design, values = Design.independent(np.repeat([0, 1], 3)), np.arange(6.0)
    signed = {"signed": lambda batch: batch.units[:, 0] @ values}
    null = permute(design, signed, 999, np.random.RandomState(0))
    assert null.values["signed"].min() == pytest.approx(-null.values["signed"][0])
    assert null.p_value("signed") == 1 / 20
