"""A table's features: their lineages, their labels, and collapsing them to a rank."""

import difflib
from typing import Any

import numpy as np
import pandas as pd

from ...engine.inference.design import membership
from ..options import RANKS
from ..text import counted, listing
from . import lineage as lineages
from .lineage import Lineage
from .table import Table, transposed, unique_ids


class Features:
    """A table's features after any collapsing, with short labels."""

    def __init__(self, table: Table, taxonomy: Any, level: int | str | None) -> None:
        self.raw_ids = table.features
        self.lineages = lineages_of(table, taxonomy)
        if level is None:
            level = "feature" if taxonomy is None else "genus"
            deepest = max(map(len, self.lineages or [()]))
            if taxonomy is not None and deepest < 6:
                level = max(deepest, 1)
        self.level = RANKS.index(level) + 1 if level in RANKS else level
        self.raw_shares = table.shares()
        if isinstance(self.level, int):
            self._collapse(self.level)
        else:
            self.of_raw, self.ids = np.arange(len(self.raw_ids)), self.raw_ids
            self.shares = self.raw_shares
            self.labels = self.ids
            if self.lineages is not None:
                names = lineages.feature_labels(list(self.ids), self.lineages, taxonomy is None)
                self.labels = np.array(names, dtype=object)

    def _collapse(self, level: int) -> None:
        if self.lineages is None:
            raise ValueError(
                f"level is {level}, but feature ids such as '{self.raw_ids[0]}' are "
                "not lineages. Give a taxonomy, or leave level out."
            )
        deepest = max(map(len, self.lineages))
        if level > deepest:
            raise ValueError(
                f"level is {level}, but no lineage goes deeper than level {deepest}. "
                "Choose a lower level."
            )
        cut = [lineages.cut(lineage, level) or ("Unassigned",) for lineage in self.lineages]
        distinct = sorted(set(cut))
        index = {lineage: position for position, lineage in enumerate(distinct)}
        self.of_raw = np.array([index[lineage] for lineage in cut])
        self.ids = np.array([lineages.spelled(lineage) for lineage in distinct], dtype=object)
        self.labels = np.array(lineages.labels(distinct, level), dtype=object)
        self.shares = (self.raw_shares @ membership(self.of_raw).T).tocsr()

    @property
    def unit(self) -> str:
        """What a feature is, in words."""
        if not isinstance(self.level, int):
            return "features as given"
        rank = RANKS[self.level - 1] if self.level <= len(RANKS) else f"level {self.level}"
        return f"features collapsed to {rank}"

    def named(self, names: list[str]) -> tuple[np.ndarray, list[str]]:
        """For each raw feature the index of the name that takes it, or -1; and any overlaps."""
        own = self.lineages or [(id_,) for id_ in self.raw_ids]
        strengths = {
            lineage: [lineages.match_strength(name, lineage) for name in names]
            for lineage in set(own)
        }
        exact = {name: index for index, name in enumerate(names)}
        taken, overlapping = np.full(len(own), -1), set()
        for position, lineage in enumerate(own):
            found = [
                (strength, index) for index, strength in enumerate(strengths[lineage]) if strength
            ]
            # A label copied from a report names its taxon, unless it is a name in its own right.
            if not found and self.labels[self.of_raw[position]] in exact:
                found.append(((0, 0), exact[self.labels[self.of_raw[position]]]))
            if self.raw_ids[position] in exact:
                found.append(((99, 0), exact[self.raw_ids[position]]))
            if found:
                taken[position] = max(found)[1]
                if len({index for _, index in found}) > 1:
                    overlapping |= {names[index] for _, index in found}
        return taken, sorted(overlapping)

    def near(self, name: str) -> list[str]:
        known = {part for lineage in set(self.lineages or []) for part in lineage}
        spellings = {
            lineages.plain(each): each for each in sorted(known | set(self.labels)) if each
        }
        wanted = lineages.plain(name)
        close = difflib.get_close_matches(wanted, spellings, 5, 0.6)
        inside = [each for each in spellings if wanted in each or f"{each} " in f"{wanted} "]
        return [spellings[each] for each in dict.fromkeys(close + inside)][:5]


def lineages_of(table: Table, taxonomy: Any) -> list[Lineage] | None:
    if taxonomy is None:
        if np.mean([lineages.is_lineage(id_) for id_ in table.features]) < 0.5:
            return None
        return [lineages.parse(id_) for id_ in table.features]
    if isinstance(taxonomy, pd.DataFrame) and "Taxon" in taxonomy:
        taxonomy = taxonomy["Taxon"]
    if not isinstance(taxonomy, pd.Series):
        raise TypeError(
            f"taxonomy is a {type(taxonomy).__name__}. Give a pandas Series of "
            "lineages with feature ids as its index."
        )
    known = dict(
        zip(
            unique_ids(taxonomy.index, "Feature ids in the taxonomy"),
            taxonomy.astype(object).fillna("Unassigned"),
            strict=True,
        )
    )
    missing = [id_ for id_ in table.features if id_ not in known]
    if len(missing) == len(table.features) and any(id_ in known for id_ in table.samples):
        raise transposed("its sample ids are the taxonomy's feature ids")
    if missing:
        raise ValueError(
            f"The taxonomy lacks {counted(len(missing), 'feature')} of the table: {listing(missing)}. "
            "Use the taxonomy made for this table, filter those features out with `qiime "
            "feature-table filter-features`, or leave the taxonomy out if the table is collapsed."
        )
    return [lineages.parse(str(known[id_])) for id_ in table.features]
