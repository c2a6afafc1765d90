"""Joining metadata to a table, and deciding what kind of variable each column is."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..notices import Notice, Notices, Topic, note
from ..text import as_text, counted, folded, in_words, listing, natural_order, squeezed
from . import outliers
from .labels import time_order
from .numbers import is_number, read_typed
from .table import Table, unique_ids

# The terms of the INSDC's vocabulary, some of which add a reason after a colon.
_MEANS_MISSING = re.compile(
    r"(not (applicable|collected|provided)|restricted access|missing) ?(:.*)?"
)
_LOOKS_MISSING = re.compile(
    r"na|#?n/a|nan|null|unknown|[-?.]|-9{2,}|#(div/0|value|ref|num|null|name)[!?]"
)
# Fewer distinct numbers than this, given as text, are ordinary labels of groups or doses.
FEWEST_FOR_A_QUANTITY = 6
# A column was meant to be numeric if this share of its distinct values are numbers.
_MOSTLY_NUMBERS = 0.8


@dataclass(frozen=True)
class Column:
    """One metadata column, in the order of the table's samples."""

    name: str
    values: np.ndarray  # floats if `numeric`, otherwise text
    numeric: bool
    order: tuple[str, ...] = ()  # the levels, in the order to report them
    declared: tuple[str, ...] = ()  # their order, if the user gave an ordered categorical

    def rows(self, kept: np.ndarray) -> "Column":
        return replace(self, values=self.values[kept])

    @property
    def levels(self) -> list[str]:
        present = set(self.values)
        return [level for level in self.order if level in present]

    @property
    def in_time_order(self) -> list[str]:
        """The levels for figures: in their declared order, or else in time order if they are visits."""
        levels = self.levels
        if self.declared:
            return sorted(levels, key=self.declared.index)
        return time_order(levels) or levels

    @property
    def codes(self) -> np.ndarray:
        """Numbered by first appearance, so that renaming the levels changes nothing."""
        return pd.factorize(self.values)[0]

    def matrix(self) -> np.ndarray:
        """Standardised values, so that units never matter; or indicators of all levels but one."""
        if self.numeric:
            return (self.values[:, None] - self.values.mean()) / (self.values.std() or 1)
        return (self.values[:, None] == np.array(self.levels[1:], dtype=object)).astype(float)

    @property
    def contrasts(self) -> list[str]:
        """What each column of the matrix compares."""
        if self.numeric:
            return [f"per unit of {self.name}"]
        return [f"{level} vs {self.levels[0]}" for level in self.levels[1:]]

    def binned(self, count: int = 3) -> "Column":
        """The groups, or a quantity cut into `count` ranges with about as many samples each."""
        if not self.numeric:
            return self
        values, cuts = self.values, np.unique(self.values)[:-1]
        if len(cuts) >= count:
            quantiles = np.quantile(values, np.arange(1, count) / count, method="lower")
            cuts = np.unique(np.minimum(quantiles, cuts[-1]))
        part, names = np.searchsorted(cuts, values), []
        for index in range(part.max() + 1):
            low, high = values[part == index].min(), values[part == index].max()
            names.append(f"{low:.12g}" if low == high else f"{low:.12g} to {high:.12g}")
        return Column(self.name, np.array(names, dtype=object)[part], False, tuple(names))

    @property
    def holds_numbers(self) -> bool:
        return self.numeric or all(map(is_number, self.levels))

    def warnings(self) -> list[str]:
        """About values that may not mean what they were taken for."""
        return self._far_value_warnings() if self.numeric else self.label_warnings()

    def _far_value_warnings(self) -> list[str]:
        far = sorted({*outliers.codes(self.values), *outliers.wild(self.values)})
        if not far:
            return []
        found = [f"{as_text(x)} ({counted(int(np.sum(self.values == x)), 'sample')})" for x in far]
        return [
            f"Column '{self.name}' has {in_words(found)}, far outside its other values. It was "
            "used as a number, and can hide an effect or make one. Correct it if it is a slip, "
            "leave those cells empty if it is a code for a missing value, or take logarithms if "
            "it is real."
        ]

    def label_warnings(self) -> list[str]:
        alike = defaultdict(list)
        for level in self.levels:
            alike[squeezed(level)].append(level)
        warnings = [
            f"Column '{self.name}' has the labels {listing(labels)}, which differ only by "
            "case or spacing. They were kept apart; if they mean the same, spell them alike."
            for labels in alike.values()
            if len(labels) > 1
        ]
        blanks = [level for level in self.levels if looks_missing(level)]
        if blanks:
            warnings.append(
                f"Column '{self.name}' has {listing(blanks)}, taken as a label like any "
                "other. If it marks a missing value, leave those cells empty."
            )
        return warnings

    def numbers_hint(self) -> str:
        """A sentence for a column that was probably meant to be numeric, or nothing."""
        levels, typed = self.levels, read_typed(self.levels)
        if len(levels) < 3 or len(levels) - len(typed.unread) < _MOSTLY_NUMBERS * len(levels):
            return ""
        few = len(levels) < FEWEST_FOR_A_QUANTITY
        if all(map(is_number, levels)):
            if few:
                return ""
            return (
                f"Column '{self.name}' holds numbers but is marked as categories. If it is a "
                "quantity, mark it numeric."
            )
        # A few doses, visits or brackets, such as '5 mg' or '<2', are meant as groups.
        if few and (typed.unit or typed.limits):
            return ""
        wrong = typed.unread + typed.ambiguous or [x for x in levels if not is_number(x)]
        return (
            f"Column '{self.name}' looks numeric, but was read as categories because of "
            f"{listing(wrong, 3)}. Write plain decimals with a point and in one unit, and leave "
            "missing values empty."
        )


