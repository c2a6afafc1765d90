"""The data of the figures of samples, which `templates/figures.js` draws.

Samples are listed once for the whole report, and each comparison refers to them by position.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.metrics import METRICS
from ..analysis.record import Record
from ..analysis.text import natural_order
from .canvas import COLOURS
from .dot_plots import dot_plots
from .labels import short, told_apart
from .notation import compact, percent
from .palette import OTHER, OTHER_COLOUR, Palette
from .section import Section

_DISTANCES = {
    "aitchison": "Aitchison",
    "aitchison-adjusted": "Aitchison, adjusted",
    "bray-curtis": "Bray-Curtis",
    "jaccard": "Jaccard",
    "unweighted-unifrac": "Unweighted UniFrac",
    "weighted-unifrac": "Weighted UniFrac",
    "distance-matrix": "Your distances",
}
_LONGEST_GROUP = 36

Data = dict[str, Any]


def _categories(name: str, values: pd.Series, levels: list[str]) -> Data:
    codes = pd.Index(levels, dtype=object).get_indexer(values)
    return {
        "name": name,
        "levels": levels,
        "labels": told_apart(levels, _LONGEST_GROUP),
        "values": [None if code < 0 else code for code in codes.tolist()],
    }


def _columns(record: Record[ResultsInfo], samples: pd.Index) -> list[Data]:
    """What can colour the samples: the columns of the design, and then the others of the sheet."""
    found: dict[str, Data] = {}
    for table in record.tables["design"], record.tables["sheet"]:
        for (name, kind), own in table.groupby(["column", "kind"], sort=False):
            values = own.set_index("sample").value.reindex(samples)
            if kind == "numeric":
                column = {"name": name, "values": compact(values.astype(float), 12)}
            else:
                column = _categories(name, values, sorted(own.value.unique(), key=natural_order))
            found.setdefault(name, column)
    return list(found.values())


def _own_columns(section: Section, palette: Palette) -> dict[str, Data]:
    samples, arm = section.table("samples"), section.arm
    name = f"{arm['name']}, in ranges" if arm["numeric"] else arm["name"]
    groups = _categories(name, samples.group, section.groups)
    found = {"group": groups | {"looks": palette.places(section.groups)}}
    if along := section.about["path_axis"]:
        found["visit"] = _categories(along, samples.visit, section.visits)
    if samples.depth.nunique() > 1:
        name = "reads after subsampling" if section.subsampled else "reads"
        found["depth"] = {"name": name, "values": compact(samples.depth, 12)}
    return found


def _choices(own: dict[str, Data], columns: list[Data], rows: np.ndarray) -> list[tuple[Any, str]]:
    """The menu of colours: each one's key for the script, and its name. What was tested is first."""
    names = {column["name"] for column in own.values()}
    varying = [
        (place, column["name"])
        for place, column in enumerate(columns)
        if column["name"] not in names and len({column["values"][row] for row in rows}) > 1
    ]
    return [*((key, column["name"]) for key, column in own.items()), *varying]


def _name_of_the_two(section: Section) -> str:
    about = section.about
    if section.earlier:
        return "Log-ratios" if about["levels"] else "Chosen taxa"
    adjusted = (about["covariates"] or about["stratified"]) and not section.info["interaction"]
    return _DISTANCES["aitchison-adjusted" if adjusted else "aitchison"]


def _ordinations(section: Section) -> list[Data]:
    samples, explained = section.table("samples"), section.table("ordination_axes")
    found = []
    for distance, points in section.table("ordinations").groupby("distance", sort=False):
        shares = explained.proportion_explained[explained.distance == distance]
        points = points.set_index("sample").filter(like="axis_").reindex(samples["sample"])
        found.append((_DISTANCES[distance], points, shares))
    if not found:
        # Pairs of groups, and records before format 4, have these two axes alone.
        axes = samples[["axis_1", "axis_2"]]
        found = [(_name_of_the_two(section), axes, section.about["axes_explained"])]
    return [
        {
            "name": name,
            "axes": [compact(points[x]) for x in points],
            "explained": list(map(percent, shares)),
        }
        for name, points, shares in found
    ]


