"""Rows that are no organism: the reads that a profiler or counter could not map or classify."""

import re

import numpy as np
from scipy.stats import kruskal, spearmanr

from ..notices import Notice, note, warning
from ..text import folded, listing
from . import lineage
from .metadata import Column
from .table import Table

# Matched against folded names, in which underscores are spaces.
_NEVER_AN_ORGANISM = re.compile(
    r"(reads? |n |number of )?("
    r"un(mapped|aligned|integrated|grouped|binned|annotated|matched)"  # HUMAnN, CoverM, STAR
    r"|not? ?(mapped|aligned|assigned|classified|annotated|features?|hits?|match|blast hit)"
    r"|ambiguous|too low aqual|alignment not unique|multi ?mapp(ing|ed)"  # HTSeq, STAR
    r")( reads?)?"
    r"|un(classified|assigned|known) reads?|reads? un(classified|assigned|known)"
    r"|uniref\d+ unknown"  # HUMAnN
    r"|unassigned (unmapped|no ?features|ambiguity|multimapping|mappingquality|chimera|duplicate"
    r"|fragmentlength|secondary|nonjunction|nonsplit|overlapping length|singleton|read type"
    r")"  # featureCounts
    r"|mapped (unclassified|filtered)"  # Emu
    r"|cannot be assigned to a .*"  # Kaiju
)
# Kraken, MetaPhlAn and mOTUs write these alone, or with a taxon id. Within a lineage, or beside
# a name, they mean a taxon that is unnamed at its rank.
_ALONE = re.compile(r"(unclassified|unknown|unassigned)( ?\(taxid 0\)|\|-1)?|-1|\*")
# QIIME 2's word for real sequences that got no name. They stay, as they do before collapsing.
_QIIME = re.compile(r"Unassigned(; ?\w?__)*")
_HINTS = re.compile(r"un|no|mapped|ambig|too|multi|-1|\*", re.IGNORECASE)
# Less of the average sample than this, or a weaker link to the predictor, is not worth a warning.
_SHARE_THAT_MATTERS, _P_VALUE = 0.05, 0.01


def _is_unplaced(id_: str, taxon: str) -> bool:
    if id_ == "0":  # Kraken's id for unclassified reads, but also the first of numbered features
        return taxon == "unclassified"
    if not _HINTS.search(id_) or _QIIME.fullmatch(id_):
        return False
    name = folded(id_)
    # HUMAnN divides such rows among species after a bar, and names them after a colon.
    if _NEVER_AN_ORGANISM.fullmatch(re.split("[|:]", name)[0].replace("-", " ").strip()):
        return True
    return bool(_ALONE.fullmatch(name)) and len(lineage.path(taxon)) < 2


def without_unplaced(table: Table, taxonomy: dict[str, str]) -> tuple[Table, Notice | None]:
    found = np.flatnonzero([_is_unplaced(id_, taxonomy.get(id_, "")) for id_ in table.features])
    if len(found) == 0:
        return table, None
    names, rest = listing(table.features[found]), table.without(found)
    if rest.values.nnz == 0:
        raise ValueError(
            f"All of the table's reads are in {names}, which is no organism. Check the profiling "
            "that made it."
        )
    filled = table.totals > 0
    share = 1 - np.mean(rest.totals[filled] / table.totals[filled])
    return rest, note(
        f"What the table lists as {names} is no organism, but reads that could not be mapped or "
        f"classified ({100 * share:.2g}% of the average sample). It was left out.",
        step=f"Reads that could not be mapped or classified ({names}) were removed.",
    )


def unassigned_warnings(table: Table, predictor: Column) -> list[Notice]:
    """About a large 'Unassigned' row of a collapsed table, if it goes with the predictor."""
    found = np.flatnonzero([bool(_QIIME.fullmatch(id_)) for id_ in table.features])
    shares = np.ravel(table.values[:, found].sum(axis=1)) / table.totals
    if shares.mean() < _SHARE_THAT_MATTERS or np.ptp(shares) == 0 or predictor.codes.max() == 0:
        return []
    if predictor.numeric:
        p_value = spearmanr(shares, predictor.values)[1]
    else:
        p_value = kruskal(*(shares[predictor.values == level] for level in predictor.levels))[1]
    if not p_value <= _P_VALUE:
        return []
    text = (
        f"{listing(table.features[found])} is {shares.mean():.0%} of the average sample and goes with "
        f"'{predictor.name}'. It may be host DNA or artefacts. It was kept, and may drive the "
        "result. To see, leave it out with exclude_taxa (--p-exclude-taxa Unassigned)."
    )
    return [warning(text)]
