"""The first step of a test: the table joined to its metadata, checked, with its taxa chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inputs import depth
from ...inputs.cleaning import cleaned, upright
from ...inputs.condition import unmet
from ...inputs.distances import checked_distances
from ...inputs.hosts import HOST
from ...inputs.metadata import Column, as_column, indexed, leave_out, usable_samples
from ...inputs.quantities import measured
from ...inputs.selection import Selection, select
from ...inputs.sheet import Variable, variables
from ...inputs.table import Table
from ...inputs.trees import Phylogeny, checked_phylogeny
from ...inputs.unplaced import unassigned_warnings
from ...inputs.values import Values, comparison_notices
from ...notices import Notices, Topic, note
from ...options import TestOptions
from ...text import listing
from .common_depth import AlphaDiversity
from .factors import read_factors
from .groups import FAILED, without_failed_groups
from .load import checked_load
from .study import Study
from .vanished import vanished_warnings


@dataclass(frozen=True)
class Roles:
    """The metadata columns as the user gave them."""

    metadata: Any
    subject: Any = None
    strata: Any = None
    by: Any = None
    interaction: Any = None
    cluster: Any = None
    load: Any = None
    covariates: Sequence[pd.Series] = ()
    sheet: pd.DataFrame | None = None  # the whole of it, from `checked_sheet`


@dataclass(frozen=True)
class Dataset:
    table: Table  # the usable samples; all else here has their order
    study: Study
    by: Column | None
    selection: Selection
    values: Values
    rarefied_to: int | None
    given: Any  # the table's shares before any rarefying
    given_depths: np.ndarray
    left_out: dict[str, str]  # the other samples, with the reason
    distances: pd.DataFrame | None
    phylogeny: Phylogeny | None = None
    sheet: pd.DataFrame | None = None  # as it was given, with all its samples

    @property
    def reads(self) -> np.ndarray:
        return self.values.reads

    @property
    def depth_source(self) -> str:
        return self.values.depth_source

    @cached_property
    def variables(self) -> list[Variable]:
        """The sheet's columns that vary among the samples."""
        return [] if self.sheet is None else variables(self.sheet, self.table.samples)

    @cached_property
    def alpha(self) -> AlphaDiversity:
        return AlphaDiversity(
            self.given,
            replace(self.values, reads=self.given_depths),
            [*self.study.term.factors, *([self.by] if self.by else [])],
            self.rarefied_to,
            self.phylogeny.branches if self.phylogeny else None,
        )