def _series(section: Section, design: pd.DataFrame, cells: np.ndarray) -> list[list[int]]:
    """Each subject's rows, in the order of the tested number or else of the groups and visits."""
    samples, info = section.table("samples").reset_index(drop=True), section.info
    if section.about["subjects"] == section.about["n"]:
        return []

    def values(column: str | None) -> pd.Series:
        return samples["sample"].map(design[design.column == column].set_index("sample").value)

    tested = section.about["path_axis"] or info["predictor"]["name"]
    numeric = (design.kind[design.column == tested] == "numeric").any()
    samples = samples.assign(
        time=values(tested).astype(float) if numeric else cells,
        cluster=values(info["cluster"]).astype(str),
    )
    subjects = samples.sort_values("time", kind="stable").groupby(["cluster", "subject"]).groups
    return [rows.tolist() for rows in subjects.values() if len(rows) > 1]


def _measures(section: Section) -> dict[str, list[Data]]:
    samples = section.table("samples")

    def measure(name: str, label: str, values: pd.Series, log: bool = False) -> Data:
        return {"name": name, "label": label, "values": compact(values, 6), "log": log}

    found = {
        "projection": [measure("projection", "Position along the contrast", samples.projection)]
    }
    if load := section.info["load"]:
        found["load"] = [measure(load, f"{short(load, 36)} (log scale)", samples.load, True)]
    if len(tested := section.table("diversity_tested")):
        tested = tested.set_index("sample").reindex(samples["sample"])
        found["diversity"] = [
            measure(name, metric.label, tested[name])
            for name, metric in METRICS.items()
            if tested[name].notna().any()
        ]
    return found


def _labelled(cells: pd.DataFrame) -> Any:
    return cells.assign(label=told_apart(cells.cell, _LONGEST_GROUP)).itertuples()


def _comparison(
    section: Section, design: pd.DataFrame, palette: Palette, samples: pd.Index, columns: list[Data]
) -> Data:
    own, cells = section.table("samples"), section.cells
    places, own_columns = samples.get_indexer(own["sample"]), _own_columns(section, palette)
    codes = own[["group", "visit"]].merge(cells.reset_index(), how="left")["index"].to_numpy()
    looks = dict(zip(section.groups, palette.places(section.groups), strict=True))
    return {
        "samples": places.tolist(),
        "columns": own_columns,
        "choices": _choices(own_columns, columns, places),
        "ordinations": _ordinations(section),
        "series": _series(section, design, codes),
        "measures": _measures(section),
        "dots": dot_plots(section, palette),
        "cells": [
            {
                "name": cell.cell,
                "label": cell.label,
                "look": looks[cell.group],
                "rows": np.flatnonzero(codes == place).tolist(),
            }
            for place, cell in enumerate(_labelled(cells))
        ],
        "bars": [
            {"name": bar.cell, "label": f"{bar.label} (n={bar.n})", "means": compact(bar.means)}
            for bar in _labelled(section.composition(palette))
        ],
    }


def _bands(record: Record[ResultsInfo], palette: Palette, samples: pd.Index) -> list[Data]:
    bars = record.tables["bars"]

    def shares(band: str) -> list[float | None] | None:
        own = bars[bars.band == band].set_index("sample").share
        return compact(own.reindex(samples, fill_value=0)) if len(bars) else None

    colours = palette.bands | {OTHER: OTHER_COLOUR}
    return [
        {"name": band, "label": label, "colour": colours[band], "shares": shares(band)}
        for band, label in zip(colours, told_apart(colours), strict=True)
    ]


def figure_data(record: Record[ResultsInfo], sections: list[Section], palette: Palette) -> Data:
    """A section that draws no samples has None for its data."""
    samples = pd.Index(record.tables["samples"]["sample"].unique())
    columns, design = _columns(record, samples), record.tables["design"]
    return {
        "samples": list(samples),
        "colours": COLOURS,
        "columns": columns,
        "bands": _bands(record, palette, samples),
        "comparisons": [
            None if section.brief else _comparison(section, design, palette, samples, columns)
            for section in sections
        ],
    }
