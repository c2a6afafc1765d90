"""Parts of saved results, in the shapes that other plugins take. See docs/other-plugins.md.

Each function also returns its warnings. Nothing is computed again, so JAX is not needed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .info import ComparisonInfo, ResultsInfo
from .metrics import METRICS
from .record import Record
from .text import counted, listing, look_up

_TREE = "with a phylogeny"
# Each distance that results may hold an ordination of, and what `score-test` needs in order to.
DISTANCES = {
    "aitchison": "",
    "aitchison-adjusted": "with covariates or strata",
    "bray-curtis": "",
    "jaccard": "",
    "unweighted-unifrac": _TREE,
    "weighted-unifrac": _TREE,
    "distance-matrix": "with a distance matrix",
}
# The format versions from which results hold each of these.
_FOLDS_SINCE, _DIVERSITY_SINCE, _ORDINATIONS_SINCE = 2, 4, 4
_UNCOLLAPSED = "features as given"


class Axes(NamedTuple):
    points: pd.DataFrame  # samples by axes
    eigenvalues: np.ndarray
    explained: np.ndarray


def _require(info: ResultsInfo, version: int, what: str) -> None:
    if info["statistics"] < version:
        raise ValueError(
            f"These results were made by q2-rrfb {info['version']}, and are too old to hold {what}. "
            "Run score-test again with this version."
        )


def _chosen(info: ResultsInfo, typed: str | None) -> tuple[ComparisonInfo, list[str]]:
    """The comparison with this name or this value of `by`. By default, the first of all groups."""
    named = {each["name"]: each for each in info["comparisons"]}
    whole = [each for each in named.values() if not each["pairwise"]] or list(named.values())
    if typed is None:
        others = [each["name"] for each in whole[1:]]
        text = (
            f"The results hold several comparisons, and this is the first, '{whole[0]['name']}'. "
            f"For {listing(others)}, give comparison (--p-comparison)."
        )
        return whole[0], [text] if others else []
    known = {each["by"]: each for each in whole if each["by"]} | named
    if (found := look_up(typed, known)) is None:
        raise ValueError(
            f"comparison is '{typed}', which these results do not hold. Choose among "
            f"{listing(named, 20)}"
            + (f", or give a value of '{info['by']}'." if info["by"] else ".")
        )
    return known[found], []


def _rows(results: Record, table: str, comparison: ComparisonInfo) -> pd.DataFrame:
    found = results.tables[table]
    return found[found.comparison == comparison["name"]]


def ordination(
    results: Record[ResultsInfo], distance: str | None, comparison: str | None
) -> tuple[Axes, list[str]]:
    """Principal coordinates. Pairs of groups and old results have only their report's two axes."""
    own, warnings = _chosen(results.info, comparison)
    points, axes = (_rows(results, name, own) for name in ("ordinations", "ordination_axes"))
    if distance is None and points.empty:
        values = _rows(results, "samples", own).set_index("sample")[["axis_1", "axis_2"]]
        return Axes(values, np.sum(values.to_numpy() ** 2, 0), np.array(own["axes_explained"])), [
            *warnings,
            f"For '{own['name']}' the results hold only the two axes that their report draws.",
        ]

    distance = distance or "aitchison"
    _require(results.info, _ORDINATIONS_SINCE, f"an ordination of the {distance} distance")
    if points.empty:
        raise ValueError(
            f"'{own['name']}' is a pair of groups, which has no ordination of each distance. Leave "
            "comparison out for that of all the groups, or distance for the pair's own two axes."
        )
    if distance not in set(points.distance):
        remedy = f", or run score-test {DISTANCES[distance]}" if DISTANCES[distance] else ""
        raise ValueError(
            f"The results have no ordination of the {distance} distance for '{own['name']}'. "
            f"Choose among {listing(points.distance.unique(), len(DISTANCES))}{remedy}."
        )
    values = points[points.distance == distance].set_index("sample").filter(like="axis_")
    axes = axes[axes.distance == distance]
    if len(lacking := set(points["sample"]) - set(values.index)):
        warnings.append(
            f"The distance matrix lacked {counted(len(lacking), 'sample')}, so its ordination "
            f"does too: {listing(sorted(lacking))}."
        )
    return Axes(values, axes.eigenvalue.to_numpy(), axes.proportion_explained.to_numpy()), warnings


