"""The figures of one covariate of a model: shares and zeros by group or along a number."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from .canvas import BLUE, RED, Canvas, percent_axis, room_for, short
from .notation import percent, significant

_INK = "#1d2530"
_LEGEND = ["Observed", "Fitted: 95% range", "Predicted: 95% interval"]
_WIDTH, _LONGEST_LABEL = 10, 24
# Beyond this many, a group's samples are drawn as so many evenly spaced ranks, extremes included.
_MOST_POINTS = 150


def _observed(canvas: Canvas, ax: Any, own: pd.DataFrame, column: str, x: Any, y: Any) -> Any:
    seen, fitted = own[column], own[f"{column}_fitted"]
    labels = [
        f"{name}, {group} (n = {n}): observed {percent(a)}, fitted {percent(b)}"
        for name, group, n, a, b in zip(own.component, own.group, own.n, seen, fitted, strict=True)
    ]
    return canvas.hover(ax.scatter(x, y, color=RED, s=16, zorder=4, clip_on=False), labels)


def _predicted_labels(predicted: pd.DataFrame, column: str) -> list[str]:
    labels = []
    for row in predicted.to_dict("records"):
        text = f"{row['component']}, {row['group'] or significant(row['value'], 4)}: predicted "
        low, high = row[f"{column}_low"], row[f"{column}_high"]
        interval = "" if np.isnan(low) else f" ({percent(low)} to {percent(high)})"
        labels.append(text + percent(row[column]) + interval)
    return labels


def _bounds(predicted: pd.DataFrame, column: str) -> list[pd.Series]:
    """A prediction without an interval is drawn with none."""
    return [predicted[column + end].fillna(predicted[column]) for end in ("_low", "_high")]


def _along_number(
    canvas: Canvas, ax: Any, own: pd.DataFrame, predicted: pd.DataFrame, columns: tuple[str, str]
) -> list[Any]:
    seen, told = columns
    x = predicted.value
    low, high = _bounds(predicted, told)
    band = ax.fill_between(x, low, high, color=_INK, alpha=0.13, linewidth=0)
    (line,) = ax.plot(x, predicted[told], color=_INK, linewidth=1.1)
    marks = ax.scatter(x, predicted[told], s=14, color=_INK, alpha=0.01)
    canvas.hover(marks, _predicted_labels(predicted, told))
    ranges = ax.vlines(
        own.value, own[f"{seen}_low"], own[f"{seen}_high"], color=BLUE, alpha=0.4, linewidth=5
    )
    points = _observed(canvas, ax, own, seen, own.value, own[seen])
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    percent_axis(ax.yaxis)
    ax.locator_params(axis="y", nbins=3)
    wide = len(f"{np.abs(x).max():.0f}") > 3
    ax.xaxis.set_major_locator(MaxNLocator(2 if wide else 4, steps=[1, 2, 5, 10]))
    return [points, ranges, (band, line)]


def _by_group(
    canvas: Canvas, ax: Any, own: pd.DataFrame, predicted: pd.DataFrame, columns: tuple[str, str]
) -> list[Any]:
    seen, told = columns
    above, below = np.arange(len(own)) - 0.16, np.arange(len(own)) + 0.2
    ranges = ax.hlines(
        above, own[f"{seen}_low"], own[f"{seen}_high"], color=BLUE, alpha=0.4, linewidth=6
    )
    points = _observed(canvas, ax, own, seen, own[seen], above)
    low, high = _bounds(predicted, told)
    line = ax.hlines(below, low, high, color=_INK, linewidth=1.1)
    marks = ax.scatter(predicted[told], below, s=10, color=_INK, marker="D", clip_on=False)
    canvas.hover(marks, _predicted_labels(predicted, told))
    ax.set_xlim(0, min(ax.get_xlim()[1], 1.02))
    percent_axis(ax.xaxis)
    ax.locator_params(axis="x", nbins=3)
    labelled = ax.get_subplotspec().is_first_col()
    canvas.rows(ax, own.group if labelled else [""] * len(own), striped=True, most=_LONGEST_LABEL)
    return [points, ranges, (line, marks)]


def panels(trends: pd.DataFrame, predictions: pd.DataFrame, columns: tuple[str, str]) -> Canvas:
    """A panel for each component. `columns` names the measure in each of the two tables."""
    names, groups = trends.component.unique(), trends.group.unique()
    numeric = trends.value.notna().all()
    across = min(len(names), 5)
    down = -(-len(names) // across)
    tall, between = 1.25 if numeric else 0.1 + 0.3 * len(groups), 0.65
    canvas = Canvas(
        _WIDTH,
        0.9 + down * tall + (down - 1) * between,
        rows=down,
        columns=across,
        left=0.75 if numeric else room_for(groups, _LONGEST_LABEL),
        top=0.35,
        legend=_LEGEND,
        gaps=(0.4 if numeric else 0.2, between / tall),
    )
    draw = _along_number if numeric else _by_group
    for ax, name in zip(canvas.axes, names, strict=False):
        own, predicted = (table[table.component == name] for table in (trends, predictions))
        handles = draw(canvas, ax, own, predicted, columns)
        ax.set_title(short(name, 22))
    for ax in canvas.axes[len(names) :]:
        ax.set_visible(False)
    measure = "Mean share" if columns[0] == "mean_share" else "Samples in which it is zero"
    canvas.figure.supxlabel(short(trends.term.iloc[0], 80) if numeric else measure, fontsize=9)
    if numeric:
        canvas.figure.supylabel(measure, fontsize=9, x=0.004)
    canvas.legend(handles)
    return canvas


def projection(observed: pd.DataFrame, fitted: pd.DataFrame) -> Canvas:
    """Each group's samples on one axis, over a box for the model's own spread."""
    canvas = Canvas(
        _WIDTH,
        0.8 + 0.38 * len(fitted),
        left=room_for(fitted.group),
        legend=["Sample", "Fitted: median, middle half and middle 90%"],
    )
    ax = canvas.ax
    for row, box in enumerate(fitted.itertuples()):
        ax.hlines(row, box.low, box.high, color=BLUE, linewidth=1.2)
        width = box.upper_quartile - box.lower_quartile
        patch = Rectangle((box.lower_quartile, row - 0.36), width, 0.72, color=BLUE, alpha=0.25)
        canvas.hover(ax.add_patch(patch), f"{box.group}: fitted median {significant(box.median)}")
        ax.vlines(box.median, row - 0.36, row + 0.36, color=BLUE, linewidth=1.8)
        own = observed[observed.group == box.group].sort_values("projection")
        own = own.iloc[
            np.linspace(0, len(own) - 1, min(len(own), _MOST_POINTS)).round().astype(int)
        ]
        # Multiples of the golden ratio keep neighbours apart without any random numbers.
        heights = row + 0.56 * ((0.618 * np.arange(len(own)) + 0.5) % 1 - 0.5)
        points = canvas.hover(
            ax.scatter(own.projection, heights, s=8, color=RED, alpha=0.75, linewidths=0, zorder=3),
            [f"{a}: {significant(b)}" for a, b in zip(own["sample"], own.projection, strict=True)],
        )
    canvas.rows(ax, fitted.group)
    ax.set_xlabel("Square-root shares, along the direction in which the rows differ most")
    canvas.legend([points, patch])
    return canvas
