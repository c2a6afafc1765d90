"""Users' ids and labels as text, and lists of them in messages."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any


def as_text(value: Any) -> str:
    """An id or label as text. Readers turn 18 into 18.0, which is turned back."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        if math.isfinite(number) and number == int(number):
            return str(int(number))
    return str(value)


def folded(text: str) -> str:
    """Text without what typing and pasting vary: case, spacing, invisible marks, accent encoding."""
    if text.isascii() and text.isprintable():
        return " ".join(text.lower().replace("_", " ").split())
    visible = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf"))
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().replace("_", " ").split())


def squeezed(text: str) -> str:
    """Folded, and without any spaces, so that 'Day 1' is 'day1'."""
    return folded(text).replace(" ", "")


def look_up(typed: str, known: Iterable[str]) -> str | None:
    """The name that was meant: the exact one, or else the only one that reads the same."""

    def meaning(text: str) -> float | str:
        return (
            float(text) if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?", folded(text)) else folded(text)
        )

    alike = [name for name in known if meaning(name) == meaning(typed)]
    return typed if typed in alike else alike[0] if len(alike) == 1 else None


def natural_order(label: str) -> tuple:
    """A sort key that puts 'day 2' before 'day 10', and -1 before 0."""
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", label):
        return 0, float(label), label
    parts = re.split(r"([0-9]+)", label.casefold())
    return 1, [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def listing(values: Iterable[Any], most: int = 5) -> str:
    """'a', 'b' and 3 more."""
    items = [f"'{value}'" for value in values]
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return in_words(items)


def in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    plural = noun[:-2] + "a" if noun.endswith("taxon") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def percent(share: float) -> str:
    """To two digits, without an exponent."""
    return "under 0.01%" if share < 1e-4 else f"{float(f'{100 * share:.2g}'):g}%"
