"""Adding covariates to a design, and noticing those that are really labels of subjects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...engine.inference.design import Design, Nuisance, similar_units, span
from ..inputs.metadata import Column
from ..options import MAX_GROUPS, Untestable
from ..text import listing
from .study import Study


def varying(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each code, whether it goes with more than one value."""
    return pd.Series(values).groupby(codes).nunique().to_numpy() > 1


def standardised(column: Column) -> np.ndarray:
    """Uncorrelated columns of variance one, the same whatever the levels are called."""
    values = column.matrix() if column.numeric else np.eye(len(column.levels))[column.codes, 1:]
    centred = values - values.mean(axis=0)
    if not np.any(np.ptp(values, axis=0)):
        return centred[:, :0]
    return centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(values))).T


def absorbs(design: Design) -> bool:
    """Whether blocks and covariates account for some contrast of the predictor."""
    scale = np.linalg.norm(design.predictor - design.predictor.mean(axis=0), axis=0) + 1e-300
    return any(
        span(residuals / scale, 1e-7).shape[1] < design.df
        for residuals in (design.unit_predictor, design.sample_nuisance.residuals(design.predictor))
    )


def nested_hint(column: Column, predictor: Column) -> str:
    return (
        f"Each value of '{column.name}' lies within one group of '{predictor.name}'. If it labels "
        "cages, litters, plots or people, give it as subject (--m-subject-column) instead."
    )


def _nested(column: Column, study: Study, design: Design) -> bool:
    """Whether its values are shared among units, but never between groups."""
    codes = column.codes
    shared = codes.max() + 1 <= len(design.unit_sizes) * 2 / 3
    return bool(shared and not varying(study.predictor.values, codes).any())


def _hint(column: Column, study: Study, design: Design) -> str:
    if not _nested(column, study, design):
        return column.numbers_hint()
    if not column.numeric:
        return nested_hint(column, study.predictor)
    if np.any(column.values != np.round(column.values)):
        return ""
    return (
        f"Covariate '{column.name}' was taken as a quantity, but its few whole numbers look like "
        f"labels, and then the p-values are too small. {nested_hint(column, study.predictor)}"
    )


def adjusted_for_covariates(design: Design, study: Study) -> tuple[Design, list[str], list[str]]:
    """The design with the covariates that tell something new, their names, and any warnings."""
    used: list[str] = []
    warnings, measures, factors = [], [design.covariates[:, :0]], []
    for column in study.covariates:
        own, hint = standardised(column), _hint(column, study, design)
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
        if absorbs(design):
            alone = not used or absorbs(replace(design, covariates=own))
            nested = not varying(study.predictor.values, column.codes).any() and not column.numeric
            raise Untestable(
                f"Covariate '{column.name}'{'' if alone else f', together with {listing(used)},'} is "
                f"collinear with '{study.name}', so their effects cannot be told apart. "
                "Choose other covariates with covariate_columns."
                + (f" {nested_hint(column, study.predictor)}" if nested else "")
            )
        used.append(column.name)
        warnings += [hint] if hint else []
        if column.numeric:
            measures.append(own)
        else:
            factors.append(column.codes)
    if used and not design.flips and not design.swaps:
        design = replace(design, cells=similar_units(design, factors, np.hstack(measures)))
    return design, used, warnings
