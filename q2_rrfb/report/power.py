"""The report of `power`."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.info import PlanInfo
from ..analysis.migration import TITLES
from ..analysis.record import Record
from .canvas import GREY, Canvas, look, percent_axis, style
from .notation import percent
from .page import Page


def _name(method: str) -> str:
    name = TITLES[method]
    return name.split(",")[0] if "PERMANOVA" in name else name


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """PERMANOVA is shown on all features where they were simulated, and else on the chosen taxa."""
    return table[~(table.method + "-all-features").isin(table.method)]


def _curves(power: pd.DataFrame, unit: str) -> Canvas:
    names = power.method.map(_name)
    methods = list(names.unique())
    canvas = Canvas(10, 4.2, legend=methods)
    ax, handles = canvas.ax, []
    for index, method in enumerate(methods):
        own, colour = power[names == method], look(index)["color"]
        if index == 0:
            ax.fill_between(own["size"], own.low, own.high, color=colour, alpha=0.13, linewidth=0)
            ax.vlines(own["size"], own.low, own.high, color=colour, alpha=0.4, linewidth=1)
        ax.plot(own["size"], own.power, color=colour, linewidth=1.1 if index else 2.2)
        handles.append(
            canvas.hover(
                ax.scatter(own["size"], own.power, s=28, zorder=3, **look(index)),
                [
                    f"{method}, {row['size']} {unit}: {percent(row['power'])} "
                    f"({percent(row['low'])} to {percent(row['high'])})"
                    for row in own.to_dict("records")
                ],
            )
        )
    ax.axhline(0.8, color=GREY, linestyle="--", linewidth=1)
    ax.set(
        xlabel=unit.capitalize(), ylabel="Power", ylim=(-0.02, 1.02), xticks=power["size"].unique()
    )
    percent_axis(ax.yaxis)
    canvas.legend(handles)
    return canvas


def _size(value: float, sizes: list[int]) -> str:
    if math.isnan(value):
        return f"more than {sizes[-1]}"
    return f"{sizes[0]} or fewer" if value <= sizes[0] else f"{value:.0f}"


def _unit(info: PlanInfo) -> str:
    return (
        "subjects an arm" if info.get("trial") else "pairs" if info["paired"] else "samples a group"
    )


def _doubt(record: Record[PlanInfo]) -> str:
    """How far the pilot's own size leaves the recommended size open."""
    info, own = record.info, record.tables["sizes"].iloc[0]
    if "pilot" not in info or math.isnan(own["size"]):
        return ""
    pilot = info["pilot"]
    if pilot["most"] is None:
        span = f"as low as {own.pilot_low:.0f}, or out of reach"
    elif own["size"] <= info["sizes"][0]:
        span = f"as high as {own.pilot_high:.0f}"
    else:
        span = f"anywhere from {own.pilot_low:.0f} to {own.pilot_high:.0f}"
    return f" With a pilot of {pilot['samples']} samples, the true number may be {span}."


def headline(record: Record[PlanInfo]) -> str:
    info, sizes = record.info, record.tables["sizes"].set_index("method")["size"]
    power = _shown(record.tables["power"]).groupby("method").power.mean().filter(like="permanova")
    best = min(power.index, key=lambda name: (sizes.fillna(math.inf)[name], -power[name]))
    return (
        f"For 80% power, the RRFB test needs {_size(sizes['rrfb-omnibus'], info['sizes'])} "
        f"{_unit(info)}.{_doubt(record)} The best PERMANOVA, on "
        f"{_name(best).removeprefix('PERMANOVA ')} distances, needs {_size(sizes[best], info['sizes'])}."
    )


def write_report(record: Record[PlanInfo], directory: Path) -> None:
    page, info, power = Page(record, directory), record.info, _shown(record.tables["power"])
    unit, taxa = _unit(info), record.tables.get("taxa")
    needed: dict[str, Any] = {
        row["method"]: {
            "name": _name(row["method"]),
            "curve": power[power.method == row["method"]],
            **{part: _size(row[part], info["sizes"]) for part in ("size", "low", "high")},
        }
        for row in _shown(record.tables["sizes"]).to_dict("records")
    }
    with style():
        figure = page.figure("power", "Power against group size", _curves(power, unit))
    page.write(
        "power.html",
        headline=headline(record),
        figure=figure,
        needed=needed,
        unit=unit,
        named=[] if taxa is None else list(taxa.groupby("taxon", sort=False).power),
    )
