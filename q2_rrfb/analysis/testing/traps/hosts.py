"""Reads of a host or of organelles among the taxa that a comparison names."""

import numpy as np

from ...inputs.hosts import HOST, how_to_exclude
from ...notices import Notice, warning
from ...text import listing
from .scene import Scene


def host_warnings(scene: Scene) -> list[Notice]:
    """However small their share. A large one has its warning from `inputs/hosts.py`."""
    features, taxa = scene.comparison.selection.features, scene.found.tables.get("taxa")
    if taxa is None or taxa.empty or not features.foreign.any():
        return []
    named = taxa[(taxa.scope == "all-features") & (taxa.q_value <= 0.05)]
    ids = set(named.feature_id)
    own = features.foreign != ""
    # A phylum that holds both chloroplasts and bacteria is the host's if most of its reads are.
    means = np.ravel(scene.comparison.reads.given.mean(axis=0))
    mostly = np.bincount(features.of_raw, means * own) > np.bincount(features.of_raw, means) / 2
    blamed = own & (mostly & [id_ in ids for id_ in features.ids])[features.of_raw]
    if not blamed.any():
        return []
    labels = dict.fromkeys(features.labels[features.of_raw[blamed]])
    text = (
        f"The taxa that changed include {listing(labels)}. That is DNA of a host, a plant or "
        "food, and no microbe. It moves every other share, and may drive the result. Leave it out with "
        f"{how_to_exclude(sorted(set(features.foreign[own & (means > 0)])))}."
    )
    return [warning(text, cause=HOST)]
