"""The report of `score-test`."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.record import Record
from . import result_figures as draw
from . import wording
from .canvas import style
from .page import Page

_MOST_SECTIONS = 16
_MOST_TAXA = 15
_BESIDE = ["rrfb-omnibus", "permanova-bray-curtis-all-features", "permanova-hellinger-all-features"]


def _section(page: Page, record: Record[ResultsInfo], index: int) -> dict[str, Any]:
    about = record.info["comparisons"][index]
    own = {
        name: table[table.comparison == about["name"]]
        for name, table in record.tables.items()
        if "comparison" in table
    }
    groups, tests = [group for group, _ in about["groups"]], own["tests"].set_index("method")
    chosen, features = (
        own["taxa"][own["taxa"].scope == scope] for scope in ("chosen", "all-features")
    )
    leading = features[features.taxon.isin(features.taxon.unique()[:_MOST_TAXA])]
    paired = len(own["changes"]) > 0

    plans: dict[str, tuple[str, Any]] = {
        "taxa": ("Changes in the chosen taxa", draw.forest(chosen)),
        "permutations": (
            "The score statistic among permutations",
            draw.permutation_null(
                own["nulls"].score.to_numpy(), "Score statistic", tests.df.get("rrfb-asymptotic")
            ),
        ),
        "pcoa": (
            "Principal coordinates",
            draw.ordination(
                own["samples"],
                groups,
                about["pcoa_explained"],
                paired and about["n"] <= 2 * about["subjects"],
            ),
        ),
        "projection": (
            "Samples along the contrast direction",
            draw.projection(own["samples"], groups),
        ),
        "angle": (
            "The angle between mean directions",
            draw.permutation_null(own["nulls"].angle.to_numpy(), "Angle, degrees"),
        ),
        "groups": ("Mean share and prevalence by group", draw.by_group(own["groups"], groups)),
    }
    if len(leading):
        plans["features"] = "Changes in the leading features", draw.forest(leading)
    if paired:
        plans["changes"] = "Change within each subject", draw.within_subjects(own["changes"])
    return {
        "about": about,
        "index": index,
        "tests": own["tests"],
        "omnibus": tests.loc["rrfb-omnibus"],
        "score": tests.loc["rrfb-permutation"],
        "chosen": chosen,
        "leading": leading,
        "chosen_moved": wording.moved(chosen),
        "features_moved": wording.moved(features),
        "discoveries": features[features.q_value <= 0.05].taxon.nunique(),
        "figures": {
            name: page.figure(f"comparison-{index + 1}-{name}", *plan)
            for name, plan in plans.items()
        },
    }


def _side_by_side(tests: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"name": name, "n": rows.n.iloc[0], "tests": rows.set_index("method").to_dict("index")}
        for name, rows in tests.groupby("comparison", sort=False)
    ]


def write_report(record: Record[ResultsInfo], directory: Path) -> None:
    page, tests = Page(record, directory), record.tables["tests"]
    omnibus = tests[tests.method == "rrfb-omnibus"].reset_index()
    drawn = sorted(omnibus.sort_values("p_value", kind="stable").index[:_MOST_SECTIONS])
    beside = [method for method in _BESIDE if (tests.method == method).any()]
    with style():
        sections = [_section(page, record, index) for index in drawn]
        overview = (
            page.figure(
                "overview",
                "The comparisons side by side",
                draw.overview(tests[tests.comparison.isin(omnibus.comparison[drawn])], beside),
            )
            if len(omnibus) > 1
            else None
        )
    page.write(
        "results.html",
        sections=sections,
        overview=overview,
        comparisons=_side_by_side(tests),
        headline=wording.headline(record.info, tests),
        most_points=draw.MOST_POINTS,
        methods=wording.methods(record.info, tests, len(record.tables["excluded"])),
    )
