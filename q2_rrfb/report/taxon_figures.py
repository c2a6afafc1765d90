"""The figures of fold changes, of the named taxa's samples, and of paths and curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, MultipleLocator
from matplotlib.transforms import blended_transform_factory

from .canvas import GREY, Canvas, log_axis, look, room_for
from .directions import Direction
from .labels import short, told_apart
from .notation import fold, p_text, percent, significant
from .palette import Palette

_LINES = ["-", "--", ":", "-."]
_PLOT = 2.8  # inches beside the names, so that two figures with short names fit side by side
_MOST_MARKS = 300  # of samples, in a panel of a curve
_LONGEST_HEADING = 110
_INK = "#39424e"


def _scattered(count: int) -> np.ndarray:
    """Offsets that keep points in one row apart, the same on every drawing."""
    return (np.arange(count) * 0.618 % 1 - 0.5) * 0.6


def _heading(direction: Direction, estimates: pd.Series) -> str:
    """Names only the sides of the axis that have a mark."""
    sides = [f"← {direction.word(False)}"] if (estimates < 0).any() else []
    if (estimates > 0).any():
        sides.append(f"{direction.word(True)} →")
    return f"{', '.join(sides)} {direction.where}"


def _fold_ticks(width: float) -> Locator:
    """For an axis this many doublings wide: powers of ten if there is room, or else of two."""
    decade = np.log2(10)
    if width > 2.5 * decade:
        return MultipleLocator(decade * np.ceil(width / decade / 5.5))
    return MaxNLocator(5 if width > 3 else 4, integer=width > 3, steps=[1, 2, 3, 4, 5, 10])


def fold_forest(
    taxa: pd.DataFrame, directions: dict[str, Direction], label: str, palette: Palette
) -> Canvas:
    """From rise to fall, under a heading for each contrast. An open end is an arrow."""
    names: list[str] = []
    rows, titles = [], {}
    for contrast, own in taxa.groupby("contrast", sort=False):
        own = own.sort_values("estimate", ascending=False)
        titles[len(names)] = _heading(directions[contrast], own.estimate)
        rows.append(own.assign(y=len(names) + 1 + np.arange(len(own))))
        names += ["", *own.taxon]
    taxa, left = pd.concat(rows), room_for(names)
    width = max(left + _PLOT, room_for(titles.values(), _LONGEST_HEADING))
    canvas = Canvas(width, 0.8 + 0.22 * len(names), left=width - _PLOT)
    ax, ends = canvas.ax, taxa[["estimate", "low", "high"]].to_numpy()
    least, most = (
        np.min(ends[np.isfinite(ends)], initial=0),
        np.max(ends[np.isfinite(ends)], initial=0),
    )
    margin = 0.08 * (most - least) or 0.1
    least, most = least - margin, most + margin
    ax.vlines(np.zeros(len(taxa)), taxa.y - 0.5, taxa.y + 0.5, color=GREY, linewidth=0.8)
    ax.hlines(taxa.y, taxa.low.clip(least), taxa.high.clip(upper=most), color=_INK, linewidth=1.2)
    for end, edge, head in (taxa.low, least, "<"), (taxa.high, most, ">"):
        if len(y := taxa.y[np.isinf(end)]):
            arrows = ax.scatter([edge] * len(y), y, s=22, marker=head, color=_INK, clip_on=False)
            canvas.hover(arrows, ["The data set no limit on this side"] * len(y))
    canvas.hover(
        ax.scatter(taxa.estimate, taxa.y, s=24, color=_INK, zorder=3),
        [
            f"{row.taxon}, {row.contrast}: {row.fold}; q = {p_text(row.fold_joint_q_value)}"
            for row in taxa.itertuples()
        ],
    )
    across = blended_transform_factory(canvas.figure.transFigure, ax.transData)
    for y, title in titles.items():
        ax.text(
            1 - 0.1 / width,
            y,
            short(title, _LONGEST_HEADING),
            transform=across,
            ha="right",
            va="center",
            style="italic",
            size=8.5,
        )
    ax.set(xlim=(least, most), xlabel=label)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(_fold_ticks(most - least))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: fold(value)))
    canvas.rows(ax, names)
    canvas.swatches(ax, palette.of_taxa(names))
    return canvas


def taxon_samples(shares: pd.DataFrame, groups: list[str], palette: Palette) -> Canvas:
    """A line of marks for each taxon and group. Zeros are counted beside it, since marks would pile up."""
    names = list(shares.taxon.unique())
    height = 0.9 + len(names) * (0.1 + 0.16 * len(groups))
    left = room_for(names)
    canvas = Canvas(left + _PLOT + 0.1, height, left=left, right=0.8, top=0.25, legend=groups)
    ax, handles, step = canvas.ax, [], 0.85 / len(groups)
    beside = ax.get_yaxis_transform()
    for place, (group, style) in enumerate(zip(groups, palette.looks(groups), strict=True)):
        own, offset = shares[shares.group == group], step * (place - (len(groups) - 1) / 2)
        seen = own[own.share > 0]
        y = seen.taxon.map(names.index).to_numpy(float) + offset + step * _scattered(len(seen))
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
    canvas.rows(ax, names, striped=True)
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


def _panels(names: list[str], legend: list[str], along: str, palette: Palette) -> Canvas:
    """A panel of shares for each taxon, under its name and colour."""
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    canvas = Canvas(
        4.6 * columns,
        0.5 + 1.7 * rows,
        rows=rows,
        columns=columns,
        top=0.3,
        legend=legend,
        gaps=(0.2, 0.5),
    )
    for ax in canvas.axes[len(names) :]:
        ax.remove()
    for name, colour, ax in zip(
        told_apart(names), palette.of_taxa(names), canvas.axes, strict=False
    ):
        ax.text(0, 1.06, "■", color=colour, transform=ax.transAxes)
        ax.text(0.04, 1.06, name, transform=ax.transAxes)
        ax.locator_params(axis="y", nbins=3)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    canvas.figure.supxlabel(short(along), fontsize=9)
    return canvas


def taxon_paths(paths: pd.DataFrame, groups: list[str], along: str, palette: Palette) -> Canvas:
    names = list(paths.taxon.unique())
    canvas = _panels(names, groups, along, palette)
    for name, ax in zip(names, canvas.axes, strict=False):
        handles = _paths(canvas, ax, paths[paths.taxon == name], groups, palette, percent)
        ax.set_ylim(bottom=0)
    canvas.legend(handles)
    return canvas


def taxon_curves(
    curves: pd.DataFrame, points: pd.DataFrame, groups: list[str], along: str, palette: Palette
) -> Canvas:
    """Each group's curve and band over its samples. Without `groups` there is one curve a taxon.

    Shares are on a square-root axis, as they were fitted: it shows zeros and spreads small shares.
    """
    names = list(curves.taxon.unique())
    canvas, styles = _panels(names, groups, along, palette), palette.looks(groups) or [look(0)]
    turn = points.groupby(["taxon", "group"]).cumcount()
    points = points[turn % -(-points["sample"].nunique() // _MOST_MARKS) == 0]
    for name, ax in zip(names, canvas.axes, strict=False):
        handles = []
        for index, (group, style) in enumerate(zip(groups or [""], styles, strict=True)):
            curve = curves[(curves.taxon == name) & (curves.group == group)]
            own = points[(points.taxon == name) & ((points.group == group) | (not groups))]
            marks = ax.scatter(
                own.position, np.sqrt(own.share), s=9, alpha=0.45, linewidths=0, **style
            )
            canvas.hover(marks, [f"{row.sample}: {percent(row.share)}" for row in own.itertuples()])
            mean, low, high = np.sqrt(curve[["mean", "low", "high"]].to_numpy(dtype=float).T)
            ax.fill_between(
                curve.position, low, high, color=style["color"], alpha=0.18, linewidth=0
            )
            handles += ax.plot(curve.position, mean, _LINES[index % 4], color=style["color"])
        _root_axis(ax)
    if groups:
        canvas.legend(handles)
    return canvas


def _root_axis(ax: Any) -> None:
    """Round shares at about even heights."""
    top = min(ax.get_ylim()[1], 1.02)
    shares = [0.0, *(float(f"{(part * top) ** 2:.1g}") for part in (0.3, 0.6, 0.8))]
    shares = sorted({share for share in shares if share**0.5 <= top})
    ax.set_yticks(np.sqrt(shares), [percent(share) for share in shares])
    ax.set_ylim(-0.04 * top, top)
