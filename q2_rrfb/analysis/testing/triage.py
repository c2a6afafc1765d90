"""Which columns of a whole metadata file can be tested, and what each seems to be."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ...engine.inference.design import span
from ..inputs.metadata import Column, measured, missing, placeholders
from ..options import MAX_GROUPS
from ..text import counted, folded, listing
from .dataset import as_predictor

_DATE = re.compile(
    r"(\d{4}-\d\d?(-\d\d?)?|\d{4}/\d\d?/\d\d?|\d\d?[/.-]\d\d?[/.-](\d\d|\d{4})"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4})([ T]\d.*)?"
)
_ID = re.compile(r"(.* )?(ids?|number|no|barcode)|.*(study|subject|sample|patient|host)id")
_SUBJECT = re.compile(
    r"(host )?(subject|patient|participant|individual|donor|person|mouse|animal|cage|litter|plot"
    r"|household)( ?(id|no|number))?"
)
_BATCH = re.compile(
    r"(.* )?(batch|run|plate|lane|kit|extraction|flowcell|project|cent(er|re))( .*)?"
)
_SAME = 0.8


class Candidate(NamedTuple):
    column: Column | None  # over all the samples, with filler where it has no value
    rows: np.ndarray  # those that have one
    notes: list[str]


def _why_not(name: str, values: pd.Series) -> str:
    distinct, count = values.nunique(), len(values)
    if distinct < 2:
        return "Constant." if count else "Empty."
    if values.dtype.kind in "fiu":
        if np.isinf(values.to_numpy(float)).any():
            return "Holds an infinite value. Leave such cells empty."
        whole = distinct == count and (values == values.round()).all()
        serial = whole and (np.ptp(values) < 1.1 * count or _ID.fullmatch(folded(name)))
        return "An id: every sample has a number of its own." if serial else ""
    texts = values.astype(str)
    if values.dtype.kind in "Mm" or texts.str.fullmatch(_DATE).mean() > 0.8:
        return "Dates. To test time, give it as a number of days."
    if distinct > max(2, count / 2) and texts.str.count(" ").median() >= 2:
        return "Free text."
    if distinct > max(2, 0.9 * count):
        return "An id: nearly every sample has a value of its own."
    return f"Has {distinct} categories; the limit is {MAX_GROUPS}." * (distinct > MAX_GROUPS)


def candidate(values: pd.Series, subjects: np.ndarray) -> Candidate:
    """`values` are in the order of the samples, whose subjects have the codes `subjects`."""
    name, notes = str(values.name), []
    values = values.reset_index(drop=True)
    if len(blanks := placeholders(values)):
        notes.append(f"{listing(blanks.unique())} was taken as a missing value.")
    values = (
        measured(values.astype(object).mask(values.index.isin(blanks.index), "missing"))
        if len(blanks)
        else measured(values)
    )
    known = values.drop(missing(values).index)
    if reason := _why_not(name, known):
        return Candidate(None, known.index.to_numpy(), [reason])

    filled = known.reindex(values.index, fill_value=known.iloc[0])
    labelled = names_a_subject(name) or names_a_batch(name) or _ID.fullmatch(folded(name))
    whole = filled.dtype.kind in "fiu" and (filled == filled.round()).all()
    column = as_predictor(filled, "categorical" if labelled and whole else "auto", None)
    if not column.numeric:
        sizes = (
            pd.Series(subjects[known.index])
            .groupby(column.values[known.index])
            .transform("nunique")
        )
        alone = sizes.to_numpy() < 2
        if 0 < alone.sum() <= len(known) / 5:
            notes.append(f"{counted(int(alone.sum()), 'sample')} left out, from groups of one.")
            known = known[~alone]
    rows = known.index.to_numpy()
    return Candidate(column, rows, notes + column.rows(rows).warnings())


def names_a_subject(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(folded(name).replace("-", " ")))


def names_a_batch(name: str) -> bool:
    return bool(_BATCH.fullmatch(folded(name).replace("-", " ")))


def looks_like_a_subject(name: str, values: pd.Series, cosines: np.ndarray) -> bool:
    """Many labels, each shared by a few samples that are alike. `cosines` go with `values`."""
    codes = pd.factorize(values.mask(values.index.isin(missing(values).index)))[0]
    same = (codes[:, None] == codes) & (codes >= 0) & ~np.eye(len(codes), dtype=bool)
    if same.any(axis=1).sum() < max(np.sum(codes >= 0) / 5, 1) or codes.max() < 1:
        return False
    if names_a_subject(name):
        return True
    labels = values.dtype.kind != "f" or (values.dropna() % 1 == 0).all()
    return bool(labels and codes.max() >= 7 and cosines[same].mean() > 0.15)


def say_the_same(first: Candidate, second: Candidate) -> bool:
    """Whether each accounts for nearly all of the other, in the samples that have both."""
    rows = np.intersect1d(first.rows, second.rows, assume_unique=True)
    if first.column is None or second.column is None or len(rows) < 8:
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
