"""One self-contained HTML page, with its figures and tables as downloads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from ..analysis.record import Record
from ..analysis.text import counted, in_words
from .canvas import Canvas

METHOD_NAMES = {
    "rrfb-omnibus": "RRFB omnibus",
    "rrfb-all-features": "RRFB, all features",
    "rrfb-permutation": "RRFB, chosen taxa",
    "rrfb-asymptotic": "RRFB, chosen taxa, χ² approximation",
    "permanova-bray-curtis": "PERMANOVA Bray-Curtis, chosen taxa",
    "permanova-hellinger": "PERMANOVA Hellinger, chosen taxa",
    "permanova-bray-curtis-all-features": "PERMANOVA Bray-Curtis, all features",
    "permanova-hellinger-all-features": "PERMANOVA Hellinger, all features",
    "permanova-jaccard-all-features": "PERMANOVA Jaccard, all features",
    "permanova-aitchison-all-features": "PERMANOVA Aitchison, all features",
    "permanova-distance-matrix": "PERMANOVA on your distances",
    "dispersion": "Difference in spread",
}


def significant(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return ""
    text = f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value + 0.0:.{digits}g}"
    return "−" + text[1:] if text.startswith("-") else text


def p_text(value: float) -> str:
    """A p-value that rounding never moves across 0.05, or to zero."""
    if math.isnan(value):
        return ""
    if value < 1e-15:
        return "< 1e-15"
    return next(
        text
        for digits in range(3, 18)
        if (float(text := f"{value:.{digits}g}") <= 0.05) == (value <= 0.05)
    )


def percent(value: float) -> str:
    return significant(round(100 * value, 10), 3 if abs(value) >= 0.1 else 2) + "%"


def points(change: float) -> str:
    """A change in percentage points. A % sign would be read as a relative change."""
    return ("+" if change > 1e-12 else "") + percent(change).removesuffix("%")


def fold(log2: float) -> str:
    """×4 for a rise and ÷4 for a fall, with enough digits to tell a small change from none."""
    if abs(log2) < 1e-9:
        return "1"
    factor = 2 ** min(abs(log2), 60)
    digits = 2 if factor >= 1.5 else min(2 - math.floor(math.log10(factor - 1)), 8)
    return ("×" if log2 > 0 else "÷") + significant(factor, digits)


def fold_interval(row: Mapping[str, Any]) -> str:
    estimate, low, high = (row[name] for name in ("log2_fold_change", "fold_low", "fold_high"))
    if math.isinf(low) and math.isinf(high):
        bounds = "any change is possible"
    elif math.isinf(low) or math.isinf(high):
        bounds = f"{fold(low)} or higher" if math.isinf(high) else f"{fold(high)} or lower"
    else:
        bounds = f"{fold(low)} to {fold(high)}"
    return bounds if math.isinf(estimate) else f"{fold(estimate)} ({bounds})"


def environment() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("q2_rrfb.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    found.filters.update(
        sig=significant,
        p=p_text,
        percent=percent,
        points=points,
        fold=fold_interval,
        counted=counted,
        words=lambda items: in_words(list(items)),
        method=METHOD_NAMES.__getitem__,
        distance=lambda name: (
            METHOD_NAMES[name].split(",")[0].removeprefix("PERMANOVA ").removeprefix("on ")
        ),
        rows=lambda table: table.to_dict("records"),
    )
    return found


def spreadsheet_safe(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + value if risky else value


@dataclass(frozen=True)
class Drawn:
    svg: Markup
    file: str
    title: str


class Page:
    def __init__(self, record: Record, directory: Path) -> None:
        self._record, self._directory = record, directory

    def figure(self, name: str, title: str, canvas: Canvas) -> Drawn:
        """`name` becomes a file name, so it must never come from the user."""
        svg = canvas.svg(title)
        (self._directory / f"{name}.svg").write_text(svg, encoding="utf-8")
        return Drawn(Markup(svg), f"{name}.svg", title)

    def write(self, template: str, **context: Any) -> None:
        downloads = {name: table for name, table in self._record.tables.items() if len(table)}
        for name, table in downloads.items():
            self._download(name, table)
        html = (
            environment()
            .get_template(template)
            .render(
                info=self._record.info,
                tables=self._record.tables,
                downloads=list(downloads),
                **context,
            )
        )
        (self._directory / "index.html").write_text(html, encoding="utf-8")

    def _download(self, name: str, table: pd.DataFrame) -> None:
        safe = table.apply(
            lambda column: column if column.dtype.kind in "fiu" else column.map(spreadsheet_safe)
        )
        # The byte-order mark makes Excel read other scripts correctly.
        safe.to_csv(
            self._directory / f"{name}.tsv",
            sep="\t",
            index=False,
            encoding="utf-8-sig",
            lineterminator="\r\n",
        )
