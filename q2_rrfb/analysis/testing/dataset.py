"""The first step of a test: the table joined to its metadata, checked, with its taxa chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inputs import depth
from ..inputs.metadata import Column, as_column, indexed, leave_out, usable_samples
from ..inputs.selection import Selection, select
from ..inputs.table import Table
from ..notices import Notices, Topic
from ..options import TestOptions
from ..text import as_text, listing, look_up
from .study import Study, with_reference


@dataclass(frozen=True)
class Roles:
    """The metadata columns as the user gave them."""

    metadata: Any
    subject: Any = None
    strata: Any = None
    by: Any = None
    covariates: Sequence[pd.Series] = ()


@dataclass(frozen=True)
class Dataset:
    table: Table  # the usable samples; all else here has their order
    study: Study
    by: Column | None
    selection: Selection
    reads: np.ndarray
    depth_source: str
    rarefied_to: int | None
    left_out: dict[str, str]  # the other samples, with the reason


def read_dataset(
    table: Any, taxonomy: Any, roles: Roles, options: TestOptions, notices: Notices
) -> Dataset:
    if roles.metadata is None:
        raise TypeError("metadata is None. Give the column to test, as a pandas Series.")
    series = {
        role: indexed(values, role)
        for role, values in vars(roles).items()
        if values is not None and role != "covariates"
    }
    data = Table.of(table)
    left_out = usable_samples(
        data, [*series.values(), *roles.covariates], options.ignore_missing_samples
    )
    data, rarefied_to = leave_out(data, left_out), None
    notices.add(Topic.INPUT, data.scale_notes())
    if options.sampling_depth is not None:
        data, shallow, rarefied_to = depth.rarefied(
            data, options.sampling_depth, options.fit.random_seed
        )
        left_out |= shallow

    predictor = _predictor(
        series.pop("metadata").loc[data.samples], options.column_type, options.reference
    )
    labels = {
        role: as_column(each.loc[data.samples], "categorical") for role, each in series.items()
    }
    covariates = tuple(as_column(each.loc[data.samples]) for each in roles.covariates)
    for column in (predictor, *labels.values(), *covariates):
        notices.add(Topic.INPUT, column.label_warnings())
    notices.add(Topic.INPUT, [predictor.numbers_hint()])

    selection = select(data, taxonomy, options.taxa)
    notices.add(Topic.TAXA, selection.warnings)
    study = Study(predictor, labels.get("subject"), labels.get("strata"), covariates)
    return Dataset(
        data, study, labels.get("by"), selection, *depth.depths(data), rarefied_to, left_out
    )


def covariate_series(covariates: Any, names: Sequence[str] | None) -> list[pd.Series]:
    if covariates is None:
        if names:
            raise ValueError(
                "covariate_columns was given without covariates. Give the metadata "
                "that holds them too (--m-covariates-file)."
            )
        return []
    frame = covariates.to_frame() if isinstance(covariates, pd.Series) else covariates
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"covariates is a {type(frame).__name__}. Give a pandas DataFrame with "
            "sample ids as its index, and name its columns in covariate_columns."
        )
    known = {as_text(name): column for name, column in frame.items()}
    wanted = known if names is None else [names] if isinstance(names, str) else map(as_text, names)
    series = []
    for name in dict.fromkeys(wanted):
        found = look_up(name, known)
        if found is None:
            raise ValueError(
                f"covariate_columns names '{name}', which the covariates lack. They "
                f"have {listing(known, 20)}. Give each name separately, not a formula."
            )
        series.append(indexed(known[found], found))
    return series


def _predictor(values: pd.Series, column_type: str, reference: str | None) -> Column:
    # Two numbers give the same test either way, and groups give the clearer report.
    kind = "categorical" if column_type == "auto" and values.nunique() <= 2 else column_type
    return with_reference(
        as_column(values, kind), None if reference is None else as_text(reference)
    )
