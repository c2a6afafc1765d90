"""How a comparison may be permuted, or why it may not."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.inference.design import Design, Nuisance, similar_units, span
from ..inputs.metadata import Column
from ..options import MAX_GROUPS, Untestable
from ..text import counted, listing
from .study import Study


@dataclass(frozen=True)
class Scheme:
    design: Design
    description: str
    covariates: list[str]  # those that were adjusted for
    warnings: list[str]


def _varying(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each code, whether it goes with more than one value."""
    return pd.Series(values).groupby(codes).nunique().to_numpy() > 1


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


def _standardised(column: Column) -> np.ndarray:
    """Uncorrelated columns of variance one, the same whatever the levels are called."""
    values = column.matrix() if column.numeric else np.eye(len(column.levels))[column.codes, 1:]
    centred = values - values.mean(axis=0)
    if not np.any(np.ptp(values, axis=0)):
        return centred[:, :0]
    return centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(values))).T


def _absorbs(design: Design) -> bool:
    """Whether blocks and covariates account for some contrast of the predictor."""
    scale = np.linalg.norm(design.predictor - design.predictor.mean(axis=0), axis=0)
    return any(
        span(residuals / scale, 1e-7).shape[1] < design.df
        for residuals in (design.unit_predictor, design.sample_nuisance.residuals(design.predictor))
    )


def _adjust(design: Design, study: Study) -> tuple[Design, list[str], list[str]]:
    """Add the covariates that tell something new."""
    used: list[str] = []
    warnings, measures, factors = [], [design.covariates[:, :0]], []
    for column in study.covariates:
        own = _standardised(column)
        hint = column.numbers_hint()
        if own.shape[1] >= min(MAX_GROUPS, len(own) - 1):
            raise Untestable(
                f"Covariate '{column.name}' has {own.shape[1] + 1} categories among "
                f"{len(own)} samples, too many to adjust for. "
                + (hint or "Give it as subject or strata instead, or leave it out.")
            )
        before = Nuisance(design.blocks, design.covariates)
        fresh = span(before.residuals(own), 1e-6).shape[1]
        if fresh == 0:
            warnings.append(
                f"Covariate '{column.name}' was not needed: it is constant, or fixed by "
                "the subjects, strata or other covariates."
            )
            continue
        if fresh < own.shape[1]:
            own = own @ np.linalg.svd(before.residuals(own), full_matrices=False)[2][:fresh].T
        design = replace(design, covariates=np.column_stack([design.covariates, own]))
        if _absorbs(design):
            alone = _absorbs(replace(design, covariates=own))
            raise Untestable(
                f"Covariate '{column.name}'{'' if alone else f', together with {listing(used)},'} is "
                f"collinear with '{study.predictor.name}', so their effects cannot be told apart. "
                "Choose other covariates with covariate_columns."
            )
        used.append(column.name)
        warnings += [hint] if hint else []
        if column.numeric:
            measures.append(own)
        else:
            factors.append(column.codes)
    if used:
        design = replace(design, cells=similar_units(design, factors, np.hstack(measures)))
    return design, used, warnings


def _never_meet(predictor: Column, blocks: np.ndarray, within: str) -> str:
    mixing = set(predictor.values[_varying(predictor.values, blocks)[blocks]])
    alone = [level for level in predictor.levels if level not in mixing]
    which = f"Samples labelled {listing(alone)} in" if alone and mixing else "Some values of"
    return " ".join(
        [
            f"{which} '{predictor.name}' never meet the others within {within}, so they cannot be "
            "compared in this design. Filter them out with `qiime feature-table filter-samples`, or "
            "check that the design is as you described it.",
            *predictor.label_warnings(),
        ]
    )


def permutation_scheme(study: Study) -> Scheme:
    """Decide what may be shuffled, or say why nothing may."""
    predictor, subject, strata = study.predictor, study.subject, study.strata
    n = len(predictor.values)
    subjects = subject.codes if subject else np.arange(n)
    blocks = strata.codes if strata else np.zeros(n, dtype=int)
    repeated = subjects.max() + 1 < n
    changing = _varying(predictor.values, subjects) if repeated else np.zeros(n, dtype=bool)
    whole = bool(repeated and not changing.any())
    _check_groups(predictor, subjects if whole else np.arange(n), "subject" if whole else "sample")

    warnings = []
    if subject and changing.any():
        blocks = pd.factorize(subjects * (blocks.max() + 1) + blocks)[0]
        description = f"samples were permuted within each subject ('{subject.name}')"
        idle = subject.values[~_varying(predictor.values, blocks)[blocks]]
        if len(idle):
            warnings.append(
                f"'{predictor.name}' does not vary within subject {listing(dict.fromkeys(idle))} "
                f"({counted(len(idle), 'sample')}). Such samples help to fit the model, but add "
                "nothing to the comparison."
            )
    elif subject and whole:
        description = f"whole subjects ('{subject.name}') were permuted"
        if strata and (split := _varying(blocks, subjects)).any():
            raise Untestable(
                f"Subject {listing(dict.fromkeys(subject.values[split[subjects]]))} lies in several "
                f"strata of '{strata.name}', so whole subjects cannot be permuted within strata. "
                f"Give '{strata.name}' as a covariate instead."
            )
    else:
        description = "samples were permuted" + ("" if strata else " freely")
    if strata:
        description += f"{' and' if changing.any() else ' within'} each stratum ('{strata.name}')"
        idle = strata.values[~_varying(predictor.values, strata.codes)[strata.codes]]
        if len(idle) and not changing.any():
            warnings.append(
                f"'{predictor.name}' does not vary in stratum "
                f"{listing(dict.fromkeys(idle))}, so those {len(idle)} samples add "
                "nothing to the comparison."
            )

    design = Design(predictor.matrix(), np.zeros((n, 0)), blocks, subjects, whole)
    if _absorbs(design):
        within = listing(
            each.name for each in (subject if changing.any() else None, strata) if each
        )
        raise Untestable(_never_meet(predictor, blocks, within))
    design, used, notes = _adjust(design, study)
    if min(design.residual_df, n - design.sample_nuisance.rank - design.df) < 1:
        raise Untestable(
            f"{counted(len(design.unit_sizes), 'subject' if whole else 'sample')} leave "
            f"no residual variation after '{predictor.name}', blocks and covariates. "
            "Use more samples, or fewer covariates."
        )
    if design.permutation_blocks.max() > design.blocks.max():
        description = description.removesuffix(" freely") + " among those with similar covariates"
    return Scheme(design, description, used, warnings + notes)
