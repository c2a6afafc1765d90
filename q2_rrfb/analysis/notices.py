"""Where a run's warnings are gathered, so that each is given once and the gravest comes first."""

from collections.abc import Iterable
from enum import IntEnum, auto

from .text import listing


class Topic(IntEnum):
    """In the order in which warnings are shown."""

    UNITS = auto()
    DEPTH = auto()
    CHANGED = auto()
    RESULT = auto()
    SKIPPED = auto()
    LEFT_OUT = auto()
    INPUT = auto()
    TAXA = auto()


class Notices:
    """Checks return sentences, and the step that ran them adds those here."""

    def __init__(self) -> None:
        self._found: dict[tuple[Topic, str], list[str]] = {}

    def add(self, topic: Topic, texts: Iterable[str], comparison: str | None = None) -> None:
        for text in filter(None, texts):
            where = self._found.setdefault((topic, text), [])
            where += [] if comparison is None or comparison in where else [comparison]

    def texts(self, comparisons: int = 1) -> list[str]:
        """A warning that holds for only some of the `comparisons` says for which."""
        return [
            f"In {listing(where)}: {text}" if 0 < len(where) < comparisons else text
            for (_, text), where in sorted(self._found.items(), key=lambda item: item[0][0])
        ]
