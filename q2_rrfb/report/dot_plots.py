"""Figures of the chosen taxa with a row for each, as data for `templates/dots.js`."""

from typing import Any

import pandas as pd

from .labels import short, told_apart
from .notation import compact, p_text, points, significant
from .palette import Palette
from .section import Section

_MOST_MARKS = 1500
_LONGEST_IN_A_PAIR = 34

Data = dict[str, Any]


def _panel(title: str, marks: pd.DataFrame, labels: list[str], unit: float = 1) -> Data:
    """`marks` has `row`, `series` and `value`, and may have `low`, `high` and `hollow`."""
    numbers = {x: compact(unit * marks[x]) for x in ("value", "low", "high") if x in marks}
    codes = {x: marks[x].tolist() for x in ("row", "series", "hollow") if x in marks}
    return {"title": title, "label": labels, **numbers, **codes}


def _entries(names: Any, **more: Any) -> list[Data]:
    return pd.DataFrame({"name": names, "label": told_apart(names), **more}).to_dict("records")


def _by_taxon(table: pd.DataFrame, palette: Palette) -> tuple[Data, pd.DataFrame]:
    """A row for each taxon and a series for each contrast; and the table with their codes."""
    (rows, taxa), (series, contrasts) = pd.factorize(table.taxon), pd.factorize(table.contrast)
    frame = {
        "rows": _entries(taxa, colour=palette.of_taxa(taxa)),
        "series": _entries(contrasts, look=range(len(contrasts))),
    }
    return frame, table.assign(row=rows, series=series)


def _share_changes(section: Section, palette: Palette) -> Data:
    (frame, taxa), panels = _by_taxon(section.scope("chosen"), palette), []
    for kind, name in ("share", "mean share"), ("prevalence", "prevalence"):
        ends = {"value": f"{kind}_change", "low": f"{kind}_low", "high": f"{kind}_high"}
        marks = taxa.assign(**{x: taxa[own] for x, own in ends.items()}, hollow=taxa.p_fwer > 0.05)
        labels = [
            f"{x.taxon}, {x.contrast}: {points(x.value)} ({points(x.low)} to {points(x.high)}); "
            f"family-wise p = {p_text(x.p_fwer)}"
            for x in marks.itertuples()
        ]
        panels.append(_panel(f"Change in {name}, percentage points", marks, labels, 100))
    return frame | {"panels": panels}


def _within_subjects(section: Section, palette: Palette) -> Data:
    changes = section.table("changes")
    # Counted within each contrast, so that none can be skipped whole.
    turn = changes.groupby(["contrast", "taxon"]).cumcount()
    frame, marks = _by_taxon(changes[turn % -(-len(changes) // _MOST_MARKS) == 0], palette)
    labels = [f"{x.subject}, {x.taxon}: {points(x.change)}" for x in marks.itertuples()]
    title = "Change in share within a subject, percentage points"
    return frame | {"panels": [_panel(title, marks.assign(value=marks.change), labels, 100)]}


def _correlations(section: Section, palette: Palette) -> Data:
    pairs, groups = section.pairs, section.groups
    rows, names = pd.MultiIndex.from_frame(pairs[["first", "second"]]).factorize()
    marks = pairs.assign(row=rows, series=pairs.group.map(groups.index), value=pairs.correlation)
    labels = [
        f"{x.first} with {x.second} in {x.group}: {significant(x.value, 2)}"
        for x in marks.itertuples()
    ]
    return {
        "rows": [
            {
                "name": " with ".join(pair),
                "label": " with ".join(short(name, _LONGEST_IN_A_PAIR) for name in pair),
                "colour": "none",
            }
            for pair in names
        ],
        "series": _entries(groups, look=palette.places(groups)),
        "panels": [_panel("Correlation of square-root shares", marks, labels)],
    }


def dot_plots(section: Section, palette: Palette) -> dict[str, Data]:
    found = {"taxa": _share_changes(section, palette)}
    if len(section.table("changes")):
        found["changes"] = _within_subjects(section, palette)
    if len(section.pairs):
        found["pairs"] = _correlations(section, palette)
    return found
