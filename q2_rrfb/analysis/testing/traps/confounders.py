"""A column of the sheet that goes both with what is tested and with composition."""

import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...inputs.sheet import SAMPLES_A_LABEL, Variable, count_pairs
from ...notices import Notice, note, warning
from ...options import MAX_GROUPS
from ...text import counted, listing
from ..design.study import Subset
from ..loop import run
from ..parts.omnibus import OMNIBUS, Omnibus
from ..plan import checked_comparison
from .names import names_a_batch, names_a_cluster
from .nested import nested_columns
from .scene import Scene

# A column must pass two tests, each at sqrt(_FALSE_ALARMS / columns) and at most at _LEVEL. So a
# sheet of unrelated columns seldom raises an alarm, whatever its width. See `benchmarks.traps innocent`.
_FALSE_ALARMS, _LEVEL = 0.01, 0.05
# In a large study a link can be certain, and yet too weak to carry an effect.
_LEAST_LINK = 0.05
# A number that is linked this closely to a tested one measures the same thing.
_SAME_MEASURE = 0.8
_ONE_VALUE = 0.95  # of a group's samples
# Where depths are matched, the adjusted test averages over so many thinnings, to save time.
_THINNINGS = 2
# Whole numbers may label batches if there are at most so many.
_MOST_NUMBERED = 12


class Suspect(NamedTuple):
    variable: Variable
    basis: np.ndarray
    weight: float  # grows with how much of an effect it could carry
    as_strata: bool  # its numbers were taken as labels, which a covariate's would not be


def _matrix(variable: Variable) -> np.ndarray:
    """Centred, and zero where there is no value, so that having one is no link in itself."""
    known, codes = variable.known, variable.codes
    values = (
        variable.values[codes, None] if variable.numeric else np.eye(len(variable.values))[codes]
    )
    return (values - values[known].mean(axis=0)) * known[:, None]


def _readings(variable: Variable) -> list[Variable]:
    count, most = len(variable.values), np.sum(variable.known) / SAMPLES_A_LABEL
    if not variable.numeric:
        return [variable] if count <= min(MAX_GROUPS, most) else []
    if variable.may_be_labels and 2 < count <= min(_MOST_NUMBERED, most):
        return [variable, variable.as_labels()]
    return [variable]


def _restates(variable: Variable, scene: Scene) -> bool:
    """Whether it is a tested column again: renamed, merged, divided or cut into ranges."""
    known, term = variable.known, scene.comparison.study.term
    if term.visit and not names_a_batch(variable.name):
        # As the diet that an arm was on at each visit is.
        cells = term.codes[known]
        count = len(np.unique(cells))
        if count_pairs(cells, variable.codes[known]) == count <= len(cells) / 2:
            return True
    for factor in term.factors:
        own = Variable.of(factor).rows(known)
        if len(own.values) < 2:
            return True
        other = variable.rows(known)
        if own.numeric and other.numeric and len(other.values) > 2:
            continue
        if own.determines(other.codes) or other.determines(own.codes):
            return True
    return False


def _is_the_likelier(variable: Variable, basis: np.ndarray, scene: Scene) -> bool:
    """For a column that nearly is the groups, and so leaves too few samples to test it in.

    Those few must side with it, or its name must be a batch's.
    """
    own, tested = (
        np.sum((x.T @ scene.log_ratios) ** 2) / x.shape[1] for x in (basis, scene.tested)
    )
    return names_a_batch(variable.name) or (own > tested and scene.found.p_values[OMNIBUS] <= 0.05)


def _suspect(variable: Variable, scene: Scene, level: float) -> Suspect | None:
    found = []
    for reading in _readings(variable):
        basis = scene.basis(_matrix(reading))
        tested = scene.link_to_tested(basis)
        if tested.p_value > level or tested.strength < _LEAST_LINK:
            continue
        measures = variable.numeric and scene.comparison.study.predictor.numeric
        if (measures and tested.strength > _SAME_MEASURE) or _restates(reading, scene):
            return None
        composition = scene.link_to_composition(basis)
        hidden = tested.strength > _SAME_MEASURE and _is_the_likelier(reading, basis, scene)
        if composition.p_value <= level or hidden:
            weight = tested.strength * (composition.strength - 1) * basis.shape[1] ** 0.5
            found.append(Suspect(reading, basis, weight, reading is not variable))
    return max(found, key=lambda each: each.weight, default=None)


def _suspects(scene: Scene) -> list[list[Suspect]]:
    """Each with its copies, the weightiest first."""
    columns = [each for each in scene.others if each.known.mean() >= 0.5]
    level = min(_LEVEL, np.sqrt(_FALSE_ALARMS / max(len(columns), 1)))
    found = [x for each in columns if (x := _suspect(each, scene, level))]
    # What is fixed for a cage or a subject cannot be judged until that has been named.
    if found and (nested := nested_columns(scene)):
        codes, said = nested[0].variable.codes, {each.variable.name for each in nested}
        found = [
            x
            for x in found
            if count_pairs(codes, x.variable.codes) > len(np.unique(codes))
            or names_a_batch(x.variable.name)
            if x.variable.name not in said
        ]
    findings: list[list[Suspect]] = []
    for each in sorted(found, key=lambda x: (-round(x.weight, 9), x.variable.name)):
        if copied := next((x for x in findings if _is_copy(x[0].basis, each.basis)), None):
            copied.append(each)
        else:
            findings.append([each])
    return [sorted(own, key=lambda x: not names_a_batch(x.variable.name)) for own in findings]


