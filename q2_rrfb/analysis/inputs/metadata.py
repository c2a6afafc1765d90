"""Joining metadata to a table, and deciding what kind of variable each column is."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..notices import Notices, Topic
from ..text import as_text, counted, folded, listing, natural_order
from .table import Table, transposed, unique_ids

_LOOKS_MISSING = {
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "missing",
    "unknown",
    "not applicable",
    "not collected",
    "not provided",
    "-",
    "?",
    ".",
}
_LOOKS_NUMERIC = re.compile(r"[-+−]?[0-9][0-9 .,]*%?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Column:
    """One metadata column, in the order of the table's samples."""

    name: str
    values: np.ndarray  # floats if `numeric`, otherwise text
    numeric: bool
    order: tuple[str, ...] = ()  # the levels, in the order to report them

    def rows(self, kept: np.ndarray) -> "Column":
        return replace(self, values=self.values[kept])

    @property
    def levels(self) -> list[str]:
        present = set(self.values)
        return [level for level in self.order if level in present]

    @property
    def codes(self) -> np.ndarray:
        """Numbered by first appearance, so that renaming the levels changes nothing."""
        return pd.factorize(self.values)[0]

    def matrix(self) -> np.ndarray:
        """Standardised values, so that units never matter; or indicators of all levels but one."""
        if self.numeric:
            return (self.values[:, None] - self.values.mean()) / (self.values.std() or 1)
        return (self.values[:, None] == np.array(self.levels[1:], dtype=object)).astype(float)

    def label_warnings(self) -> list[str]:
        if self.numeric:
            return []
        alike = defaultdict(list)
        for level in self.levels:
            alike[folded(level).replace(" ", "")].append(level)
        warnings = [
            f"Column '{self.name}' has the labels {listing(labels)}, which differ only by "
            "case or spacing. They were kept apart; if they mean the same, spell them alike."
            for labels in alike.values()
            if len(labels) > 1
        ]
        blanks = [level for level in self.levels if folded(level) in _LOOKS_MISSING]
        if blanks:
            warnings.append(
                f"Column '{self.name}' has {listing(blanks)}, taken as a label like any "
                "other. If it marks a missing value, leave those cells empty."
            )
        return warnings

    def numbers_hint(self) -> str:
        """A sentence for a column that was probably meant to be numeric, or nothing."""
        levels = self.levels
        wrong = [level for level in levels if not _is_number(level)]
        alike = [bool(_LOOKS_NUMERIC.fullmatch(folded(level))) for level in levels]
        # A few plain numbers are ordinary group labels.
        if len(levels) < (3 if wrong else 6) or np.mean(alike) < 0.8:
            return ""
        if not wrong:
            return (
                f"Column '{self.name}' holds numbers but is marked as categories. If it is a "
                "quantity, mark it numeric."
            )
        return (
            f"Column '{self.name}' looks numeric, but was read as categories because of "
            f"{listing(wrong, 3)}. Write plain decimals with a point, and leave missing values empty."
        )


def _is_number(text: Any) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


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


def as_column(values: pd.Series, kind: str = "auto") -> Column:
    """`kind` is 'auto' (by dtype), 'categorical' or 'numeric'."""
    name = str(values.name)
    if kind == "numeric" or (kind == "auto" and values.dtype.kind in "fiu"):
        wrong = [value for value in dict.fromkeys(values) if not _is_number(value)]
        if wrong:
            raise ValueError(
                f"Column '{name}' is taken as numeric, but holds {listing(wrong)}. "
                "Replace those with numbers, or leave the cells empty."
            )
        return Column(name, values.astype(float).to_numpy(), True)
    labels = np.array([as_text(value) for value in values], dtype=object)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Column(name, labels, False, tuple(map(as_text, values.cat.categories)))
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
            if any(feature in known for feature in table.features):
                raise transposed("its feature ids are the metadata's sample ids")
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
        for sample, value in column.astype(object).reindex(table.samples).items():
            if pd.isna(value) or (isinstance(value, str) and not value.strip()):
                reasons.setdefault(str(sample), f"no value in '{column.name}'")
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


def exclusions(reasons: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """The table of samples left out, and a warning for each reason."""
    frame = pd.DataFrame(sorted(reasons.items()), columns=["sample", "reason"], dtype=object)
    return frame, [
        f"{counted(len(rows), 'sample')} left out ({reason}): {listing(rows['sample'])}."
        for reason, rows in frame.groupby("reason")
    ]


def without_empty_samples(table: Table, notices: Notices) -> tuple[Table, pd.DataFrame]:
    """For actions that take no metadata: the samples with reads, and the table of the others."""
    data, (excluded, warnings) = (
        table.rows(table.totals > 0),
        exclusions(usable_samples(table, [], False)),
    )
    notices.add(Topic.LEFT_OUT, warnings)
    notices.add(Topic.INPUT, data.scale_notes())
    return data, excluded
