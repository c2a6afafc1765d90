"""Totals are taken for depths only if the values are reads."""

import numpy as np
import pytest

from q2_rrfb import score_test

from ...helpers import warned
from .tables import COUNTS, DEPTHS, TRUTH, counts, read, shares

LOADS = np.random.RandomState(2).lognormal(0, 0.5, 20)
RAREFIED = counts(5000)


@pytest.mark.parametrize(
    "table",
    [
        COUNTS,
        RAREFIED,
        RAREFIED.loc[:, RAREFIED.sum() > 5],
        COUNTS.where(COUNTS > 1, 0),
        COUNTS.where(COUNTS >= 10, 0),
        counts(DEPTHS * 5000).pipe(lambda x: x.where(x >= 1000, 0)),
        counts(1_000_000).pipe(lambda x: x.where(x >= 10, 0).assign(rest=x[x < 10].sum(axis=1))),
    ],
    ids=["plain", "rarefied", "then filtered", "no ones", "none under 10", "deep", "a million"],
)
def test_reads_are_reads(table):
    _, values, said = read(table)
    assert (values.kind, values.depth_source) == ("reads", "counts")
    assert list(values.reads) == list(table.sum(axis=1)) and not any(said.values())


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (shares(COUNTS), "shares"),
        ((100 * shares(COUNTS)).round(3), "shares"),
        (1e6 * shares(COUNTS), "scaled"),
        ((1e6 * shares(COUNTS)).round(), "scaled"),
        ((1e6 * shares(COUNTS)).round(2), "scaled"),
        ((1e6 * shares(COUNTS)).astype(int), "scaled"),
        (np.ceil(1e5 * shares(COUNTS)), "scaled"),
        (shares(COUNTS).mul(1e6 * LOADS, axis=0).round(), "scaled"),
        (COUNTS.mul(2 + LOADS, axis=0).round(), "scaled"),
        (COUNTS.mul(LOADS, axis=0), "scaled"),
        (shares(COUNTS).mul(1e8 * LOADS, axis=0), "absolute"),
        (shares(COUNTS).mul(1e11 * LOADS, axis=0).round(), "absolute"),
    ],
)
def test_depths_are_recovered_from_scaled_values(table, kind):
    _, values, said = read(table)
    assert (values.kind, values.depth_source) == (kind, "recovered")
    np.testing.assert_allclose(values.reads, DEPTHS, rtol=2e-3)
    assert len(said["warnings"]) == (kind == "absolute")


@pytest.mark.parametrize(
    ("table", "kind", "word"),
    [
        (shares(COUNTS).mul(8000 * LOADS**0.2, axis=0).round(), "scaled", "size factors"),
        ((1e6 * shares(counts(DEPTHS * 1000))).round(), "scaled", "per million"),
        (COUNTS * 0 + TRUTH * 1e11 * LOADS[:, None], "absolute", "--m-load-column"),
        ((COUNTS * 0 + TRUTH * 1e11 * LOADS[:, None]).round(), "absolute", "--m-load-column"),
        (np.log1p(COUNTS * TRUTH**0.01), "transformed", "logarithms"),
        (COUNTS.clip(upper=1), "presence", "presence and absence"),
        (shares(COUNTS.clip(upper=1)), "presence", "presence and absence"),
    ],
)
def test_other_totals_are_never_depths(table, kind, word):
    _, values, said = read(table)
    assert (values.kind, values.depth_source) == (kind, "unknown") and np.isnan(values.reads).all()
    assert len(said["warnings"]) == 1 and word in said["warnings"][0]


def test_scaled_values_of_unknown_depth_get_one_warning():
    deep = np.arange(20) % 2
    table = (1e6 * shares(counts(DEPTHS * 1000))).round()
    table.iloc[deep == 0, table.shape[1] // 2 :] = 0
    table = (1e6 * shares(table)).round()
    groups = table.iloc[:, 0] * 0 + deep
    (of_shares,) = score_test(shares(table) ** 1.0001, groups, top_taxa=2, permutations=99).warnings
    (of_scaled,) = score_test(table, groups, top_taxa=2, permutations=99).warnings
    assert "richness goes with" in of_shares and "scaled or normalised" in of_scaled


def test_an_empty_sample_does_not_hide_the_depths_of_others():
    table = (1e6 * shares(COUNTS)).mul(np.arange(20) > 0, axis=0)
    for saved in table, table.round():
        np.testing.assert_allclose(read(saved)[1].reads, [np.nan, *DEPTHS[1:]], rtol=2e-3)


def test_a_test_refuses_to_rarefy_what_is_not_reads():
    table, groups = COUNTS.clip(upper=1), COUNTS.iloc[:, 0] * 0 + np.arange(20) % 2
    with pytest.raises(ValueError, match="sampling_depth needs read counts"):
        score_test(table, groups, sampling_depth="min")
    assert warned(score_test(table, groups, top_taxa=2, permutations=19), "presence and absence")


def test_a_few_doubled_samples_are_still_reads():
    assert read(COUNTS.mul(1 + (np.arange(20) < 4), axis=0))[1].kind == "reads"


def test_a_size_factor_near_one_shows_in_the_counts_that_it_skips():
    assert read(COUNTS.clip(upper=6).mul(1.3).round())[1].kind == "scaled"
