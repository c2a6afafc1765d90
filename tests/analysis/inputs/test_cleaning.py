"""Tables as other tools save them give the table that counts each read once."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.notices import Notices

from ...helpers import community, sequenced

RANDOM = np.random.RandomState(0)
NAMES = [f"k__B|p__P{i // 12}|g__G{i // 3}|s__S{i}" for i in range(36)]
COUNTS = sequenced(community(np.arange(12), RANDOM, 36), RANDOM, RANDOM.randint(200, 900, 12))
COUNTS = COUNTS.set_axis(NAMES, axis=1).set_axis(list("abcdefghijkl"))
COUNTS = COUNTS.loc[:, COUNTS.any()]


def shares(table):
    return table.div(table.sum(axis=1), axis=0)


def clean(table, taxonomy=None):
    notices = Notices()
    data = cleaned(table, taxonomy, notices)[0]
    return pd.DataFrame(data.values.toarray(), data.samples, data.features), " ".join(
        text for text in notices.texts() if not re.search("divided by its total|its depth", text)
    )


def assert_gives(table, wanted, note, tolerance=1e-9):
    found, notes = clean(table)
    assert note in notes and bool(note) == bool(notes) and set(found) == set(wanted)
    np.testing.assert_allclose(shares(found), shares(wanted)[found.columns], atol=tolerance)


def by_clade(table):
    """A row for every rank, which holds the reads of all that is below it."""
    clades = {"|".join(name.split("|")[:depth]) for name in table for depth in range(1, 5)}
    return pd.DataFrame(
        {x: table[[y for y in table if f"{y}|".startswith(f"{x}|")]].sum(axis=1) for x in clades}
    )


@pytest.mark.parametrize(
    "save", [lambda x: x, shares, lambda x: (100 * x.div(x["k__B"], axis=0)).round(5)]
)
@pytest.mark.parametrize("own", [False, True], ids=["MetaPhlAn", "Kraken"])
def test_a_row_for_every_rank(own, save):
    parents = ["k__B", "k__B|p__P0", "k__B|p__P1|g__G5"] * own
    wanted = COUNTS.assign(**{name: np.arange(12) % (3 + i) for i, name in enumerate(parents)})
    assert_gives(save(by_clade(wanted)), wanted, "repeat the reads of the taxa below", 1e-6)


def test_clades_named_by_a_taxonomy():
    table = by_clade(COUNTS)
    found, _ = clean(table.set_axis(range(table.shape[1]), axis=1), pd.Series(table.columns))
    assert list(found.sum(axis=1)) == list(COUNTS.sum(axis=1))


@pytest.mark.parametrize("tail", [";__;__", ";g__;s__", ""])
def test_a_parent_with_only_its_unassigned_reads_stays(tail):
    table = COUNTS.rename(columns=lambda name: name.replace("|", ";"))
    table = table.assign(
        **{f"k__B;p__P{i}{tail}": [2000, 3, 5][i] + np.arange(12) for i in range(3)}
    )
    assert_gives(table, table, "")


@pytest.mark.parametrize(
    "extra",
    [
        lambda x: {"Gesamt": x.sum(axis=1)},
        lambda x: {"otu_7": x.sum(axis=1), "sum": x.sum(axis=1)},
        lambda x: {"Total reads": x.sum(axis=1) + 57},
    ],
)
@pytest.mark.parametrize("table", [COUNTS, shares(COUNTS)])
def test_totals_under_any_name(table, extra):
    assert_gives(table.assign(**extra(table)), table, "holds each sample's total")


def test_a_dominant_taxon_is_no_total():
    table = COUNTS.assign(Lactobacillus=COUNTS.sum(axis=1) + np.arange(12) * 20)
    assert_gives(table, table, "")


def test_stratified_functions_need_not_add_up():
    table = COUNTS.set_axis([f"PWY-{i}: a pathway" for i in range(COUNTS.shape[1])], axis=1)
    strata = [
        (0.8 * table).add_suffix("|g__Dorea.s__Dorea_longicatena"),
        (0.5 * table).add_suffix("|unclassified"),
    ]
    assert_gives(pd.concat([table, *strata], axis=1), table, "among species")
    assert_gives(strata[0], strata[0], "")


@pytest.mark.parametrize(
    "save",
    [
        lambda x: x + 1,
        lambda x: x + 0.5,
        lambda x: x.replace(0, 0.5),
        lambda x: shares(x + 1),
        lambda x: shares(x) + 1e-6,
        lambda x: shares(x).replace(0, 1e-5),
    ],
)
def test_a_pseudocount_is_taken_out(save):
    assert_gives(save(COUNTS), COUNTS, "pseudocount")


def test_a_table_that_simply_has_no_zeros_is_left_alone():
    table = pd.DataFrame(RANDOM.poisson(np.geomspace(20, 900, 30), (40, 30))).rename(columns=str)
    assert_gives(table.set_axis([f"s{i:02}" for i in range(40)]), table, "")


def test_a_transposed_table_is_turned_round():
    assert_gives(COUNTS.T, COUNTS, "looks transposed")
