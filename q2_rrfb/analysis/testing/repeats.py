"""What the samples themselves say about which of them came from one subject."""

from typing import Any

import numpy as np

from ...engine.inference.design import Design, crossed
from ...engine.inference.likeness import MOST_SAMPLES, likeness, twin_margin
from .study import Study

# With fewer, samples look alike by chance.
_LEAST_FEATURES = 20


def _cosines(shares: Any, study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, their groups and their likeness. Neighbours by id are kept, as repeats often are."""
    groups = crossed(*(column.binned(2).codes for column in study.factors))
    start = [np.flatnonzero(groups == code) for code in range(groups.max() + 1)]
    rows = np.sort(np.concatenate([own[: MOST_SAMPLES // len(start)] for own in start]))
    blocks = crossed(groups[rows], study.strata.codes[rows] if study.strata else groups[rows])
    return rows, groups[rows], likeness(shares[rows], blocks)


def has_twins(cosines: np.ndarray, groups: np.ndarray) -> bool:
    # Real groups share a little beyond their means, and small ones more by chance.
    return twin_margin(cosines, groups) > 0.05 + 0.5 / np.sqrt(2 * len(groups) / len(set(groups)))


def tells_subjects_apart(shares: Any) -> bool:
    return bool(np.sum(shares.getnnz(axis=0) >= 2) >= _LEAST_FEATURES)


def repeat_warnings(shares: Any, study: Study, design: Design) -> list[str]:
    if not tells_subjects_apart(shares):
        return []
    if design.within_subjects:
        return _reuse_warnings(shares, study, design)
    if design.together is not None:
        return []
    _, groups, cosines = _cosines(shares, study)
    if not has_twins(cosines, groups):
        return []
    return [
        f"Many samples have a near twin within their own group of '{study.name}', as repeated "
        "samples of one person, animal, cage or plot do. They were counted as independent, and if "
        "they are not, the p-values are far too small. Give the column that says where each came "
        "from as subject (--m-subject-column)."
    ]


def _reuse_warnings(shares: Any, study: Study, design: Design) -> list[str]:
    """An id whose samples are alike within a group, but strangers between groups, is two subjects."""
    if study.subject is None or (design.together is None and study.interaction is None):
        return []
    rows, _, cosines = _cosines(shares, study)
    subject = design.subjects[rows, None] == design.subjects[rows]
    for column in study.factors:
        group = column.codes[rows, None] == column.codes[rows]
        pairs = (
            subject & group & ~np.eye(len(rows), dtype=bool),
            subject & ~group,
            ~subject & ~group,
        )
        if not all(each.any() for each in pairs):
            continue
        within, between, strangers = (cosines[each].mean() for each in pairs)
        if within - strangers > 0.15 and between - strangers < 0.2 * (within - strangers):
            return [
                f"The ids in '{study.subject.name}' look reused: samples with one id are alike within "
                f"a group of '{column.name}', but not between groups. The p-values are valid either "
                "way. If each group numbers its own subjects, give every subject an id of its own, "
                "for more power."
            ]
    return []
