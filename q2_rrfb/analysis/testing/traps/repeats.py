"""What the samples themselves say about which of them came from one subject."""

import re
from typing import Any

import numpy as np

from ....engine.design.design import Design, crossed
from ....engine.statistics.likeness import MOST_SAMPLES, likeness, twin_margins
from ....engine.statistics.views import Views, prevalent
from ...inputs.labels import words_of
from ...inputs.metadata import Column
from ...notices import Notice, warning
from ..design.study import Study
from .nested import REPEATS
from .scene import Scene

# With fewer, samples look alike by chance.
_LEAST_FEATURES = 20
# Community types give independent samples a margin too, so twins need a large one, or else a
# drop in likeness after a sample's nearest few, which types lack. See `benchmarks.alarms twins`.
_MARGIN_ALONE, _MARGIN_AND_DROP = 0.11, 0.12
_NEAREST_FEW = 4
# Where a quarter of the samples have fewer features, as in the vagina, strangers can be all but
# the same. Both thresholds are then so many times as high.
_FEW_IN_A_SAMPLE, _STRICTER = 10, 2.0
# Ids look reused if they make samples this much more alike within a group than strangers are,
# and less than this share of that likeness is left between groups.
_ALIKE, _LEFT_BETWEEN_GROUPS = 0.15, 0.2
# A person's stool need not resemble their saliva. Groups are such kinds of sample if they are named
# so, or if strangers' squared distance is this many times as large between groups as within one.
_TWO_KINDS, _FEATURES_COMPARED = 1.25, 300
_SPECIMEN = re.compile(
    r"\b(stool|fa?eces|fa?ecal|gut|saliva|oral|tongue|plaque|skin|palm|nasal|nose|throat|vaginal?"
    r"|urine|blood|milk|sputum|biopsy|mucosa|ileum|colon|ca?ecum|rumen|root|leaf|rhizosphere"
    r"|body (site|habitat)|sample type|specimen|tissue)\b"
)


def _cosines(shares: Any, study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, their groups and their likeness. Neighbours by id are kept, as repeats often are."""
    groups = crossed(*(column.binned(2).codes for column in study.term.factors))
    start = [np.flatnonzero(groups == code) for code in range(groups.max() + 1)]
    rows = np.sort(np.concatenate([own[: MOST_SAMPLES // len(start)] for own in start]))
    blocks = crossed(groups[rows], study.strata.codes[rows] if study.strata else groups[rows])
    return rows, groups[rows], likeness(shares[rows], blocks)


def _drop(cosines: np.ndarray) -> float:
    """How much nearer a sample's nearest is than its fifth, less the same for its most opposite."""
    others = cosines[~np.eye(len(cosines), dtype=bool)].reshape(len(cosines), -1)
    ranked = np.sort(others, axis=1).mean(axis=0)
    step = min(_NEAREST_FEW, len(ranked) // 2)
    return float((ranked[-1] - ranked[-1 - step]) - (ranked[step] - ranked[0]))


def has_twins(cosines: np.ndarray, groups: np.ndarray, strictness: float = 1.0) -> bool:
    """Whether the groups' mean passes a threshold by more than chance, 0.5 / sqrt(2 * group size)."""
    margins = twin_margins(cosines, groups)
    if len(margins) == 0:
        return False
    members = [np.flatnonzero(groups == code) for code in np.unique(groups)]
    drops = [_drop(cosines[np.ix_(own, own)]) for own in members if len(own) > _NEAREST_FEW]
    drop = np.mean(drops) if drops else 0.0
    margin, chance = margins.mean(), 0.5 / np.sqrt(2 * len(groups) / len(members))
    return bool(
        margin > strictness * _MARGIN_ALONE + chance
        or (margin + drop) / 2 > strictness * _MARGIN_AND_DROP + chance
    )


def tells_subjects_apart(shares: Any) -> bool:
    return bool(np.sum(shares.getnnz(axis=0) >= 2) >= _LEAST_FEATURES)


def repeat_warnings(scene: Scene) -> list[Notice]:
    own = scene.comparison
    return [] if own.study.cluster else repeats(own.reads.tested, own.study, own.design)


def repeats(shares: Any, study: Study, design: Design) -> list[Notice]:
    if not tells_subjects_apart(shares):
        return []
    if design.within_subjects:
        return _reuse_warnings(shares, study, design)
    if design.together is not None:
        return []
    _, groups, cosines = _cosines(shares, study)
    simple = np.quantile(shares.getnnz(axis=1), 0.25) < _FEW_IN_A_SAMPLE
    if not has_twins(cosines, groups, _STRICTER if simple else 1.0):
        return []
    return [
        warning(
            f"Many samples have a near twin within their own group of '{study.term.name}'. They were "
            "counted as independent, and if they are not, the p-values are far too small. If one "
            "person or animal gave several samples, give that column as subject "
            "(--m-subject-column). If samples share a cage, litter or site, give that column as "
            "cluster (--m-cluster-column).",
            cause=REPEATS,
        )
    ]


def _are_kinds_of_sample(column: Column, shares: Any, within: Any, between: Any) -> bool:
    """`within` and `between` mark the pairs of strangers that share a group, and that do not."""
    if any(_SPECIMEN.search(words_of(text)) for text in (column.name, *column.levels)):
        return True
    logs = Views(shares, prevalent(shares, 2, _FEATURES_COMPARED)[0]).log_ratios().dense()
    gram = logs @ logs.T
    squares = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
    return bool(within.any() and squares[between].mean() > _TWO_KINDS * squares[within].mean())


def _reuse_warnings(shares: Any, study: Study, design: Design) -> list[Notice]:
    """An id whose samples are alike within a group, but strangers between groups, is two subjects."""
    if study.subject is None or (design.together is None and study.interaction is None):
        return []
    rows, _, cosines = _cosines(shares, study)
    subject = design.subjects[rows, None] == design.subjects[rows]
    for column in study.term.factors:
        group = column.codes[rows, None] == column.codes[rows]
        pairs = (
            subject & group & ~np.eye(len(rows), dtype=bool),
            subject & ~group,
            ~subject & ~group,
        )
        if not all(each.any() for each in pairs):
            continue
        within, between, strangers = (cosines[each].mean() for each in pairs)
        likeness_within = within - strangers
        reused = (
            likeness_within > _ALIKE
            and between - strangers < _LEFT_BETWEEN_GROUPS * likeness_within
        )
        if reused and not _are_kinds_of_sample(column, shares[rows], ~subject & group, pairs[2]):
            return [
                warning(
                    f"The ids in '{study.subject.name}' look reused: samples with one id are alike within "
                    f"a group of '{column.name}', but not between groups. If each group numbers its own "
                    "subjects, the report miscounts them and the test loses power, so give every "
                    "subject an id of its own."
                )
            ]
    return []
