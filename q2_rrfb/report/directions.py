"""A contrast's direction in words: 'post vs pre' becomes "higher in 'post' than in 'pre'"."""

import itertools
import re
from typing import NamedTuple

from ..analysis.info import ResultsInfo, Variable


class Direction(NamedTuple):
    """Reads as: the taxon, then `verb`, then `where`."""

    where: str
    of_groups: bool

    def word(self, rose: bool) -> str:
        if self.of_groups:
            return "higher" if rose else "lower"
        return "rose" if rose else "fell"

    def verb(self, rose: bool, plural: bool = False) -> str:
        if self.of_groups:
            return f"{'were' if plural else 'was'} {self.word(rose)}"
        return self.word(rose)

    @property
    def rise(self) -> str:
        """What a factor above one says of a taxon."""
        return f"{self.verb(True)} {self.where}"


class _Step(NamedTuple):
    """One column's part of a contrast. A quantity has no groups."""

    column: str
    to: str | None = None
    start: str | None = None


def _step(text: str, column: Variable, levels: list[str]) -> _Step | None:
    # Labels may themselves hold ' vs ' or commas, so the text is matched against the known ones.
    if column["numeric"]:
        return _Step(column["name"]) if text == f"per unit of {column['name']}" else None
    for to, start in itertools.permutations(levels, 2):
        if text == f"{to} vs {start}":
            return _Step(column["name"], to, start)
    return None


def _change(step: _Step) -> str:
    return (
        f"with increasing '{step.column}'"
        if step.to is None
        else f"from '{step.start}' to '{step.to}'"
    )


def direction(contrast: str, info: ResultsInfo, levels: list[str], along: str | None) -> Direction:
    """`levels` are the groups and visits; with an interaction, `along` is the visits' column."""
    predictor, other = info["predictor"], info["interaction"]
    if other is None:
        step = _step(contrast, predictor, levels)
        if step and step.to is not None:
            return Direction(f"in '{step.to}' than in '{step.start}'", True)
        if step:
            return Direction(_change(step), False)
    else:
        for comma in re.finditer(", ", contrast):
            first = _step(contrast[: comma.start()], predictor, levels)
            second = _step(contrast[comma.end() :], other, levels)
            if first and second:
                visit, arm = (first, second) if first.column == along else (second, first)
                arms = (
                    f"at higher '{arm.column}' relative to lower"
                    if arm.to is None
                    else f"in '{arm.to}' relative to '{arm.start}'"
                )
                return Direction(f"{_change(visit)} {arms}", False)
    return Direction(f"for {contrast}", True)
