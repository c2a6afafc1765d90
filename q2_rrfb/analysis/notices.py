"""Where a run's warnings and notes are gathered, so that each cause is said once, gravest first."""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import NamedTuple

from .info import Said
from .text import listing


class Topic(IntEnum):
    """In the order in which they are shown."""

    ARTEFACT = auto()  # the table itself can make a difference
    GROUPS = auto()  # the groups are not those that were meant
    TOO_FEW = auto()
    UNITS = auto()
    CONFOUNDED = auto()
    DEPTH = auto()
    HOST = auto()
    CHANGED = auto()
    RESULT = auto()
    SKIPPED = auto()
    LEFT_OUT = auto()
    INPUT = auto()
    TAXA = auto()


class Notice(NamedTuple):
    text: str
    is_warning: bool
    step: str  # what was done, as a sentence of the methods paragraph; or nothing
    cause: str  # notices with one cause are said once, in the words of the first


def warning(text: str, step: str = "", cause: str = "") -> Notice:
    """The result may be wrong until the user acts, and `text` says how to."""
    return Notice(text, True, step, cause or text)


def note(text: str, step: str = "", cause: str = "") -> Notice:
    """Something that was done or seen, and needs no action."""
    return Notice(text, False, step, cause or text)


def text_of(notice: Notice | str) -> str:
    return notice if isinstance(notice, str) else notice.text


def placed(sentence: str, where: list[str], comparisons: int) -> str:
    """A sentence of the methods that holds for only some of the `comparisons` says for which."""
    if not 0 < len(where) < comparisons:
        return sentence
    opening = sentence[:2] if sentence[:2].isupper() else sentence[:2].lower()
    return f"In {listing(where, len(where))}, {opening}{sentence[2:]}"


class Notices:
    """Checks return notices, and the step that ran them adds those here."""

    def __init__(self) -> None:
        self._first: dict[tuple[Topic, str], Notice] = {}
        self._where: dict[tuple[Topic, str], list[str]] = {}
        self._varied: set[tuple[Topic, str]] = set()  # worded otherwise in another comparison
        self._everywhere: set[tuple[Topic, str]] = set()

    def add(
        self, topic: Topic, found: Iterable[Notice | str], comparison: str | None = None
    ) -> None:
        """A plain sentence is a warning, and an empty one is nothing."""
        for each in filter(None, found):
            notice = warning(each) if isinstance(each, str) else each
            key = topic, notice.cause
            self._first.setdefault(key, notice)
            where = self._where.setdefault(key, [])
            if comparison is None:
                self._everywhere.add(key)
            elif comparison not in where:
                where.append(comparison)
                if notice.text != self._first[key].text:
                    self._varied.add(key)

    def said(self, comparisons: int = 1) -> Said:
        """What holds for only some of the `comparisons` says for which."""
        said: Said = {"warnings": [], "notes": [], "steps": []}
        places = {key: [] if key in self._everywhere else x for key, x in self._where.items()}
        for key in sorted(self._first, key=lambda key: key[0]):
            notice, where = self._first[key], places[key]
            text = f"In {listing(where)}: " if 0 < len(where) < comparisons else ""
            text += notice.text
            if key in self._varied and len(where) > 1:
                text += f" These figures are those of '{where[0]}'."
            said["warnings" if notice.is_warning else "notes"].append(text)
        # Steps keep the order in which they were taken, and name every comparison.
        for key, notice in self._first.items():
            if notice.step:
                said["steps"].append(placed(notice.step, places[key], comparisons))
        return said

    def texts(self) -> list[str]:
        """Warnings and notes together, for a result that has no place to keep notes."""
        said = self.said()
        return said["warnings"] + said["notes"]
