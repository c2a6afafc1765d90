"""The report of `fit`."""

from pathlib import Path

from ..analysis.info import ModelInfo
from ..analysis.record import Record
from ..analysis.text import in_words
from . import model_figures as draw
from .canvas import style
from .page import Page


def headline(record: Record[ModelInfo]) -> str:
    bad = [verdict["check"] for verdict in record.info["verdicts"] if verdict["bad"]]
    if not record.info["converged"]:
        return "The fit did not converge, so do not rely on this model."
    if bad:
        return f"The fit converged, but the model reproduces this table's {in_words(bad)} badly."
    return "The fit converged, and no check found a large misfit."


def write_report(record: Record[ModelInfo], directory: Path) -> None:
    page, tables, info = Page(record, directory), record.tables, record.info
    with style():
        plans = {
            "rates": ("Zero rates and mean shares", draw.rates(tables["checks"])),
            "distributions": (
                "Each taxon's distribution",
                draw.distributions(tables["distributions"]),
            ),
            "richness": ("Richness", draw.richness(tables["richness"])),
            "correlations": ("Correlations", draw.correlations(tables["correlations"])),
            "convergence": ("Convergence", draw.convergence(tables["iterations"], info["method"])),
        }
        if len(tables["surface"]):
            plans["orthant"] = (
                "The fitted density",
                draw.orthant(tables["surface"], info["components"]),
            )
        figures = {name: page.figure(name, *plan) for name, plan in plans.items()}
    page.write(
        "model.html",
        figures=figures,
        worst=tables["samples"].nlargest(10, "distance"),
        headline=headline(record),
    )
