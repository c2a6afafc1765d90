"""The report of `score-test`."""

from pathlib import Path

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.record import Record
from . import finding, methods, taxon_figures, wording
from . import result_figures as draw
from .canvas import Canvas, style
from .finding import headline
from .page import Drawn, Page
from .palette import Palette
from .section import Section, with_floors
from .taxa_table import table_data

__all__ = ["headline", "write_report"]

_MOST_SECTIONS = 16
_MOST_LINES = 32  # of marks, in the figure of the named taxa's samples
_FOLD_NAMES = {
    "typical": "Fold change",
    "share": "Fold change in share",
    "load": "Absolute fold change",
}

Plans = dict[str, tuple[str, Canvas]]


def _overall_plans(section: Section, palette: Palette) -> Plans:
    about, groups, samples = section.about, section.groups, section.table("samples")
    explained, paired = about["axes_explained"], section.paired
    plans = {"pcoa": ("The samples", draw.ordination(samples, groups, explained, paired, palette))}
    if not about["pairwise"]:
        plans["bars"] = "Composition", draw.composition(section.composition(palette), palette)
    if along := about["path_axis"]:
        paths = section.table("paths")
        figure = taxon_figures.overall_paths(paths, groups, along, explained, palette)
        plans["paths"] = "Each group's path", figure
    if (load := section.info["load"]) and samples.load.notna().any():
        plans["load"] = "The measured total", draw.loads(samples, section.cells, load, palette)
    if len(section.pairs):
        plans["pairs"] = (
            "Each group's correlations",
            draw.correlations(section.pairs, groups, palette),
        )
    return plans


def _taxon_plans(section: Section, palette: Palette) -> Plans:
    about, groups, paths = section.about, section.groups, section.table("paths")
    plans: Plans = {}
    if len(section.measured):
        directions = {x: section.direction(x) for x in section.measured.contrast.unique()}
        label = _FOLD_NAMES[about["basis"]] + section.per_unit
        figure = taxon_figures.fold_forest(section.measured, directions, label, palette)
        plans["folds"] = "The clearest changes", figure
    if along := about["path_axis"]:
        if len(named := paths[paths.taxon != ""]):
            figure = taxon_figures.taxon_paths(named, groups, along, palette)
            plans["taxon-paths"] = "The leading taxa's paths", figure
    elif len(shares := section.table("abundances")):
        shares = shares[shares.taxon.isin(shares.taxon.unique()[: _MOST_LINES // len(groups)])]
        shares = shares.merge(section.table("samples")[["sample", "group"]], how="left")
        if (shares.share > 0).any():
            figure = taxon_figures.taxon_samples(shares, groups, palette)
            plans["samples"] = "The leading taxa, sample by sample", figure
    return plans


def _paper_plans(section: Section, palette: Palette) -> Plans:
    df, nulls = section.tests.df.get("rrfb-asymptotic"), section.table("nulls")
    plans = {
        "taxa": (
            "Changes in the chosen taxa",
            draw.share_changes(section.scope("chosen"), palette),
        ),
        "permutations": (
            "The score statistic among permutations",
            draw.permutation_null(nulls.score.to_numpy(), "Score statistic", df),
        ),
        "projection": (
            "Samples along the contrast direction",
            draw.projection(section.table("samples"), section.groups, palette),
        ),
        "angle": (
            "The angle between mean directions",
            draw.permutation_null(nulls.angle.to_numpy(), "Angle, degrees"),
        ),
    }
    if len(changes := section.table("changes")):
        plans["changes"] = "Change within each subject", draw.within_subjects(changes, palette)
    return plans


def _figures(page: Page, section: Section, palette: Palette) -> dict[str, Drawn]:
    number = section.info["comparisons"].index(section.about) + 1
    return {
        name: page.figure(f"comparison-{number}-{name}", *plan)
        for plans in (_overall_plans, _taxon_plans, _paper_plans)
        for name, plan in plans(section, palette).items()
    }


def _drawn(record: Record[ResultsInfo], strongest: list[str]) -> list[ComparisonInfo]:
    """The comparisons that get a section: the strongest first, and pairs of groups after the rest."""
    about = {each["name"]: each for each in record.info["comparisons"]}
    ordered = sorted((about[name] for name in strongest), key=lambda each: each["pairwise"])
    return ordered[:_MOST_SECTIONS]


def write_report(record: Record[ResultsInfo], directory: Path) -> None:
    page, palette, tests = Page(record, directory), Palette(record), record.tables["tests"]
    omnibus = with_floors(tests[tests.method == "rrfb-omnibus"])
    strongest = list(finding.strongest_first(omnibus).comparison)
    sections = [Section(record, about) for about in _drawn(record, strongest)]
    with style():
        figures = [_figures(page, section, palette) for section in sections]
    has_folds = any(len(section.folds) for section in sections)
    has_table = has_folds or len(record.tables["features"]) > 0
    page.write(
        "results.html",
        headline=headline(record),
        sole=finding.sole_comparison(record.info),
        overview=list(zip(record.info["comparisons"], omnibus.to_dict("records"), strict=True)),
        sections=list(zip(sections, figures, strict=True)),
        table_data=table_data(record, sections, palette) if has_table else None,
        methods=methods.paragraph(record),
        palette=palette,
        finding=finding,
        wording=wording,
        fold_names=_FOLD_NAMES,
        most_points=draw.MOST_POINTS,
    )
