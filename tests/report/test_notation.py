"""Numbers and names as they are printed."""

import numpy as np
import pytest

from q2_rrfb.report.labels import short, told_apart
from q2_rrfb.report.notation import effect_interval, fold_interval, p_cell, p_text, percent


def test_rounding_never_crosses_five_percent():
    texts = [p_text(p) for p in (0.05, 0.050004, 0.04999, 0.0)]
    assert texts == ["0.05", "0.050004", "0.05", "< 1e-15"]


def test_a_floor_is_rounded_up():
    floors = [p_cell(p, True) for p in (2 / 924, 1 / 1000, 1 / 20, 1 / 10)]
    assert floors == ["≤ 0.00217", "≤ 0.001", "≤ 0.05", "0.1"]


def test_only_the_whole_is_a_hundred_percent():
    assert [percent(x) for x in (0.995, 0.9999, 1)] == ["99.5%", "> 99.9%", "100%"]


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((2, 1, 3), "×4 (×2 to ×8)"),
        ((0.0065, -0.02, 0.14), "1.00 (÷1.01 to ×1.10)"),
        ((-1e-8, -1, 1), "1.00 (÷2 to ×2)"),
        ((-1, -np.inf, -0.5), "÷2 (at least 1.41-fold lower)"),
        ((np.inf, 3, np.inf), "at least 8-fold higher"),
    ],
)
def test_folds_read_as_factors(ends, text):
    assert fold_interval(*ends) == text


@pytest.mark.parametrize(
    ("name", "most", "wanted"),
    [
        (
            "Bacteria;Proteobacteria;Alphaproteobacteria;Rhodobacterales;Rhodobacteraceae;uncultured",
            30,
            "Rhodobacteraceae; uncultured",
        ),
        ("k__Bacteria;p__Firmicutes;c__Bacilli;o__;f__;g__", 26, "p__Firmicutes; c__Bacilli"),
        ("unclassified Rhodobacteraceae (Rhodobacterales)", 52, None),
        ("unclassified Rhodobacteraceae (Rhodobacterales)", 28, "uncl. Rhodobacteraceae"),
        ("unclassified Lachnospiraceae [504b29d7]", 34, "uncl. Lachnospiraceae [504b29d7]"),
        ("Phascolarctobacterium [504b29d7]", 28, "Phascolarctobact… [504b29d7]"),
        ("the second visit of group A", 18, "the second …roup A"),
    ],
)
def test_a_name_keeps_what_identifies_it(name, most, wanted):
    assert short(name, most) == (wanted or name)


def test_different_names_are_never_cut_to_the_same():
    names = [f"a very long treatment, dose {dose} mg, given in the first year" for dose in (5, 50)]
    assert told_apart([*names, "short", names[0]], 30) == [
        "a very lon…5 mg, given in the…",
        "a very lon…50 mg, given in th…",
        "short",
        "a very lon…5 mg, given in the…",
    ]


def test_no_effect_is_given_by_its_upper_end():
    assert effect_interval((-0.02, -0.02, 0.3)) == "up to 30%"
