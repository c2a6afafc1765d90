"""A contrast's direction in words: 'post vs pre' becomes "higher in 'post' than in 'pre'"."""

from collections.abc import Collection
from typing import NamedTuple

from ..analysis.info import Contrast, Step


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


def _change(step: Step, numbers: Collection[str]) -> str:
    if step["to"] is None:
        return f"over the range of '{step['column']}'"
    if step["column"] in numbers:
        return f"as '{step['column']}' went from {step['start']} to {step['to']}"
    return f"from '{step['start']}' to '{step['to']}'"


def _against(arm: Step, numbers: Collection[str]) -> str:
    if arm["to"] is None:
        return f"at the highest '{arm['column']}' relative to the lowest"
    if arm["column"] in numbers:
        return f"where '{arm['column']}' was {arm['to']} relative to {arm['start']}"
    return f"in '{arm['to']}' relative to '{arm['start']}'"


def direction(contrast: Contrast, along: str | None, numbers: Collection[str] = ()) -> Direction:
    """With an interaction, `along` is the visits' column. `numbers` are the columns of quantities."""
    steps = contrast["steps"]
    if len(steps) == 2:
        visit, arm = steps if steps[0]["column"] == along else steps[::-1]
        return Direction(f"{_change(visit, numbers)} {_against(arm, numbers)}", False)
    if not steps:
        return Direction(f"for {contrast['label']}", True)
    if steps[0]["to"] is None or steps[0]["column"] in numbers:
        return Direction(_change(steps[0], numbers), False)
    return Direction(f"in '{steps[0]['to']}' than in '{steps[0]['start']}'", True)
