"""Alpha diversity, as expected in a subsample of each sample's reads. See docs/diversity.md.

Of a sample's N reads, c are of one feature. Among d reads drawn without replacement, that feature
has a hypergeometric count X. It is *seen* if X reaches the floor, which is usually one read.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from .tree import Branches

# A feature is surely seen if its mean count is over floor + _SURE sqrt(floor) + _SURE_READS: it is
# then missed less than once in 10^8 draws.
_SURE, _SURE_READS = 7, 12
# A sum over X stops at terms under this share of it.
_NEGLIGIBLE = 1e-12


class Alpha(NamedTuple):
    """One value a sample."""

    observed_features: Array
    shannon_entropy: Array
    pielou_evenness: Array
    faith_pd: Array


class Expected(NamedTuple):
    mean: Alpha
    # About how far one subsample would vary, for the two measures that move in whole steps.
    variance: Alpha


def _summed(counts: Array, totals: Array, depths: Array, floor: int) -> Array:
    """P(seen), E[X; seen] and E[X log X; seen], as three rows, by summing over X."""
    rest = totals - counts - depths
    x = np.maximum(-rest, 0)
    going, weight = np.arange(len(x)), np.ones(len(x))
    whole, sums = np.zeros(len(x)), np.zeros((3, len(x)))
    while len(going):
        seen = weight * (x >= floor)
        whole[going] += weight
        sums[:, going] += seen, seen * x, seen * x * np.log(np.maximum(x, 1))
        # P(X = x + 1) / P(X = x)
        weight = weight * (counts - x) * (depths - x) / ((x + 1) * (rest + x + 1))
        x, left = x + 1, weight > _NEGLIGIBLE * whole[going]
        going, weight, x = going[left], weight[left], x[left]
        counts, depths, rest = counts[left], depths[left], rest[left]
    return sums / whole


def _expanded(counts: Array, totals: Array, depths: Array) -> Array:
    """The same for a feature that is surely seen, by Taylor's series about the mean m:

    E[X log X] = m log m + v / 2m - k / 6m^2 + v^2 / 4m^3, with variance v and third moment k.
    """
    share = counts / totals
    m = depths * share
    v = m * (1 - share) * (totals - depths) / (totals - 1)
    k = v * (1 - 2 * share) * (totals - 2 * depths) / (totals - 2)
    series = m * np.log(m) + v / (2 * m) - k / (6 * m**2) + v**2 / (4 * m**3)
    return np.array([np.ones(len(m)), m, series])


def _expectations(counts: Any, depths: Array, floor: int) -> Array:
    """The rows of `_summed`, with a column for each stored cell of sparse `counts`."""
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    # A sample's cells repeat a few small counts, and each is worked out once.
    keys = np.round(counts.data).astype(np.int64) * counts.shape[0] + rows
    keys, same = np.unique(keys, return_inverse=True)
    own, row = np.divmod(keys, counts.shape[0])
    own, totals, depths = own.astype(float), np.ravel(counts.sum(axis=1))[row], depths[row]
    sure = own * depths / totals > floor + _SURE * floor**0.5 + _SURE_READS
    found = np.empty((3, len(keys)))
    found[:, sure] = _expanded(own[sure], totals[sure], depths[sure])
    found[:, ~sure] = _summed(own[~sure], totals[~sure], depths[~sure], floor)
    return found[:, same]


def _faith(seen: Any, branches: Branches) -> Array:
    """Two rows: the sums over branches of length Q, and of length^2 Q (1 - Q).

    Q = 1 - product over the features below of P(not seen). That takes the features to be missed
    independently, which is exact when all the reads are drawn.
    """
    logs, lengths, found = seen.copy(), branches.lengths, []
    logs.data = np.log(np.maximum(1 - seen.data, np.finfo(float).eps))
    for sums in branches.sums(logs):
        chance = -np.expm1(sums)
        found.append([chance @ lengths, chance * (1 - chance) @ lengths**2])
    return np.hstack(found)


def expected_alpha(
    counts: Any, depth: int | Array, floor: int = 1, branches: Branches | None = None
) -> Expected:
    """For `depth` reads, or a number for each row of sparse `counts`; all of a row that has fewer.

        observed = sum of P(seen),    reads = sum of E[X; seen]
        shannon = log2(reads) - sum of E[X log2 X; seen] / reads
        evenness = shannon / log2(observed)

    Evenness is NaN for a sample of one feature, and Faith's diversity without `branches`.
    """
    cells = _expectations(counts, np.minimum(np.ravel(counts.sum(axis=1)), depth), floor)
    cells = np.vstack([cells, cells[0] * (1 - cells[0])])
    observed, reads, logs, variance = np.add.reduceat(cells, counts.indptr[:-1], axis=1)
    zeros, faith = np.zeros(len(reads)), np.full((2, len(reads)), np.nan)
    shannon, evenness = zeros.copy(), zeros + np.nan
    several = (observed > 1) & (np.diff(counts.indptr) > 1)
    reads, logs = reads[several], logs[several]
    shannon[several] = np.maximum(np.log(reads) - logs / reads, 0) / np.log(2)
    evenness[several] = np.minimum(shannon[several] / np.log2(observed[several]), 1)
    if branches is not None:
        seen = counts.copy()
        seen.data = cells[0]
        faith = _faith(seen, branches)
    return Expected(
        Alpha(observed, shannon, evenness, faith[0]), Alpha(variance, zeros, zeros, faith[1])
    )


def shannon_entropy(shares: Any) -> Array:
    """-sum of p log2 p, for each row of sparse `shares` as it stands."""
    return -np.add.reduceat(shares.data * np.log2(shares.data), shares.indptr[:-1]) + 0.0
