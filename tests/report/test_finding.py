"""The finding, and the factors that may be printed."""

import numpy as np
import pytest

from q2_rrfb.analysis.migration import _steps
from q2_rrfb.report.directions import direction
from q2_rrfb.report.finding import headline
from q2_rrfb.report.section import Section

from ..helpers import quick, small_study


def section(record):
    return Section(record, record.info["comparisons"][0])


def test_the_finding_has_the_groups_p_effect_and_direction(bloom):
    first, second = headline(bloom).split(". ")
    assert first.startswith(
        "Composition differed between 'pre' and 'post' (RRFB omnibus p ≤ 0.005, the least that 199 "
        "permutations could give; 40 independent samples); 'group' explained "
    )
    assert f"(95% interval {100 * bloom.info['comparisons'][0]['effect'][1]:.3g}% to" in first
    higher, lower = second.split(" were higher, and ")
    assert "f03" in higher and "f07" in higher and "f05" in lower
    assert lower.endswith("lower, in 'post' than in 'pre'.")


def test_the_direction_does_not_hang_on_the_order_of_the_groups(bloom):
    before = headline(bloom).split(". ")[1]
    bloom.info["comparisons"][0]["groups"].reverse()
    assert headline(bloom).split(". ")[1] == before and section(bloom).groups == ["post", "pre"]


def test_the_floor_is_that_of_the_rows_own_permutations(bloom):
    tests = bloom.tables["tests"]
    columns = ["p_value", "smallest_p", "permutations"]
    tests.loc[tests.method == "rrfb-omnibus", columns] = 1e-4, 1e-4, 9999
    assert "p ≤ 0.0001, the least that 9,999 permutations could give" in headline(bloom)
    tests.loc[tests.method == "rrfb-omnibus", "p_value"] = 0.005
    assert "p = 0.005;" in headline(bloom)


def test_a_p_value_above_its_floor_is_exact(bloom):
    bloom.tables["tests"][["p_value", "q_value"]] = 0.3
    text = headline(bloom)
    assert text.startswith("There was no clear evidence") and "p = 0.3;" in text
    assert "f03" not in text


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"basis": "share"}, "As shares of the community, "),
        ({"basis": "load"}, "In absolute abundance, "),
        (
            {"independent": 8, "clusters": 8, "independent_noun": "cluster"},
            "40 samples from 8 independent clusters",
        ),
        (
            {"independent": 18, "subjects": 20, "independent_noun": "subject"},
            "40 samples from 20 independent subjects, 18 of them informative",
        ),
        ({"exact": True}, "the least that the design's 200 arrangements allow"),
    ],
)
def test_the_finding_follows_the_record(bloom, edit, words):
    bloom.info["comparisons"][0].update(edit)
    assert words in headline(bloom)


def test_a_taxon_named_by_its_joint_test_alone_gets_no_direction(bloom):
    bloom.tables["taxa"]["fold_q_value"] = 0.2
    assert "f03" in headline(bloom) and "higher" not in headline(bloom)
    assert section(bloom).measured.empty and "f03" in list(section(bloom).unmeasured.taxon)


def test_levels_of_by_lead_with_the_clearest():
    table, groups = small_study(48, shift=0.9)
    text = headline(quick(table, groups, by=np.arange(48) // 24)._record)
    assert "in 2 of the 2 tested levels of 'by'" in text and "In the clearest, '" in text


@pytest.mark.parametrize(
    ("ends", "span", "text"),
    [
        ((2, 1, 3), 1, "×4 (×2 to ×8)"),
        ((14, 3, 20), 1, "at least 8-fold higher"),
        ((-16, -20, -12), 1, "at least 1,000-fold lower"),
        ((1, -1, 15), 1, "at most 2-fold lower"),
        ((-1, -15, 2), 1, "at most 4-fold higher"),
        ((0, -15, 15), 1, "no bound"),
        ((2, 1, 3), 5, "at least 2-fold higher"),
    ],
)
def test_no_factor_beyond_what_reads_can_show(bloom, ends, span, text):
    bloom.tables["taxa"][["log2_fold_change", "fold_low", "fold_high"]] = np.array(
        ends, dtype=float
    )
    bloom.info["comparisons"][0]["span"] = span
    assert set(section(bloom).listed.fold) == {text}
    assert section(bloom).measured.empty == ("(" not in text)


@pytest.mark.parametrize(
    ("numeric", "contrast", "words"),
    [
        ([False], "a vs b vs c, d", "was higher in 'a vs b' than in 'c, d'"),
        ([True], "per unit of arm", "rose with increasing 'arm'"),
        (
            [False, False],
            "c, d vs a vs b, post vs pre",
            "rose from 'pre' to 'post' in 'c, d' relative to 'a vs b'",
        ),
        (
            [True, True],
            "per unit of arm, per unit of time",
            "rose with increasing 'time' at higher 'arm' relative to lower",
        ),
    ],
)
def test_directions_in_words(numeric, contrast, words):
    columns = [{"name": x, "numeric": y} for x, y in zip(["arm", "time"], numeric, strict=False)]
    info = {"predictor": columns[0], "interaction": columns[1] if len(columns) > 1 else None}
    steps = _steps(contrast, info, ["a vs b", "c, d", "post", "pre"])
    assert direction({"label": contrast, "steps": steps}, "time").rise == words
