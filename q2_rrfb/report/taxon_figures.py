"""The figures of fold changes, of the named taxa's samples, and of paths through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from .canvas import GREY, Canvas, look, room_for, short
from .page import fold, fold_interval, p_text, percent, significant
from .result_figures import scattered

_LINES = ["-", "--", ":", "-."]


def fold_forest(taxa: pd.DataFrame) -> Canvas:
    names, contrasts = list(taxa.taxon.unique()), list(taxa.contrast.unique())
    height = 0.8 + len(names) * (0.12 + 0.11 * len(contrasts))
    canvas = Canvas(10, max(height, 1.6), left=room_for(names), legend=contrasts)
    ax, ends = canvas.ax, taxa[["log2_fold_change", "fold_low", "fold_high"]].to_numpy()
    edge = 1.12 * np.abs(ends[np.isfinite(ends)]).max(initial=1e-3)
    handles = []
    for index, contrast in enumerate(contrasts):
        own, (colour, marker) = taxa[taxa.contrast == contrast], look(index).values()
        y = np.array([names.index(x) for x in own.taxon]) + 0.8 * (
            (index + 0.5) / len(contrasts) - 0.5
        )
        ax.hlines(
            y,
            own.fold_low.clip(-edge, edge),
            own.fold_high.clip(-edge, edge),
            color=colour,
            linewidth=1.2,
        )
        for side, end, arrow in (-1, own.fold_low, "<"), (1, own.fold_high, ">"):
            ax.plot(
                np.full(np.isinf(end).sum(), side * edge),
                y[np.isinf(end)],
                arrow,
                color=colour,
                markersize=4,
            )
        # Without an estimate, the mark is a tick at the bound.
        bound = np.where(own.log2_fold_change > 0, own.fold_low, own.fold_high)
        known = np.isfinite(own.log2_fold_change).to_numpy()
        x = np.clip(np.where(known, own.log2_fold_change, bound), -edge, edge)
        labels = np.array(
            [
                f"{row.taxon}, {contrast}: {fold_interval(row._asdict())}; q = {p_text(row.fold_q_value)}"
                for row in own.itertuples()
            ]
        )
        faces = np.where(own.fold_q_value <= 0.05, colour, "white")[known]
        marks = ax.scatter(
            x[known], y[known], s=26, marker=marker, edgecolors=colour, facecolors=faces, zorder=3
        )
        canvas.hover(marks, labels[known])
        canvas.hover(
            ax.scatter(x[~known], y[~known], s=50, marker="|", color=colour), labels[~known]
        )
        handles += ax.plot([], [], linewidth=1.2, markersize=5, **look(index))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(
        xlim=(-1.03 * edge, 1.03 * edge), xlabel="Fold change against the typical taxon (log scale)"
    )
    ax.locator_params(axis="x", nbins=9, integer=edge > 2)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: fold(value)))
    canvas.rows(ax, names, striped=len(contrasts) > 1)
    canvas.legend(handles)
    return canvas


def _panels(count: int, height: float, left: float, legend: Any = (), gap: float = 0.12) -> Canvas:
    rows = -(-count // 2)
    canvas = Canvas(
        10,
        0.3 + rows * (height + 0.65),
        rows=rows,
        columns=2,
        left=left,
        top=0.3,
        legend=legend,
        gaps=(gap, 0.7 / height),
    )
    for ax in canvas.axes[count:]:
        ax.remove()
    return canvas


def taxon_samples(abundances: pd.DataFrame, samples: pd.DataFrame, groups: list[str]) -> Canvas:
    """One row of marks a group, on a log axis with a strip for the zeros."""
    names = list(abundances.taxon.unique())
    canvas = _panels(len(names), max(0.3 * len(groups), 0.9), room_for(groups))
    for place, (name, ax) in enumerate(zip(names, canvas.axes, strict=False)):
        own = abundances[abundances.taxon == name].merge(samples, on="sample")
        present = own.share[own.share > 0]
        least, most = (present.min(), present.max()) if len(present) else (1e-3, 1e-2)
        step = max(most / least, 10) ** 0.06
        zero, spread = least / step**3, scattered(len(own))
        own["x"] = np.where(
            own.share > 0, own.share, zero * step ** (0.7 * np.sin(7.0 * np.arange(len(own))))
        )
        own["y"] = own.group.map(groups.index) + spread
        if own.groupby("subject").group.nunique().max() > 1 and (own.subject != "").all():
            lines = [
                [*x.sort_values("y")[["x", "y"]].to_numpy(), [np.nan] * 2]
                for _, x in own.groupby("subject")
            ]
            ax.plot(*np.concatenate(lines).T, color=GREY, linewidth=0.4, alpha=0.6, zorder=1)
        for index, group in enumerate(groups):
            rows = own[own.group == group]
            marks = ax.scatter(
                rows.x, rows.y, s=13, alpha=0.75, linewidths=0, zorder=2, **look(index)
            )
            canvas.hover(marks, [f"{x.sample}: {percent(x.share)}" for x in rows.itertuples()])
        ax.axvspan(zero / step, zero * step, color="#eef0f3", linewidth=0, zorder=0)
        ax.set(xscale="log", xlim=(zero / step, most * step), title=short(name, 52))
        locator = LogLocator(subs=(1, 2, 5) if most / least < 50 else (1,), numticks=6)
        ticks = [
            x for x in locator.tick_values(least, most * step) if least <= x <= most * step
        ] or [least, most]
        ax.set_xticks([zero, *ticks], ["0", *map(percent, ticks)])
        ax.xaxis.set_minor_locator(NullLocator())
        canvas.rows(ax, len(groups) if place % 2 else groups)
    return canvas


def _paths(canvas: Canvas, ax: Any, paths: pd.DataFrame, groups: list[str], text: Any) -> list[Any]:
    handles, places = [], paths.drop_duplicates("position")
    nudge = (
        0.25 * np.diff(np.sort(places.position)).min(initial=np.inf) / len(groups)
        if len(places) > 1
        else 0
    )
    for index, group in enumerate(groups):
        own = paths[paths.group == group]
        x = own.position + nudge * (index - (len(groups) - 1) / 2)
        ax.vlines(x, own.low, own.high, color=look(index)["color"], linewidth=1)
        handles += ax.plot(x, own["mean"], linestyle=_LINES[index % 4], markersize=4, **look(index))
        marks = ax.scatter(x, own["mean"], s=18, zorder=3, **look(index))
        canvas.hover(
            marks, [f"{group}, {v}: {text(m)}" for v, m in zip(own.visit, own["mean"], strict=True)]
        )
    if list(places.position) == list(range(len(places))):
        places = places.iloc[:: -(-len(places) // 7)]
        ax.set_xticks(places.position, [short(x, max(44 // len(places), 6)) for x in places.visit])
    ax.margins(x=0.12)
    return handles


def overall_paths(
    paths: pd.DataFrame, groups: list[str], along: str, explained: list[float]
) -> Canvas:
    canvas = Canvas(5.2, 4.2, rows=2, legend=groups, gaps=(0.1, 0.25))
    for number, ax in enumerate(canvas.axes, 1):
        handles = _paths(canvas, ax, paths[paths.measure == f"axis_{number}"], groups, significant)
        ax.set_ylabel(f"Axis {number} ({percent(explained[number - 1])})")
    canvas.axes[1].set_xlabel(short(along))
    canvas.legend(handles)
    return canvas


def taxon_paths(paths: pd.DataFrame, groups: list[str]) -> Canvas:
    names = list(paths.taxon.unique())
    canvas = _panels(len(names), 1.4, 0.8, groups, 0.2)
    for name, ax in zip(names, canvas.axes, strict=False):
        handles = _paths(canvas, ax, paths[paths.taxon == name], groups, percent)
        ax.set_title(short(name, 52))
        ax.set_ylim(bottom=0)
        ax.locator_params(axis="y", nbins=4)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    canvas.legend(handles)
    return canvas
