"""Records of earlier format versions, brought up to the current one as they are read."""

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from .metrics import METRICS

# The tables that each version added to a kind of record.
ADDED_TABLES = {
    ("results", 2): ("abundances", "paths"),
    ("results", 3): ("features", "profiles", "associations"),
    ("results", 4): (
        "diversity",
        "diversity_tested",
        "diversity_changes",
        "ordinations",
        "ordination_axes",
        "bars",
        "design",
    ),
}
# The methods of records that do not name their own: results before format 4, and power curves.
TITLES = {
    "rrfb-omnibus": "RRFB omnibus",
    "rrfb-all-features": "RRFB, all features",
    "rrfb-permutation": "RRFB, chosen taxa",
    "rrfb-asymptotic": "RRFB, chosen taxa, χ² approximation",
    "permanova-bray-curtis": "PERMANOVA Bray-Curtis, chosen taxa",
    "permanova-hellinger": "PERMANOVA Hellinger, chosen taxa",
    "permanova-bray-curtis-all-features": "PERMANOVA Bray-Curtis, all features",
    "permanova-hellinger-all-features": "PERMANOVA Hellinger, all features",
    "permanova-jaccard-all-features": "PERMANOVA Jaccard, all features",
    "permanova-aitchison-all-features": "PERMANOVA Aitchison, all features",
    "permanova-distance-matrix": "PERMANOVA on your distances",
    "dispersion": "Difference in spread",
    "rrfb-association": "RRFB, how the chosen taxa vary together",
    "total-load": "Measured total",
}


