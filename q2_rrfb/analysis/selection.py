"""Choosing taxa, as in the paper's Appendix G. Nothing here sees the labels under test."""

import difflib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine.design import membership
from . import lineage as lineages
from .lineage import Lineage
from .options import RANKS, TaxaOptions
from .table import Table, transposed, unique_ids
from .text import as_text, counted, listing

OTHER = "Other"


class Features:
    """A table's features after any collapsing, with short labels."""

    def __init__(self, table: Table, taxonomy: Any, level: int | str | None) -> None:
        self.raw_ids = table.features
        self.lineages = _lineages(table, taxonomy)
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
            self.labels = self._feature_labels(taxonomy is not None)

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

    def _feature_labels(self, has_taxonomy: bool) -> np.ndarray:
        if self.lineages is None:
            return self.ids
        depth = min(max(map(len, self.lineages)), 6)
        distinct = sorted(set(self.lineages))
        short = dict(zip(distinct, lineages.labels(distinct, depth), strict=True))
        names = pd.Series([short[lineage] for lineage in self.lineages], dtype=object)
        if has_taxonomy:
            names = names + " " + pd.Series([f"[{id_[:8]}]" for id_ in self.ids], dtype=object)
        else:
            # Lineages that differ only in their empty ranks, such as ';s__' and ';__'.
            tails = [re.sub(r"^.*?((;\s*\w*__)*)$", r" [\1]", id_) for id_ in self.ids]
            names = names.where(
                ~names.duplicated(keep=False), names + pd.Series(tails, dtype=object)
            )
        return np.where(names.duplicated(keep=False), self.ids, names)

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


def _lineages(table: Table, taxonomy: Any) -> list[Lineage] | None:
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


@dataclass(frozen=True)
class Selection:
    features: Features
    components: list[str]
    of_raw: np.ndarray  # the component of each raw feature
    rule: dict[str, Any]  # enough to make the same choice in another table
    warnings: list[str]

    @property
    def compositions(self) -> np.ndarray:
        return gather(self.features, self.of_raw, len(self.components))

    def contents(self) -> pd.DataFrame:
        """What went into each component."""
        features = self.features
        frame = pd.DataFrame(
            {
                "index": self.of_raw,
                "feature": features.of_raw,
                "mean_share": np.ravel(features.raw_shares.mean(axis=0)),
            }
        )
        frame = frame[frame.mean_share > 0].groupby(["index", "feature"], as_index=False).sum()
        frame = frame.sort_values(["index", "mean_share"], ascending=[True, False], kind="stable")
        return pd.DataFrame(
            {
                "component": np.array(self.components, dtype=object)[frame["index"]],
                "taxon": features.labels[frame.feature],
                "feature_id": features.ids[frame.feature],
                "mean_share": frame.mean_share.to_numpy(),
            }
        )


def gather(features: Features, of_raw: np.ndarray, count: int) -> np.ndarray:
    """Shares (n, count) of the components; features with a negative index are left out."""
    members = membership(np.where(of_raw < 0, count, of_raw))
    members.resize((count + 1, len(of_raw)))
    return (features.raw_shares @ members[:count].T).toarray()


def _by_name(features: Features, options: TaxaOptions) -> tuple[list[str], np.ndarray, list[str]]:
    names = [as_text(name).strip() for name in options.names]
    names = [name for name in dict.fromkeys(names) if name != OTHER]
    taken, overlapping = features.named(names)
    for index, name in enumerate(names):
        if index in taken:
            continue
        if name in overlapping:
            raise ValueError(
                f"Every feature of '{name}' also belongs to another of "
                f"{listing(overlapping)}, so it would be empty. Remove one from taxa."
            )
        near = features.near(name)
        hint = (
            f"Near matches: {listing(near)}."
            if near
            else (
                f"Features are named like {listing(features.labels[:3])}"
                + ("; give a taxonomy to use taxon names." if features.lineages is None else ".")
            )
        )
        if "," in name:
            hint += " Give each name separately, without commas."
        raise ValueError(f"No feature matches '{name}'. {hint} Correct the name or leave it out.")
    warnings = (
        [
            f"{listing(overlapping)} overlap. Each feature was counted once, under the most "
            "specific name."
        ]
        if overlapping
        else []
    )
    return names, taken, warnings


