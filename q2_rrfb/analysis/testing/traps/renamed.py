"""One taxon under two lineages, as when Firmicutes became Bacillota between two batches."""

import itertools
import re
from collections import defaultdict

import numpy as np

from ...inputs import lineage
from ...inputs.features import Features, pooled
from ...notices import Notice, warning
from ...text import counted
from .scene import Scene
from .strangers import TWO_IDS

# Unrelated genera share names too, but turn up together. A pair counts if chance would put it
# together in so many samples and none has both; all such pairs must add up to the second number.
_EXPECTED_OF_A_PAIR, _EXPECTED_IN_ALL = 1.0, 5.0
_LEVEL = 0.05
# More lineages than this with one last name share a placeholder.
_MOST_SPELLINGS = 12


def _spellings(features: Features) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    """The distinct lineages, each feature's place among them, and the pairs that end alike."""
    assert features.texts is not None and features.lineages is not None
    own = features.texts
    if features.level != "feature" or own[0] != features.raw_ids[0]:
        own = [lineage.spelled(lineage.cut(each, lineage.GENUS + 1)) for each in features.lineages]
    texts, codes = np.unique(np.array(own, dtype=object), return_inverse=True)
    alike = defaultdict(list)
    for place, text in enumerate(texts):
        names = lineage.names_by_rank(lineage.parse(text))
        if len(names) > 1 and lineage.is_named(names[-1]):
            alike[len(names), re.sub(r"[\W_]", "", lineage.plain(names[-1]))].append(place)
    shared = (places for places in alike.values() if len(places) <= _MOST_SPELLINGS)
    return texts, codes, [pair for x in shared for pair in itertools.combinations(x, 2)]


def renamed_warnings(scene: Scene) -> list[Notice]:
    features = scene.comparison.selection.features
    if features.lineages is None:
        return []
    texts, codes, pairs = scene.comparison.shared("spellings", lambda: _spellings(features))
    if not pairs:
        return []
    seen = pooled(scene.comparison.reads.given, codes).tocsc().sign()
    first, second = (seen[:, places] for places in np.transpose(pairs))
    expected = first.getnnz(axis=0) * second.getnnz(axis=0) / seen.shape[0]
    apart = (first.multiply(second).getnnz(axis=0) == 0) & (expected >= _EXPECTED_OF_A_PAIR)
    split = [
        pair
        for pair in np.flatnonzero(apart)
        if scene.link_to_tested(scene.basis((first[:, pair] - second[:, pair]).toarray())).p_value
        <= _LEVEL
    ]
    if expected[split].sum() < _EXPECTED_IN_ALL:
        return []
    one, other = texts[list(pairs[max(split, key=lambda pair: expected[pair])])]
    text = (
        f"The table has {counted(len(split), 'taxon')} under two lineages, such as '{one}' and "
        f"'{other}'. No sample has both, and which it has goes with '{scene.name}'. The samples "
        "seem to have been classified with different databases or versions, so one organism seems "
        "to vanish as another appears. Classify them all with one database."
    )
    return [warning(text, cause=TWO_IDS)]
