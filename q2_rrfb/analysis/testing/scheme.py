"""How a comparison may be permuted, or why it may not."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.inference.design import Design, Swaps, crossed
from ..inputs.metadata import Column
from ..options import MAX_GROUPS, Untestable
from ..text import counted, listing
from .covariates import absorbs, adjusted_for_covariates, nested_hint, standardised, varying
from .study import Study

# The fewest whose sign flips can give a p-value under 0.05.
_SUBJECTS_TO_FLIP = 6
_SMALL_TRIAL = 12


@dataclass(frozen=True)
class Scheme:
    design: Design
    description: str
    covariates: list[str]  # those that were adjusted for
    warnings: list[str]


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
                    "tested. Filter it out with `qiime feature-table filter-samples`, or merge it with "
                    "another group.",
                    hint,
                    *predictor.label_warnings(),
                ]
            ).strip()
        )


def _check_cells(study: Study, subjects: np.ndarray, noun: str) -> None:
    """An interaction needs replicates in every combination of the two columns."""
    first, second = sorted(study.factors, key=lambda column: column.numeric)
    same = np.array_equal(first.codes, second.codes)
    if abs(np.corrcoef(first.values, second.values)[0, 1]) > 1 - 1e-9 if first.numeric else same:
        raise Untestable(
            f"Columns '{first.name}' and '{second.name}' say the same thing, so they cannot "
            "interact. Give another column as interaction, such as the timepoint."
        )
    for level in first.levels:
        own = first.values == level
        if second.numeric and np.ptp(second.values[own]) == 0:
            raise Untestable(
                f"'{second.name}' does not vary where '{first.name}' is '{level}', so its effect "
                "there is unknown. Filter that group out with `qiime feature-table filter-samples`."
            )
        for other in second.levels:
            count = len(set(subjects[own & (second.values == other)]))
            if count < 2:
                raise Untestable(
                    f"The cell where '{first.name}' is '{level}' and '{second.name}' is '{other}' "
                    f"{f'has one {noun}' if count else 'is empty'}, and an interaction needs two "
                    "in every cell. Filter out one of those values with `qiime feature-table "
                    "filter-samples`, or merge it with another."
                )


def _never_meet(study: Study, blocks: np.ndarray, within: str) -> str:
    predictor = study.predictor
    if study.interaction:
        return (
            f"The interaction '{study.name}' cannot be told from the two columns' own effects"
            f"{within and ' and from ' + within}: some combinations are never seen side by side. "
            "Filter out the values that few subjects have, or check the design."
        )
    mixing = set(predictor.values[varying(predictor.values, blocks)[blocks]])
    alone = [level for level in predictor.levels if level not in mixing]
    which = f"Samples labelled {listing(alone)} in" if alone and mixing else "Some values of"
    advice = (
        "Filter them out with `qiime feature-table filter-samples`, or check that the design is "
        "as you described it."
    )
    if study.strata and not mixing and not varying(predictor.values, study.strata.codes).any():
        advice = nested_hint(study.strata, predictor)
    return " ".join(
        [
            f"{which} '{predictor.name}' never meet the others within {within}, so they cannot be "
            f"compared in this design. {advice}",
            *predictor.label_warnings(),
        ]
    )


def _units(study: Study) -> Design:
    """Blocks and units: a subject's samples in one group are one unit."""
    subject, strata, n = study.subject, study.strata, len(study.codes)
    subjects = subject.codes if subject else np.arange(n)
    blocks = strata.codes if strata else np.zeros(n, dtype=int)
    units = subjects
    changing = subjects.max() + 1 < n and varying(study.codes, subjects).any()
    noun = "sample" if subjects.max() + 1 == n else "subject"
    for column in study.factors:
        _check_groups(
            column, subjects if not changing else np.arange(n), "sample" if changing else noun
        )
    if study.interaction:
        _check_cells(study, subjects, noun)
    if changing:
        blocks = pd.factorize(crossed(subjects, blocks))[0]
        units = pd.factorize(crossed(blocks, study.codes))[0]
    elif subject and strata and (split := varying(blocks, subjects)).any():
        raise Untestable(
            f"Subject {listing(dict.fromkeys(subject.values[split[subjects]]))} lies in several "
            f"strata of '{strata.name}', so whole subjects cannot be permuted within strata. "
            f"Give '{strata.name}' as a covariate instead."
        )
    together = units if units.max() + 1 < n else None
    # A main effect that the blocks absorb, such as the arm's, need never be shown to the null fit.
    effects = [x for x in study.factors if study.interaction and varying(x.values, blocks).any()]
    main = np.hstack([np.zeros((n, 0)), *map(standardised, effects)])
    design = Design(study.matrix(), main, blocks, subjects, together, main_effects=main.shape[1])
    if absorbs(design):
        within = listing(each.name for each in (subject if changing else None, strata) if each)
        raise Untestable(_never_meet(study, blocks, within))
    return design


