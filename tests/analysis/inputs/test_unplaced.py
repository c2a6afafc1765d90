"""Rows that are no organism go, and taxa that are merely unnamed stay."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.inputs.unplaced import unassigned_warnings

from .tables import COUNTS, DEPTHS, read, shares

EXTRA = 3000 + 701 * np.arange(20)


@pytest.mark.parametrize(
    "name",
    [
        *("UNMAPPED", "READS_UNMAPPED", "UNINTEGRATED|g__Dorea.s__Dorea_sp", "UniRef90_unknown"),
        *("UNCLASSIFIED", "UNKNOWN", "unclassified", "unclassified (taxid 0)", "unassigned", "-1"),
        *("__no_feature", "__too_low_aQual", "__alignment_not_unique", "N_multimapping", "*"),
        *("Unassigned_NoFeatures", "cannot be assigned to a (non-viral) genus", "No hits"),
    ],
)
def test_the_row_goes_and_its_reads_with_it(name):
    found, values, said = read(COUNTS.assign(**{name: EXTRA}))
    assert list(found) == list(COUNTS) and list(values.reads) == list(DEPTHS)
    assert name in said["notes"][0] and name in said["steps"][0] and not said["warnings"]


@pytest.mark.parametrize("save", [shares, lambda table: (1e6 * shares(table)).round()])
def test_recovered_depth_is_that_of_the_reads_that_remain(save):
    _, values, said = read(save(COUNTS.assign(UNMAPPED=EXTRA)))
    np.testing.assert_allclose(values.reads, DEPTHS, rtol=2e-3)
    assert not said["warnings"]


@pytest.mark.parametrize(
    "name",
    [
        *("Unassigned", "Unassigned;__;__", "k__Bacteria;p__;c__", "Bacteria;unclassified"),
        *("unclassified Lachnospiraceae", "Dorea_unclassified", "Unknown Family", "Nostoc", "0"),
    ],
)
def test_an_unnamed_taxon_stays(name):
    assert list(read(COUNTS.assign(**{name: EXTRA}))[0][name]) == list(EXTRA)


def test_a_row_that_the_taxonomy_places_stays():
    table = COUNTS.assign(unclassified=EXTRA)
    assert "unclassified" in read(table, pd.Series("k__Bacteria;p__Firmicutes", table.columns))[0]


@pytest.mark.parametrize(("groups", "count"), [(np.arange(20) // 10, 1), (np.arange(20) % 2, 0)])
def test_unassigned_is_named_if_it_goes_with_the_predictor(groups, count):
    table = Table.of(COUNTS.assign(Unassigned=DEPTHS * np.arange(20) // 20))
    found = unassigned_warnings(table, as_column(pd.Series(groups), "categorical"))
    assert [each.text[:12] for each in found] == ["'Unassigned'"] * count
