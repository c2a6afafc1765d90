"""Designs that cannot be tested, each with its cause and remedy."""

import numpy as np

from ...inputs.condition import how_to_leave_out
from ...inputs.metadata import Column
from ...options import MAX_GROUPS, MAX_INTERACTION_CELLS, Untestable
from ...text import listing
from .nesting import Nesting
from .study import Study, varying

# Two quantities that correlate more than this are one.
_SAME_QUANTITY = 1 - 1e-9


def cluster_hint(column: Column, factor: Column) -> str:
    return (
        f"Each value of '{column.name}' lies within one group of '{factor.name}', so it is a "
        "cluster under another name. If it labels cages, litters or sites, give it as cluster "
        "(--m-cluster-column) instead; if people or animals, give it as subject (--m-subject-column)."
    )


def held_constant(column: Column, study: Study) -> Column | None:
    """The tested column that never varies within `column`, if that divides its groups further."""
    for factor in study.term.factors:
        finer = column.codes.max() > factor.codes.max()
        if (finer or factor.numeric) and not varying(factor.values, column.codes).any():
            return factor
    return None


def check_testable(study: Study, nesting: Nesting) -> None:
    """Raise `Untestable`, with the cause and the remedy, if nothing can be compared."""
    who, n = nesting.independent, len(study.term.codes)
    for column in study.term.factors:
        if nesting.within:
            _check_groups(column, np.arange(n), "sample")
        else:
            _check_groups(column, who.codes, who.noun)
    if study.interaction:
        _check_size(study)
        _check_combinations(study, who.codes, who.noun)


def _check_groups(predictor: Column, units: np.ndarray, noun: str) -> None:
    name, distinct = predictor.name, len(set(predictor.values))
    if distinct == 1:
        raise Untestable(
            f"Column '{name}' has only the value '{predictor.values[0]}' in these "
            "samples, so there is nothing to compare. Choose a column that varies."
        )
    if predictor.numeric:
        return
    hint = predictor.numbers_hint()
    if distinct == len(units):
        raise Untestable(
            f"Column '{name}' puts every sample in a group of its own, so no group can "
            "be tested. " + (hint or "Choose a column that groups the samples.")
        )
    if distinct > MAX_GROUPS:
        raise Untestable(
            f"Column '{name}' has {distinct} groups; the limit is {MAX_GROUPS}. "
            + (hint or "Merge some groups, or choose another column.")
        )
    alone = [level for level in predictor.levels if len(set(units[predictor.values == level])) == 1]
    if alone:
        raise Untestable(
            " ".join(
                [
                    f"Column '{name}' has one {noun} in group {listing(alone)}, so that group cannot be "
                    f"tested. Leave it out with {how_to_leave_out(name, alone)} or `qiime "
                    "feature-table filter-samples`, or merge it with another group.",
                    hint,
                    *predictor.label_warnings(),
                ]
            ).strip()
        )


def _check_size(study: Study) -> None:
    """Each subject's part in each contrast of an interaction is kept for every feature."""
    term = study.term
    contrasts, n = len(term.contrasts), len(term.arm.values)
    if contrasts * n > MAX_INTERACTION_CELLS:
        raise Untestable(
            f"The interaction '{term.name}' has {contrasts:,} contrasts, and with {n:,} samples the "
            f"limit is {max(MAX_INTERACTION_CELLS // n, 1):,}. Merge some groups, or give a column "
            "of times or doses as numbers."
        )


def _check_combinations(study: Study, subjects: np.ndarray, noun: str) -> None:
    """An interaction needs replicates in every combination of the two columns."""
    first, second = sorted(study.term.factors, key=lambda column: column.numeric)
    same = np.array_equal(first.codes, second.codes)
    if (
        abs(np.corrcoef(first.values, second.values)[0, 1]) > _SAME_QUANTITY
        if first.numeric
        else same
    ):
        raise Untestable(
            f"Columns '{first.name}' and '{second.name}' say the same thing, so they cannot "
            "interact. Give another column as interaction, such as the timepoint."
        )
    for level in first.levels:
        own = first.values == level
        if second.numeric and np.ptp(second.values[own]) == 0:
            raise Untestable(
                f"'{second.name}' does not vary where '{first.name}' is '{level}', so its effect "
                "there is unknown. Leave that group out with where (--p-where)."
            )
        for other in second.levels:
            count = len(set(subjects[own & (second.values == other)]))
            if count < 2:
                raise Untestable(
                    f"The combination where '{first.name}' is '{level}' and '{second.name}' is '{other}' "
                    f"{f'has one {noun}' if count else 'is empty'}, and an interaction needs two "
                    "in every combination. Leave out one of those values with where (--p-where) or "
                    "`qiime feature-table filter-samples`, or merge it with another."
                )


def never_meet(study: Study, nesting: Nesting) -> str:
    """Why the blocks leave some contrast with nothing to compare."""
    predictor, blocks = study.predictor, nesting.blocks
    within = listing(each.name for each in (nesting.within, nesting.strata) if each)
    if study.interaction:
        return (
            f"The interaction '{study.term.name}' cannot be told from the two columns' own effects"
            f"{f' and from {within}' if within else ''}: some combinations are never seen side by side. "
            "Filter out the values that few subjects have, or check the design."
        )
    mixing = set(predictor.values[varying(predictor.values, blocks)[blocks]])
    alone = [level for level in predictor.levels if level not in mixing]
    which = f"Samples labelled {listing(alone)} in" if alone and mixing else "Some values of"
    advice = (
        "Leave them out with where (--p-where) or `qiime feature-table filter-samples`, or check "
        "that the design is as you described it."
    )
    if study.strata and not mixing and not varying(predictor.values, study.strata.codes).any():
        advice = cluster_hint(study.strata, predictor)
    return " ".join(
        [
            f"{which} '{predictor.name}' never meet the others within {within}, so they cannot be "
            f"compared in this design. {advice}",
            *predictor.label_warnings(),
        ]
    )
