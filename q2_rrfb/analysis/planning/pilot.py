"""A pilot table as the source of simulated studies: read and checked, saved, and fitted."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...engine.depth.detection import floored
from ...engine.runtime import Random, stream
from ...engine.simulation.tables import Layout, TableModel, multiplied
from ..inputs.cleaning import cleaned
from ..inputs.depth import as_counts
from ..inputs.features import pooled
from ..inputs.metadata import as_column, exclusions, indexed, leave_out, usable_samples
from ..inputs.selection import Selection, select
from ..inputs.table import Table
from ..modelling.estimation import check_variation
from ..notices import Notices, Topic
from ..options import MAX_PILOT_SAMPLES, MAX_VIEW_CELLS, TaxaOptions
from ..testing.depth.notices import depth_notices
from ..testing.depth.reads import Reads
from ..testing.design.scheme import permutation_scheme
from ..testing.design.study import Study
from ..testing.traps.repeats import repeats
from ..text import counted, listing

_FEWEST = 3


@dataclass(frozen=True)
class Pilot:
    """`features` has a row for each column of `shares`, with the codes that add them up: into the
    chosen taxa (`component`), the rows of a report (`row`) and the omnibus's levels (`fine`,
    `coarse`). A stated effect multiplies those of each `taxon` (or -1) by a `factor`."""

    shares: Any
    reads: np.ndarray
    groups: np.ndarray  # zeros, or two groups; pairs are in the same order in both
    features: pd.DataFrame

    @cached_property
    def model(self) -> TableModel:
        return TableModel(self.shares, self.reads, self.groups)

    @cached_property
    def floor(self) -> int:
        """The pilot's least count. A study that is processed alike will have none smaller."""
        return int(as_counts(self.shares, self.reads).data.min())

    def with_effect(self, taxon: np.ndarray, factor: np.ndarray) -> "Pilot":
        changed = replace(self, features=self.features.assign(taxon=taxon, factor=factor))
        vars(changed)["model"] = self.model  # the fit does not depend on the effect
        return changed

    def draw(self, layout: Layout, strength: float, random: Random) -> tuple[Any, np.ndarray]:
        """A table with the effect in it, and its reads."""
        table, reads = self.model.draw(layout, strength, random)
        factors = self.features.factor.to_numpy()
        if np.isnan(reads).any():
            return multiplied(table, False, layout.changed, factors, random), reads
        table.data = np.maximum(table.data, self.floor)
        table = floored(multiplied(table, True, layout.changed, factors, random), self.floor)
        return table, np.ravel(table.sum(axis=1))

    def tables(self) -> dict[str, pd.DataFrame]:
        cells = self.shares.tocoo()
        return {
            "pilot": pd.DataFrame({"sample": cells.row, "feature": cells.col, "share": cells.data}),
            "pilot_samples": pd.DataFrame({"reads": self.reads * 1.0, "group": self.groups}),
            "pilot_features": self.features,
        }

    @classmethod
    def saved(cls, tables: dict[str, pd.DataFrame]) -> "Pilot":
        cells, samples = tables["pilot"], tables["pilot_samples"]
        shares = sparse.csr_matrix((cells.share, (cells["sample"], cells.feature)))
        return cls(
            shares, samples.reads.to_numpy(), samples.group.to_numpy(), tables["pilot_features"]
        )

    def digest(self) -> str:
        texts = (table.to_csv() for table in self.tables().values())
        return hashlib.sha256("".join(texts).encode()).hexdigest()


def levels(shares: Any, features: pd.DataFrame) -> list[Any]:
    """What the omnibus sees."""
    return [pooled(shares, codes) for codes in level_codes(features)]


def level_codes(features: pd.DataFrame) -> list[np.ndarray]:
    names = ["fine"] if features.fine.equals(features.coarse) else ["fine", "coarse"]
    return [features[name].to_numpy() for name in names]


def _study(data: Table, series: list[pd.Series], notices: Notices) -> tuple[Study, bool]:
    """And whether it is paired."""
    groups, *subjects = (as_column(each.loc[data.samples], "categorical") for each in series)
    if len(groups.levels) != 2:
        raise ValueError(
            f"A pilot effect needs two groups, but column '{groups.name}' has "
            f"{listing(groups.levels)}. Filter the table to two of them."
        )
    study = Study(groups, subjects[0] if subjects else None)
    design = permutation_scheme(study).design
    if design.together is not None and not design.within_subjects:
        raise ValueError(
            f"The pilot has repeated samples of subjects who stay in one group of "
            f"'{groups.name}'. Power is for independent or paired designs; keep one "
            "sample a subject."
        )
    notices.add(Topic.INPUT, groups.label_warnings())
    return study, design.within_subjects


