"""The report of `screen`."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.info import ScreenInfo
from ..analysis.record import Record
from ..analysis.text import counted, listing
from .canvas import BLUE, Canvas, percent_axis, room_for, style
from .notation import p_text, percent
from .page import Page

_MOST_DRAWN = 40


def headline(record: Record[ScreenInfo]) -> str:
    tested = record.tables["columns"].dropna(subset=["q_value"])
    found = tested.column[tested.q_value <= 0.05]
    if tested.empty:
        return "No column could be tested; the table says why."
    among = f"of the {counted(len(tested), 'column')} that could be tested"
    if found.empty:
        return f"There is no clear evidence that composition goes with any {among} (RRFB omnibus q > 0.05)."
    return f"Composition goes with {len(found)} {among} (RRFB omnibus q ≤ 0.05): {listing(found)}."


def _effect_sizes(names: list[str], effects: pd.DataFrame, q_values: pd.Series) -> Canvas:
    """`effects` has a row of estimate, low and high for each name."""
    left = room_for(names)
    canvas = Canvas(left + 4, 0.9 + 0.26 * len(names), left=left)
    (estimate, low, high), y = (
        np.maximum(np.array(effects, dtype=float), 0).T,
        np.arange(len(names)),
    )
    canvas.ax.hlines(y, low, high, color=BLUE, linewidth=1.2)
    faces = np.where(np.asarray(q_values) <= 0.05, BLUE, "white")
    marks = canvas.ax.scatter(
        estimate, y, s=30, edgecolors=BLUE, facecolors=faces, zorder=3, clip_on=False
    )
    labels = zip(names, estimate, low, high, q_values, strict=True)
    canvas.hover(
        marks,
        [
            f"{x}: {percent(e)} ({percent(a)} to {percent(b)}); q = {p_text(q)}"
            for x, e, a, b, q in labels
        ],
    )
    canvas.rows(canvas.ax, names)
    canvas.ax.set(
        xlabel="Variation explained",
        xlim=(-0.03 * max(high.max(), 1e-3), 1.05 * max(high.max(), 1e-3)),
    )
    percent_axis(canvas.ax.xaxis)
    return canvas


def write_report(record: Record[ScreenInfo], directory: Path) -> None:
    page, figure = Page(record, directory), None
    drawn = record.tables["columns"].dropna(subset=["q_value"]).head(_MOST_DRAWN)
    if len(drawn):
        with style():
            canvas = _effect_sizes(
                list(drawn.column), drawn[["effect", "effect_low", "effect_high"]], drawn.q_value
            )
            figure = page.figure("effects", "How much each column explains", canvas)
    columns = record.tables["columns"]
    columns = columns.assign(at_floor=np.isclose(columns.p_value, 1 / (columns.permutations + 1)))
    page.write("screen.html", headline=headline(record), figure=figure, columns=columns)
