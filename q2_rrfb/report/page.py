"""One self-contained HTML page, with its figures and tables as downloads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from ..analysis.record import Record
from ..analysis.text import counted, in_words, listing
from .canvas import Canvas
from .notation import effect_interval, fold, p_cell, percent, points, significant

# Pixels an inch, under which a figure's text cannot be read; a narrower screen scrolls instead.
_LEAST_SCALE = 65


def environment() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("q2_rrfb.report"),
        autoescape=True,
        # Templates are compiled anew by each command, and folding their constants only slows that.
        optimized=False,
        undefined=jinja2.StrictUndefined,
    )
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    found.filters.update(
        sig=significant,
        p=p_cell,
        percent=percent,
        points=points,
        fold=fold,
        effect=effect_interval,
        counted=counted,
        quoted=listing,
        words=lambda items: in_words(list(items)),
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
    least_width: int


class Page:
    def __init__(self, record: Record, directory: Path) -> None:
        self._record, self._directory = record, directory

    def figure(self, name: str, title: str, canvas: Canvas) -> Drawn:
        """`name` becomes a file name, so it must never come from the user."""
        svg = canvas.svg(title)
        (self._directory / f"{name}.svg").write_text(svg, encoding="utf-8")
        return Drawn(
            Markup(svg), f"{name}.svg", title, round(_LEAST_SCALE * canvas.figure.get_figwidth())
        )

    def write(self, template: str, **context: Any) -> None:
        downloads = {name: table for name, table in self._record.tables.items() if len(table)}
        for name, table in downloads.items():
            self._download(name, table)
        html = (
            environment()
            .get_template(template)
            .render(
                info=self._record.info,
                notes=self._record.info.get("notes", []),
                tables=self._record.tables,
                downloads=list(downloads),
                **context,
            )
        )
        (self._directory / "index.html").write_text(html, encoding="utf-8")

    def _download(self, name: str, table: pd.DataFrame) -> None:
        safe = table.copy(deep=False)
        for column in table.select_dtypes(exclude="number"):
            distinct = table[column].unique()
            safe[column] = table[column].map({text: spreadsheet_safe(text) for text in distinct})
        # The byte-order mark makes Excel read other scripts correctly.
        safe.to_csv(
            self._directory / f"{name}.tsv",
            sep="\t",
            index=False,
            encoding="utf-8-sig",
            lineterminator="\r\n",
        )
