"""Numbers as people type them: with decimal commas, separators, units and limits such as <2."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

_CELL = re.compile(
    r"(?P<limit>[<>]=?|[≤≥~≈])? ?(?P<sign>[-+−–])?(?P<digits>\d[\d.,' ]*\d|\d|[.,]\d+)\.?"
    r"(?:(?:e| ?[x×*] ?10\^)(?P<exponent>[-+−]?\d{1,3}))?(?P<gap> ?)(?P<unit>[^\d\s.,+–-].{0,24})?",
    re.ASCII,
)
# Joined to its number, only these are units: 1A and 2A are labels.
_KNOWN_UNIT = re.compile(
    r"[kmμunc]?g|[kmμunc]?m|[mμud]l|[mμun]mol|lbs?|ppm|kcal|mmhg|bp|y|yrs?|years?|mo|months?|wks?"
    r"|weeks?|d|days?|h|hrs?|hours?|min|[%‰°].*|\w+/.+"
)
# Words and symbols, but no second number, as '5 to 10' and '3 March 2020' have.
_ANY_UNIT = re.compile(r"\D+[23]?|\D+/ ?10+ ?\D+")
_WAYS = {
    # The decimal mark: what may stand between thousands.
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d+)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?"),
}


class _Cell(NamedTuple):
    readings: dict[str, float]  # by the decimal mark that each assumes
    unit: str
    is_limit: bool


class Typed(NamedTuple):
    """What the distinct texts of one column mean."""

    numbers: dict[str, float]
    unread: list[str]  # no number, or one in another unit than the rest
    ambiguous: list[str]  # such as 1,200, where no other cell shows what a comma means
    unit: str
    limits: list[str]
    decimal_commas: bool


def is_number(text: Any) -> bool:
    """Whether it is a plain number, as any program would read it."""
    try:
        # Python reads 1_2 as twelve.
        return math.isfinite(float(text)) and "_" not in str(text)
    except (TypeError, ValueError):
        return False


def _cell(text: str) -> _Cell | None:
    # Superscripts would turn 10⁹ into 109.
    text = re.sub("10(?=[⁰¹²³⁴-⁹⁻])", "10^", text)
    match = _CELL.fullmatch(" ".join(unicodedata.normalize("NFKC", text).casefold().split()))
    if not match:
        return None
    unit = match["unit"] or ""
    if unit and not (_ANY_UNIT.fullmatch(unit) and (match["gap"] or _KNOWN_UNIT.fullmatch(unit))):
        return None
    sign = "" if match["sign"] in (None, "+") else "-"
    exponent = (match["exponent"] or "0").replace("−", "-")
    readings = {}
    for mark, way in _WAYS.items():
        if way.fullmatch(match["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            readings[mark] = float(f"{sign}{digits}e{exponent}")
    if not readings or not all(map(math.isfinite, readings.values())):
        return None
    return _Cell(readings, unit.rstrip("."), bool(match["limit"]))


def _same_unit(unit: str) -> str:
    """One spelling for '1 day' and '2 days'."""
    return unit.replace(" ", "").removesuffix("s") or unit


def _decimal_mark(cells: dict[str, _Cell]) -> str | None:
    """The mark that the cells with only one reading agree on; a point if no cell has a comma."""
    if not any("," in text for text in cells):
        return "."
    marks = {next(iter(cell.readings)) for cell in cells.values() if len(cell.readings) == 1}
    return marks.pop() if len(marks) == 1 else None


def read_typed(texts: Iterable[str]) -> Typed:
    parsed = {text: _cell(text) for text in texts}
    cells = {text: cell for text, cell in parsed.items() if cell}
    units = Counter(_same_unit(cell.unit) for cell in cells.values() if cell.unit)
    usual = units.most_common(1)[0][0] if units else ""
    cells = {text: cell for text, cell in cells.items() if _same_unit(cell.unit) in ("", usual)}
    mark, numbers, ambiguous = _decimal_mark(cells), {}, []
    for text, cell in cells.items():
        if len(set(cell.readings.values())) == 1:
            numbers[text] = next(iter(cell.readings.values()))
        elif mark:
            numbers[text] = cell.readings[mark]
        else:
            ambiguous.append(text)
    spelled = [text.strip()[-len(cell.unit) :] for text, cell in cells.items() if cell.unit]
    return Typed(
        numbers,
        [text for text in parsed if text not in cells],
        ambiguous,
        max(spelled, key=len, default=""),
        [text for text in numbers if cells[text].is_limit],
        any(cells[text].readings.get(".") != number for text, number in numbers.items()),
    )
