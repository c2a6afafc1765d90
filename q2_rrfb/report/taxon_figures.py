"""The figures of fold changes, of the named taxa's samples, and of paths through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import blended_transform_factory

from .canvas import GREY, Canvas, log_axis, room_for, short
from .directions import Direction
from .notation import fold, p_text, percent, significant
from .palette import Palette
from .result_figures import scattered

_LINES = ["-", "--", ":", "-."]
_LONGEST = 28  # characters of a taxon's name, so that two figures fit side by side
_INK = "#39424e"


def _heading(direction: Direction, estimates: pd.Series) -> str:
    """Names only the sides of the axis that have a mark."""
    sides = [f"← {direction.word(False)}"] if (estimates < 0).any() else []
    if (estimates > 0).any():
        sides.append(f"{direction.word(True)} →")
    return f"{', '.join(sides)} {direction.where}"


def fold_forest(
    taxa: pd.DataFrame, directions: dict[str, Direction], label: str, palette: Palette
) -> Canvas:
    """Rows with a closed interval, from rise to fall under a heading for each contrast."""
    names: list[str] = []
    rows, titles = [], {}
    for contrast, own in taxa.groupby("contrast", sort=False):
        own = own.sort_values("estimate", ascending=False)
        titles[len(names)] = _heading(directions[contrast], own.estimate)
        rows.append(own.assign(y=len(names) + 1 + np.arange(len(own))))
        names += ["", *own.taxon]
    taxa, left = pd.concat(rows), room_for(names, _LONGEST)
    canvas = Canvas(5.2, 0.8 + 0.22 * len(names), left=left)
    ax = canvas.ax
    ax.vlines(np.zeros(len(taxa)), taxa.y - 0.5, taxa.y + 0.5, color=GREY, linewidth=0.8)
    ax.hlines(taxa.y, taxa.low, taxa.high, color=_INK, linewidth=1.2)
    canvas.hover(
        ax.scatter(taxa.estimate, taxa.y, s=24, color=_INK, zorder=3),
        [
            f"{row.taxon}, {row.contrast}: {row.fold}; q = {p_text(row.fold_q_value)}"
            for row in taxa.itertuples()
        ],
    )
    across = blended_transform_factory(canvas.figure.transFigure, ax.transData)
    for y, title in titles.items():
        ax.text(
            0.95,
            y,
            short(title, 76),
            transform=across,
            ha="right",
            va="center",
            style="italic",
            size=8.5,
        )
    least, most = min(taxa.low.min(), 0), max(taxa.high.max(), 0)
    margin = 0.05 * (most - least) or 0.1
    ax.set(xlim=(least - margin, most + margin), xlabel=label)
    ax.spines["left"].set_visible(False)
    wide = most - least > 3
    ax.locator_params(axis="x", nbins=5 if wide else 4, integer=wide, steps=[1, 2, 3, 4, 5, 10])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: fold(value)))
    canvas.rows(ax, names, most=_LONGEST)
    canvas.swatches(ax, palette.of_taxa(names))
    return canvas


def taxon_samples(shares: pd.DataFrame, groups: list[str], palette: Palette) -> Canvas:
    """A line of marks for each taxon and group. Zeros are counted beside it, since marks would pile up."""
    names = list(shares.taxon.unique())
    height = 0.9 + len(names) * (0.1 + 0.16 * len(groups))
    canvas = Canvas(
        5.2, height, left=room_for(names, _LONGEST), right=0.75, top=0.25, legend=groups
    )
    ax, handles, step = canvas.ax, [], 0.85 / len(groups)
    beside = ax.get_yaxis_transform()
    for place, (group, style) in enumerate(zip(groups, palette.looks(groups), strict=True)):
        own, offset = shares[shares.group == group], step * (place - (len(groups) - 1) / 2)
        seen = own[own.share > 0]
        y = seen.taxon.map(names.index).to_numpy(float) + offset + step * scattered(len(seen))
        marks = ax.scatter(seen.share, y, s=10, alpha=0.7, linewidths=0, **style)
        labels = [f"{row.sample}: {percent(row.share)}" for row in seen.itertuples()]
        handles.append(canvas.hover(marks, labels))
        for name, values in own.groupby("taxon").share:
            zeros = f"{(values == 0).sum()} of {len(values)}"
            row = names.index(name) + offset
            ax.text(1.03, row, zeros, transform=beside, va="center", size=8, color=style["color"])
    ax.text(1.03, 1.01, "Absent in", transform=ax.transAxes, size=8)
    present = shares.share[shares.share > 0]
    log_axis(ax, present.min(), present.max(), percent)
    ax.set_xlabel("Share (log scale)")
    canvas.rows(ax, names, striped=True, most=_LONGEST)
    canvas.swatches(ax, palette.of_taxa(names))
    canvas.legend(handles)
    return canvas


def _paths(
    canvas: Canvas, ax: Any, paths: pd.DataFrame, groups: list[str], palette: Palette, text: Any
) -> list[Any]:
    handles, places = [], paths.drop_duplicates("position")
    nudge = (
        0.25 * np.diff(np.sort(places.position)).min(initial=np.inf) / len(groups)
        if len(places) > 1
        else 0
    )
    for index, (group, style) in enumerate(zip(groups, palette.looks(groups), strict=True)):
        own = paths[paths.group == group]
        x = own.position + nudge * (index - (len(groups) - 1) / 2)
        ax.vlines(x, own.low, own.high, color=style["color"], linewidth=1)
        handles += ax.plot(x, own["mean"], linestyle=_LINES[index % 4], markersize=4, **style)
        marks = ax.scatter(x, own["mean"], s=18, zorder=3, **style)
        canvas.hover(
            marks, [f"{group}, {v}: {text(m)}" for v, m in zip(own.visit, own["mean"], strict=True)]
        )
    if list(places.position) == list(range(len(places))):
        places = places.iloc[:: -(-len(places) // 7)]
        ax.set_xticks(places.position, [short(x, max(44 // len(places), 6)) for x in places.visit])
    ax.margins(x=0.12)
    return handles


def overall_paths(
    paths: pd.DataFrame, groups: list[str], along: str, explained: list[float], palette: Palette
) -> Canvas:
    canvas = Canvas(5.2, 3.6, rows=2, legend=groups, gaps=(0.1, 0.25))
    for number, ax in enumerate(canvas.axes, 1):
        handles = _paths(
            canvas, ax, paths[paths.measure == f"axis_{number}"], groups, palette, significant
        )
        ax.set_ylabel(f"Axis {number} ({percent(explained[number - 1])})")
    canvas.axes[1].set_xlabel(short(along))
    canvas.legend(handles)
    return canvas


def taxon_paths(paths: pd.DataFrame, groups: list[str], along: str, palette: Palette) -> Canvas:
    names = list(paths.taxon.unique())
    rows = -(-len(names) // 2)
    canvas = Canvas(
        7.4, 0.3 + 1.7 * rows, rows=rows, columns=2, top=0.3, legend=groups, gaps=(0.25, 0.6)
    )
    for ax in canvas.axes[len(names) :]:
        ax.remove()
    for name, colour, ax in zip(names, palette.of_taxa(names), canvas.axes, strict=False):
        handles = _paths(canvas, ax, paths[paths.taxon == name], groups, palette, percent)
        ax.text(0, 1.06, "■", color=colour, transform=ax.transAxes)
        ax.text(0.06, 1.06, short(name, 36), transform=ax.transAxes)
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="y", nbins=3)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    canvas.figure.supxlabel(short(along), fontsize=9)
    canvas.legend(handles)
    return canvas