def _used_rows(study: Study | None, paired: bool, n: int, most: int, seed: int) -> np.ndarray:
    """At most `most`, group after group. Of a paired pilot, one whole pair from each subject."""
    order = stream(seed, "pilot samples").permutation(n)
    if study is None:
        return np.sort(order[:most])
    rows = pd.DataFrame({"row": order, "group": study.predictor.matrix()[order, 0]})
    if study.subject and paired:
        pairs = rows.groupby([study.subject.codes[order], "group"]).row.first().unstack().dropna()
        rows = rows[rows.row.isin(pairs[0])][: most // 2]
        return pairs[pairs[0].isin(rows.row)].to_numpy(int).T.ravel()
    return rows.groupby("group").head(most // 2).sort_values(["group", "row"]).row.to_numpy()


def read_pilot(
    table: Any,
    taxonomy: Any,
    metadata: Any,
    subject: Any,
    choice: TaxaOptions,
    ignore_missing_samples: bool,
    seed: int,
    notices: Notices,
) -> tuple[Pilot, Selection, Study | None, bool]:
    """With the choice of taxa among its features, its design if it has groups, and if it is paired."""
    given = {"metadata": metadata, "subject": subject}
    series = [indexed(each, role) for role, each in given.items() if each is not None]
    data, values = cleaned(table, taxonomy, notices, *[each.index for each in series[:1]])
    reasons = usable_samples(data, series, ignore_missing_samples)
    data = leave_out(data, reasons)
    notices.add(Topic.LEFT_OUT, exclusions(reasons)[1])
    study, paired = _study(data, series, notices) if series else (None, False)
    n = len(data.samples)

    width = np.count_nonzero(data.values.getnnz(axis=0))
    most = int(np.clip(MAX_VIEW_CELLS // width, 100, MAX_PILOT_SAMPLES))
    rows = _used_rows(study, paired, n, most, seed)
    data, study = data.rows(rows), study.rows(rows) if study else None
    groups = study.predictor.matrix()[:, 0].astype(int) if study else np.zeros(len(rows), int)
    if (fewest := np.bincount(groups).min()) < _FEWEST:
        where = " in a group" if study else ""
        raise ValueError(
            f"The pilot has {counted(fewest, 'usable sample')}{where}, too "
            f"few to show how samples vary. Give at least {_FEWEST}, or a public table like yours."
        )
    if len(rows) < n:
        rule = "one whole pair from each subject, and " if paired else ""
        note = (
            f"{len(rows)} of the pilot's {n:,} samples were used: {rule}at most {most}, at random."
        )
        notices.add(Topic.LEFT_OUT, [note])

    selection = select(data, taxonomy, choice)
    notices.add(Topic.TAXA, selection.notices)
    check_variation(selection.compositions)
    shares, reads = selection.features.raw_shares, values.of(data).reads
    if study:
        design = permutation_scheme(study).design
        found = Reads.untouched(shares, reads, values.floor).checked(study, design)
        found = found.evened(study, design)
        notices.add(Topic.UNITS, repeats(found.tested, study, design))
        if found.gap.words:
            notices.add(Topic.DEPTH, depth_notices(study.term.name, found))
        shares, reads = found.tested, found.tested_depths
    if not np.isnan(reads).all():
        reads = np.where(np.isnan(reads), np.nanmax(reads), reads)

    codes = selection.features.level_codes()
    features = pd.DataFrame(
        {
            "raw": np.arange(shares.shape[1]),
            "component": selection.of_raw,
            "row": selection.features.of_raw,
            "fine": codes[0],
            "coarse": codes[-1],
            "taxon": -1,
            "factor": 1.0,
        }
    )
    seen = shares.getnnz(axis=0) > 0
    kept = shares[:, seen]
    kept.sort_indices()
    return (
        Pilot(kept, reads, groups, features[seen].reset_index(drop=True)),
        selection,
        study,
        paired,
    )
