"""A tested quantity that was measured once for each site, and copied to the site's samples."""

import numpy as np

from ....engine.design.design import span
from ...inputs.sheet import count_pairs
from ...notices import Notice, warning
from .names import names_a_cluster
from .nested import LEAST_RATIO, REPEATS
from .scene import Scene

_LEVEL = 0.01
# Doses and ages leave some misfit about any curve. It is no sign of sites if the curve's own mean
# square is this many times as large, since among sites the two are about equal.
_TREND_OVER_MISFIT = 3.0


def _trends(scene: Scene, count: int) -> list[np.ndarray]:
    """Bases of a line in the ranks of the `count` values, a parabola, and what is tested."""
    ranks = np.unique(scene.comparison.study.predictor.values, return_inverse=True)[1] / count
    line, bent = scene.basis(ranks[:, None]), scene.basis(np.c_[ranks, ranks**2])
    return [line, scene.tested, *([bent] if count > 3 else [])]


def site_warnings(scene: Scene) -> list[Notice]:
    """Samples with one value are alike beyond any smooth trend: a test of lack of fit."""
    study, design = scene.comparison.study, scene.comparison.design
    if not study.predictor.numeric or study.interaction or design.within_subjects:
        return []
    codes = study.predictor.codes
    labels, count = scene.of_units(codes), codes.max() + 1
    if labels is None or not 3 <= count <= len(labels) / 2:
        return []
    trends = _trends(scene, count)
    every = span(np.hstack(trends), 1e-6)
    if every.shape[1] < count - 2:
        trends.append(every)
    squares = [np.sum((basis.T @ scene.log_ratios) ** 2) for basis in trends]
    misfit = scene.alike(labels, trends[int(np.argmax(squares))])
    if misfit.p_value > _LEVEL or misfit.strength < LEAST_RATIO:
        return []

    same = [
        each.name
        for each in scene.others
        if each.may_be_labels and len(each.values) == count == count_pairs(codes, each.codes)
    ]
    same.sort(key=lambda name: (not names_a_cluster(name), name))
    sums = np.zeros((count, scene.log_ratios.shape[1]))
    np.add.at(sums, labels, scene.log_ratios)
    between = np.sum(sums**2 / np.bincount(labels)[:, None])
    ratios = [
        (own / basis.shape[1]) / max((between - own) / (count - 1 - basis.shape[1]), 1e-12)
        for own, basis in zip(squares, trends, strict=True)
        if 0 < basis.shape[1] < count - 1
    ]
    if max(ratios, default=0) > _TREND_OVER_MISFIT and not any(map(names_a_cluster, same)):
        return []
    column = f"'{same[0]}'" if same else "the column that names those"
    text = (
        f"'{scene.name}' takes only {count} values, and samples that share one are more alike than "
        "a trend explains. If it was measured once for each site, cage or person, there are only "
        f"{count} independent values and the p-values are far too small: give {column} as cluster "
        "(--m-cluster-column), or for people as subject (--m-subject-column). If you chose the "
        "values, as doses or visits, test them as groups (--p-column-type categorical)."
    )
    return [warning(text, cause=REPEATS)]
