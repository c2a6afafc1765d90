"""Deciding whether a column of text is a measurement, and reading it as one."""

import re

import numpy as np
import pandas as pd

from ..notices import Notice, note
from ..text import as_text, listing
from .metadata import FEWEST_FOR_A_QUANTITY, Column, as_column, missing
from .numbers import Typed, is_number, read_typed

# Whole numbers with a unit name planned groups, such as visits or doses, if there are at most so
# many and each has so many samples.
_MOST_PLANNED, _FEWEST_IN_A_PLANNED = 10, 3


def _names_planned_groups(typed: Typed, texts: pd.Series) -> bool:
    whole = all(number == round(number) for number in typed.numbers.values())
    sizes = texts.value_counts()
    planned = len(sizes) <= _MOST_PLANNED and sizes.min() >= _FEWEST_IN_A_PLANNED
    return bool(typed.unit and whole and planned and not typed.limits)


def _is_quantity(typed: Typed, cells: int, has_terms: bool) -> bool:
    """`cells` have a value, and `has_terms` says that others have a term for a missing one."""
    if typed.unread or typed.ambiguous or any(re.match(r"0\d", text) for text in typed.numbers):
        return False
    distinct = set(typed.numbers.values())
    many = len(distinct) >= FEWEST_FOR_A_QUANTITY
    if not all(map(is_number, typed.numbers)):
        return many
    # Plain numbers are text because someone declared them so, unless a term forced it.
    fractions = any(number != round(number) for number in distinct)
    return has_terms and (many or fractions or len(distinct) == cells)


def _as_numbers_note(name: str, typed: Typed, used: list[str]) -> Notice:
    limits = [text for text in typed.limits if text in used]
    details = []
    if typed.decimal_commas:
        details.append("with commas as decimal marks")
    if typed.unit:
        details.append(f"in units of '{typed.unit}'")
    if limits:
        details.append(f"with {listing(limits)} taken as the number stated")
    how = "".join(f", {detail}" for detail in details)
    text = f"Column '{name}' is text, and was read as numbers{how}"
    if example := next((cell for cell in used if not is_number(cell)), None):
        text += f": '{example}' is {typed.numbers[example]:.12g}"
    return note(f"{text}.", step=f"The values of '{name}' were read as numbers{how}.")


def measured(
    values: pd.Series, samples: np.ndarray, kind: str = "auto"
) -> tuple[pd.Series, list[Notice]]:
    """The values of `samples`, as numbers if they are a measurement that was typed as text.

    The whole column is the evidence. `kind` is 'auto', 'categorical' or 'numeric'.
    """
    name, declared = str(values.name), isinstance(values.dtype, pd.CategoricalDtype)
    if kind == "categorical" or values.dtype.kind != "O" or (declared and kind == "auto"):
        return values.loc[samples], []
    absent = missing(values)
    texts = values.drop(absent.index).astype(object).map(as_text)
    used = list(dict.fromkeys(texts.reindex(samples).dropna()))
    if not used:
        return values.loc[samples], []
    typed, has_terms = read_typed(dict.fromkeys(texts)), bool((absent != "").any())
    if kind == "numeric":
        _refuse_unread(name, typed, used)
    elif _names_planned_groups(typed, texts) or not _is_quantity(typed, len(texts), has_terms):
        return values.loc[samples], _as_groups_notes(name, used) if has_terms else []
    numbers = texts.map(typed.numbers).astype(float).reindex(samples).rename(name)
    return numbers, [_as_numbers_note(name, typed, used)]


def _as_groups_notes(name: str, labels: list[str]) -> list[Notice]:
    """Two values give the same test as groups or as numbers."""
    if len(labels) < 3 or not all(map(is_number, labels)):
        return []
    text = (
        f"Column '{name}' is text with the labels {listing(sorted(labels, key=float))}, which were "
        "taken as groups. For a quantity, leave its missing cells empty."
    )
    return [note(text)]


def _refuse_unread(name: str, typed: Typed, used: list[str]) -> None:
    if unread := [text for text in typed.unread if text in used]:
        raise ValueError(
            f"Column '{name}' is taken as numeric, but holds {listing(unread)}. "
            "Replace those with numbers in one unit, or leave the cells empty."
        )
    if ambiguous := [text for text in typed.ambiguous if text in used]:
        raise ValueError(
            f"Column '{name}' holds {listing(ambiguous)}, where the mark could be for decimals or "
            "for thousands. Write plain decimals with a point."
        )


def as_quantity(values: pd.Series, samples: np.ndarray) -> tuple[Column, list[Notice]]:
    """A column that must be numeric, such as a load. Each of `samples` must have a value."""
    numbers, notes = measured(values, samples, "numeric")
    return as_column(numbers, "numeric"), notes
