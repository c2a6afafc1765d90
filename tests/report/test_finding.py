"""The finding, and the factors that may be printed."""

import numpy as np
import pytest

from q2_rrfb.analysis.migration import _steps
from q2_rrfb.report import effect
from q2_rrfb.report.directions import direction
from q2_rrfb.report.finding import headline
from q2_rrfb.report.section import Section
from q2_rrfb.report.wording import floor_reason

from ..helpers import community, quick, sequenced, small_study


def section(record):
    return Section(record, record.info["comparisons"][0])


def sentences(record):
    return headline(record).split(". ")


def edit_test(record, method, **values):
    tests = record.tables["tests"]
    tests.loc[tests.method == method, list(values)] = list(values.values())


def test_the_finding_is_three_sentences(bloom):
    edit_test(bloom, "dispersion", p_value=0.5)
    first, second, third = sentences(bloom)
    assert first == (
        "Composition differed between 'pre' and 'post' (RRFB omnibus p ≤ 0.005; 'group' explained "
        f"{100 * bloom.info['comparisons'][0]['effect'][0]:.3g}% of the variation among 40 samples)"
    )
    assert "iversity" in second and "corrected for 3 measures" in second
    higher, lower = third.split(" were higher, and ")
    assert "f03" in higher and "f07" in higher and "f05" in lower
    assert lower.endswith("lower, in 'post' than in 'pre'.")


def test_the_direction_does_not_hang_on_the_order_of_the_groups(bloom):
    before = sentences(bloom)[1:]
    bloom.info["comparisons"][0]["groups"].reverse()
    assert sentences(bloom)[1:] == before and section(bloom).groups == ["post", "pre"]


def test_the_floor_is_that_of_the_rows_own_permutations(bloom):
    edit_test(bloom, "rrfb-omnibus", p_value=1e-4, smallest_p=1e-4, permutations=9999)
    assert "p ≤ 0.0001;" in headline(bloom) and "9,999" in floor_reason(section(bloom))
    edit_test(bloom, "rrfb-omnibus", p_value=0.005)
    assert "p = 0.005;" in headline(bloom)


def test_no_taxon_is_named_without_a_finding(bloom):
    bloom.tables["tests"][["p_value", "q_value"]] = 0.3
    text = headline(bloom)
    assert text.startswith("There was no clear evidence") and "p = 0.3;" in text
    assert "f03" not in text


def test_groups_of_equal_size_that_differ_only_in_spread_are_said_to():
    random, wide = np.random.RandomState(1), np.arange(60) % 2
    shares = community(np.zeros(60, dtype=int), random, blur=np.where(wide, 1.5, 0.3)[:, None])
    first = sentences(quick(sequenced(shares, random), wide.astype(str), top_taxa=9)._record)[0]
    assert first.startswith("Composition differed") and "but so did its spread" in first


@pytest.mark.parametrize(
    ("corrected", "text"),
    [
        (
            [0.2, 0.06, 0.9],
            "There was no clear evidence that diversity differed (smallest p = 0.06, ",
        ),
        (
            [0.01, 0.03, 0.9],
            "Diversity differed: Shannon entropy was higher, and richness was lower in 'post' "
            "than in 'pre' (p ≤ 0.03, ",
        ),
    ],
)
def test_diversity_is_judged_by_its_corrected_p_values(bloom, corrected, text):
    bloom.tables["tests"][["p_value", "q_value"]] = 0.01
    changes = bloom.tables["diversity_changes"]
    changes["p_fwer"], changes["difference"] = corrected, [-1.0, 1.0, 1.0]
    assert sentences(bloom)[1] == text + "corrected for 3 measures)"


def test_an_effect_that_is_too_rough_is_not_given_as_nothing(bloom):
    bloom.info["comparisons"][0]["effect"] = (-0.02, -0.02, 0.3)
    assert "explained" not in headline(bloom) and "; 40 samples, grouped by 'group')" in headline(
        bloom
    )
    assert "may explain up to 30% of the variation" in effect.paragraph(section(bloom))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"basis": "share"}, "as shares of the community"),
        ({"basis": "load"}, "in absolute abundance"),
        (
            {"clusters": 8, "independent_noun": "cluster"},
            "of the variation among the means of 8 clusters",
        ),
        (
            {
                "subjects": 20,
                "independent_noun": "subject",
                "within": "subject",
                "covariates": ["x"],
            },
            "of the remaining variation within 20 subjects",
        ),
    ],
)
def test_the_finding_follows_the_record(bloom, edit, words):
    bloom.info["comparisons"][0].update(edit)
    assert words in headline(bloom)


