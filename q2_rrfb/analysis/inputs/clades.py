"""Tables with a row for every rank, in which a parent repeats the reads of the taxa below it."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..notices import Notice, note
from ..text import counted
from . import lineage
from .table import Table

# Sequence variants share lineages; nearly all the rows of a report by rank have their own.
_DISTINCT_LINEAGES = 0.9
# Rounding in a file may leave a parent short of its children by this share of their reads,
_SHORTFALL = 0.01
# or unequal to them by this share,
_INEQUALITY = 1e-3
# or with this share of a sample's largest value, which is no read.
_RESIDUE = 1e-6
# One unassigned row may exceed its relatives by chance, but not nearly all of several such rows.
_FEWEST_PARENTS, _NEARLY_ALL = 3, 0.9
# Two rare rows can be equal by chance in fewer samples than this.
_FEWEST_SAMPLES = 3


class _Parents(NamedTuple):
    """The rows that have others below them."""

    rows: np.ndarray  # their places among the features
    below: Any  # (samples, parents): the sum of each one's children
    own: Any  # (samples, parents): its value less that sum


def _links(texts: list[str]) -> list[tuple[int, int]]:
    """(row, the row of its nearest ancestor), for each lineage that has one in the table."""
    rows = defaultdict(list)
    for index, text in enumerate(texts):
        rows[lineage.path(text)].append(index)
    links = []
    for path, members in rows.items():
        ancestors = (rows.get(path[:depth]) for depth in range(len(path) - 1, 0, -1))
        if parent := next(filter(None, ancestors), None):
            links += [(child, parent[0]) for child in members]
    return links


def _parents(table: Table, links: list[tuple[int, int]]) -> _Parents:
    children, above = np.transpose(links)
    rows, place = np.unique(above, return_inverse=True)
    shape = len(table.features), len(rows)
    below = table.values @ sparse.csr_matrix((np.ones(len(links)), (children, place)), shape)
    return _Parents(rows, below, (table.values[:, rows] - below).tocsc())


def _repeating(parents: _Parents, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which parents hold their children's reads, and which hold just those."""
    mass = np.ravel(parents.below.sum(axis=0))
    covers = np.ravel(-parents.own.minimum(0).sum(axis=0)) <= _SHORTFALL * mass
    equals = np.ravel(abs(parents.own).sum(axis=0)) <= (0 if whole else _INEQUALITY) * mass
    has_reads = mass > 0
    if has_reads.sum() >= _FEWEST_PARENTS and covers[has_reads].mean() >= _NEARLY_ALL:
        return covers, equals
    return equals & (parents.below.getnnz(axis=0) >= _FEWEST_SAMPLES), equals


def _remainders(table: Table, parents: _Parents, keeping: np.ndarray) -> Any:
    """(samples, features): the reads that no child has, for the parents marked in `keeping`."""
    own = parents.own.copy()
    if not table.is_whole:
        largest = table.values.max(axis=1).toarray()[own.indices, 0]
        own.data[own.data < _RESIDUE * largest] = 0
    places = sparse.eye(len(table.features), format="csr")[parents.rows]
    return own.maximum(0) @ sparse.diags(keeping.astype(float)) @ places


def own_reads(table: Table, taxonomy: dict[str, str]) -> tuple[Table, Notice | None]:
    """Where parents hold their descendants' reads, each keeps only those that are its own."""
    texts = [taxonomy.get(name, name) for name in table.features]
    shared = len(set(texts)) < _DISTINCT_LINEAGES * len(texts)
    if shared or not any(re.search("[;|,]", text) for text in texts):
        return table, None
    if not (links := _links(texts)):
        return table, None
    parents = _parents(table, links)
    repeats, equals = _repeating(parents, table.is_whole)
    if not repeats.any():
        return table, None

    changed = np.isin(np.arange(len(table.features)), parents.rows[repeats])
    others = table.values @ sparse.diags((~changed).astype(float))
    values = (others + _remainders(table, parents, repeats & ~equals)).tocsr()
    values.eliminate_zeros()
    emptied = np.flatnonzero(changed & (values.getnnz(axis=0) == 0))
    text = (
        f"{counted(int(changed.sum()), 'row')} of the table, such as "
        f"'{table.features[changed][0]}', repeat the reads of the taxa below them. Those "
        "repeats were left out, so that each read counts once."
    )
    if kept := changed.sum() - len(emptied):
        text += f" {kept:,} of the rows stay, with the reads that no lower taxon has."
    step = (
        f"In {counted(int(changed.sum()), 'row')} for higher ranks, the reads that lower taxa also "
        "held were removed, so that each read counted once."
    )
    return replace(table, values=values).without(emptied), note(text, step)
