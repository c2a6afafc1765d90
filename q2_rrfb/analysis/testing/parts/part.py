"""What every analysis of a comparison is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ....engine.design.permutation import Null, Statistic
from ...notices import Notice, Topic
from ..comparison import Comparison

Row = dict[str, Any]


@dataclass
class Findings:
    rows: list[Row] = field(default_factory=list)  # of the table of tests
    # Where two parts give a table of one name, such as `samples`, their columns stand side by side.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # keys of `ComparisonInfo`
    notices: dict[Topic, Sequence[Notice | str]] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)  # sentences for a manuscript
    handed_on: dict[str, Any] = field(default_factory=dict)  # for later parts; never saved

    def add(self, more: "Findings") -> None:
        self.rows += more.rows
        self.facts |= more.facts
        self.methods += more.methods
        self.handed_on |= more.handed_on
        for name, table in more.tables.items():
            self.tables[name] = self.tables[name].join(table) if name in self.tables else table
        for topic, notices in more.notices.items():
            self.notices[topic] = [*self.notices.get(topic, []), *notices]

    def row(self, method: str) -> Row:
        return next(each for each in self.rows if each["method"] == method)

    @property
    def p_values(self) -> dict[str, float]:
        return {each["method"]: each["p_value"] for each in self.rows}


class Part:
    """One analysis. The driver evaluates its `statistics` on every arrangement of the design."""

    titles: ClassVar[dict[str, str]] = {}  # how the report names the methods of its rows

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.statistics: dict[str, Statistic] = {}

    def finish(self, null: Null, earlier: Findings) -> Findings:
        """`earlier` is what the parts before this one found."""
        raise NotImplementedError


def row(null: Null, method: str, df: float = np.nan, **more: Any) -> Row:
    return {
        "method": method,
        "statistic": float(null.values[method][0]),
        "df": df,
        "p_value": null.p_value(method),
        "permutations": null.count - 1,
        "smallest_p": null.smallest_p,
        **more,
    }
