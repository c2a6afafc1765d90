"""Records of earlier format versions, brought up to the current one as they are read."""

from typing import Any

import numpy as np
import pandas as pd

# The tables that each version added to a kind of record.
ADDED_TABLES = {("results", 2): ("abundances", "paths")}


def migrate(kind: str, version: int, info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Fill in, in place, what the record's own version did not have. Nothing is taken away."""
    if kind == "results" and version < 2:
        _results_from_1(info, tables)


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
