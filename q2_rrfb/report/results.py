"""The report of `score-test`."""

from pathlib import Path

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.record import Record
from . import diversity, effect, finding, methods, taxon_figures, wording
from . import null_figures as draw
from .canvas import Canvas, style
from .figure_data import figure_data
from .finding import headline
from .page import Drawn, Page
from .palette import Palette
from .section import Section
from .taxa_table import table_data

__all__ = ["headline", "write_report"]

_MOST_SECTIONS = 16
_MOST_LINES = 32  # of marks, in the figure of the named taxa's samples
_FOLD_NAMES = {
    "typical": "Fold change",
    "partly": "Fold change",
    "share": "Fold change in share",
    "load": "Absolute fold change",
}

Plans = dict[str, tuple[str, Canvas]]


def _overall_plans(section: Section, palette: Palette) -> Plans:
    about, groups, plans = section.about, section.groups, {}
    if along := about["path_axis"]:
        paths, explained = section.table("paths"), about["axes_explained"]
        figure = taxon_figures.overall_paths(paths, groups, along, explained, palette)
        plans["paths"] = "Each group's path", figure
    return plans


def _fold_plans(section: Section, palette: Palette) -> Plans:
    if section.measured.empty:
        return {}
    directions = {x: section.direction(x) for x in section.measured.contrast.unique()}
    label = _FOLD_NAMES[section.about["basis"]]
    figure = taxon_figures.fold_forest(section.measured, directions, label, palette)
    return {"folds": ("The clearest changes", figure)}


def _taxon_plans(section: Section, palette: Palette) -> Plans:
    """The leading taxa's samples: along a curve, along the visits, or else by group."""
    groups, paths, shares = section.groups, section.table("paths"), section.table("abundances")
    if shares.empty:
        return {}
    points = shares.merge(
        section.table("samples").filter(["sample", "group", "position"]), how="left"
    )
    if section.curve and len(curves := section.table("curves")):
        arms = groups if section.info["interaction"] else []
        figure = taxon_figures.taxon_curves(curves, points, arms, section.curve, palette)
        return {"curves": ("The leading taxa's curves", figure)}
    if along := section.about["path_axis"]:
        figure = taxon_figures.taxon_paths(paths[paths.taxon != ""], groups, along, palette)
        return {"taxon-paths": ("The leading taxa's paths", figure)}
    points = points[points.taxon.isin(points.taxon.unique()[: _MOST_LINES // len(groups)])]
    if not (points.share > 0).any():
        return {}
    figure = taxon_figures.taxon_samples(points, groups, palette)
    return {"samples": ("The leading taxa, sample by sample", figure)}


def _chosen_plans(section: Section, palette: Palette) -> Plans:
    df, nulls = section.tests.df.get("rrfb-asymptotic"), section.table("nulls")
    return {
        "permutations": (
            "The score statistic among permutations",
            draw.permutation_null(nulls.score.to_numpy(), "Score statistic", df),
        ),
        "angle": (
            "The angle between mean directions",
            draw.permutation_null(nulls.angle.to_numpy(), "Angle, degrees"),
        ),
    }


def _figures(page: Page, section: Section, palette: Palette) -> dict[str, Drawn]:
    """The figures that are drawn here. The page's script draws those of the samples."""
    makers = [_fold_plans]
    if not section.brief:
        makers += [_overall_plans, _taxon_plans, _chosen_plans]
    return {
        name: page.figure(f"comparison-{section.number}-{name}", *plan)
        for plans in makers
        for name, plan in plans(section, palette).items()
    }


def _shown(sections: list[Section], omnibus: pd.DataFrame) -> list[Section]:
    """Those that get a part of the page: the strongest first, and pairs of groups after the rest."""
    named = {section.about["name"]: section for section in sections}
    strongest = [named[name] for name in finding.strongest_first(omnibus).comparison]
    return sorted(strongest, key=lambda section: section.about["pairwise"])[:_MOST_SECTIONS]


def write_report(record: Record[ResultsInfo], directory: Path) -> None:
    page, palette, tests = Page(record, directory), Palette(record), record.tables["tests"]
    every = [Section(record, about) for about in record.info["comparisons"]]
    strongest = _shown(every, tests[tests.method == "rrfb-omnibus"])
    # The page keeps the order of the table of comparisons.
    every.sort(key=lambda section: section.about["pairwise"])
    sections = [section for section in every if section in strongest]
    with style():
        figures = [_figures(page, section, palette) for section in sections]
    has_table = any(len(x.folds) for x in sections) or len(record.tables["features"]) > 0
    page.write(
        "results.html",
        headline=" ".join(finding.summary(every)),
        sole=finding.sole_comparison(record.info),
        every=every,
        sections=sections,
        strongest=strongest[0],
        all_figures=figures,
        table_data=table_data(record, sections, palette) if has_table else None,
        figure_data=figure_data(record, sections, palette),
        methods=methods.paragraph(record),
        finding=finding,
        effect=effect,
        diversity=diversity,
        wording=wording,
        fold_names=_FOLD_NAMES,
    )
