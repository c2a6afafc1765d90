"""A statistic among its permutations."""

import math

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .canvas import BLUE, RED, Canvas
from .notation import significant

_BAR_GREY = "#b9c0c9"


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