def _is_copy(first: np.ndarray, second: np.ndarray) -> bool:
    return np.sum((first.T @ second) ** 2) >= _SAME_MEASURE * max(first.shape[1], second.shape[1])


def _adjusted(suspect: Suspect, scene: Scene) -> tuple[float, int]:
    """The omnibus p-value that the user will get by following the advice, and its samples."""
    own, dataset = scene.comparison, scene.comparison.dataset
    whole = next(each for each in dataset.variables if each.name == suspect.variable.name)
    column = (whole.as_labels() if suspect.as_strata else whole).column()
    study = replace(dataset.study, covariates=(*dataset.study.covariates, column))
    if suspect.as_strata and not study.strata:
        study = replace(dataset.study, strata=column)
    rows = np.flatnonzero(whole.known & (dataset.by.values == own.by if dataset.by else True))
    again = checked_comparison(replace(dataset, study=study), Subset(own.name, rows), own.options)
    if matched := again.reads.matched:
        again = replace(
            again, reads=replace(again.reads, matched=matched._replace(most=_THINNINGS))
        )
    return run(again, [Omnibus]).p_values[OMNIBUS], len(again.samples)


def _option(suspect: Suspect, scene: Scene) -> str:
    name = shlex.quote(suspect.variable.name)
    if suspect.as_strata and not scene.comparison.study.strata:
        return f"give it as strata (--m-strata-column {name})"
    marked = "mark it categorical and " if suspect.as_strata else ""
    marked = "write it as a number of days and " if suspect.variable.dates else marked
    return f"{marked}add it to the covariates (--p-covariate-columns {name})"


def _describes_some_groups(variable: Variable, scene: Scene) -> bool:
    """Whether a group has next to one value of it, as controls have of symptoms and drugs."""
    predictor = scene.comparison.study.predictor
    if predictor.numeric or names_a_batch(variable.name):
        return False
    own = (variable.codes[variable.known & (predictor.values == x)] for x in predictor.levels)
    return any(len(x) and np.bincount(x).max() >= _ONE_VALUE * len(x) for x in own)


def _notice(suspect: Suspect, copies: list[str], scene: Scene) -> Notice:
    name, before = suspect.variable.name, scene.found.p_values[OMNIBUS]
    same = f" (like {listing(copies)}, which says the same)" if copies else ""
    start, cause = f"Column '{name}'{same} goes with '{scene.name}' and with composition.", name
    try:
        after, count = _adjusted(suspect, scene)
    except ValueError:
        text = (
            f"{start} The two are so closely tied that this design cannot tell their effects "
            "apart. Compare only groups that share its values, choosing them with where."
        )
        return warning(text, cause=cause)
    complete = suspect.variable.known.all()
    where = "" if complete else f", in the {counted(count, 'sample')} that have it"
    found = before <= 0.05, after <= 0.05
    verdict = {
        (True, True): "The difference remains, but some of its taxa may be that column's.",
        (True, False): "So the difference may be that column's.",
        (False, True): "So that column may hide a difference.",
        (False, False): "Neither shows a difference.",
    }[found]
    text = (
        f"{start} Adjusted for it{where}, the omnibus has p = {after:.3g}, against {before:.3g} "
        f"here. {verdict} Unless it is a result of '{scene.name}', {_option(suspect, scene)}."
    )
    if found[0] == found[1] and _describes_some_groups(suspect.variable, scene):
        return note(text, cause=f"description {cause}")
    return warning(text, cause=cause)


def confounder_warnings(scene: Scene) -> list[Notice]:
    """Only the weightiest is adjusted for, since that costs as much as the omnibus itself."""
    if not (findings := _suspects(scene)):
        return []
    first, *copies = findings[0]
    found = [_notice(first, [each.variable.name for each in copies], scene)]
    if rest := [own[0].variable for own in findings[1:]]:
        text = (
            f"{listing((each.name for each in rest), 20)} also {'goes' if len(rest) == 1 else 'go'} "
            f"with '{scene.name}' and with composition, more weakly. Add any that is no result of "
            f"'{scene.name}' to the covariates (--p-covariate-columns), and compare the p-values."
        )
        harmless = all(_describes_some_groups(each, scene) for each in rest)
        found.append(note(text) if harmless else warning(text))
    return found


def inseparable_warnings(scene: Scene) -> list[Notice]:
    """Runs or cages that each hold whole groups. Only the name tells this from a second label."""
    study = scene.comparison.study
    if study.interaction or names_a_batch(scene.name) or names_a_cluster(scene.name):
        return []
    groups = study.predictor.codes
    names = [
        each.name
        for each in scene.others
        if (names_a_batch(each.name) or names_a_cluster(each.name))
        and each.may_be_labels
        and each.known.all()
        and count_pairs(groups, each.codes) == groups.max() + 1 < len(groups) / 2
    ]
    if not names or study.cluster:
        return []
    text = (
        f"Each group of '{scene.name}' has a single value of {listing(names)}, so a difference "
        "between those values cannot be told from one between the groups, and no option can mend "
        "that. Say so with the result, or process some samples of each group together."
    )
    return [warning(text, cause="inseparable")]
