"""The whole sample sheet, and a quick reading of each column for checks and colours."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..options import MAX_GROUPS
from ..text import as_text, natural_order
from .dates import are_dates
from .metadata import FEWEST_FOR_A_QUANTITY, Column, missing_terms
from .numbers import read_typed
from .table import unique_ids

# Text with a value of its own for this share of its samples is an id or a remark.
_MOSTLY_DISTINCT = 0.9
# So many of a column's values show whether it is worth reading further.
_GLANCE = 12
# Labels with fewer samples each are too many to adjust for.
SAMPLES_A_LABEL = 3


@dataclass(frozen=True)
class Variable:
    """A column of the sheet. Unlike a `Column`, it may lack values."""

    name: str
    codes: np.ndarray  # for each sample its place in `values`, or -1
    values: np.ndarray  # the distinct ones: floats if numeric, otherwise text
    dates: bool = False  # the numbers are days, and were written as dates

    @classmethod
    def of(cls, column: Column) -> "Variable":
        return cls(column.name, *pd.factorize(column.values))

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def known(self) -> np.ndarray:
        return self.codes >= 0

    @property
    def may_be_labels(self) -> bool:
        """Cages and runs are often numbered."""
        return not self.numeric or bool(np.all(self.values % 1 == 0))

    def rows(self, kept: np.ndarray) -> "Variable":
        used, codes = np.unique(np.append(-1, self.codes[kept]), return_inverse=True)
        return replace(self, codes=codes[1:] - 1, values=self.values[used[1:]])

    def determines(self, codes: np.ndarray) -> bool:
        """Whether each label has one of the `codes`, or each code is a range of the numbers."""
        if count_pairs(self.codes, codes) > len(self.values):
            return False
        if not self.numeric:
            return True
        in_order = codes[np.argsort(self.values[self.codes])]
        return np.count_nonzero(np.diff(in_order)) < len(np.unique(codes))

    def as_labels(self) -> "Variable":
        if not self.numeric:
            return self
        texts = [repr(number).removesuffix(".0") for number in self.values.tolist()]
        return replace(self, values=np.array(texts, dtype=object))

    def column(self) -> Column:
        """With filler where it has no value."""
        order = () if self.numeric else tuple(sorted(self.values, key=natural_order))
        return Column(self.name, self.values[self.codes], self.numeric, order)


def count_pairs(first: np.ndarray, second: np.ndarray) -> int:
    """How many combinations of two columns of codes occur."""
    return len(np.unique((first + 1) * (second.max() + 2) + second + 1))


def checked_sheet(study: Any, role: str = "study") -> pd.DataFrame:
    """With text for ids and names."""
    study = study.to_frame() if isinstance(study, pd.Series) else study
    if not isinstance(study, pd.DataFrame):
        raise TypeError(
            f"{role} is a {type(study).__name__}. Give the whole sample sheet, as a pandas "
            "DataFrame with sample ids as its index."
        )
    ids = pd.Index(unique_ids(study.index, f"Sample ids in {role}"), name=study.index.name)
    return study.set_axis(ids).set_axis(unique_ids(study.columns, f"Columns of {role}"), axis=1)


def _as_numbers(texts: np.ndarray) -> np.ndarray | None:
    """Distinct texts as numbers, with NaN for a missing value, if the column is a measurement."""
    digits = [text.strip("<>=+-. ")[:1].isdigit() for text in texts[:_GLANCE]]
    if len(texts) < FEWEST_FOR_A_QUANTITY or np.mean(digits) < 0.5:
        return None
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    words = list(texts[np.isnan(numbers)])
    if len(words) < len(texts) and len(missing_terms([*words, "0"])) == len(words):
        return numbers
    absent = missing_terms([*words[:_GLANCE], "0"])
    if read_typed(text for text in words[:_GLANCE] if text not in absent).unread:
        return None
    absent = missing_terms(texts)
    typed = read_typed(text for text in texts if text not in absent)
    if typed.unread or typed.ambiguous:
        return None
    return np.array([typed.numbers.get(text, np.nan) for text in texts])


def _as_days(texts: np.ndarray, samples: int) -> np.ndarray | None:
    """Distinct dates as days, unless they are few enough to label batches."""
    few = len(texts) <= max(2, min(MAX_GROUPS, samples / SAMPLES_A_LABEL))
    if few or not are_dates(pd.Series(texts[:_GLANCE])):
        return None
    moments = pd.to_datetime([x[:10] for x in texts], format="%Y-%m-%d", errors="coerce")
    return np.array((moments - moments.min()) / pd.Timedelta(days=1), dtype=float)


def _variable(name: str, cells: np.ndarray, kind: str) -> Variable | None:
    present = ~pd.isna(cells)
    if kind in "fiu":
        values = np.where(present, cells, np.nan).astype(float)
        values[np.isinf(values)] = np.nan
    else:
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:  # cells that hold lists
            return None
        texts = np.array([x if type(x) is str else as_text(x) for x in distinct], dtype=object)
        if (numbers := _as_numbers(texts)) is not None:
            values = np.append(np.where(np.isinf(numbers), np.nan, numbers), np.nan)[codes]
        elif (days := _as_days(texts, present.sum())) is not None:
            return replace(
                Variable(name, *pd.factorize(np.append(days, np.nan)[codes])), dates=True
            )
        elif len(texts) > max(2, _MOSTLY_DISTINCT * present.sum()):
            return None
        else:
            absent = missing_terms(texts)
            values = np.array([*(None if x in absent else x for x in texts), None])[codes]
    variable = Variable(name, *pd.factorize(values))
    return variable if len(variable.values) > 1 else None


def variables(sheet: pd.DataFrame, samples: np.ndarray) -> list[Variable]:
    """The columns that vary among `samples`, other than ids and remarks."""
    own = sheet.reindex(samples)
    # Taking each column as a Series would cost more than reading it.
    kinds, cells = [dtype.kind for dtype in own.dtypes], own.astype(object).to_numpy().T
    found = map(_variable, map(str, own.columns), cells, kinds)
    return [variable for variable in found if variable]


def colour_table(columns: list[Variable], samples: np.ndarray) -> pd.DataFrame:
    """A row for each cell that a figure could colour a sample by. The `samples` are the columns'."""
    blocks = [np.empty((0, 4), dtype=object)]
    for each in columns:
        if len(each.values) > 1 and (each.numeric or len(each.values) <= MAX_GROUPS):
            block = np.empty((np.sum(each.known), 4), dtype=object)
            block[:, 0], block[:, 1] = each.name, "numeric" if each.numeric else "groups"
            block[:, 2] = samples[each.known]
            block[:, 3] = each.as_labels().values[each.codes[each.known]]
            blocks.append(block)
    return pd.DataFrame(np.vstack(blocks), columns=["column", "kind", "sample", "value"])
