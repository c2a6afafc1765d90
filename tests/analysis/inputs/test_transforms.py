"""A transformation is undone where that is certain, and otherwise named."""

import numpy as np
import pytest

from .tables import COUNTS, DEPTHS, TRUTH, read, shares

SHARES = shares(COUNTS)


def centred(logs):
    return logs.sub(logs.mean(axis=1), axis=0)


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (np.log1p(COUNTS), "natural logarithm"),
        (np.log1p(COUNTS).astype("float32"), "natural logarithm"),
        (np.log2(COUNTS + 0.5), "base-2 logarithm"),
        (np.log10(COUNTS + 10), "base-10 logarithm"),
        (np.log1p(COUNTS) / np.log(5), "base-5 logarithm"),
        (np.log2(1e6 * SHARES + 1), "base-2 logarithm"),
        (np.log1p(SHARES), "natural logarithm"),
        (np.log10(SHARES + 1e-6), "base-10 logarithm"),
        (np.log(shares(COUNTS + 1)), "natural logarithm"),
        (np.log2(COUNTS.div(DEPTHS**0.7 / 500, axis=0) + 1), "base-2 logarithm"),
        (np.sqrt(COUNTS), "square root"),
        (np.sqrt(COUNTS + 0.375), "square root"),
        (np.sqrt(SHARES), "square root"),
        (shares(np.sqrt(COUNTS)), "square root"),
        (COUNTS**0.25, "fourth root"),
        (np.arcsin(np.sqrt(SHARES)), "arcsine square root"),
        (np.arcsinh(COUNTS), "inverse hyperbolic sine"),
        (centred(np.log1p(COUNTS)), "(CLR)"),
        (centred(np.log(COUNTS.replace(0, 0.5))), "(CLR)"),
        (centred(np.log(COUNTS.where(COUNTS > 0))).fillna(0), "(CLR)"),
    ],
)
def test_the_counts_come_back(table, name):
    found, values, said = read(table)
    np.testing.assert_allclose(shares(found), SHARES, rtol=1e-6)
    np.testing.assert_allclose(values.reads, DEPTHS)
    assert name in said["steps"][0] and all("pseudocount" in text for text in said["warnings"])


@pytest.mark.parametrize("table", [np.log1p(COUNTS), np.log2(1e6 * SHARES + 1), np.sqrt(SHARES)])
def test_a_file_with_few_decimals_is_undone_too(table):
    np.testing.assert_allclose(shares(read(table.round(4))[0]), SHARES, rtol=0.02)


def test_shares_of_no_counts_are_undone_by_their_total():
    table = COUNTS * 0 + TRUTH
    np.testing.assert_allclose(read(np.sqrt(table))[0], table)
    assert not any(read(table)[2].values())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (centred(np.log(COUNTS * 0 + TRUTH)), "It is CLR-transformed.*Give counts"),
        (((COUNTS - COUNTS.mean()) / COUNTS.std()).fillna(0), "or standardised"),
    ],
)
def test_what_cannot_be_undone_is_refused_if_negative(table, message):
    with pytest.raises(ValueError, match=message):
        read(table)
