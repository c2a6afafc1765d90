"""The figures of the chosen taxa and of their score test."""

import math

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .canvas import BLUE, GREY, RED, Canvas, look, percent_axis, room_for, short
from .notation import p_text, points, significant
from .palette import Palette

_MOST_MARKS = 1500
_BAR_GREY = "#b9c0c9"


def scattered(count: int) -> np.ndarray:
    """Offsets that keep points in one row apart, the same on every drawing."""
    return (np.arange(count) * 0.618 % 1 - 0.5) * 0.6


def _boxes(left: np.ndarray, right: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Corners for one collection of rectangles, which draws far faster than a patch for each."""
    return np.transpose([[left, low], [right, low], [right, high], [left, high]], (2, 0, 1))


def permutation_null(values: np.ndarray, label: str, df: float | None = None) -> Canvas:
    """`values[0]` is the observed one."""
    observed = values[0]
    names = ["Permutations", "As large as observed", f"Observed, {significant(observed)}"]
    canvas = Canvas(legend=names + ([f"χ² with {df:g} df"] if df else []))
    ax = canvas.ax
    # An edge at the observed value keeps the tail's bars whole.
    width = (np.ptp(values) or 1) / 36
    steps = np.floor((values - observed) / width + 1e-6).astype(int)
    bins, counts = np.unique(steps, return_counts=True)
    starts = observed + bins * width
    bars = PolyCollection(
        list(_boxes(starts, starts + width, np.zeros(len(counts)), counts)),
        facecolors=list(np.where(bins >= 0, RED, _BAR_GREY)),
        edgecolors="white",
        linewidths=0.4,
    )
    canvas.hover(
        ax.add_collection(bars),
        [
            f"{significant(start)} to {significant(start + width)}: {count} arrangements"
            for start, count in zip(starts, counts, strict=True)
        ],
    )
    ax.autoscale_view()
    tail = ax.axvspan(observed, values.max() + 2 * width, color=RED, alpha=0.15, linewidth=0)
    line = ax.axvline(observed, color="black", linestyle="--", linewidth=1.2)
    handles = [Patch(color=_BAR_GREY), tail, canvas.hover(line, names[2])]
    if df:
        grid = np.linspace(max(values.min() - width, width / 2), values.max() + 2 * width, 200)
        curve = np.exp((df / 2 - 1) * np.log(grid / 2) - grid / 2 - math.lgamma(df / 2)) / 2
        handles += ax.plot(grid, curve * width * len(values), color=BLUE)
    ax.set(xlabel=label, ylabel="Arrangements", ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.legend(handles)
    return canvas


def correlations(pairs: pd.DataFrame, groups: list[str], palette: Palette) -> Canvas:
    """`pairs` has a row for each pair of taxa and group."""
    rows = pairs.groupby(["first", "second"], sort=False).ngroup()
    distinct = pairs.drop_duplicates(["first", "second"])
    names = [
        f"{short(first, 34)} with {short(second, 34)}"
        for first, second in zip(distinct["first"], distinct["second"], strict=True)
    ]
    left = room_for(names, 74)
    canvas = Canvas(left + 3.2, 0.9 + 0.26 * len(names), left=left, legend=groups)
    ax, handles, ends = canvas.ax, [], pairs.correlation.groupby(rows).agg(["min", "max"])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(ends.index, ends["min"], ends["max"], color=_BAR_GREY, zorder=1)
    for group, style in zip(groups, palette.looks(groups), strict=True):
        own = pairs[pairs.group == group]
        marks = ax.scatter(own.correlation, rows[own.index], s=30, zorder=2, **style)
        labels = [
            f"{row.first} with {row.second} in {group}: {significant(row.correlation, 2)}"
            for row in own.itertuples()
        ]
        handles.append(canvas.hover(marks, labels))
    canvas.rows(ax, names, most=74)
    ax.set(xlim=(-1.05, 1.05), xlabel="Correlation of square-root shares")
    canvas.legend(handles)
    return canvas


def share_changes(taxa: pd.DataFrame, palette: Palette) -> Canvas:
    names, contrasts = list(taxa.taxon.unique()), list(taxa.contrast.unique())
    height = 0.75 + len(names) * (0.12 + 0.1 * min(len(contrasts), 10))
    canvas = Canvas(10, height, columns=2, left=room_for(names), legend=contrasts)
    for ax, kind, label in zip(
        canvas.axes, ["share", "prevalence"], ["mean share", "prevalence"], strict=True
    ):
        ax.axvline(0, color=GREY, linewidth=0.8)
        handles = []
        for index, contrast in enumerate(contrasts):
            own = taxa[taxa.contrast == contrast]
            y = np.array([names.index(name) for name in own.taxon]) + 0.7 * (
                (index + 0.5) / len(contrasts) - 0.5
            )
            change, low, high = (own[f"{kind}_{part}"] for part in ("change", "low", "high"))
            colour, marker = look(index).values()
            ax.hlines(y, low, high, color=colour, linewidth=1.2)
            marks = ax.scatter(
                change,
                y,
                s=26,
                marker=marker,
                edgecolors=colour,
                zorder=3,
                facecolors=np.where(own.p_fwer <= 0.05, colour, "white"),
            )
            handles.append(
                canvas.hover(
                    marks,
                    [
                        f"{name}, {contrast}: {points(value)} ({points(a)} to "
                        f"{points(b)}); family-wise p = {p_text(p)}"
                        for name, value, a, b, p in zip(
                            own.taxon, change, low, high, own.p_fwer, strict=True
                        )
                    ],
                )
            )
        canvas.rows(ax, names if kind == "share" else len(names), len(contrasts) > 1)
        ax.set_xlabel(f"Change in {label}, percentage points")
        percent_axis(ax.xaxis, "")
    canvas.swatches(canvas.ax, palette.of_taxa(names))
    canvas.legend(handles)
    return canvas


def within_subjects(changes: pd.DataFrame, palette: Palette) -> Canvas:
    names, contrasts = list(changes.taxon.unique()), list(changes.contrast.unique())
    canvas = Canvas(10, 0.75 + 0.3 * len(names), left=room_for(names), legend=contrasts)
    step = -(-len(changes) // _MOST_MARKS)
    handles = []
    canvas.ax.axvline(0, color=GREY, linewidth=0.8)
    for index, contrast in enumerate(contrasts):
        own = changes[changes.contrast == contrast]
        own = own[own.subject.isin(own.subject.unique()[::step])]
        y = np.array([names.index(name) for name in own.taxon]) + scattered(len(own))
        marks = canvas.ax.scatter(own.change, y, s=10, alpha=0.55, linewidths=0, **look(index))
        handles.append(
            canvas.hover(
                marks,
                [f"{row.subject}, {row.taxon}: {points(row.change)}" for row in own.itertuples()],
            )
        )
    canvas.rows(canvas.ax, names)
    canvas.swatches(canvas.ax, palette.of_taxa(names))
    canvas.ax.set_xlabel("Change in share within a subject, percentage points")
    percent_axis(canvas.ax.xaxis, "")
    canvas.legend(handles)
    return canvas
