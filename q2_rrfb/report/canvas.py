"""Matplotlib figures as SVG with hover labels, in a colour-blind safe style."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .labels import LONGEST, printable, told_apart
from .labels import short as short

# Okabe and Ito's palette. Shapes differ too, so that colour is never the only cue.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "os^DvPX<>"
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#8a8f98"

_SVG, _XLINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
ElementTree.register_namespace("", _SVG)
ElementTree.register_namespace("xlink", _XLINK)
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "rrfb",
}
_CHARACTER = 0.078  # inches


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Text stays text in the SVG, so the browser finds glyphs that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def room_for(labels: Iterable[Any], most: int = LONGEST) -> float:
    """Inches for the longest of these labels; wide scripts take about double."""
    widths = (sum(2 if ord(c) > 0x2E7F else 1 for c in x) for x in told_apart(labels, most))
    return 0.3 + _CHARACTER * max(widths)


def look(index: int) -> dict[str, str]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def percent_axis(axis: Any, sign: str = "%") -> None:
    axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(100 * value, 10):g}{sign}".replace("-", "−"))
    )


def log_axis(ax: Any, least: float, most: float, text: Callable[[float], str]) -> None:
    """A logarithmic x axis that stops just beyond `least` and `most`."""
    margin = max(most / least, 2) ** 0.05
    ax.set(xscale="log", xlim=(least / margin, most * margin))
    locator = LogLocator(subs=(1, 2, 5) if most / least < 20 else (1,), numticks=5)
    ticks = [x for x in locator.tick_values(least, most * margin) if least <= x <= most * margin]
    ticks = ticks if len(ticks) > 1 else [least, most]
    ax.set_xticks(ticks, [text(tick) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


class Canvas:
    """A figure with margins given in inches, which is much faster than automatic layout."""

    def __init__(
        self,
        width: float = 5.2,
        height: float = 3.3,
        *,
        rows: int = 1,
        columns: int = 1,
        left: float = 0.7,
        right: float = 0.25,
        top: float = 0.15,
        legend: Iterable[Any] = (),
        longest: int | None = None,
        gaps: tuple[float, float] = (0.15, 0.6),
    ) -> None:
        most = longest or int(width / _CHARACTER) - 10
        self._names = told_apart(legend, most)
        self._legend_columns = max(1, int(width / (room_for(self._names or [""], most) + 0.45)))
        extra = 0.2 * -(-len(self._names) // self._legend_columns)
        height += extra
        self.figure = Figure(figsize=(width, height))
        self.axes = self.figure.subplots(
            rows,
            columns,
            squeeze=False,
            gridspec_kw={
                "left": left / width,
                "right": 1 - right / width,
                "bottom": 0.55 / height,
                "top": 1 - (top + extra) / height,
                "wspace": gaps[0],
                "hspace": gaps[1],
            },
        ).ravel()
        self.ax = self.axes[0]
        self._labels: list[str] = []

    def hover(self, artist: Any, labels: str | Iterable[str]) -> Any:
        """Label one artist, or each point of a collection."""
        start = len(self._labels)
        self._labels.extend([labels] if isinstance(labels, str) else labels)
        links = [f"#{index}" for index in range(start, len(self._labels))]
        if isinstance(labels, str):
            artist.set_url(links[0])
        elif links:
            # With one link matplotlib takes a short cut that drops it; spare ones are ignored.
            artist.set_urls(links + links[:1])
        return artist

    def legend(self, handles: list[Any]) -> None:
        # Matplotlib hides labels that start with an underscore, so the text is set afterwards.
        legend = self.figure.legend(
            handles,
            ["x"] * len(handles),
            loc="upper center",
            borderaxespad=0.1,
            ncol=self._legend_columns,
            handletextpad=0.4,
            columnspacing=1.2,
        )
        for text, name in zip(legend.get_texts(), self._names, strict=True):
            text.set_text(name)

    def rows(
        self, ax: Any, labels: Iterable[Any] | int, striped: bool = False, most: int = LONGEST
    ) -> None:
        """One row for each label from the top down, or that many unlabelled rows."""
        names = [] if isinstance(labels, int) else told_apart(labels, most)
        ax.set_yticks(range(len(names)), names)
        ax.set_ylim((labels if isinstance(labels, int) else len(names)) - 0.5, -0.5)
        ax.tick_params(axis="y", length=0)
        if striped:
            for row in range(1, len(names), 2):
                ax.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", linewidth=0, zorder=0)

    def swatches(self, ax: Any, colours: list[str]) -> None:
        """A square of each row's colour, between its label and the axes."""
        inches = ax.get_position().width * self.figure.get_figwidth()
        ax.tick_params(axis="y", pad=13)
        ax.scatter(
            [-0.09 / inches] * len(colours),
            range(len(colours)),
            s=42,
            marker="s",
            facecolors=colours,
            linewidths=0,
            transform=ax.get_yaxis_transform(),
            clip_on=False,
        )

    def svg(self, title: str) -> str:
        buffer = io.BytesIO()
        self.figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
        root = ElementTree.fromstring(buffer.getvalue())
        root.attrib.update({"role": "img", "aria-label": printable(title)})
        # Matplotlib can link a mark but not title it, so each link is turned into a title.
        for link in list(root.iter(f"{{{_SVG}}}a")):
            label = ElementTree.Element(f"{{{_SVG}}}title")
            label.text = printable(self._labels[int(link.attrib[f"{{{_XLINK}}}href"][1:])])
            link.tag, link.attrib = f"{{{_SVG}}}g", {"class": "mark"}
            link.insert(0, label)
        return ElementTree.tostring(root, encoding="unicode")
