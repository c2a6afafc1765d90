"""The tested columns: whether each is groups, a line or a curve, and which group comes first."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from ...inputs.dates import are_dates, as_days
from ...inputs.labels import likely_reference, time_order
from ...inputs.metadata import Column, as_column
from ...inputs.quantities import measured
from ...notices import Notice, warning
from ...options import TestOptions
from ...text import as_text, listing, look_up
from .curves import Curve

_MONTHS = {str(month) for month in range(1, 13)}


def _first(column: Column, level: str) -> Column:
    return replace(column, order=(level, *(x for x in column.order if x != level)))


def as_factor(values: pd.Series, kind: str, reference: str | None = None) -> Column:
    """Visits come in the order of time, from the baseline, unless an order was declared."""
    if kind == "curve":
        column = as_column(values, "numeric")
        return Curve.through(column) if values.nunique() > 2 else column
    # Two numbers give the same test either way, and groups give the clearer report.
    column = as_column(values, "categorical" if kind == "auto" and values.nunique() <= 2 else kind)
    if not column.declared and len(column.levels) > 1 and (visits := time_order(column.levels)):
        column = _first(replace(column, order=tuple(visits)), likely_reference(visits) or visits[0])
    found = None if reference is None else look_up(as_text(reference), column.levels)
    return column if found is None else _first(column, found)


def _is_a_scale(cells: pd.Series, samples: np.ndarray) -> bool:
    """Whether it has more than two numbers or dates."""
    own = cells.loc[samples]
    try:
        return own.nunique() > 2 and (
            are_dates(own) or bool(len(measured(cells, samples, "numeric")))
        )
    except ValueError:
        return False


def _kinds(columns: list[pd.Series], samples: np.ndarray, options: TestOptions) -> list[str]:
    """`column_type` is the predictor's. But a curve runs along whichever column has the numbers."""
    kinds = [options.column_type, "auto"][: len(columns)]
    dated = options.column_type == "numeric" and are_dates(columns[-1].loc[samples])
    if (options.column_type == "curve" or dated) and not _is_a_scale(columns[0], samples):
        kinds.reverse()
    # Whoever asks for pairs means groups, however they are spelled.
    if options.pairwise and kinds[0] == "auto":
        kinds[0] = "categorical"
    return kinds


def _holder(columns: list[pd.Series], kinds: list[str], reference: str) -> int:
    """Which column has the group that `reference` names; the predictor if both do."""
    groups = {
        place: as_factor(cells, "categorical").levels
        for place, (cells, kind) in enumerate(zip(columns, kinds, strict=True))
        if kind in ("auto", "categorical")
    }
    for place, levels in groups.items():
        if look_up(reference, levels) is not None:
            return place
    choices = [
        f"no group of '{cells.name}': "
        + (f"its groups are {listing(groups[place])}" if place in groups else "it is numeric")
        for place, cells in enumerate(columns)
    ]
    raise ValueError(
        f"reference is '{reference}', which is {'; and '.join(choices)}. Name a group, or leave "
        "reference out."
    )


def read_factors(
    columns: list[pd.Series], samples: np.ndarray, options: TestOptions
) -> tuple[list[Column], list[Notice | str]]:
    """The predictor and any interaction, for these `samples`."""
    kinds, holder = _kinds(columns, samples, options), None
    if options.reference is not None:
        holder = _holder([x.loc[samples] for x in columns], kinds, as_text(options.reference))
        kinds[holder] = "categorical"
    factors: list[Column] = []
    notices: list[Notice | str] = []
    for place, (cells, kind) in enumerate(zip(columns, kinds, strict=True)):
        is_number = kind in ("numeric", "curve")
        if is_number and are_dates(cells.loc[samples]):
            values, notes = as_days(cells.loc[samples])
        else:
            values, notes = measured(cells, samples, "numeric" if is_number else kind)
        factor = as_factor(values, kind, options.reference if place == holder else None)
        factors.append(factor)
        notices += [*notes, *(_reference_warnings(factor) if holder is None else [])]
        asked = options.column_type == "categorical" or place > 0
        if not (factor.holds_numbers and (asked or are_months(factor))):
            notices.append(factor.numbers_hint())
    return factors, notices


def are_months(column: Column) -> bool:
    """December is next to January, so months as categories are no mistake."""
    return {level.lstrip("0") for level in column.levels} <= _MONTHS


def _reference_warnings(column: Column) -> list[Notice]:
    """Changes are measured from the first level, which is 'drug' if the other is 'placebo'."""
    likely = None if column.declared else likely_reference(column.levels)
    if likely is None or likely == column.levels[0]:
        return []
    text = (
        f"Changes are measured from '{column.levels[0]}', which sorts first in "
        f"'{column.name}', so a taxon that is higher there than in '{likely}' is shown to fall. "
        f"To measure them from '{likely}', give it as reference (--p-reference {shlex.quote(likely)})."
    )
    return [warning(text)]
