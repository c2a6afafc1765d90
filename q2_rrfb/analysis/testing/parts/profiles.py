"""What the report lists for every feature: its lineage, and how common it is in each group."""

from typing import Any

import numpy as np
import pandas as pd

from ....engine.design.design import membership
from ....engine.design.permutation import Null
from ...inputs import lineage
from ...inputs.features import Features
from ...inputs.selection import OTHER
from ..comparison import Comparison
from ..describe.layout import layout, named_shares
from .part import Findings, Part

# As many colours as a colour-blind reader can tell apart.
_BANDS = 9
# Stacked bars that are mostly 'Other' show nothing, so a higher rank is drawn instead.
_LEAST_COVER = 0.5
_PHYLUM = 2
# A figure has room for the marks of about this many samples.
_MOST_SAMPLES = 600


class Profiles(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, taxa = self.comparison, earlier.tables["taxa"]
        abundances = abundance_table(own, named_shares(own, taxa))
        return Findings(tables={"abundances": abundances, "profiles": profile_table(own, taxa)})


def abundance_table(own: Comparison, shares: pd.DataFrame) -> pd.DataFrame:
    """A row for each named taxon and sample; in a large study, for an even subset of each group."""
    groups = layout(own.study).groups.codes
    place = pd.Series(groups).groupby(groups).cumcount().to_numpy()
    shares = shares[place % -(-len(shares) // _MOST_SAMPLES) == 0]
    return pd.DataFrame(
        {
            "taxon": np.repeat(shares.columns.to_numpy(dtype=object), len(shares)),
            "sample": np.tile(shares.index.to_numpy(dtype=object), shares.shape[1]),
            "share": shares.to_numpy(dtype=float).T.ravel(),
        }
    )


def feature_table(features: Features, given: Any) -> pd.DataFrame:
    """A row for each feature that was seen, with the band of the stacked bars that holds it."""
    if features.level != "feature":
        lineages = list(features.ids)
    elif features.lineages:
        lineages = [lineage.spelled(each) for each in features.lineages]
    else:
        lineages = [""] * len(features.ids)
    table = pd.DataFrame(
        {"taxon": features.labels, "feature_id": features.ids, "lineage": lineages}, dtype=object
    )
    table["mean_share"] = np.ravel(features.collapsed(given).mean(axis=0))
    table = table[table.mean_share > 0].sort_values(
        "mean_share", ascending=False, kind="stable", ignore_index=True
    )
    return table.assign(band=_bands(table))


def _bands(table: pd.DataFrame) -> pd.Series:
    """The most abundant taxa, at the lowest rank at which they fill enough of the average sample."""
    paths = {text: tuple(text.split(";")) for text in table.lineage.unique()}
    deepest = min(max(map(len, paths.values())), lineage.GENUS + 1)
    bands = _largest(table.taxon, table.mean_share)
    for depth in range(deepest, _PHYLUM - 1, -1):
        if table.mean_share[bands != OTHER].sum() >= _LEAST_COVER:
            break
        cut = {text: lineage.cut(path, depth) for text, path in paths.items()}
        distinct = sorted(set(cut.values()))
        labels = dict(zip(distinct, lineage.labels(distinct, depth), strict=True))
        names = table.lineage.map({text: labels[path] for text, path in cut.items()})
        bands = _largest(names, table.mean_share)
    return bands


def _largest(names: pd.Series, shares: pd.Series) -> pd.Series:
    totals = shares.groupby(names).sum().drop(OTHER, errors="ignore")
    return names.where(names.isin(totals.nlargest(_BANDS).index), OTHER).astype(object)


def profile_table(own: Comparison, taxa: pd.DataFrame) -> pd.DataFrame:
    """Each feature's prevalence and mean share in each group and visit, in the table as given.

    A feature has no row where it was never seen, so there are at most as many rows as the table
    has cells that are not zero. Pairs of groups would multiply that, so they keep only the
    features that `taxa` has.
    """
    groups, visits, _ = layout(own.study)
    labels, shares = own.pooling.labels, own.given_shares
    if own.pairwise:
        tested = pd.Index(labels).isin(taxa.taxon[taxa.scope == "all-features"])
        labels, shares = labels[tested], shares[:, tested]
    when = visits.values if visits else np.full(len(groups.values), "", dtype=object)
    codes, cells = pd.MultiIndex.from_arrays([groups.values, when]).factorize()
    sums, counts = _sums(codes, shares), _sums(codes, shares.sign())
    sizes = np.bincount(codes)[sums.row]
    return pd.DataFrame(
        {
            "taxon": labels[sums.col],
            "group": cells.get_level_values(0).to_numpy(dtype=object)[sums.row],
            "visit": cells.get_level_values(1).to_numpy(dtype=object)[sums.row],
            "prevalence": counts.data / sizes,
            "mean_share": sums.data / sizes,
        }
    )


def _sums(codes: np.ndarray, values: Any) -> Any:
    """The sums of the rows with each code, as sparse cells in a fixed order."""
    return (membership(codes) @ values).tocsr().sorted_indices().tocoo()
