"""The report of `screen`."""

from pathlib import Path

from ..analysis.info import ScreenInfo
from ..analysis.record import Record
from ..analysis.text import counted, listing
from .canvas import style
from .page import Page
from .result_figures import effect_sizes

_MOST_DRAWN = 40


def headline(record: Record[ScreenInfo]) -> str:
    tested = record.tables["columns"].dropna(subset=["p_value"])
    found = tested.column[tested.q_value <= 0.05]
    if tested.empty:
        return "No column could be tested; the table says why."
    among = f"of the {counted(len(tested), 'column')} that could be tested"
    if found.empty:
        return f"There is no clear evidence that composition goes with any {among} (RRFB omnibus q > 0.05)."
    return f"Composition goes with {len(found)} {among} (RRFB omnibus q ≤ 0.05): {listing(found)}."


def write_report(record: Record[ScreenInfo], directory: Path) -> None:
    page, figure = Page(record, directory), None
    drawn = record.tables["columns"].dropna(subset=["p_value"]).head(_MOST_DRAWN)
    if len(drawn):
        with style():
            canvas = effect_sizes(
                list(drawn.column), drawn[["effect", "effect_low", "effect_high"]], drawn.q_value
            )
            figure = page.figure("effects", "How much each column explains", canvas)
    page.write("screen.html", headline=headline(record), figure=figure)
