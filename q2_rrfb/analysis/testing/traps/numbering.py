"""Features that were numbered in each group separately, so that ASV7 is several organisms."""

import re

import numpy as np

from ....engine.runtime import fixed_stream
from ...inputs.lineage import without_annotations
from ...notices import Notice, warning
from .scene import Scene
from .strangers import TWO_IDS

_NUMBERED = re.compile(r"(\D*)(\d{1,7})")
# Further down, totals are too small to have an order.
_COMMONEST, _FEWEST = 150, 10
_SPLITS = 19
# Filtering and rarefying leave some disorder, but less than this share of a random part's.
_MUCH_TIDIER = 0.5


def _in_order(ids: np.ndarray) -> np.ndarray:
    """The places of the numbered features, by number, if nearly all are numbered in one way."""
    found = [_NUMBERED.fullmatch(without_annotations(id_)) for id_ in ids]
    numbered = [(int(match[2]), place) for place, match in enumerate(found) if match]
    if len(numbered) < 0.9 * len(ids) or len({match[1] for match in found if match}) > 1:
        return np.zeros(0, dtype=int)
    return np.array([place for _, place in sorted(numbered)])


def _disorder(totals: np.ndarray) -> np.ndarray:
    """For each row, how far log totals rise from one number to the next; and how many are skipped."""
    roots = np.log(totals[:, :_COMMONEST] / totals.sum(axis=1, keepdims=True) + 1e-5)
    rises = np.maximum(np.diff(roots, axis=1), 0).sum(axis=1)
    return np.array([rises, np.sum(np.diff((totals > 0).astype(int), axis=1) > 0, axis=1)])


def numbering_warnings(scene: Scene) -> list[Notice]:
    """A pipeline numbers features from the commonest down, and skips no number.

    If it saw all the samples, that holds for the whole table and only roughly for any part. If it
    saw a group alone, it holds for that group and for the rest far better than for random parts.
    """
    table = scene.comparison.dataset.table
    order = scene.comparison.shared("numbers", lambda: _in_order(table.features))
    if len(order) < _FEWEST:
        return []
    counts = table.values[scene.rows][:, order]
    random = fixed_stream("numbering", 0)
    shuffles = [
        np.arange(len(scene.rows)),
        *(random.permutation(len(scene.rows)) for _ in range(_SPLITS)),
    ]
    for column in scene.comparison.study.term.factors:
        groups = column.binned(2)
        for level in groups.levels[: 1 if len(groups.levels) == 2 else None]:
            inside = (groups.values == level)[np.array(shuffles)]
            tidier = np.ones(2, dtype=bool)
            for part in inside, ~inside:
                disorder = _disorder((counts.T @ part.T.astype(float)).T)
                own, chance = disorder[:, 0], disorder[:, 1:]
                # In a tiny study, a shuffle may give the groups again.
                usual = np.quantile(chance, [0.2, 0.5], axis=1)
                tidier &= (own < usual[0]) & (own < _MUCH_TIDIER * usual[1] - 1)
            if tidier.any():
                text = (
                    f"The features seem to have been numbered separately in '{level}' and in the "
                    f"rest of '{column.name}': in each, the numbers run in an order of their own. "
                    f"An id such as '{table.features[order[6]]}' is then a different organism in "
                    "each, and the result means nothing. Process all the samples together, or "
                    "merge the tables by sequence or by lineage."
                )
                return [warning(text, cause=TWO_IDS)]
    return []
