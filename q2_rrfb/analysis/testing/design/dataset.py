"""The first step of a test: the table joined to its metadata, checked, with its taxa chosen."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inputs import depth
from ...inputs.cleaning import cleaned
from ...inputs.distances import checked_distances
from ...inputs.labels import likely_reference
from ...inputs.metadata import Column, as_column, indexed, leave_out, usable_samples
from ...inputs.quantities import measured
from ...inputs.selection import Selection, select
from ...inputs.table import Table
from ...inputs.trees import Phylogeny, checked_phylogeny
from ...inputs.unplaced import unassigned_warnings
from ...inputs.values import Values, comparison_notices
from ...notices import Notice, Notices, Topic, note, warning
from ...options import TestOptions
from ...text import as_text
from .common_depth import AlphaDiversity
from .groups import FAILED, without_failed_groups
from .load import checked_load
from .study import Study, with_reference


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

    @property
    def reads(self) -> np.ndarray:
        return self.values.reads

    @property
    def depth_source(self) -> str:
        return self.values.depth_source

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
        if cells is not None and role != "covariates"
    }
    data, values = cleaned(table, taxonomy, notices, series["metadata"].index)
    left_out = usable_samples(
        data, [*series.values(), *roles.covariates], options.ignore_missing_samples
    )
    data, rarefied_to, given = leave_out(data, left_out), None, None
    values = values.of(data)
    notices.add(Topic.DEPTH, comparison_notices(values, with_load="load" in series))
    if options.sampling_depth == "min":
        left_out |= _failed_samples(series["metadata"], values, options, notices)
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

    # Whoever names a reference group or asks for pairs means groups, however they are spelled.
    grouped = options.column_type == "auto" and (options.reference is not None or options.pairwise)
    tested = read(series.pop("metadata"), "categorical" if grouped else options.column_type)
    predictor = as_predictor(tested, options.column_type, options.reference)
    if options.reference is None:
        notices.add(Topic.INPUT, _reference_warnings(predictor))
    interaction = None
    if "interaction" in series:
        interaction = as_predictor(read(series.pop("interaction")), "auto", None)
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
    notices.add(
        Topic.INPUT,
        [x.numbers_hint() for x in study.term.factors if x is predictor or not x.holds_numbers],
    )

    notices.add(Topic.INPUT, unassigned_warnings(data, predictor))

    selection = select(data, taxonomy, options.taxa)
    notices.add(Topic.TAXA, selection.notices)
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
    )


def _failed_samples(
    tested: pd.Series, values: Values, options: TestOptions, notices: Notices
) -> dict[str, str]:
    """Those of groups that would make the least depth next to nothing, with the reason."""
    cells = measured(tested, values.samples, options.column_type)[0]
    kept, found = without_failed_groups(
        values.reads, as_predictor(cells, options.column_type, None)
    )
    notices.add(Topic.DEPTH, found)
    return dict.fromkeys(values.samples[~kept], FAILED)


def _reference_warnings(predictor: Column) -> list[Notice]:
    """Changes are measured from the first level, which is 'post' if the other is 'pre'."""
    likely = None if predictor.declared else likely_reference(predictor.levels)
    if likely is None or likely == predictor.levels[0]:
        return []
    text = (
        f"Changes are measured from '{predictor.levels[0]}', which sorts first in "
        f"'{predictor.name}', so a taxon that is higher there than in '{likely}' is shown to fall. "
        f"To measure them from '{likely}', give it as reference (--p-reference {shlex.quote(likely)})."
    )
    return [warning(text)]


def as_predictor(values: pd.Series, column_type: str, reference: str | None) -> Column:
    # Two numbers give the same test either way, and groups give the clearer report.
    kind = "categorical" if column_type == "auto" and values.nunique() <= 2 else column_type
    return with_reference(
        as_column(values, kind), None if reference is None else as_text(reference)
    )
