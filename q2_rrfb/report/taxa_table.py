"""The data of the searchable table, which `templates/taxa.js` draws a page at a time.

Features are listed once for the whole report, and each comparison refers to them by position.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.record import Record
from .notation import compact, p_text
from .palette import OTHER_COLOUR, Palette
from .section import Section


def _features(record: Record[ResultsInfo]) -> pd.DataFrame:
    if len(record.tables["features"]):
        return record.tables["features"]
    # Before format 3, a record lists only the features that were tested.
    taxa = record.tables["taxa"]
    return taxa[taxa.scope == "all-features"].drop_duplicates("taxon").assign(lineage="")


def _contrast(section: Section, contrast: str, places: pd.Index) -> dict[str, Any]:
    rows = section.listed[section.listed.contrast == contrast]
    # A bound alone sorts by its closed end, unless it allows a change either way.
    bound = rows.low.where(rows.low > 0, rows.high.where(rows.high < 0))
    clear = rows.index.isin(section.directed.index)
    return {
        "features": places.get_indexer(rows.taxon).tolist(),
        "text": list(rows.fold),
        "size": compact(rows.estimate.fillna(bound)),
        "q": [p_text(value) for value in rows.fold_joint_q_value],
        "sign": np.where(clear, np.sign(rows.log2_fold_change.fillna(0)), 0).astype(int).tolist(),
    }


def _cells(section: Section, places: pd.Index) -> list[dict[str, Any]]:
    profiles, cells = section.table("profiles"), []
    if profiles.empty:
        return []
    if section.about["pairwise"]:
        profiles = profiles[profiles.taxon.isin(section.listed.taxon)]
    rows = profiles.groupby(["group", "visit"]).indices
    for cell in section.columns.itertuples():
        own = profiles.iloc[rows.get((cell.group, cell.visit), [])]
        cells.append(
            {
                "features": places.get_indexer(own.taxon).tolist(),
                "prevalence": compact(own.prevalence),
                "share": compact(own.mean_share),
            }
        )
    return cells


def _comparison(section: Section, places: pd.Index) -> dict[str, Any]:
    tested = section.listed.drop_duplicates("taxon")
    return {
        "tested": places.get_indexer(tested.taxon).tolist(),
        "contrasts": [_contrast(section, each, places) for each in section.contrasts],
        "cells": _cells(section, places),
    }


def table_data(
    record: Record[ResultsInfo], sections: list[Section], palette: Palette
) -> dict[str, Any]:
    features = _features(record)
    places = pd.Index(features.taxon)
    codes, lineages = pd.factorize(features.lineage)
    repeated = (features.feature_id == features.taxon) | (features.feature_id == features.lineage)
    bands = pd.Index(list(palette.bands), dtype=object)
    return {
        "names": list(features.taxon),
        "ids": list(features.feature_id.mask(repeated, "")),
        "lineages": ["; ".join(filter(None, text.split(";"))) for text in lineages],
        "lineageOf": codes.tolist(),
        "colours": [OTHER_COLOUR, *palette.bands.values()],
        "colourOf": (bands.get_indexer(features.taxon.map(palette.band_of)) + 1).tolist(),
        "comparisons": [_comparison(section, places) for section in sections],
    }
