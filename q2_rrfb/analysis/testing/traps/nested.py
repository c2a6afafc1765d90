"""A column of the sheet that is nested in the groups, as a cage or an unnamed subject is."""

from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

from ...inputs.sheet import Variable, count_pairs
from ...notices import Notice, warning
from ...text import listing
from .names import names_a_batch, names_a_cluster, names_a_subject
from .scene import Link, Scene

REPEATS = "repeats"
# The chance of a false alarm, shared among the columns that are nested.
_LEVEL = 0.01
# An F ratio is about how many times the variance of a difference is understated.
LEAST_RATIO = 1.1
# At least the first share of the units have a label that another has, and the second share of
# those lie in a label with one group only. A mouse may have moved, or a cell be mistyped.
_SHARING, _PURE = 0.1, 0.85
# Two numbers with this rank correlation measure one thing.
_SAME = 0.9
# A factor of the design, such as sex or a second treatment, has at most so many levels.
_MOST_LEVELS_OF_A_FACTOR = 4


class Nested(NamedTuple):
    variable: Variable
    link: Link


def _is_named(name: str) -> bool:
    return names_a_subject(name) or names_a_cluster(name) or names_a_batch(name)


def _labels(variable: Variable) -> np.ndarray:
    """A sample without a label is on its own."""
    return np.where(variable.known, variable.codes, -1 - np.arange(len(variable.codes)))


def _lies_within(labels: np.ndarray, groups: np.ndarray) -> bool:
    sharing = np.bincount(labels)[labels] > 1
    first = groups[np.unique(labels, return_index=True)[1]]
    mixed = np.bincount(labels, groups != first[labels])[labels] > 0
    return bool(sharing.mean() >= _SHARING and 1 - mixed[sharing].mean() >= _PURE)


def _rises_with(variable: Variable, quantity: np.ndarray) -> bool:
    known = variable.known
    return bool(abs(spearmanr(variable.values[variable.codes[known]], quantity[known])[0]) > _SAME)


def _are_kinds(variable: Variable, groups: np.ndarray, scene: Scene) -> bool:
    """Whether the labels are kinds within the groups, not replicates of them.

    Subtypes of a disease leave the controls undivided, and the cells of a factorial design are
    the groups crossed with another column.
    """
    known, codes = variable.known, variable.codes
    pairs = np.unique(np.c_[groups, codes][known], axis=0)
    if np.bincount(pairs[:, 0], minlength=groups.max() + 1).min() < 2:
        return True
    return any(
        len(x.values) <= _MOST_LEVELS_OF_A_FACTOR
        and len(x.values) < len(variable.values)
        and not _is_named(x.name)
        and count_pairs(x.codes, codes) == count_pairs(x.codes, groups) == len(variable.values)
        for x in scene.others
    )


def nested_columns(scene: Scene) -> list[Nested]:
    """Those whose samples are alike; the likeliest to be the cage or the subject comes first."""
    return scene.comparison.shared("nested", lambda: _nested_columns(scene))


def _nested_columns(scene: Scene) -> list[Nested]:
    design, arm = scene.comparison.design, scene.comparison.study.term.arm
    codes = arm.codes
    groups, found = design.of_units(codes), []
    for each in scene.others:
        named = _is_named(each.name)
        if not each.may_be_labels or len(each.values) + np.sum(~each.known) <= codes.max() + 1:
            continue
        # Visits lie within the periods of a crossover, and are no clusters.
        if design.within_subjects and not named:
            continue
        labels = scene.of_units(_labels(each))
        if labels is None or not _lies_within(labels, groups):
            continue
        # Days lie within months, but are only the tested quantity again.
        if arm.numeric:
            restates = each.numeric and _rises_with(each, arm.values)
        else:
            restates = _are_kinds(each, codes, scene)
        if named or not restates:
            found.append(Nested(each, scene.alike(labels)))
    alike = [
        x for x in found if x.link.p_value <= _LEVEL / len(found) and x.link.strength >= LEAST_RATIO
    ]
    return sorted(
        alike, key=lambda x: (not _is_named(x.variable.name), -x.link.strength, x.variable.name)
    )


def _remedy(name: str, scene: Scene) -> str:
    subject, cluster = "subject (--m-subject-column)", "cluster (--m-cluster-column)"
    if scene.comparison.study.subject or names_a_cluster(name) or names_a_batch(name):
        return f"Give '{name}' as {cluster}."
    if names_a_subject(name):
        return f"Give '{name}' as {subject}."
    return (
        f"Give '{name}' as {cluster} if it labels cages, litters, sites or runs, or as {subject} "
        "if it labels people or animals."
    )


def nested_warnings(scene: Scene) -> list[Notice]:
    if not (found := nested_columns(scene)):
        return []
    first, *rest = (each.variable.name for each in found)
    text = (
        f"Samples with one value of '{first}' are alike, and share their "
        f"'{scene.comparison.study.term.arm.name}' too. They were counted as independent, so the "
        f"p-values may be far too small. {_remedy(first, scene)}"
    )
    if rest:
        text += f" The same holds for {listing(rest)}."
    return [warning(text, cause=REPEATS)]