def looks_missing(text: str) -> bool:
    return bool(_LOOKS_MISSING.fullmatch(folded(text)))


def indexed(values: Any, role: str) -> pd.Series:
    """A Series with text ids and a name."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        raise TypeError(
            f"{role} is a {type(values).__name__}. Give one column as a pandas Series "
            "with sample ids as its index, such as frame['column']."
        )
    name = role if values.name is None else as_text(values.name)
    return values.set_axis(unique_ids(values.index, f"Sample ids in '{name}'")).rename(name)


def missing_terms(labels: Collection[Any]) -> dict[str, str]:
    """Which of a column's distinct values stand for a missing one, each with its term.

    'NA' may be North America among words, but not among numbers.
    """
    texts = {label for label in labels if isinstance(label, str)}
    found = {x for x in texts if not x.strip() or _MEANS_MISSING.fullmatch(folded(x))}
    doubtful = {x for x in texts if looks_missing(x) and not is_number(x)}
    rest = [as_text(label) for label in labels if label not in found and label not in doubtful]
    if doubtful and rest and not read_typed(rest).unread:
        found |= doubtful
    return {text: text.strip() for text in found}


def missing(values: pd.Series) -> pd.Series:
    """For each cell without a value, what stands there instead: a term, or nothing."""
    cells = values.astype(object)
    terms = missing_terms(cells.dropna().unique())
    return cells.map(lambda cell: "" if pd.isna(cell) else terms.get(cell)).dropna()


def as_column(values: pd.Series, kind: str = "auto") -> Column:
    """`kind` is 'auto' (by dtype), 'categorical' or 'numeric'."""
    name = str(values.name)
    if kind == "numeric" or (kind == "auto" and values.dtype.kind in "fiu"):
        wrong = [value for value in dict.fromkeys(values) if not is_number(value)]
        if wrong:
            raise ValueError(
                f"Column '{name}' is taken as numeric, but holds {listing(wrong)}. "
                "Replace those with numbers, or leave the cells empty."
            )
        return Column(name, values.astype(float).to_numpy(), True)
    labels = np.array([as_text(value) for value in values], dtype=object)
    if isinstance(values.dtype, pd.CategoricalDtype):
        order = tuple(map(as_text, values.cat.categories))
        return Column(name, labels, False, order, order if values.cat.ordered else ())
    return Column(name, labels, False, tuple(sorted(set(labels), key=natural_order)))


def usable_samples(
    table: Table, columns: list[pd.Series], ignore_missing_samples: bool
) -> dict[str, str]:
    """The samples that cannot be used, each with the reason."""
    reasons: dict[str, str] = {}
    for column in columns:
        known = set(column.index)
        absent = [sample for sample in table.samples if sample not in known]
        if len(absent) == len(table.samples):
            raise ValueError(
                f"No sample of the table is in the metadata for '{column.name}'. The table has ids "
                f"such as {listing(table.samples[:2])} and the metadata {listing(column.index[:2])}. "
                "Use the metadata made for this table, with the ids spelled the same."
            )
        if absent and not ignore_missing_samples:
            raise ValueError(
                f"The metadata for '{column.name}' lacks {counted(len(absent), 'sample')} of the "
                f"table: {listing(absent, 10)}. Add them, or leave them out with "
                "ignore_missing_samples (--p-ignore-missing-samples)."
            )
        for sample in absent:
            reasons.setdefault(sample, "not in the metadata")
        blanks = missing(column.reindex(table.samples))
        if len(blanks) == len(table.samples):
            raise ValueError(
                f"Only 0 of {len(blanks)} samples can be used, because column '{column.name}' is "
                "empty for all of them. Fill it in, or use another column."
            )
        for sample, term in blanks.items():
            quoted = f": '{term}'" if term else ""
            reasons.setdefault(str(sample), f"no value in '{column.name}'{quoted}")
    for sample in table.samples[table.totals == 0]:
        reasons.setdefault(sample, "no reads")
    return reasons


def leave_out(table: Table, reasons: dict[str, str]) -> Table:
    kept = np.array([sample not in reasons for sample in table.samples])
    if kept.sum() < 2:
        raise ValueError(
            f"Only {kept.sum()} of {len(kept)} samples can be used, which is too few. "
            + (f"The others have {listing(set(reasons.values()))}. " if reasons else "")
            + "Check the table and the metadata."
        )
    return table.rows(kept)


def exclusions(reasons: dict[str, str]) -> tuple[pd.DataFrame, list[Notice]]:
    """The table of samples left out, and a note for each reason.

    The notes have no step, since the methods paragraph counts the samples from this table.
    """
    frame = pd.DataFrame(sorted(reasons.items()), columns=["sample", "reason"], dtype=object)
    notes = []
    for reason, rows in frame.groupby("reason"):
        samples = counted(len(rows), "sample")
        notes.append(note(f"{samples} left out ({reason}): {listing(rows['sample'])}."))
    return frame, notes


def without_empty_samples(table: Table, notices: Notices) -> tuple[Table, pd.DataFrame]:
    """For actions that take no metadata: the samples with reads, and the table of the others."""
    data = table.rows(table.totals > 0)
    excluded, notes = exclusions(usable_samples(table, [], False))
    notices.add(Topic.LEFT_OUT, notes)
    return data, excluded
