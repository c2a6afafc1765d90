import numpy as np
import pytest

from benchmarks import studies
from benchmarks.taxa import MARKERS
from q2_rrfb import score_test

from ...helpers import needs_studies, noted, row, warned

pytestmark = [needs_studies, pytest.mark.slow]
PAPER = "rrfb-permutation"


@pytest.mark.parametrize(
    ("name", "expected"), [("kostic", 31.4), ("gevers-ileum", 36.4), ("ravel", 25.4)]
)
def test_statistic_oracles(name, expected):
    table, metadata, _ = studies.load(name)
    result = score_test(table, metadata.group, prior=1, sampling_depth=None, permutations=19)
    ours = row(result, PAPER)
    assert ours.df == 10 and ours.statistic == pytest.approx(expected, rel=0.04)
    assert 0 < ours.monte_carlo_error < 0.05 * expected and not warned(result, "converge")


def test_the_stated_error_covers_the_spread_over_seeds_on_a_sparse_study():
    table, metadata, _ = studies.load("gevers-ileum")
    runs = [
        row(
            score_test(
                table,
                metadata.group,
                prior=1,
                sampling_depth=None,
                permutations=1,
                random_seed=seed,
            ),
            PAPER,
        )
        for seed in range(6)
    ]
    gaps = np.array([run.statistic - 36.4 for run in runs])
    assert np.abs(gaps).max() < 0.025 * 36.4
    assert gaps.std(ddof=1) < 1.5 * np.mean([run.monte_carlo_error for run in runs])


def test_avocado_oracles():
    table, metadata, _ = studies.load("avocado")
    result = score_test(
        table,
        metadata.treatment,
        by=metadata.timepoint,
        preset="paper-genera",
        prior=1,
        sampling_depth=None,
        permutations=4999,
    )
    tests = result.tests.set_index("method")
    assert list(tests.statistic["rrfb-permutation"]) == pytest.approx([14.5, 12.8], rel=0.04)
    for method, expected in [
        ("rrfb-permutation", [0.13, 0.21]),
        ("permanova-bray-curtis", [0.86, 0.21]),
        ("permanova-hellinger", [0.64, 0.16]),
    ]:
        assert list(tests.p_value[method]) == pytest.approx(expected, abs=0.04)


def test_david_as_saved():
    table, metadata, _ = studies.load("david")
    with pytest.raises(ValueError, match="lacks 167 samples"):
        score_test(table, metadata.Diet)
    result = score_test(
        table,
        metadata.Diet,
        subject=metadata.SubjectFood,
        ignore_missing_samples=True,
        permutations=19,
    )
    assert row(result).n == 236 and noted(result, "56 samples left out (no value in 'Diet')")


def test_the_published_markers_of_colorectal_cancer_are_named():
    table, metadata, _ = studies.load("crc-five-cohorts")
    result = score_test(
        table, metadata.condition, strata=metadata.cohort, reference="control", permutations=19
    )
    markers = result.taxa[result.taxa.scope == "all-features"].set_index("taxon").loc[MARKERS]
    assert (markers.fold_q_value < 0.001).all() and (markers.fold_low > 2).all()


@pytest.mark.parametrize(
    ("name", "arm", "time", "subject"),
    [("mouse-diet-switch", "arm", "day", "mouse"), ("ditch-insecticide", "dose", "week", "ditch")],
)
def test_known_effects_on_the_path_through_time(name, arm, time, subject):
    table, metadata, taxonomy = studies.load(name)
    visits = metadata[time] if taxonomy is not None else metadata[time].astype(str)
    result = score_test(
        table, metadata[arm], taxonomy=taxonomy, interaction=visits, subject=metadata[subject]
    )
    assert result.p_value < 0.01
