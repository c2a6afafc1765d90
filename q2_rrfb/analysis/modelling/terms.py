"""A model's covariates: which of them can be fitted, and what they make of new samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..info import ModelInfo, ModelTerm
from ..inputs.covariates import check_categories, standardised
from ..inputs.metadata import Column, as_column, missing
from ..inputs.quantities import measured
from ..notices import Notice, Notices, Topic, note, warning
from ..options import Untestable
from ..text import as_text, counted, listing, look_up
from .reference import shown

# A covariate is fixed by others if they leave less than this share of its standard deviation, as
# when one measurement is given in two units and rounded.
_REDUNDANT = 1e-3
# A new value is far out if it lies this share of the fitted range beyond it. Held-out samples of the
# same study often lie a little beyond.
_FAR_OUT = 0.25


def _fresh(column: Column, others: Sequence[Column]) -> int:
    """How many of the column's contrasts the others do not account for."""
    own = standardised(column)
    if others and own.size:
        known = np.hstack([standardised(each) for each in others])
        own = own - known @ np.linalg.lstsq(known, own, rcond=1e-9)[0]
    roots = np.linalg.svd(own, compute_uv=False) if own.size else np.zeros(0)
    return int(np.sum(roots > _REDUNDANT * np.sqrt(len(own))))


def read_terms(series: Sequence[pd.Series], samples: np.ndarray, notices: Notices) -> list[Column]:
    """The covariates that tell something new, read as a test reads them."""
    columns = []
    for each in series:
        cells, notes = measured(each, samples)
        column = as_column(cells)
        hint = column.numbers_hint()
        check_categories(column, hint or "Give it as subject, or leave it out.")
        notices.add(Topic.INPUT, [*notes, *column.warnings(), hint])
        columns.append(column)

    # Of two that say the same, the later one goes.
    for column in columns[::-1]:
        others = [each for each in columns if each is not column]
        if not _fresh(column, others):
            columns = others
            text = (
                f"Covariate '{column.name}' was not needed: it is constant, or fixed by the other "
                "covariates."
            )
            notices.add(Topic.INPUT, [note(text)])
    for index, column in enumerate(columns):
        if _fresh(column, columns[:index]) < len(column.contrasts):
            raise Untestable(
                f"Covariate '{column.name}' is collinear with "
                f"{listing(each.name for each in columns[:index])} in some of its groups, so their "
                "effects cannot be told apart. Choose other covariates with covariate_columns, or "
                "join them in one column."
            )
    slopes = sum(len(column.contrasts) for column in columns)
    if columns and slopes + 1 >= len(samples):
        raise Untestable(
            f"The covariates {listing(each.name for each in columns)} would fit all "
            f"{len(samples)} samples exactly, which leaves nothing to judge them by. Choose fewer "
            "with covariate_columns."
        )
    return columns


def read_subjects(subject: pd.Series, samples: np.ndarray, notices: Notices) -> Column:
    column = as_column(subject.loc[samples], "categorical")
    notices.add(Topic.INPUT, column.warnings())
    return column


def _shifts(term: ModelTerm, values: np.ndarray) -> np.ndarray:
    """What these values of one covariate add to the reference sample's gamma, (rows, p)."""
    slopes = np.array(term["slopes"])
    if not term["levels"]:
        return np.outer(values.astype(float) - float(term["reference"]), slopes[0])
    levels, effects = term["levels"], np.vstack([0 * slopes[0], slopes])
    codes = [levels.index(value) for value in values]
    return effects[codes] - effects[levels.index(str(term["reference"]))]


def _as_fitted(term: ModelTerm, cells: pd.Series) -> tuple[np.ndarray, list[Notice]]:
    """Cells that all have a value, as the numbers or the groups that the model knows."""
    name = term["name"]
    if term["levels"]:
        found = {text: look_up(text, term["levels"]) for text in dict.fromkeys(map(as_text, cells))}
        if unknown := [text for text, level in found.items() if level is None]:
            raise ValueError(
                f"Covariate '{name}' has {listing(unknown)}, which the model was not fitted to. It "
                f"knows {listing(term['levels'], 20)}. Correct those values, or leave the samples out."
            )
        return np.array([found[as_text(cell)] for cell in cells], dtype=object), []
    numbers = measured(cells, cells.index.to_numpy(), "numeric")[0]
    values, (low, high) = as_column(numbers, "numeric").values, term["span"]
    beyond = np.maximum(low - values, values - high)
    if not np.any(far := beyond > _FAR_OUT * (high - low)):
        return values, []
    text = (
        f"Covariate '{name}' was fitted from {shown(low)} to {shown(high)}, but lies far outside "
        f"that in {counted(int(far.sum()), 'sample')}, as far as {shown(values[beyond.argmax()])}. "
        "Check its units, and do not rely on the model there."
    )
    return values, [warning(text)]


def gammas_of(
    info: ModelInfo, covariates: pd.DataFrame, notices: Notices
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's gamma (rows, p); and why a row has none, or else nothing."""
    known = {as_text(name): column for name, column in covariates.items()}
    gammas = np.tile(info["gamma"], (len(covariates), 1))
    reasons = np.full(len(covariates), "", dtype=object)
    for term in info["covariates"]:
        found = look_up(term["name"], known)
        if found is None:
            raise ValueError(
                f"The model was fitted with the covariate '{term['name']}', which is not among the "
                f"columns given: {listing(known, 20)}. Add it to covariates, and to "
                "covariate_columns if you name them."
            )
        cells = known[found].reset_index(drop=True).rename(term["name"])
        blank = cells.index.isin(missing(cells).index)
        if blank.any():
            reasons[blank] = f"No value in '{term['name']}'."
            text = (
                f"Covariate '{term['name']}' has no value for {counted(int(blank.sum()), 'sample')}"
            )
            notices.add(Topic.LEFT_OUT, [f"{text}, so the model gives nothing there."])
        if not blank.all():
            values, found_notices = _as_fitted(term, cells[~blank])
            notices.add(Topic.INPUT, found_notices)
            gammas[~blank] += _shifts(term, values)
    return gammas, reasons
