"""Choosing taxa, as in the paper's Appendix G. Nothing here sees the labels under test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.design.design import membership
from ..notices import Notice, Notices, Topic, note
from ..options import TaxaOptions
from ..text import as_text, counted, listing
from .cleaning import cleaned
from .features import Features, lineage_texts
from .table import Table

OTHER = "Other"


@dataclass(frozen=True)
class Selection:
    features: Features
    components: list[str]
    of_raw: np.ndarray  # the component of each raw feature
    rule: dict[str, Any]  # enough to make the same choice in another table
    notices: list[Notice]

    @property
    def compositions(self) -> np.ndarray:
        return self.gathered(self.features.raw_shares)

    def gathered(self, raw: Any) -> np.ndarray:
        return gather(raw, self.of_raw, len(self.components))

    @property
    def is_whole(self) -> bool:
        """Whether the components are the features themselves."""
        seen = self.features.raw_shares.getnnz(axis=0) > 0
        pairs = set(zip(self.features.of_raw[seen], self.of_raw[seen], strict=True))
        return len(pairs) == len(self.components) == len({feature for feature, _ in pairs})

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


def gather(raw: Any, of_raw: np.ndarray, count: int) -> np.ndarray:
    """Shares (n, count) of the components; features with a negative index are left out."""
    members = membership(np.where(of_raw < 0, count, of_raw))
    members.resize((count + 1, len(of_raw)))
    return (raw @ members[:count].T).toarray()


def by_name(features: Features, options: TaxaOptions) -> tuple[list[str], np.ndarray, list[Notice]]:
    """The names, the one that takes each raw feature (or -1), and notes."""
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
        raise ValueError(
            f"No feature matches '{name}'. {features.hint(name)} Correct the name or leave it out."
        )
    if not overlapping:
        return names, taken, []
    overlap = note(
        f"{listing(overlapping)} overlap. Each feature was counted once, under the most "
        "specific name.",
        step="A feature that belonged to several named taxa was counted under the most specific.",
    )
    return names, taken, [overlap]


def select(table: Table, taxonomy: Any, options: TaxaOptions) -> Selection:
    """Collapse, then keep the named or most abundant taxa, with the rest in Other."""
    features = Features(table, taxonomy, options.level)
    n = len(table.samples)
    least = max(1, int(np.ceil(options.min_prevalence * n - 1e-9)))
    rule: dict[str, Any] = {"level": features.level, "has_taxonomy": taxonomy is not None}
    if options.excluded:
        rule["excluded"] = options.excluded
    if options.names:
        names, taken, notes = by_name(features, options)
        seen = np.sum(gather(features.raw_shares, taken, len(names)) > 0, axis=0)
        kept = np.flatnonzero(seen >= least)
        notes += [
            note(
                f"'{name}' is present in {count} of {n} samples, fewer than the {least} "
                f"needed, so it was left in {OTHER}.",
                step=f"'{name}', present in {count} of {n} samples, was pooled with the other taxa.",
            )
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
        kept, taken, notes = order[eligible[order]][: options.top_taxa], features.of_raw, []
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
    return Selection(features, components, of_raw, rule, features.notices + notes)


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
            and lineage_texts(table, taxonomy) is None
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
    compositions = gather(features.raw_shares, of_raw, len(components))
    if not absent:
        return compositions, []
    return compositions, [
        f"The table has no feature for {listing(absent)}, which counts as zero in every sample. "
        "Check that it was classified with the same database as the model's table."
    ]


def select_taxa(table: Any, taxonomy: Any, choice: TaxaOptions) -> tuple[pd.DataFrame, list[str]]:
    """The chosen taxa's shares. A table has nowhere to list dropped samples, so none may be."""
    notices = Notices()
    data = cleaned(table, taxonomy, notices)[0]
    if len(empty := data.samples[data.totals == 0]):
        raise ValueError(
            f"{counted(len(empty), 'sample')} without reads: {listing(empty)}. Remove "
            "them with `qiime feature-table filter-samples --p-min-frequency 1`."
        )
    selection = select(data, taxonomy, choice)
    notices.add(Topic.TAXA, selection.notices)
    return pd.DataFrame(selection.compositions, data.samples, selection.components), notices.texts()
