"""The report of `score-test`."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.record import Record
from . import methods, taxon_figures, wording
from . import result_figures as draw
from .canvas import Canvas, style
from .page import METHOD_NAMES, Page

_MOST_SECTIONS = 16
_MOST_TAXA = 15
_BESIDE = [
    name
    for name in METHOD_NAMES
    if name.endswith(("-all-features", "-matrix")) and "permanova" in name
]

Plans = dict[str, tuple[str, Canvas]]


def _leading(taxa: pd.DataFrame) -> pd.DataFrame:
    """All the rows of the first few taxa; of fewer, if each has many contrasts."""
    most = min(_MOST_TAXA, max(4, 45 // max(taxa.contrast.nunique(), 1)))
    names = list(taxa.taxon.unique()[:most])
    return (
        taxa[taxa.taxon.isin(names)]
        .sort_index()
        .sort_values("taxon", key=lambda x: x.map(names.index), kind="stable")
    )


def _main_plans(own: dict[str, pd.DataFrame], about: ComparisonInfo, folds: pd.DataFrame) -> Plans:
    groups, samples, paths = [group for group, _ in about["groups"]], own["samples"], own["paths"]
    paired = len(own["changes"]) > 0 and about["n"] <= 2 * about["subjects"]
    plans = {
        "pcoa": ("The samples", draw.ordination(samples, groups, about["axes_explained"], paired))
    }
    if about["path_axis"]:
        figure = taxon_figures.overall_paths(
            paths, groups, about["path_axis"], about["axes_explained"]
        )
        plans["paths"] = "Each group's path", figure
    if len(folds):
        plans["folds"] = "Fold changes", taxon_figures.fold_forest(folds)
    if len(named := paths[paths.taxon != ""]):
        plans["taxon-paths"] = "The named taxa's paths", taxon_figures.taxon_paths(named, groups)
    if len(own["abundances"]):
        if about["path_axis"]:
            samples = samples.assign(group=samples.group + ", " + samples.visit)
            groups = [f"{a}, {b}" for a in groups for b in paths.visit.unique()]
        if len(groups) <= 16:
            figure = taxon_figures.taxon_samples(own["abundances"], samples, groups)
            plans["samples"] = "The named taxa, sample by sample", figure
    return plans


def _folded_plans(own: dict[str, pd.DataFrame], groups: list[str], chosen: pd.DataFrame) -> Plans:
    df = own["tests"].set_index("method").df.get("rrfb-asymptotic")
    score, angle = (own["nulls"][name].to_numpy() for name in ("score", "angle"))
    plans = {
        "taxa": ("Changes in the chosen taxa", draw.forest(chosen)),
        "permutations": (
            "The score statistic among permutations",
            draw.permutation_null(score, "Score statistic", df),
        ),
        "projection": (
            "Samples along the contrast direction",
            draw.projection(own["samples"], groups),
        ),
        "angle": (
            "The angle between mean directions",
            draw.permutation_null(angle, "Angle, degrees"),
        ),
        "groups": ("Mean share and prevalence by group", draw.by_group(own["groups"], groups)),
    }
    if len(own["changes"]):
        plans["changes"] = "Change within each subject", draw.within_subjects(own["changes"])
    return plans


def _section(page: Page, record: Record[ResultsInfo], index: int) -> dict[str, Any]:
    about = record.info["comparisons"][index]
    own = {
        name: table[table.comparison == about["name"]]
        for name, table in record.tables.items()
        if "comparison" in table
    }
    taxa, tests = own["taxa"], own["tests"].set_index("method", drop=False)
    chosen, features = (taxa[taxa.scope == scope] for scope in ("chosen", "all-features"))
    leading = _leading(features)
    folds = _leading(
        features.dropna(subset=["fold_p_value"]).sort_values("fold_p_value", kind="stable")
    )
    plans = _main_plans(own, about, folds) | _folded_plans(
        own, [x for x, _ in about["groups"]], chosen
    )
    if len(leading):
        plans["features"] = "Changes in the leading features", draw.forest(leading)
    return {
        "about": about,
        "tests": tests.loc[[name for name in METHOD_NAMES if name in tests.index]],
        "beside": tests[tests.index.isin(_BESIDE)],
        "omnibus": tests.loc["rrfb-omnibus"],
        "score": tests.loc["rrfb-permutation"],
        "chosen": chosen,
        "leading": leading,
        "folds": folds,
        "named": wording.named(features),
        "drivers": wording.drivers(about),
        "chosen_moved": wording.moved(chosen),
        "features_moved": wording.moved(features),
        "discoveries": features[features.q_value <= 0.05].taxon.nunique(),
        "figures": {
            name: page.figure(f"comparison-{index + 1}-{name}", *plan)
            for name, plan in plans.items()
        },
    }


def headline(record: Record[ResultsInfo]) -> str:
    return wording.headline(record.info, record.tables["tests"])


def write_report(record: Record[ResultsInfo], directory: Path) -> None:
    page, tests = Page(record, directory), record.tables["tests"]
    omnibus = tests[tests.method == "rrfb-omnibus"].reset_index(drop=True)
    strongest = omnibus.sort_values(
        ["p_value", "statistic"], ascending=[True, False], kind="stable"
    )
    drawn = list(strongest.index[:_MOST_SECTIONS])
    with style():
        sections = [_section(page, record, index) for index in drawn]
        overview = None
        if len(omnibus) > 1:
            shown = [record.info["comparisons"][index] for index in sorted(drawn)]
            figure = draw.effect_sizes(
                [each["name"] for each in shown],
                [each["effect"] for each in shown],
                omnibus.q_value[sorted(drawn)],
                5.2,
            )
            overview = page.figure("overview", "The comparisons side by side", figure)
    page.write(
        "results.html",
        sections=sections,
        overview=overview,
        comparisons=omnibus,
        headline=headline(record),
        most_points=draw.MOST_POINTS,
        methods=methods.paragraph(record.info, tests, len(record.tables["excluded"])),
    )