def diversity(results: Record[ResultsInfo], metric: str) -> tuple[pd.Series, list[str]]:
    """One measure, by sample id, for the samples that have it."""
    _require(results.info, _DIVERSITY_SINCE, "diversity")
    table = results.tables["diversity"].set_index("sample").rename_axis(None)
    values, held = table[metric].dropna(), [x for x in METRICS if table[x].notna().any()]
    if values.empty:
        lacks_tree = metric == "faith_pd" and results.info["phylogeny"] is None
        remedy = _TREE if lacks_tree else "on a table of read counts"
        raise ValueError(
            f"The results hold no {metric}. To get it, run score-test {remedy}."
            + (f" They do hold {listing(held)}." if held else "")
        )
    warnings = []
    if len(lacking := table.index[table[metric].isna()]):
        warnings.append(
            f"{metric} is left out for {counted(len(lacking), 'sample')}, too shallow for the common "
            f"depth or without a defined value: {listing(lacking)}."
        )
    if any(x["diversity"] and x["diversity"]["floor"] > 1 for x in results.info["comparisons"]):
        warnings.append(
            "These values count every feature. In this table deeper samples look more diverse even "
            "when rarefied, and depth goes with what was tested, so the report's tests counted only "
            "features with enough reads. A test of these values can find a difference that is depth's."
        )
    return values, warnings


def changes(results: Record[ResultsInfo], comparison: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Finite log2 fold changes, with a column for each contrast, and then each taxon's q-value.

    Rows are the ids of the table that was tested. Where it was collapsed, a feature has its taxon's.
    """
    info = results.info
    _require(info, _FOLDS_SINCE, "fold changes")
    own, warnings = _chosen(info, comparison)
    taxa = _rows(results, "taxa", own)
    taxa = taxa[taxa.scope == "all-features"]
    folds = taxa.pivot(index="taxon", columns="contrast", values="log2_fold_change")
    folds = folds[taxa.contrast.unique()]
    if len(untested := folds.columns[folds.isna().all()]):
        warnings.append(f"No fold change was found for {listing(untested)}, so it has no column.")
    level = "" if info["features"] == _UNCOLLAPSED else f" ({info['features']})"
    table = folds.drop(columns=untested).rename(columns=lambda x: f"log2 fold change{level}: {x}")
    table["q_value"] = taxa.groupby("taxon").fold_joint_q_value.first()

    finite = np.isfinite(table.astype(float)).all(axis=1)
    if len(untested) == folds.shape[1] or not finite.any():
        raise ValueError(
            f"The results hold no finite fold change for '{own['name']}'. Draw them with "
            "view-results, whose notes say why."
        )
    if not finite.all():
        warnings.append(
            f"Differentials must be finite, so {counted(int(np.sum(~finite)), 'taxon')} with an "
            f"infinite or unknown change went unlisted: {listing(table.index[~finite])}. They may "
            "be among the most changed; see the report."
        )

    members = results.tables["members"]
    if members.empty:
        members = taxa.drop_duplicates("taxon").assign(feature=lambda x: x.feature_id)
        if level:
            warnings.append(
                "These results are too old to say which features each taxon holds, so the ids are "
                "lineages, which Qurro will not find in your table. Run score-test again for that."
            )
    members = members[members.taxon.isin(table.index[finite])].sort_values("feature")
    ids = pd.Index(members.feature, name="Feature ID", dtype=object)
    return table.loc[members.taxon].set_axis(ids).rename_axis(columns=None), warnings
