"""What the samples themselves say about which of them came from one subject."""

from typing import Any

import numpy as np

from ...engine.inference.design import Design, crossed
from ...engine.inference.likeness import MOST_SAMPLES, likeness, twin_margins
from ..notices import Notice, warning
from .study import Study

# With fewer, samples look alike by chance.
_LEAST_FEATURES = 20
# Real groups share a little beyond their means, and one group may hold a tight community type.
# So twins need a small margin in every group, or a large one on average. See `benchmarks.alarms`.
_MARGIN_IN_EVERY_GROUP, _MARGIN_ON_AVERAGE = 0.03, 0.11
# Ids look reused if they make samples this much more alike within a group than strangers are,
# and less than this share of that likeness is left between groups.
_ALIKE, _LEFT_BETWEEN_GROUPS = 0.15, 0.2


def _cosines(shares: Any, study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, their groups and their likeness. Neighbours by id are kept, as repeats often are."""
    groups = crossed(*(column.binned(2).codes for column in study.factors))
    start = [np.flatnonzero(groups == code) for code in range(groups.max() + 1)]
    rows = np.sort(np.concatenate([own[: MOST_SAMPLES // len(start)] for own in start]))
    blocks = crossed(groups[rows], study.strata.codes[rows] if study.strata else groups[rows])
    return rows, groups[rows], likeness(shares[rows], blocks)


def has_twins(cosines: np.ndarray, groups: np.ndarray) -> bool:
    """Whether the margins pass their thresholds by more than chance, 0.5 / sqrt(2 * group size)."""
    margins = twin_margins(cosines, groups)
    if len(margins) == 0:
        return False
    beyond_chance = margins - 0.5 / np.sqrt(2 * len(groups) / len(set(groups)))
    return bool(
        beyond_chance.min() > _MARGIN_IN_EVERY_GROUP or beyond_chance.mean() > _MARGIN_ON_AVERAGE
    )


def tells_subjects_apart(shares: Any) -> bool:
    return bool(np.sum(shares.getnnz(axis=0) >= 2) >= _LEAST_FEATURES)


def repeat_warnings(shares: Any, study: Study, design: Design) -> list[Notice]:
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
        warning(
            f"Many samples have a near twin within their own group of '{study.name}'. They were "
            "counted as independent, and if they are not, the p-values are far too small. If one "
            "person or animal gave several samples, give that column as subject "
            "(--m-subject-column). If samples share a cage, litter or site, give that column as "
            "cluster (--m-cluster-column)."
        )
    ]


def _reuse_warnings(shares: Any, study: Study, design: Design) -> list[Notice]:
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
        if within - strangers > _ALIKE and between - strangers < _LEFT_BETWEEN_GROUPS * (
            within - strangers
        ):
            return [
                warning(
                    f"The ids in '{study.subject.name}' look reused: samples with one id are alike within "
                    f"a group of '{column.name}', but not between groups. If each group numbers its own "
                    "subjects, the report miscounts them and the test loses power, so give every "
                    "subject an id of its own."
                )
            ]
    return []