def migrate(kind: str, version: int, info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Fill in, in place, what the record's own version did not have. Nothing is taken away."""
    if kind == "results" and version < 2:
        _results_from_1(info, tables)
    if kind == "results" and version < 3:
        _results_from_2(info, tables, version)
    if kind == "results" and version < 4:
        _results_from_3(info, tables)
    if kind == "model" and version < 4:
        info |= {"covariates": [], "subject": None}
    if kind == "screen" and version < 3:
        _screen_from_2(info, tables)


def empty_table(texts: str, numbers: str) -> pd.DataFrame:
    """No rows, and columns of text and of numbers with these names."""
    types = dict.fromkeys(texts.split(), object) | dict.fromkeys(numbers.split(), float)
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


def empty_diversity() -> dict[str, pd.DataFrame]:
    return {
        "diversity": empty_table("sample", " ".join(METRICS)),
        "diversity_tested": empty_table("comparison sample", " ".join(METRICS)),
        "diversity_changes": empty_table(
            "comparison metric method contrast", "difference low high p_value p_fwer"
        ),
    }


def _with_least_as_joint(taxa: pd.DataFrame) -> pd.DataFrame:
    """Without a joint test, a taxon is named if any one of its contrasts is."""
    own = taxa.groupby([name for name in ("comparison", "scope", "taxon") if name in taxa])
    return taxa.assign(
        fold_joint_p_value=own.fold_p_value.transform("min"),
        fold_joint_q_value=own.fold_q_value.transform("min"),
    )


def _results_from_1(info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    info["interaction"] = None
    for column in info["predictor"], *info["covariates"]:
        column["numbers"] = column["numeric"]
    for comparison in info["comparisons"]:
        # No levels marks the earlier omnibus, and the ordination of the chosen taxa.
        comparison |= {
            "independent": comparison["subjects"],
            "reads_kept": None,
            "levels": [],
            "drivers": None,
            "axes_explained": comparison["pcoa_explained"],
            "path_axis": None,
        }
    folds = ["log2_fold_change", "fold_low", "fold_high", "fold_p_value", "fold_q_value"]
    tables["taxa"] = tables["taxa"].assign(**dict.fromkeys(folds, np.nan))
    samples = tables["samples"]
    tables["samples"] = samples.assign(axis_1=samples.pcoa_1, axis_2=samples.pcoa_2, visit="")
    for name in ADDED_TABLES["results", 2]:
        tables[name] = pd.DataFrame({"comparison": [], "taxon": []}, dtype=object)


def _results_from_2(info: dict[str, Any], tables: dict[str, pd.DataFrame], version: int) -> None:
    info |= {"cluster": None, "load": None, "statistics": version}
    for comparison in info["comparisons"]:
        comparison |= {
            "clusters": 0,
            "independent_noun": "subject" if comparison["subjects"] < comparison["n"] else "sample",
            "basis": "typical",
            "load_change": None,
            "span": 1.0,
        }
    tables["taxa"] = _with_least_as_joint(tables["taxa"])
    tables["samples"] = tables["samples"].assign(load=np.nan)
    tables["features"] = empty_table("taxon feature_id lineage band", "mean_share")
    tables["profiles"] = empty_table("comparison taxon group visit", "prevalence mean_share")
    tables["associations"] = empty_table("comparison first second group", "correlation p_fwer")


def _step(text: str, column: dict[str, Any], levels: list[str]) -> dict[str, Any] | None:
    # Labels may themselves hold ' vs ' or commas, so the text is matched against the known ones.
    if column["numeric"]:
        found: Any = [(None, None)] if text == f"per unit of {column['name']}" else []
    else:
        found = [x for x in itertools.permutations(levels, 2) if text == " vs ".join(x)]
    return {"column": column["name"], "to": found[0][0], "start": found[0][1]} if found else None


def _steps(label: str, info: dict[str, Any], levels: list[str]) -> list[Any]:
    """What a contrast compares, which before format 4 only its label says."""
    if info["interaction"] is None:
        readings = [[_step(label, info["predictor"], levels)]]
    else:
        readings = [
            [
                _step(label[: comma.start()], info["predictor"], levels),
                _step(label[comma.end() :], info["interaction"], levels),
            ]
            for comma in re.finditer(", ", label)
        ]
    return next(filter(all, readings), [])


def _results_from_3(info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    info |= {"titles": dict(TITLES), "methods": [], "phylogeny": None}
    axes = " ".join(f"axis_{number}" for number in range(1, 6))
    tables["ordinations"] = empty_table("comparison distance sample", axes)
    tables["ordination_axes"] = empty_table(
        "comparison distance", "axis eigenvalue proportion_explained"
    )
    tables["members"] = empty_table("feature taxon", "")
    tables["scales"] = empty_table(
        "comparison contrast", "log2_scale log2_vote agreement voters trust"
    )
    tables["curves"] = empty_table("comparison taxon group", "position mean low high")
    tables["bars"] = empty_table("sample band", "share")
    tables["sheet"] = empty_table("column kind sample value", "")
    tables["design"] = empty_table("column kind sample value", "")
    tables |= empty_diversity()
    for column in filter(None, [info["predictor"], info["interaction"], *info["covariates"]]):
        column["curve"] = False
    taxa, samples = tables["taxa"], tables["samples"]
    for comparison in info["comparisons"]:
        own = samples[samples.comparison == comparison["name"]]
        levels = list({*own.group, *own.visit})
        varies = own.groupby("subject")[["group", "visit"]].nunique().to_numpy() > 1
        repeated = comparison["subjects"] < comparison["n"]
        unknown = None if comparison["clusters"] else ""
        comparison["within"] = "subject" if repeated and varies.any() else unknown
        comparison["diversity"] = None
        comparison |= {"confounders": [], "spans": [], "cells_kept": None}
        comparison["stratified"] = "stratum" in comparison["scheme"]
        comparison["contrasts"] = [
            {"label": label, "steps": _steps(label, info, levels)}
            for label in taxa.contrast[taxa.comparison == comparison["name"]].unique()
        ]


def _screen_from_2(info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    info["cluster"] = None
    columns = tables["columns"]
    tables["columns"] = columns.assign(
        permutations=np.where(columns.p_value.notna(), info["permutations"], 0)
    )
