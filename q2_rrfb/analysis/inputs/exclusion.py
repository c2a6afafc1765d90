"""Leaving out the taxa that the user names in `exclude_taxa`."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..notices import Notice, note
from ..text import counted, listing, percent
from . import lineage
from .features import Features
from .table import Table


def _of_any_rank(name: str, text: str) -> bool:
    """Also ranks beyond the usual seven, such as the kingdom Fungi, and an organelle however spelled."""
    path, kind = lineage.path(text), lineage.organelle((name,))
    if kind and kind == lineage.organelle(path):
        return True
    return lineage.plain(name) in map(lineage.plain, path)


def _members(features: Features, name: str) -> np.ndarray:
    """Which raw features `name` takes."""
    texts = features.texts or list(features.raw_ids)
    # '[Eubacterium]' means only the bracketed ones, which `named` knows.
    found = {text: "[" not in name and _of_any_rank(name, text) for text in set(texts)}
    return (features.named([name])[0] >= 0) | [found[text] for text in texts]


def without_taxa(
    table: Table,
    taxonomy: Any,
    names: Sequence[str],
    level: int | str | None = None,
    may_be_absent: Collection[str] = (),
) -> tuple[Table, Notice | None]:
    """The table without the features that `names` take, which are spelled as for `taxa`.

    `level` gives the labels that a report shows. A name that matches nothing is an error, unless
    it is in `may_be_absent`.
    """
    if not names:
        return table, None
    # Ids go first, since the taxonomy may lack a row such as a spike-in.
    rest = table.without(np.flatnonzero(np.isin(table.features, list(names))))
    excused = {*may_be_absent, *table.features}
    if len(rest.features):
        features = Features(rest, taxonomy, level)
        members = [_members(features, name) for name in names]
        for name, own in zip(names, members, strict=True):
            if not own.any() and name not in excused:
                raise ValueError(
                    f"exclude_taxa names '{name}', which no feature matches. {features.hint(name)} "
                    "Correct the name or leave it out."
                )
        rest = rest.without(np.flatnonzero(np.any(members, axis=0)))
    if rest.values.nnz == 0:
        raise ValueError(
            f"exclude_taxa names {listing(names)}, which is every read of the table. Name only "
            "the taxa to leave out."
        )
    if len(rest.features) == len(table.features):
        return table, None
    filled = table.totals > 0
    share = 1 - np.mean(rest.totals[filled] / table.totals[filled])
    amount = (
        f"{counted(len(table.features) - len(rest.features), 'feature')}, "
        f"{percent(share)} of the average sample"
    )
    named = listing(names, len(names))
    return rest, note(
        f"As exclude_taxa asks, the reads of {named} were left out ({amount}).",
        step=f"Reads of {named} ({amount}) were removed before the analysis.",
    )
