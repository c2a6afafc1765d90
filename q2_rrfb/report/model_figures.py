"""The figures of a fitted model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .canvas import BLUE, GREY, RED, Canvas, percent_axis, room_for, short
from .notation import percent, significant

_LEGEND = ["Observed", "Fitted, with 95% range"]


def convergence(iterations: pd.DataFrame, method: str) -> Canvas:
    canvas = Canvas(height=2.8)
    ax, logs = canvas.ax, np.log10(np.maximum(iterations.remaining, 1e-12))
    ax.plot(iterations.iteration, logs, color=BLUE, linewidth=1)
    canvas.hover(
        ax.scatter(iterations.iteration, logs, s=16, color=BLUE),
        [
            f"Iteration {row.iteration}: {significant(row.remaining)} ({row.draws} draws a sample)"
            for row in iterations.itertuples()
        ],
    )
    ax.set(
        xlabel="Iteration",
        ylabel="log₁₀ " + ("relative change" if method == "mcem" else "Newton decrement"),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return canvas


def _root_scale(ax: Any, top: float) -> None:
    """An x axis for square roots of shares, labelled with the shares."""
    ax.set_xlim(0, 1.08 * top**0.5)
    ticks = [share for share in (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 1) if share <= top * 1.1]
    if len(ticks) > 2:
        ax.set_xticks(np.sqrt(ticks))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda root, _: percent(root**2)))


def rates(checks: pd.DataFrame) -> Canvas:
    names = list(checks.component)
    canvas = Canvas(10, 0.75 + 0.25 * len(names), columns=2, left=room_for(names), legend=_LEGEND)
    y = np.arange(len(names))
    for ax, column in zip(canvas.axes, ["zero_rate", "mean_share"], strict=True):
        scale = np.sqrt if column == "mean_share" else np.asarray
        seen, fitted, low, high = (
            checks[column + part] for part in ("", "_fitted", "_low", "_high")
        )
        band = ax.hlines(y, scale(low), scale(high), color=BLUE, alpha=0.35, linewidth=7)
        ax.scatter(scale(fitted), y, marker="|", color=BLUE, s=60)
        points = canvas.hover(
            ax.scatter(scale(seen), y, color=RED, s=22, zorder=3),
            [
                f"{name}: observed {percent(a)}, fitted {percent(b)}"
                for name, a, b in zip(names, seen, fitted, strict=True)
            ],
        )
        canvas.rows(ax, names if column == "zero_rate" else len(names))
    canvas.axes[0].set_xlabel("Samples in which it is zero")
    percent_axis(canvas.axes[0].xaxis)
    canvas.axes[1].set(xlabel="Mean share (square-root scale)")
    _root_scale(canvas.axes[1], checks[["mean_share", "mean_share_high"]].to_numpy().max())
    canvas.legend([points, band])
    return canvas


def distributions(table: pd.DataFrame) -> Canvas:
    taxa = list(table.groupby("component", sort=False))
    columns = min(len(taxa), 5)
    rows = -(-len(taxa) // columns)
    canvas = Canvas(
        10, 0.5 + 1.8 * rows, rows=rows, columns=columns, top=0.35, legend=_LEGEND, gaps=(0.42, 0.5)
    )
    for ax, (name, own) in zip(canvas.axes, taxa, strict=False):
        band = ax.fill_between(
            own["quantile"], own.share_low, own.share_high, color=BLUE, alpha=0.3, linewidth=0
        )
        points = canvas.hover(
            ax.scatter(own["quantile"], own.share, s=5, color=RED),
            [
                f"{name}, quantile {q:.3f}: observed {percent(a)}, fitted {percent(b)}"
                for q, a, b in zip(own["quantile"], own.share, own.share_fitted, strict=True)
            ],
        )
        ax.set_title(short(name, 22))
        ax.set_xticks([0, 0.5, 1])
        percent_axis(ax.yaxis)
        ax.locator_params(axis="y", nbins=3)
    for ax in canvas.axes[len(taxa) :]:
        ax.set_visible(False)
    canvas.figure.supxlabel("Quantile of the taxon's share among samples", fontsize=9)
    canvas.legend([points, band])
    return canvas


def richness(table: pd.DataFrame) -> Canvas:
    canvas = Canvas(legend=_LEGEND)
    ax = canvas.ax
    band = ax.vlines(
        table.richness,
        table.samples_low,
        table.samples_high,
        color=BLUE,
        alpha=0.35,
        linewidth=min(10, 200 / len(table)),
    )
    ax.scatter(table.richness, table.samples_fitted, marker="_", color=BLUE, s=90)
    points = canvas.hover(
        ax.scatter(table.richness, table.samples, color=RED, s=22, zorder=3),
        [
            f"{row.richness} present: observed {percent(row.samples)}, "
            f"fitted {percent(row.samples_fitted)}"
            for row in table.itertuples()
        ],
    )
    ax.set(xlabel="Components present in a sample", ylabel="Samples")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    percent_axis(ax.yaxis)
    canvas.legend([points, band])
    return canvas


def correlations(table: pd.DataFrame) -> Canvas:
    canvas = Canvas(height=3.5, left=0.8)
    canvas.ax.plot([-1, 1], [-1, 1], color=GREY, linewidth=0.8)
    canvas.hover(
        canvas.ax.scatter(table.fitted, table.observed, s=16, color=BLUE, alpha=0.8),
        [
            f"{row.first} with {row.second}: observed {row.observed:.2f}, fitted {row.fitted:.2f}"
            for row in table.itertuples()
        ],
    )
    canvas.ax.set(xlabel="Fitted correlation", ylabel="Observed correlation")
    canvas.ax.locator_params(nbins=5)
    return canvas


def orthant(surface: pd.DataFrame, names: list[str]) -> Canvas:
    """The orthant seen along its diagonal, with a band outside each edge for the mass on it."""
    roots = surface[["root_1", "root_2", "root_3"]].to_numpy()
    corners = np.array([[-np.sqrt(3) / 2, -0.5], [np.sqrt(3) / 2, -0.5], [0, 1]])
    xy, zeros, density = roots @ corners, np.sum(roots == 0, axis=1), surface.density.to_numpy()
    canvas = Canvas(7.4, 5.4, left=0.2)
    ax, inside = canvas.ax, zeros == 0
    filled = ax.tricontourf(*xy[inside].T, density[inside], levels=12, cmap="viridis")
    canvas.figure.colorbar(filled, ax=ax, shrink=0.7, pad=0.08, label="Density inside the orthant")
    tallest = max(density[zeros == 1].max(), 1e-300)
    for index, name in enumerate(names):
        edge = (zeros == 1) & (roots[:, index] == 0)
        corner = roots[:, index] == 1
        outward = -corners[index]
        mass = f"{short(name, 20)} zero: {percent(surface.face_probability[edge].iloc[0])}"
        crest = xy[edge] + 0.22 * density[edge, None] / tallest * outward
        canvas.hover(
            ax.fill(*np.vstack([xy[edge], crest[::-1]]).T, color=RED, alpha=0.6, linewidth=0)[0],
            mass,
        )
        ax.add_collection(LineCollection([xy[edge]], color="black", linewidth=0.8))
        ax.text(*(1.04 * outward), mass, ha="center", va="center", rotation=[-60, 60, 0][index])
        alone = f"only {short(name, 20)}\n{percent(surface.face_probability[corner].iloc[0])}"
        canvas.hover(ax.scatter(*corners[index], color="black", s=18), [alone])
        ax.text(
            *(corners[index] * [1.2, 1] + [0, 0.12 if index == 2 else -0.17]),
            alone,
            va="center",
            ha="center",
        )
    ax.set(aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.1, 1.25))
    ax.set_axis_off()
    return canvas
