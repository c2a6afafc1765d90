"""A contrast's direction in words: 'post vs pre' becomes "higher in 'post' than in 'pre'"."""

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


def _change(step: Step) -> str:
    if step["to"] is None:
        return f"with increasing '{step['column']}'"
    return f"from '{step['start']}' to '{step['to']}'"


def direction(contrast: Contrast, along: str | None) -> Direction:
    """With an interaction, `along` is the visits' column."""
    steps = contrast["steps"]
    if len(steps) == 2:
        visit, arm = steps if steps[0]["column"] == along else steps[::-1]
        arms = f"in '{arm['to']}' relative to '{arm['start']}'"
        if arm["to"] is None:
            arms = f"at higher '{arm['column']}' relative to lower"
        return Direction(f"{_change(visit)} {arms}", False)
    if not steps:
        return Direction(f"for {contrast['label']}", True)
    if steps[0]["to"] is None:
        return Direction(_change(steps[0]), False)
    return Direction(f"in '{steps[0]['to']}' than in '{steps[0]['start']}'", True)
