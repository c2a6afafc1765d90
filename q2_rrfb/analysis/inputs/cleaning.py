"""Undoing what other tools do to a table: rows that count reads twice, and pseudocounts."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...engine.depth.reads import recover_depths
from ..notices import Notice, Notices, Topic, note, warning
from ..options import TaxaOptions
from ..text import counted, folded, listing
from . import lineage
from .clades import own_reads
from .exclusion import without_taxa
from .features import taxonomy_by_id
from .table import Table
from .transforms import untransformed
from .unplaced import without_unplaced
from .values import Values, inferred, scale_notices

_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)\b.*|all|root|reads|depth|library size")
_STRATUM = re.compile(r"([^|]+)\|(unclassified|[gst]__[^|]*)")
# In a table smaller than this, one feature can equal the sum of the others by chance.
_FEWEST_FEATURES, _FEWEST_SAMPLES = 3, 4
# How far rounding in a file moves a sum, relative to it.
_SUM_ROUNDING = 2e-3
# Former zeros are tied at the least value: in this many cells, and this share of all cells.
_FEWEST_TIES, _TIED_SHARE = 8, 0.02
# A least value that is more of its sample than this is an abundance, not a pseudocount.
_LARGEST_PSEUDOCOUNT = 0.01


def cleaned(
    table: Any,
    taxonomy: Any,
    notices: Notices,
    samples: Collection[str] = (),
    choice: TaxaOptions | None = None,
) -> tuple[Table, Values]:
    """The checked table the right way round, with each read counted once and its zeros as zeros.

    With it comes what its values are. `samples` are the ids in the metadata. The taxa that
    `choice` excludes are left out.
    """
    data = given = upright(table, taxonomy, notices, samples)
    names = {} if taxonomy is None else taxonomy_by_id(taxonomy)
    # A row of totals may have been added before or after the other changes.
    for step in (
        untransformed,
        _without_totals,
        _without_pseudocount,
        _without_strata,
        lambda data: own_reads(data, names),
        _without_totals,
    ):
        data = _noting(notices, *step(data))
    totals = data.totals
    placed = _noting(notices, *without_unplaced(data, names))
    if placed is not data:
        # A row such as Kraken's root is the total of only the reads that were classified.
        data = _noting(notices, *_without_totals(placed))
    if choice:
        # A row that was left out above, such as UNMAPPED, may be named too.
        rest = without_taxa(data, taxonomy, choice.excluded, choice.level, set(given.features))
        data = _noting(notices, *rest)
    values = inferred(data, totals)
    notices.add(Topic.INPUT, scale_notices(values, totals))
    return data, values


def upright(table: Any, taxonomy: Any, notices: Notices, samples: Collection[str]) -> Table:
    """The checked table, with its samples as rows."""
    features = set() if taxonomy is None else set(taxonomy_by_id(taxonomy))
    return _noting(notices, *_upright(Table.of(table), set(samples), features))


def _noting(notices: Notices, table: Table, notice: Notice | None) -> Table:
    notices.add(Topic.CHANGED, [notice] if notice else [])
    return table


def _upright(table: Table, samples: set[str], features: set[str]) -> tuple[Table, Notice | None]:
    rows, columns = set(table.samples), set(table.features)
    if rows & samples or columns & features:
        return table, None
    if columns & samples:
        evidence = "its feature ids are the metadata's sample ids"
    elif rows & features:
        evidence = "its sample ids are the taxonomy's feature ids"
    elif np.mean([lineage.is_lineage(id_) and "__" in id_ for id_ in table.samples]) > 0.5:
        evidence = "its sample ids are lineages"
    else:
        return table, None
    return table.transposed(), note(
        f"The table looks transposed ({evidence}), so its axes were swapped.",
        step="The feature table was transposed.",
    )


def _without_totals(table: Table) -> tuple[Table, Notice | None]:
    if len(table.samples) < _FEWEST_SAMPLES:
        return table, None
    values, largest = table.values, table.values.max(axis=1).toarray()
    candidates = np.flatnonzero(values.getnnz(axis=0) == np.count_nonzero(largest))
    columns = values[:, candidates].toarray()
    leading = np.all(columns >= largest * (1 - 1e-9), axis=0)
    found, rest = candidates[leading], table.totals - columns[:, leading].sum(axis=1)
    if len(found) == 0 or len(table.features) - len(found) < _FEWEST_FEATURES:
        return table, None
    # A table that was filtered afterwards no longer adds up, and then the name must tell.
    named = all(_TOTAL.fullmatch(folded(name)) for name in table.features[found])
    if not (named or np.allclose(rest, largest[:, 0], rtol=_SUM_ROUNDING, atol=0)):
        return table, None
    names = listing(table.features[found])
    return table.without(found), note(
        f"{names} in the table holds each sample's total, not a feature, and was left out.",
        step=f"Sample totals ({names}) were removed from the feature table.",
    )


def _without_pseudocount(table: Table) -> tuple[Table, Notice | None]:
    """A table with no zeros in which many cells share the least value."""
    n, p = table.values.shape
    if table.values.nnz < n * p:
        return table, None
    values = table.values.toarray()
    floor = values.min(axis=1, keepdims=True)
    # After scaling to shares, each sample has a floor of its own.
    one_total = np.allclose(table.totals, table.totals[0], rtol=1e-3)
    scaled = one_total and (not table.is_whole or floor.min() > 1 and np.ptp(table.totals) > 0)
    lowest = values <= (floor if scaled else floor.min()) * (1 + 1e-6)
    ties = lowest.sum() - (n if scaled else 1)
    if ties < max(_FEWEST_TIES, _TIED_SHARE * n * p) or lowest.any(axis=0).sum() < 2:
        return table, None
    floor = floor if scaled else np.full((n, 1), floor.min())
    if np.median(floor[:, 0] / table.totals) > _LARGEST_PSEUDOCOUNT:
        return table, None

    # It was either added to every cell or put in for the zeros; the right undoing gives reads.
    undone = [sparse.csr_matrix(np.where(lowest, 0, values - each)) for each in (floor, 0)]
    if any(each.getnnz(axis=1).min() == 0 for each in undone) and scaled:
        return table, None
    depths = [np.median(np.nan_to_num(recover_depths(x[:20]), nan=np.inf)) for x in undone]
    whole = np.allclose(undone[0].data, np.round(undone[0].data), rtol=0, atol=1e-9)
    added = whole or depths[0] < depths[1]
    size = f" of {floor.min():.3g}" if np.ptp(floor) == 0 else ""
    return replace(table, values=undone[0 if added else 1]), warning(
        f"The table has no zeros, and {lowest.mean():.0%} of its cells hold the least value, so a "
        f"pseudocount{size} seems to have been added. It was removed, because it makes samples of "
        "unequal depth look different. Give the original table if you have it.",
        step=f"A pseudocount{size} was removed from the feature table.",
    )


def _without_strata(table: Table) -> tuple[Table, Notice | None]:
    """HUMAnN's strata go by name, since a pathway's total is not their sum."""
    totals = {name for name in table.features if not lineage.has_prefix(name)}
    matches = (_STRATUM.fullmatch(name) for name in table.features)
    found = np.flatnonzero([bool(match and match[1] in totals) for match in matches])
    if not any("__" in name for name in table.features[found]):
        return table, None
    return table.without(found), note(
        f"{counted(len(found), 'row')} of the table, such as '{table.features[found[0]]}', divide "
        "a function's total among species. They were left out, so that each read counts once.",
        step=f"Functions were analysed by their totals, without the {counted(len(found), 'row')} "
        "that divided them among species.",
    )