def read_dataset(
    table: Any,
    taxonomy: Any,
    distances: Any,
    roles: Roles,
    options: TestOptions,
    notices: Notices,
    phylogeny: Any = None,
) -> Dataset:
    """Clean the table, keep the usable samples, read each column, and choose the taxa."""
    if roles.metadata is None:
        raise TypeError("metadata is None. Give the column to test, as a pandas Series.")
    series = {
        role: indexed(cells, role)
        for role, cells in vars(roles).items()
        if cells is not None and role not in ("covariates", "sheet")
    }
    columns = [*series.values(), *roles.covariates]
    data = upright(table, taxonomy, notices, series["metadata"].index)
    # These samples go first, so that nothing is inferred from them.
    unwanted = _unwanted(data, roles.sheet, columns, options.where, notices)
    data = leave_out(data, unwanted) if unwanted else data
    data, values = cleaned(data, taxonomy, notices, data.samples, options.taxa)
    left_out = usable_samples(data, columns, options.ignore_missing_samples)
    _check_groups_remain(series, data, left_out, notices)
    left_out |= unwanted
    data, rarefied_to, given = leave_out(data, left_out), None, None
    values = values.of(data)
    notices.add(Topic.DEPTH, comparison_notices(values, with_load="load" in series))
    tested = [series.pop(role) for role in ("metadata", "interaction") if role in series]
    if options.sampling_depth == "min":
        left_out |= _failed_samples(tested, values, options, notices)
        data = leave_out(data, left_out)
        values = values.of(data)
    if options.sampling_depth not in (None, "auto", "none"):
        even, shallow, rarefied_to = depth.rarefied(
            data, values.reads, options.sampling_depth, options.fit.random_seed
        )
        left_out |= shallow
        values = values.of(even)
        given = leave_out(data, shallow).shares(), values.reads
        data, values = even, replace(values, kind="reads", reads=even.totals)
        step = f"Samples were rarefied to {rarefied_to:,} reads."
        notices.add(Topic.DEPTH, [note(step, step)])

    def read(column: pd.Series, kind: str = "auto") -> pd.Series:
        cells, notes = measured(column, data.samples, kind)
        notices.add(Topic.INPUT, notes)
        return cells

    (predictor, *others), said = read_factors(tested, data.samples, options)
    interaction = others[0] if others else None
    notices.add(Topic.INPUT, said)
    load = None
    if "load" in series:
        load, found = checked_load(series.pop("load"), data.samples)
        notices.add(Topic.INPUT, found)
    labels = {
        role: as_column(each.loc[data.samples], "categorical") for role, each in series.items()
    }
    covariates = tuple(as_column(read(each)) for each in roles.covariates)
    study = Study(
        predictor,
        labels.get("subject"),
        labels.get("strata"),
        covariates,
        interaction,
        labels.get("cluster"),
        load,
    )
    for column in (*study.term.factors, *labels.values(), *covariates):
        notices.add(Topic.INPUT, column.warnings())

    notices.add(Topic.HOST, unassigned_warnings(data, predictor))

    selection = select(data, taxonomy, options.taxa)
    for notice in selection.notices:
        notices.add(Topic.HOST if notice.cause == HOST else Topic.TAXA, [notice])
    if phylogeny is not None:
        phylogeny = checked_phylogeny(phylogeny, replace(data, values=given[0]) if given else data)
        notices.add(Topic.INPUT, phylogeny.notices)
    return Dataset(
        data,
        study,
        labels.get("by"),
        selection,
        values,
        rarefied_to,
        *(given or (selection.features.raw_shares, values.reads)),
        left_out,
        None if distances is None else checked_distances(distances, data.samples),
        phylogeny,
        roles.sheet,
    )


def _unwanted(
    data: Table,
    sheet: pd.DataFrame | None,
    columns: list[pd.Series],
    where: str | None,
    notices: Notices,
) -> dict[str, str]:
    """The samples that `where` leaves out. Without a sheet, it reads the columns that were given."""
    if sheet is not None and not sheet.index.isin(data.samples).any():
        raise ValueError(
            f"No sample of the table is in the metadata sheet. The table has ids such as "
            f"{listing(data.samples[:2])} and the sheet {listing(sheet.index[:2])}. Use the sheet "
            "made for this table, with the ids spelled the same."
        )
    if where is None or not str(where).strip():
        return {}
    if sheet is None:
        sheet = pd.DataFrame({each.name: each for each in columns})
    reasons, found = unmet(sheet, where, data.samples)
    notices.add(Topic.LEFT_OUT, [each for each in found if not each.is_warning])
    notices.add(Topic.GROUPS, [each for each in found if each.is_warning])
    return reasons


def _check_groups_remain(
    series: dict[str, pd.Series], data: Table, left_out: dict[str, str], notices: Notices
) -> None:
    kept = data.samples[[sample not in left_out for sample in data.samples]]
    for role in filter(series.__contains__, ("metadata", "interaction", "by")):
        found = vanished_warnings(series[role], kept, left_out)
        if found and len(kept) and role != "by" and series[role][kept].nunique() < 2:
            raise ValueError(f"Only one group is left to compare. {found[0].text}")
        notices.add(Topic.GROUPS, found)


def _failed_samples(
    tested: list[pd.Series], values: Values, options: TestOptions, notices: Notices
) -> dict[str, str]:
    """Those of groups that would make the least depth next to nothing, with the reason."""
    groups = read_factors(tested, values.samples, options)[0][0]
    kept, found = without_failed_groups(values.reads, groups, to_the_least=True)
    notices.add(Topic.GROUPS, found)
    return dict.fromkeys(values.samples[~kept], FAILED)
