"""Two marker genes in one table, such as 16S and ITS, whose libraries were sized separately."""

import re

import numpy as np
from scipy.stats import rankdata

from ...inputs import lineage
from ...inputs.features import Features
from ...inputs.hosts import how_to_exclude
from ...notices import Notice, warning
from ...text import percent
from .scene import Scene

# Shotgun tables and stray amplicons hold less of a second kingdom than this.
_LEAST_SHARE = 0.02
_LEVEL = 0.05
_MARKER = re.compile(
    r"(?<![a-z0-9])(1[268]s|2[38]s|its|coi|trnl|rbcl|bac(t|teria)?|fun(g|gi|gal)?|euk|arch?)"
    r"(?=asv|z?otu|[^a-z]|$)",
    re.IGNORECASE,
)


def _kingdom(text: str) -> str:
    """Archaea are amplified with the bacteria."""
    names = {lineage.plain(name): name for name in lineage.path(text)[:5]}
    if "bacteria" in names or "archaea" in names:
        return "Bacteria"
    return next((names[x] for x in ("fungi", "eukaryota", "eukarya") if x in names), "")


def _libraries(features: Features) -> tuple[np.ndarray, bool]:
    """Each feature's marker if the ids show two, and else its kingdom; and whether it is that."""
    if features.texts is None or features.texts[0] != features.raw_ids[0]:
        found = [x[1].upper() if (x := _MARKER.search(id_)) else "" for id_ in features.raw_ids]
        if len(set(found) - {""}) > 1 or features.texts is None:
            return np.array(found, dtype=object), False
    kingdoms = {text: _kingdom(text) for text in set(features.texts)}
    named = np.array([kingdoms[text] for text in features.texts], dtype=object)
    return np.where(features.foreign == "", named, ""), True


def marker_warnings(scene: Scene) -> list[Notice]:
    features, shares = scene.comparison.selection.features, scene.comparison.reads.given
    names, are_kingdoms = scene.comparison.shared("libraries", lambda: _libraries(features))
    sums = {x: shares @ (names == x).astype(float) for x in sorted(set(names) - {""})}
    if not are_kingdoms and len(sums) == 1:
        # Often only the second table's ids were given a prefix.
        sums["unprefixed"] = shares @ (names == "").astype(float)
    largest, *others = sorted(sums, key=lambda name: -sums[name].mean()) or [""]
    for name in others:
        # Fungi beside other eukaryotes are one marker.
        if sums[name].mean() < _LEAST_SHARE or (are_kingdoms and "Bacteria" not in (name, largest)):
            continue
        ratios = rankdata(sums[name] / np.maximum(sums[name] + sums[largest], 1e-300))
        if scene.link_to_tested(scene.basis(ratios[:, None])).p_value > _LEVEL:
            continue
        remedy = "Split the table, and test each marker alone."
        if are_kingdoms:
            remedy = f"Test each alone, leaving out the other with {how_to_exclude([name])}."
        text = (
            f"The table holds both '{largest}' and '{name}' features "
            f"({percent(sums[name].mean())} of the average sample), and their ratio goes with "
            f"'{scene.name}'. If they are two markers, such as 16S and ITS, that ratio is the size "
            f"of two libraries and not biology, yet it moves every share. {remedy}"
        )
        return [warning(text, cause="markers")]
    return []