def test_a_taxon_named_by_its_joint_test_alone_gets_no_direction(bloom):
    bloom.tables["taxa"]["fold_q_value"] = 0.2
    assert "f03" in sentences(bloom)[2] and "higher" not in sentences(bloom)[2]
    assert "f03" in list(section(bloom).measured.taxon)


def test_levels_of_by_are_summed_up():
    table, groups = small_study(48, shift=0.9)
    text = headline(quick(table, groups, by=np.arange(48) // 24)._record)
    assert "in 2 of the 2 tested levels of 'by'" in text and "iversity" in text


def set_folds(record, ends):
    record.tables["taxa"][["log2_fold_change", "fold_low", "fold_high"]] = np.array(ends, float)


@pytest.mark.parametrize(
    ("ends", "span", "text"),
    [
        ((2, 1, 3), 1, "×4 (×2 to ×8)"),
        ((14, 3, 20), 1, "at least 8-fold higher"),
        ((-16, -20, -12), 1, "at least 1,000-fold lower"),
        ((0, -15, 15), 1, "no bound"),
        ((0.02, 0.01, 0.03), 100, "×4 (×2 to ×8)"),
    ],
)
def test_an_earlier_record_shows_no_factor_beyond_what_reads_can(bloom, ends, span, text):
    set_folds(bloom, ends)
    bloom.info["statistics"], bloom.info["comparisons"][0]["span"] = 3, span
    assert set(section(bloom).listed.fold) == {text}
    assert section(bloom).measured.empty == ("(" not in text)


def test_an_open_interval_keeps_its_estimate_and_is_drawn(bloom):
    set_folds(bloom, (5, 3, np.inf))
    assert set(section(bloom).listed.fold) == {"×32 (at least 8-fold higher)"}
    assert {"f03", "f05", "f07"} <= set(section(bloom).measured.taxon)


def test_a_numbers_change_is_over_a_stated_span():
    random, age = np.random.RandomState(0), np.arange(40.0) * 10
    shares = community(np.zeros(40, dtype=int), random, blur=0.2)
    shares[:, 3] *= 2 ** (age / 155)
    record = quick(sequenced(shares, random), age)._record
    assert "f03 rose as 'group' went from 40 to 350" in headline(record)
    assert section(record).named.set_index("taxon").estimate["f03"] == pytest.approx(2, abs=0.35)


@pytest.mark.parametrize(
    ("reads", "cells", "words"),
    [
        (0.6, 0.9, None),
        (0.4, 0.9, "only 40% of the reads and 90% of the non-zero counts; single taxa"),
        (None, 0.7, "only 70% of the non-zero counts; single taxa"),
    ],
)
def test_a_heavy_loss_to_thinning_stands_beside_the_finding(bloom, reads, cells, words):
    bloom.info["comparisons"][0].update(reads_kept=reads, cells_kept=cells)
    assert words in headline(bloom) if words else "depth" not in headline(bloom)


def test_a_covariate_that_leaves_little_is_blamed_and_not_the_size(bloom):
    edit_test(bloom, "rrfb-omnibus", p_value=0.5, q_value=0.5, smallest_p=0.25)
    bloom.info["comparisons"][0]["confounders"] = ["weight"]
    assert "'weight' went so closely" in headline(bloom) and "too few" not in headline(bloom)


@pytest.mark.parametrize(
    ("numeric", "contrast", "words"),
    [
        ([False], "a vs b vs c, d", "was higher in 'a vs b' than in 'c, d'"),
        ([True], "per unit of arm", "rose over the range of 'arm'"),
        (
            [False, False],
            "c, d vs a vs b, post vs pre",
            "rose from 'pre' to 'post' in 'c, d' relative to 'a vs b'",
        ),
        (
            [True, True],
            "per unit of arm, per unit of time",
            "rose over the range of 'time' at the highest 'arm' relative to the lowest",
        ),
    ],
)
def test_directions_in_words(numeric, contrast, words):
    columns = [{"name": x, "numeric": y} for x, y in zip(["arm", "time"], numeric, strict=False)]
    info = {"predictor": columns[0], "interaction": columns[1] if len(columns) > 1 else None}
    steps = _steps(contrast, info, ["a vs b", "c, d", "post", "pre"])
    assert direction({"label": contrast, "steps": steps}, "time").rise == words