def _idle(study: Study, design: Design) -> list[str]:
    """Subjects or strata in which there is nothing to compare."""
    column = study.subject if design.within_subjects else study.strata
    if column is None:
        return []
    idle = column.values[~varying(study.codes, design.blocks)[design.blocks]]
    where = "within subject" if design.within_subjects else "in stratum"
    return [
        f"'{study.name}' does not vary {where} {listing(dict.fromkeys(idle))} "
        f"({counted(len(idle), 'sample')}). Such samples help to fit the model, but add nothing "
        "to the comparison."
    ] * bool(len(idle))


def _series(study: Study, design: Design) -> tuple[bool, list[str]]:
    """Whether to flip signs. A subject's many samples may be a series, which no shuffle mimics."""
    if not study.subject or np.bincount(design.unit_subjects).max() <= 2:
        return False, []
    count, name = len(design.informative), study.predictor.name
    if count >= _SUBJECTS_TO_FLIP:
        return True, []
    few = f"'{name}' varies within only {counted(count, 'subject')}"
    if study.predictor.numeric:
        return True, [
            f"{few}, and each counts once, since its samples may be a series in time. If they are "
            f"independent of each other instead, give '{study.subject.name}' as strata."
        ]
    return False, [
        f"{few}, too few to count each once, so the groups were shuffled within subjects. That "
        "holds for treatments given in random order. If the groups are visits or body sites, "
        "the p-values may be too small, and describe only these subjects."
    ]


def _swaps(study: Study, design: Design) -> Swaps | None:
    """For arm by visit, if exchanging the arms is safe.

    That is exact unless the arms differ in spread, which matters only if they differ in size too.
    Sign flips allow for both, but are rough with few subjects.
    """
    arms, visits = sorted(study.factors, key=lambda x: varying(x.values, design.subjects).any())
    strata = study.strata.codes if study.strata else np.zeros_like(design.subjects)
    if not design.within_subjects or varying(crossed(arms.codes, strata), design.subjects).any():
        return None
    first = np.unique(design.subjects, return_index=True)[1]
    seen_twice = first[design.informative]
    sizes = np.unique(arms.values[seen_twice], return_counts=True)[1]
    count, unequal = len(seen_twice), sizes.max() > 1.25 * sizes.min()
    if arms.numeric:
        # A skewed dose rests on the few subjects who got most.
        squares = (arms.values[seen_twice] - arms.values[seen_twice].mean()) ** 2
        count, unequal = squares.sum() ** 2 / np.sum(squares**2), True
    if unequal and count >= _SMALL_TRIAL:
        return None
    # Subjects with one visit keep their arms, or they would count as new arrangements.
    blocks = crossed(strata[first], np.where(np.isin(first, seen_twice), -1, first))
    between = Design(arms.matrix()[first], np.zeros((len(first), 0)), blocks, np.arange(len(first)))
    return Swaps(between, design.unit_means(visits.matrix()))


def _small_cells(study: Study, design: Design) -> list[str]:
    groups = crossed(*(column.codes * (not column.numeric) for column in study.factors))
    least = pd.Series(design.subjects).groupby(groups).nunique().min()
    return [
        f"A cell of '{study.name}' has only {least} independent samples. With so few, p-values for an "
        "interaction are approximate, and too small if the groups differ much in spread."
    ] * bool(least < 5)


def _description(study: Study, design: Design) -> str:
    subject = f"('{study.subject.name}')" if study.subject else ""
    strata = f"each stratum ('{study.strata.name}')" if study.strata else ""
    repeated = design.subjects.max() + 1 < len(design.subjects)
    if design.swaps:
        return f"whole subjects {subject} exchanged their groups" + (strata and f" within {strata}")
    if design.flips:
        whose = f"each subject's {subject}" if repeated else "each sample's"
        return f"the sign of {whose} contribution was flipped at random"
    if design.within_subjects:
        text = f"samples were permuted within each subject {subject}" + (
            strata and f" and {strata}"
        )
        together = ", a subject's samples in one group moving and counting as one"
        return text + (together if design.together is not None else "")
    text = f"whole subjects {subject} were permuted" if repeated else "samples were permuted"
    text += strata and f" within {strata}"
    if design.permutation_blocks.max() > design.blocks.max():
        return f"{text} among those with similar covariates"
    return text if repeated or strata else f"{text} freely"


def permutation_scheme(study: Study) -> Scheme:
    """Decide what may be rearranged, or say why nothing may."""
    design = _units(study)
    swaps = _swaps(study, design) if study.interaction else None
    flips, doubts = (
        (swaps is None, _small_cells(study, design))
        if study.interaction
        else _series(study, design)
    )
    design, used, notes = adjusted_for_covariates(replace(design, flips=flips, swaps=swaps), study)
    if min(design.residual_df, len(design.units) - design.sample_nuisance.rank - design.df) < 1:
        whole = design.together is not None and not design.within_subjects
        count = len(design.unit_sizes) if whole else len(design.units)
        raise Untestable(
            f"{counted(count, 'subject' if whole else 'sample')} leave "
            f"no residual variation after '{study.name}', blocks and covariates. "
            "Use more subjects, or fewer covariates."
        )
    return Scheme(design, _description(study, design), used, doubts + _idle(study, design) + notes)
