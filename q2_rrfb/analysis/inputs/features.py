"""A table's features: their lineages, their labels, and collapsing them to a rank."""

import difflib
from typing import Any

import numpy as np
import pandas as pd

from ...engine.design.design import membership
from ..notices import warning
from ..options import RANKS
from ..text import counted, listing
from . import hosts
from . import lineage as lineages
from .ranks import ranked
from .table import Table, unique_ids

# Fewer ids than the first could each be of another domain; the second is enough to judge by.
_FEWEST_IDS, _IDS_COMPARED = 10, 1000
# An id with more parts after it than this carries a lineage.
_MOST_REMARKS = 2


def pooled(shares: Any, codes: np.ndarray) -> Any:
    """Sparse columns, added up by their codes."""
    if np.array_equal(codes, np.arange(len(codes))):
        return shares
    return (shares @ membership(codes).T).tocsr()


class Features:
    """A table's features after any collapsing, with short labels."""

    def __init__(self, table: Table, taxonomy: Any, level: int | str | None) -> None:
        self.raw_ids, self.raw_shares = table.features, table.shares()
        self.texts = texts = lineage_texts(table, taxonomy)
        self.lineages = None if texts is None else [lineages.parse(text) for text in texts]
        self.foreign = hosts.foreign(texts or list(self.raw_ids))
        self.notices = hosts.share_warnings(self.raw_shares, self.foreign)
        self._ranks_known, usual = True, True
        if texts and self.lineages and np.mean([lineages.states_ranks(x) for x in texts]) < 0.5:
            found, usual = ranked(set(self.lineages))
            # A number is then a place in the lineage, as it is for `qiime taxa collapse`.
            self._ranks_known = found is not None and (usual or not isinstance(level, int))
            if found is not None and self._ranks_known:
                self.lineages = [found[lineage] for lineage in self.lineages]

        self._depth = self._level_number(level, taxonomy is not None)
        self.level: int | str = self._depth or "feature"
        if self._depth and self._ranks_known and not usual:
            self.level = RANKS[self._depth - 1]
        if self._depth:
            self._collapse(self._depth)
        else:
            self.of_raw, self.ids = np.arange(len(self.raw_ids)), self.raw_ids
            if self.lineages is None:
                names = lineages.without_rank_words(list(self.ids))
            else:
                names = lineages.feature_labels(list(self.ids), self.lineages, taxonomy is None)
            self.labels = np.array(names, dtype=object)
        self.shares = self.collapsed(self.raw_shares)
        self._genera = None
        if level is None and self.lineages is not None and self._ranks_known:
            genera = [
                lineages.spelled(lineages.cut(each, lineages.GENUS + 1)) for each in self.lineages
            ]
            self._genera = np.unique(np.array(genera, dtype=object), return_inverse=True)[1]

    def _level_number(self, level: int | str | None, has_taxonomy: bool) -> int:
        """How many names of each lineage to keep, or zero to keep the features apart."""
        if level == "feature" or (level is None and not has_taxonomy):
            return 0
        if isinstance(level, int):
            return level
        deepest = max(self.lineages or [()], key=len)
        if self._ranks_known:
            return RANKS.index(level) + 1 if level else min(max(len(deepest), 1), 6)
        cause = (
            f"The {level or 'genus'} cannot be told in lineages such as "
            f"'{lineages.spelled(deepest)}', which have no prefixes and not the usual seven ranks"
        )
        remedy = "Give level (--p-level) as a number: the place of that rank, counting from 1."
        if level:
            raise ValueError(f"{cause}. {remedy}")
        self.notices.append(warning(f"{cause}, so the features were not collapsed. {remedy}"))
        return 0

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

    def collapsed(self, raw: Any) -> Any:
        return pooled(raw, self.of_raw)

    def level_codes(self) -> list[np.ndarray]:
        """What the omnibus sees: one level, or the features and their genera."""
        if self._genera is None:
            return [self.of_raw]
        merged = pooled(self.raw_shares, self._genera).nnz < self.raw_shares.nnz
        return [np.arange(len(self._genera)), self._genera] if merged else [self._genera]

    @property
    def unit(self) -> str:
        """What a feature is, in words."""
        if not self._depth:
            return "features as given"
        named = self._ranks_known and self._depth <= len(RANKS)
        return (
            f"features collapsed to {RANKS[self._depth - 1] if named else f'level {self._depth}'}"
        )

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

    def hint(self, name: str) -> str:
        """What to say of a name that matches no feature."""
        if near := self.near(name):
            hint = f"Near matches: {listing(near)}."
        else:
            ending = "; give a taxonomy to use taxon names." if self.lineages is None else "."
            hint = f"Features are named like {listing(self.labels[:3])}{ending}"
        return hint + (" Give each name separately, without commas." if "," in name else "")

    def near(self, name: str) -> list[str]:
        known = {part for lineage in set(self.lineages or []) for part in lineage}
        spellings = {
            lineages.plain(each): each for each in sorted(known | set(self.labels)) if each
        }
        wanted = lineages.plain(name)
        close = difflib.get_close_matches(wanted, spellings, 5, 0.6)
        inside = [each for each in spellings if wanted in each or f"{each} " in f"{wanted} "]
        return [spellings[each] for each in dict.fromkeys(close + inside)][:5]


def taxonomy_by_id(taxonomy: Any) -> dict[str, str]:
    if isinstance(taxonomy, pd.DataFrame) and "Taxon" in taxonomy:
        taxonomy = taxonomy["Taxon"]
    if not isinstance(taxonomy, pd.Series):
        raise TypeError(
            f"taxonomy is a {type(taxonomy).__name__}. Give a pandas Series of "
            "lineages with feature ids as its index."
        )
    texts = ["" if pd.isna(text) else str(text).strip() for text in taxonomy]
    if not any(texts):
        raise ValueError(
            "The taxonomy's Taxon column is empty: no feature has a lineage. Check the "
            "classification that made it, or leave the taxonomy out."
        )
    ids = unique_ids(taxonomy.index, "Feature ids in the taxonomy")
    return dict(zip(ids, (text or "Unassigned" for text in texts), strict=True))


def _are_lineages(ids: np.ndarray) -> bool:
    if np.mean([lineages.is_lineage(id_) for id_ in ids]) < 0.5:
        return False
    # Lineages share their first name. Ids with a remark after a semicolon do not.
    some = ids[:_IDS_COMPARED]
    paths = [lineages.path(id_) for id_ in some]
    distinct = len(some) >= _FEWEST_IDS and len({path[:1] for path in paths}) == len(some)
    short = max(map(len, paths)) <= _MOST_REMARKS + 1
    return not (distinct and short and not any(map(lineages.states_ranks, some)))


def lineage_texts(table: Table, taxonomy: Any) -> list[str] | None:
    """Each feature's lineage, from the taxonomy or else from its id."""
    if taxonomy is None:
        return list(table.features) if _are_lineages(table.features) else None
    known = taxonomy_by_id(taxonomy)
    # Annotations such as ;size=12 are often on the ids of only one of the two files.
    bare = {lineages.without_annotations(id_): text for id_, text in known.items()}
    texts = [
        known.get(id_) or bare.get(lineages.without_annotations(id_), "") for id_ in table.features
    ]
    missing = [id_ for id_, text in zip(table.features, texts, strict=True) if not text]
    if missing:
        raise ValueError(
            f"The taxonomy lacks {counted(len(missing), 'feature')} of the table: {listing(missing)}. "
            "Use the taxonomy made for this table, filter those features out with `qiime "
            "feature-table filter-features`, or leave the taxonomy out if the table is collapsed."
        )
    return texts
