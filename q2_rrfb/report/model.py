"""The report of `fit`."""

import math
from pathlib import Path
from typing import Any

from ..analysis.info import ModelInfo
from ..analysis.modelling.reference import reference_sample
from ..analysis.record import Record
from ..analysis.text import in_words
from . import model_figures as draw
from . import model_trends
from .canvas import style
from .notation import p_claim
from .page import Page


def _evidence(record: Record[ModelInfo]) -> str:
    """What the tests of the covariates found, in sentences."""
    tests = record.tables["terms"]
    found, others = (
        [f"'{row.term}' ({p_claim('p', row.p_value)})" for row in tests[chosen].itertuples()]
        for chosen in (tests.p_value <= 0.05, tests.p_value > 0.05)
    )
    text = f"The model's taxa vary with {in_words(found)}. " if found else ""
    if others:
        they = "they" if found else "the model's taxa"
        text += f"There is no clear evidence that {they} vary with {' or with '.join(others)}. "
    return text


def headline(record: Record[ModelInfo]) -> str:
    bad = [verdict["check"] for verdict in record.info["verdicts"] if verdict["bad"]]
    if not record.info["converged"]:
        return "The fit did not converge, so do not rely on this model."
    text = _evidence(record) if record.info["covariates"] else ""
    if bad:
        return (
            f"{text}The fit converged, but the model reproduces this table's {in_words(bad)} badly."
        )
    return f"{text}The fit converged, and no check found a large misfit."


def _covariate(page: Page, record: Record[ModelInfo], index: int) -> dict[str, Any]:
    """One covariate's test and figures."""
    terms, number = record.info["covariates"], index + 1
    name = terms[index]["name"]
    tests, trends, predictions, samples, boxes = (
        record.tables[each][record.tables[each].term == name]
        for each in ("terms", "trends", "predictions", "projections", "boxes")
    )
    shares = model_trends.panels(trends, predictions, ("mean_share", "mean_share"))
    # A component that is never zero, and never expected to be, has nothing to show.
    absent = trends.component[(trends.zero_rate > 0) | (trends.zero_rate_low > 0)]
    zeros = None
    if len(absent):
        own = trends[trends.component.isin(absent)]
        canvas = model_trends.panels(own, predictions, ("zero_rate", "zero_chance"))
        zeros = page.figure(f"covariate-{number}-zeros", "Zeros", canvas)
    projection = model_trends.projection(samples, boxes)
    (test,) = tests.to_dict("records")
    return {
        **terms[index],
        "test": test,
        "tested": not math.isnan(test["p_value"]),
        "others": reference_sample(terms[:index] + terms[number:]),
        "shares": page.figure(f"covariate-{number}-shares", "Mean shares", shares),
        "zeros": zeros,
        "projection": page.figure(f"covariate-{number}-projection", "Whole samples", projection),
    }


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
        covariates = [_covariate(page, record, index) for index in range(len(info["covariates"]))]
    page.write(
        "model.html",
        figures=figures,
        covariates=covariates,
        worst=tables["samples"].nlargest(10, "distance"),
        headline=headline(record),
    )
