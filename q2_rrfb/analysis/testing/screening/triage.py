"""Which columns of a whole metadata file can be tested, and what each seems to be."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ....engine.design.design import span
from ...inputs.metadata import FEWEST_FOR_A_QUANTITY, Column, as_column, looks_missing, missing
from ...inputs.numbers import read_typed
from ...inputs.quantities import measured
from ...options import MAX_GROUPS
from ...text import as_text, counted, folded, in_words, listing, squeezed
from ..design.factors import as_factor
from ..traps.names import names_a_batch, names_a_cluster, names_a_subject

_DATE = re.compile(
    r"(\d{4}-\d\d?(-\d\d?)?|\d{4}/\d\d?/\d\d?|\d\d?[/.-]\d\d?[/.-](\d\d|\d{4})"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4})([ T]\d.*)?"
)
_ID = re.compile(r"(.* )?(ids?|number|no|barcode)|.*(study|subject|sample|patient|host)id")
# Two columns say the same if each explains this much of the other, in at least so many samples.
_SAME, _FEWEST_TO_COMPARE = 0.8, 8
# Numbers in two units correlate this much, even after rounding.
_COPY = 0.999
# Words among numbers are strays up to this share of the cells; more would be a group or a limit.
_STRAYS = 0.1
# The shares of its cells that make a column dates, and that have a value of their own in an id.
_MOSTLY_DATES, _MOSTLY_DISTINCT = 0.8, 0.9
# Serial numbers span little more than their count, even with a few samples lost.
_SERIAL_SPAN = 1.1
# Up to this share of the samples may be left out as groups of one; more, and it is no grouping.
_MOST_ALONE = 0.2
# An unnamed subject column has at least so many labels, shared by this share of the samples, whose
# cosines are above this on average.
_FEWEST_SUBJECTS, _REPEATED, _ALIKE = 8, 0.2, 0.15


class Candidate(NamedTuple):
    column: Column | None  # over all the samples, with filler where it has no value
    rows: np.ndarray  # those that have one
    notes: list[str]
    copy_of: str = ""  # an earlier column that gives the same test


def _why_not(values: pd.Series) -> str:
    distinct, count = values.nunique(), len(values)
    if distinct < 2:
        return "Constant." if count else "Empty."
    if values.dtype.kind in "fiu":
        if np.isinf(values.to_numpy(float)).any():
            return "Holds an infinite value. Leave such cells empty."
        whole = distinct == count and (values == values.round()).all()
        serial = whole and np.ptp(values) < _SERIAL_SPAN * count
        return "An id: every sample has a number of its own." if serial else ""
    texts = values.astype(str)
    if values.dtype.kind in "Mm" or texts.str.fullmatch(_DATE).mean() > _MOSTLY_DATES:
        return "Dates. To test time, give it as a number of days."
    mostly_distinct = distinct > max(2, _MOSTLY_DISTINCT * count)
    if mostly_distinct or distinct > MAX_GROUPS:
        hint = as_column(values, "categorical").numbers_hint()
        if hint and not (mostly_distinct and texts.str.isdigit().all()):
            return hint
    if distinct > max(2, count / 2) and texts.str.count(" ").median() >= 2:
        return "Free text."
    if mostly_distinct:
        return "An id: nearly every sample has a value of its own."
    if distinct > MAX_GROUPS:
        return f"Has {distinct} categories; the limit is {MAX_GROUPS}."
    return ""


def _cells(values: pd.Series) -> str:
    """'NA' (sample 's1') and '?' (samples 's2' and 's3')."""
    named = [
        f"'{text}' ({'sample' if len(own) == 1 else 'samples'} {listing(own.index, 3)})"
        for text, own in values.groupby(values.map(as_text), sort=False)
    ]
    return in_words(named if len(named) <= 5 else [*named[:5], f"{len(named) - 5} more"])


def _strays(values: pd.Series) -> pd.Series:
    """Cells such as 'NA', '#DIV/0!' or 'pending' in a column that otherwise holds numbers."""
    declared = [id_ for id_, term in missing(values).items() if not looks_missing(term)]
    texts = values.drop(declared).astype(object).map(as_text)
    if values.dtype.kind != "O" or texts.empty:
        return texts.iloc[:0]
    typed = read_typed(texts.unique())
    strays = texts[texts.isin(typed.unread)]
    words = sum(not looks_missing(text) for text in strays)
    is_quantity = len(typed.numbers) >= FEWEST_FOR_A_QUANTITY
    allowed = max(1, _STRAYS * len(texts)) if is_quantity else 0
    return strays if typed.numbers and words <= allowed else texts.iloc[:0]


def _read(values: pd.Series) -> tuple[pd.Series, list[str]]:
    """The column as numbers if it is a measurement, and what was done to read it."""
    strays, notes = _strays(values), []
    if len(strays):
        notes.append(f"{_cells(strays)} was taken as a missing value.")
        values = values.astype(object).mask(values.index.isin(strays.index), "missing")
    values, read = measured(values, values.index.to_numpy())
    return values, notes + [each.text for each in read]


def _respelled(known: pd.Series, subjects: pd.Series) -> tuple[pd.Series, list[str]]:
    """A label of one subject joins a group whose label differs only by case, spacing or encoding."""
    if known.dtype.kind != "O":
        return known, []
    texts = known.astype(object).map(as_text)
    sizes = subjects.loc[known.index].groupby(texts).nunique().sort_values(kind="stable")
    usual = {squeezed(label): label for label, size in sizes.items() if size > 1}
    known, notes = known.copy(), []
    for label in sizes.index[sizes == 1]:
        if meant := usual.get(squeezed(label)):
            notes.append(f"{_cells(texts[texts == label])} was read as '{meant}'.")
            known[texts == label] = known[texts == meant].iloc[0]
    return known, notes


def candidate(values: pd.Series, subjects: np.ndarray) -> Candidate:
    """`values` are in the order of the samples, whose subjects have the codes `subjects`."""
    name, subject_of = str(values.name), pd.Series(subjects, values.index)
    values, notes = _read(values)
    known, respellings = _respelled(values.drop(missing(values).index), subject_of)
    if reason := _why_not(known):
        return Candidate(None, values.index.get_indexer(known.index), [reason, *notes])

    notes += respellings
    filled = known.reindex(values.index, fill_value=known.iloc[0])
    column = as_factor(filled, "auto", None)
    named_as_labels = _names_a_source(name) or names_a_batch(name) or _ID.fullmatch(folded(name))
    if named_as_labels and column.numeric and np.all(column.values % 1 == 0):
        notes.append("Tested as a quantity. If its numbers are labels, mark it categorical.")
    if not column.numeric:
        labels = known.astype(object).map(as_text)
        alone = subject_of.loc[known.index].groupby(labels).transform("nunique") < 2
        if 0 < alone.sum() <= _MOST_ALONE * len(known):
            count = counted(int(alone.sum()), "sample")
            notes.append(f"{count} left out, from groups of one: {_cells(labels[alone])}.")
            known = known[~alone]
    rows = values.index.get_indexer(known.index)
    tested = column.rows(rows)
    if not tested.numeric and not tested.holds_numbers and (hint := tested.numbers_hint()):
        notes.append(hint)
    return Candidate(column, rows, notes + tested.warnings())


def _names_a_source(name: str) -> bool:
    return names_a_subject(name) or names_a_cluster(name)


def looks_like_a_subject(name: str, values: pd.Series, cosines: np.ndarray) -> bool:
    """Many labels, each shared by a few samples that are alike. `cosines` go with `values`."""
    codes = pd.factorize(values.mask(values.index.isin(missing(values).index)))[0]
    same = (codes[:, None] == codes) & (codes >= 0) & ~np.eye(len(codes), dtype=bool)
    if same.any(axis=1).sum() < max(_REPEATED * np.sum(codes >= 0), 1) or codes.max() < 1:
        return False
    if _names_a_source(name):
        return True
    labels = values.dtype.kind != "f" or (values.dropna() % 1 == 0).all()
    return bool(labels and codes.max() + 1 >= _FEWEST_SUBJECTS and cosines[same].mean() > _ALIKE)


def say_the_same(first: Candidate, second: Candidate) -> bool:
    """Whether each accounts for nearly all of the other, in the samples that have both."""
    rows = np.intersect1d(first.rows, second.rows, assume_unique=True)
    if first.column is None or second.column is None or len(rows) < _FEWEST_TO_COMPARE:
        return False
    columns = first.column.rows(rows), second.column.rows(rows)
    fewer, more = sorted(1 if x.numeric else x.codes.max() for x in columns)
    if fewer < _SAME * more:
        return False
    parts = [
        rankdata(x.values)[:, None] if x.numeric else np.eye(x.codes.max() + 1)[x.codes]
        for x in columns
    ]
    a, b = (span(part - part.mean(axis=0)) for part in parts)
    return bool(np.sum((a.T @ b) ** 2) >= _SAME * max(a.shape[1], b.shape[1], 1))


def is_copy(first: Candidate, second: Candidate) -> bool:
    """Whether they have the same groups under other labels, or the same numbers in other units."""
    if not (first.column and second.column and np.array_equal(first.rows, second.rows)):
        return False
    a, b = first.column.rows(first.rows), second.column.rows(first.rows)
    if a.numeric and b.numeric:
        return bool(abs(np.corrcoef(a.values, b.values)[0, 1]) >= _COPY)
    return a.numeric == b.numeric and np.array_equal(a.codes, b.codes)
