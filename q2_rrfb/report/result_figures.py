"""The figures of one comparison."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .canvas import BLUE, GREY, RED, Canvas, look, percent_axis, room_for
from .page import p_text, percent, points, significant

MOST_POINTS = 1500


def thinned(rows: pd.DataFrame, most: int = MOST_POINTS) -> pd.DataFrame:
    return rows.iloc[:: max(1, -(-len(rows) // most))]


def scattered(count: int) -> np.ndarray:
    """Offsets that keep points in one row apart, the same on every drawing."""
    return (np.arange(count) * 0.618 % 1 - 0.5) * 0.6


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
    bars = ax.bar(
        starts,
        counts,
        width,
        align="edge",
        color=np.where(bins >= 0, RED, "#b9c0c9"),
        edgecolor="white",
        linewidth=0.4,
    )
    for bar, start, count in zip(bars, starts, counts, strict=True):
        canvas.hover(
            bar, f"{significant(start)} to {significant(start + width)}: {count} arrangements"
        )
    tail = ax.axvspan(observed, values.max() + 2 * width, color=RED, alpha=0.15, linewidth=0)
    line = ax.axvline(observed, color="black", linestyle="--", linewidth=1.2)
    handles = [bars[0], tail, canvas.hover(line, names[2])]
    if df:
        grid = np.linspace(max(values.min() - width, width / 2), values.max() + 2 * width, 200)
        curve = np.exp((df / 2 - 1) * np.log(grid / 2) - grid / 2 - math.lgamma(df / 2)) / 2
        handles += ax.plot(grid, curve * width * len(values), color=BLUE)
    ax.set(xlabel=label, ylabel="Arrangements")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.legend(handles)
    return canvas


def ordination(
    samples: pd.DataFrame, groups: list[str], explained: list[float], paired: bool
) -> Canvas:
    canvas = Canvas(legend=groups)
    ax, samples = canvas.ax, thinned(samples)
    if paired:
        # One line with gaps draws far faster than a line for each subject.
        path = np.concatenate(
            [
                [*own[["axis_1", "axis_2"]].to_numpy(), [np.nan, np.nan]]
                for _, own in samples.groupby("subject")
            ]
        )
        ax.plot(*path.T, color=GREY, linewidth=0.4, alpha=0.5, zorder=0)
    handles = []
    for index, group in enumerate(groups):
        own = samples[samples.group == group]
        marks = ax.scatter(own.axis_1, own.axis_2, s=16, alpha=0.8, linewidths=0, **look(index))
        handles.append(canvas.hover(marks, [f"{sample} ({group})" for sample in own["sample"]]))
    ax.set(xlabel=f"Axis 1 ({percent(explained[0])})", ylabel=f"Axis 2 ({percent(explained[1])})")
    ax.locator_params(nbins=5)
    canvas.legend(handles)
    return canvas


def projection(samples: pd.DataFrame, groups: list[str]) -> Canvas:
    canvas = Canvas(3.6 + room_for(groups), max(3.3, 0.3 * len(groups)), left=room_for(groups))
    samples = thinned(samples)
    for index, group in enumerate(groups):
        own = samples[samples.group == group]
        marks = canvas.ax.scatter(
            own.projection,
            index + scattered(len(own)),
            s=16,
            alpha=0.8,
            linewidths=0,
            **look(index),
        )
        canvas.hover(
            marks,
            [
                f"{sample}: {significant(value)}"
                for sample, value in zip(own["sample"], own.projection, strict=True)
            ],
        )
    canvas.rows(canvas.ax, groups)
    canvas.ax.set_xlabel("Position along the contrast direction")
    canvas.ax.locator_params(axis="x", nbins=5)
    return canvas


def forest(taxa: pd.DataFrame) -> Canvas:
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
    canvas.legend(handles)
    return canvas


def root_scale(ax: Any, top: float) -> None:
    """An x axis for square roots of shares, labelled with the shares."""
    ax.set_xlim(0, 1.08 * top**0.5)
    ticks = [share for share in (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 1) if share <= top * 1.1]
    if len(ticks) > 2:
        ax.set_xticks(np.sqrt(ticks))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda root, _: percent(root**2)))


def by_group(means: pd.DataFrame, groups: list[str]) -> Canvas:
    names = list(means.taxon.unique())
    canvas = Canvas(
        10,
        0.75 + max(0.25, 0.05 * len(groups)) * len(names),
        columns=2,
        left=room_for(names),
        legend=groups,
    )
    for ax, column in zip(canvas.axes, ["mean_share", "prevalence"], strict=True):
        handles = []
        ax.hlines(
            range(len(names)), 0, 1, transform=ax.get_yaxis_transform(), color="#e6e8eb", zorder=0
        )
        for index, group in enumerate(groups):
            values = means[means.group == group][column]
            y = np.arange(len(names)) + min(0.3 + 0.07 * len(groups), 0.8) * (
                (index + 0.5) / len(groups) - 0.5
            )
            marks = ax.scatter(
                np.sqrt(values) if column == "mean_share" else values,
                y,
                s=26,
                linewidths=0,
                **look(index),
            )
            handles.append(
                canvas.hover(
                    marks,
                    [
                        f"{name} in {group}: {percent(value)}"
                        for name, value in zip(names, values, strict=True)
                    ],
                )
            )
        canvas.rows(ax, names if column == "mean_share" else len(names))
    canvas.axes[0].set(xlabel="Mean share (square-root scale)")
    root_scale(canvas.axes[0], means.mean_share.max())
    canvas.axes[1].set(xlabel="Prevalence", xlim=(-0.03, 1.03))
    percent_axis(canvas.axes[1].xaxis)
    canvas.legend(handles)
    return canvas


def within_subjects(changes: pd.DataFrame) -> Canvas:
    names, contrasts = list(changes.taxon.unique()), list(changes.contrast.unique())
    canvas = Canvas(10, 0.75 + 0.3 * len(names), left=room_for(names), legend=contrasts)
    subjects = thinned(changes.drop_duplicates("subject"), MOST_POINTS // len(names)).subject
    handles = []
    canvas.ax.axvline(0, color=GREY, linewidth=0.8)
    for index, contrast in enumerate(contrasts):
        own = changes[(changes.contrast == contrast) & changes.subject.isin(subjects)]
        y = np.array([names.index(name) for name in own.taxon]) + scattered(len(own))
        marks = canvas.ax.scatter(own.change, y, s=10, alpha=0.55, linewidths=0, **look(index))
        handles.append(
            canvas.hover(
                marks,
                [f"{row.subject}, {row.taxon}: {points(row.change)}" for row in own.itertuples()],
            )
        )
    canvas.rows(canvas.ax, names)
    canvas.ax.set_xlabel("Change in share within a subject, percentage points")
    percent_axis(canvas.ax.xaxis, "")
    canvas.legend(handles)
    return canvas


def effect_sizes(names: list[str], effects: Any, q_values: Any, width: float = 10) -> Canvas:
    """`effects` has a row of estimate, low and high for each name."""
    left = room_for(names)
    canvas = Canvas(max(width, left + 3), 0.9 + 0.26 * len(names), left=left)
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