def select(table: Table, taxonomy: Any, options: TaxaOptions) -> Selection:
    """Collapse, then keep the named or most abundant taxa, with the rest in Other."""
    features = Features(table, taxonomy, options.level)
    n = len(table.samples)
    least = max(1, int(np.ceil(options.min_prevalence * n - 1e-9)))
    rule: dict[str, Any] = {"level": features.level, "has_taxonomy": taxonomy is not None}
    if options.names:
        names, taken, warnings = _by_name(features, options)
        seen = np.sum(gather(features, taken, len(names)) > 0, axis=0)
        kept = np.flatnonzero(seen >= least)
        warnings += [
            f"'{name}' is present in {count} of {n} samples, fewer than the {least} "
            f"needed, so it was left in {OTHER}."
            for name, count in zip(names, seen, strict=True)
            if count < least
        ]
        components = [names[index] for index in kept]
        rule["names"] = names
    else:
        # Rounding keeps the order of tied taxa from hanging on the last bit of a sum.
        means = np.round(np.ravel(features.shares.mean(axis=0)), 12)
        eligible = (features.shares.getnnz(axis=0) >= least) & (features.labels != OTHER)
        order = np.argsort(-means, kind="stable")
        kept, taken, warnings = order[eligible[order]][: options.top_taxa], features.of_raw, []
        components = list(features.labels[kept])
        rule["ids"] = list(features.ids[kept])

    of_raw = pd.Index(kept).get_indexer(taken)
    if features.raw_shares[:, of_raw < 0].nnz:
        of_raw[of_raw < 0] = len(components)
        components.append(OTHER)
    if len(components) < 2:
        raise ValueError(
            f"Only one component is left, '{components[0]}', and a composition needs "
            "two. Choose a finer level, other taxa or a lower min_prevalence."
        )
    return Selection(features, components, of_raw, rule, warnings)


def select_again(
    table: Table, taxonomy: Any, components: list[str], rule: dict[str, Any]
) -> tuple[np.ndarray, list[str]]:
    """The compositions of `table` under a saved choice of taxa, and any warnings."""
    if set(table.features) <= set(components):
        features = Features(table, None, "feature")
        of_raw = pd.Index(components).get_indexer(table.features)
    else:
        if (
            rule["has_taxonomy"]
            and rule["level"] != "feature"
            and _lineages(table, taxonomy) is None
        ):
            raise ValueError(
                f"The model's taxa came from a taxonomy, and feature ids such as "
                f"'{table.features[0]}' are not lineages. Give this table's taxonomy."
            )
        features = Features(table, taxonomy, rule["level"])
        if "names" in rule:
            places = np.append(pd.Index(components).get_indexer(rule["names"]), -1)
            of_raw = places[features.named(rule["names"])[0]]
        else:
            of_raw = pd.Index(rule["ids"]).get_indexer(features.ids)[features.of_raw]
    if np.all(of_raw < 0):
        raise ValueError(
            f"The table has none of the model's taxa ({listing(components)}). Use a "
            "table with the same feature ids or taxonomy database as the model's."
        )
    if OTHER in components:
        of_raw[of_raw < 0] = components.index(OTHER)
    strangers = table.features[(of_raw < 0) & (features.raw_shares.getnnz(axis=0) > 0)]
    if len(strangers):
        raise ValueError(
            f"The model has no {OTHER} component to take {listing(strangers)}. Filter "
            "those features out, or fit the model on a table that has them."
        )
    absent = [name for index, name in enumerate(components) if index not in of_raw]
    return gather(features, of_raw, len(components)), [
        f"The table has no feature for {listing(absent)}, which counts as zero in every sample."
    ] if absent else []
