"""Measurements are read as people type them, and labels stay labels."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.quantities import as_quantity, measured
from q2_rrfb.analysis.testing.screening.triage import candidate

HALVES = [1, 2.5, 3, 4.5, 5, 6.5]
WEIGHTS = [f"{50 + index * 1.5}" for index in range(20)]


def column(cells):
    return pd.Series(cells, [f"s{i}" for i in range(len(cells))], name="x", dtype=object)


def read(cells):
    values = column(cells)
    return measured(values, values.index.to_numpy())


def screened(cells):
    return candidate(column(cells), np.arange(len(cells)))


@pytest.mark.parametrize(
    ("cells", "wanted", "step"),
    [
        ("1|2,5|3|4,5|5|6,5", HALVES, "commas as decimal marks"),
        ("1|2.5|3|4,5|5|6,500 ", None, ""),
        ("1|2,5|3|4,5|5|6,500", HALVES, "commas as decimal marks"),
        ("1 kg|2.5kg|3 KG|4.5|5 kg|6.5 kg", HALVES, "units of 'kg'"),
        ("1 day|2.5 days|3 days|4.5 days|5 days|6.5 days", HALVES, "units of 'days'"),
        ("1%|2,5 %|3%|4,5%|5%|6,5%", HALVES, "units of '%'"),
        ("<1|2.5|3|4.5|5|≥ 6.5", HALVES, "'<1' and '≥ 6.5' taken as the number stated"),
        ("−1|1,200|1,200.5|1 300|2e3|2×10⁴", [-1, 1200, 1200.5, 1300, 2e3, 2e4], "numbers."),
        ("1|2|3|1.200|1.200,5|1,5", [1, 2, 3, 1200, 1200.5, 1.5], "commas"),
        ("1|2|3|4|5|1,200", None, ""),
        ("1 kg|2 kg|3 kg|4 kg|5 kg|6 kg|7 lb", None, ""),
        ("1A|2A|3A|4A|5A|6A", None, ""),
        ("<18|18-30|31-40|41-50|51-65|>65", None, ""),
        ("5 mg|10 mg|20 mg|5 mg", None, ""),
        ("1|2|3|4|5|6", None, ""),
        ("1|2|3|1|2|3|not applicable", None, ""),
        ("01|02|03|04|05|06|missing", None, ""),
    ],
)
def test_text_is_read_only_where_it_has_one_reading(cells, wanted, step):
    values, notes = read(cells.split("|"))
    assert list(values) == (wanted or cells.split("|"))
    assert step in "".join(each.step for each in notes)


@pytest.mark.parametrize(
    ("cell", "message"), [("1,200", "'1,200', where the mark"), ("lots", "holds 'lots'")]
)
def test_a_load_is_read_or_its_bad_value_named(cell, message):
    values = column(["1.1 x 10^9 cells/g", "3E10", cell])
    assert list(as_quantity(values, np.array(["s1", "s0"]))[0].values) == [3e10, 1.1e9]
    with pytest.raises(ValueError, match=message):
        as_quantity(column(["5", cell]), np.array(["s0", "s1"]))


@pytest.mark.parametrize("stray", ["#DIV/0!", "#VALUE!", "pending", "7O.5"])
def test_the_screen_names_a_stray_among_numbers(stray):
    found = screened([stray, *WEIGHTS])
    assert list(found.column.values[found.rows]) == list(map(float, WEIGHTS))
    assert f"'{stray}' (sample 's0') was taken as a missing value" in found.notes[0]


def test_the_screen_names_what_keeps_it_from_reading_numbers():
    found = screened([*WEIGHTS[:-1], "1,5", "1,200"])
    assert found.column is None and "because of '1,200'" in found.notes[0]


@pytest.mark.parametrize("variant", ["Café", "café ", "cafe\u0301"])
def test_the_screen_keeps_a_label_that_was_typed_differently(variant):
    found = screened([variant, *["café", "bar"] * 5])
    assert len(found.rows) == 11 and found.column.levels == ["bar", "café"]
    assert found.notes == [f"'{variant}' (sample 's0') was read as 'café'."]


@pytest.mark.parametrize("name", ["eggs", "egg_number", "plate", "subject id"])
@pytest.mark.parametrize("numbers", [np.arange(12) % 4, np.arange(12) ** 2])
def test_a_name_changes_only_the_notes_of_the_screen(name, numbers):
    found = candidate(pd.Series(numbers, name=name), np.arange(12))
    assert found.column.numeric and list(found.column.values) == list(numbers)
    assert any("mark it categorical" in text for text in found.notes) == (name != "eggs")
