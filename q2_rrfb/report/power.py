"""The report of `power`."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.info import PlanInfo
from ..analysis.record import Record
from .canvas import GREY, Canvas, look, percent_axis, style
from .page import METHOD_NAMES, Page, percent


def _name(method: str) -> str:
    name = METHOD_NAMES[method]
    return (
        name.removesuffix(", chosen taxa")
        if "PERMANOVA" in name
        else name.replace(", chosen taxa", " score test")
    )


def _curves(power: pd.DataFrame, unit: str) -> Canvas:
    methods = list(power.method.unique())
    canvas = Canvas(10, 4.2, legend=map(_name, methods))
    ax, handles = canvas.ax, []
    for index, method in enumerate(methods):
        own, colour = power[power.method == method], look(index)["color"]
        ax.fill_between(own["size"], own.low, own.high, color=colour, alpha=0.13, linewidth=0)
        ax.vlines(own["size"], own.low, own.high, color=colour, alpha=0.4, linewidth=1)
        ax.plot(own["size"], own.power, color=colour, linewidth=1.3)
        handles.append(
            canvas.hover(
                ax.scatter(own["size"], own.power, s=28, zorder=3, **look(index)),
                [
                    f"{_name(method)}, {row['size']} {unit}: {percent(row['power'])} "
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
    return "pairs" if info["paired"] else "samples a group"


def headline(record: Record[PlanInfo]) -> str:
    sizes = record.tables["sizes"].set_index("method")["size"]
    ours, theirs = (
        _size(sizes[x], record.info["sizes"]) for x in ("rrfb-omnibus", "permanova-bray-curtis")
    )
    return (
        f"For 80% power, the RRFB test needs {ours} {_unit(record.info)}; PERMANOVA on Bray-Curtis "
        f"distances needs {theirs}."
    )


def write_report(record: Record[PlanInfo], directory: Path) -> None:
    page, info, power = Page(record, directory), record.info, record.tables["power"]
    unit = _unit(info)
    needed: dict[str, Any] = {
        row["method"]: {
            "name": _name(row["method"]),
            "curve": power[power.method == row["method"]],
            **{part: _size(row[part], info["sizes"]) for part in ("size", "low", "high")},
        }
        for row in record.tables["sizes"].to_dict("records")
    }
    with style():
        figure = page.figure("power", "Power against group size", _curves(power, unit))
    page.write("power.html", headline=headline(record), figure=figure, needed=needed, unit=unit)
