"""Adding covariates to a design, and noticing those that are really labels of clusters."""

from dataclasses import replace

import numpy as np

from ....engine.design.design import Design, Nuisance, similar_units, span
from ...inputs.covariates import check_categories, standardised
from ...inputs.metadata import Column
from ...notices import Notice, note, warning
from ...options import Untestable
from ...text import listing
from .refusals import cluster_hint, held_constant
from .study import Study, varying

# Under these lengths, what is left of the predictor, or of a covariate, is rounding error.
_ABSORBED, _REDUNDANT = 1e-7, 1e-6
# A column labels clusters only if it has at most this many values for each subject.
_SHARED = 2 / 3


def absorbs(design: Design) -> bool:
    """Whether blocks and covariates account for some contrast of the predictor."""
    scale = np.linalg.norm(design.predictor - design.predictor.mean(axis=0), axis=0) + 1e-300
    return any(
        span(residuals / scale, _ABSORBED).shape[1] < design.df
        for residuals in (design.unit_predictor, design.sample_nuisance.residuals(design.predictor))
    )


def _hidden_cluster(column: Column, study: Study, design: Design) -> str:
    """A sentence if the column's values are shared among subjects, but never between groups."""
    if column.numeric and np.any(column.values != np.round(column.values)):
        return ""
    factor = held_constant(column, study)
    if factor is None or column.codes.max() + 1 > _SHARED * (design.subjects.max() + 1):
        return ""
    if not column.numeric:
        return cluster_hint(column, factor)
    return (
        f"Covariate '{column.name}' was taken as a quantity, but its few whole numbers look like "
        f"labels. {cluster_hint(column, factor)}"
    )


def _is_the_cluster(column: Column, study: Study) -> bool:
    same = study.cluster is not None and np.array_equal(column.codes, study.cluster.codes)
    return same and (not column.numeric or column.name == getattr(study.cluster, "name", None))


def _collinear(column: Column, study: Study, before: list[str]) -> Untestable:
    others = f", together with {listing(before)}," if before else ""
    text = (
        f"Covariate '{column.name}'{others} is collinear with '{study.term.name}', so their effects "
        "cannot be told apart. Choose other covariates with covariate_columns."
    )
    if not column.numeric and not varying(study.predictor.values, column.codes).any():
        text += f" {cluster_hint(column, study.predictor)}"
    return Untestable(text)


def _new_columns(column: Column, design: Design) -> np.ndarray:
    """The part of a covariate that the blocks and earlier covariates do not already account for."""
    own = standardised(column)
    residuals = Nuisance(design.blocks, design.covariates).residuals(own)
    fresh = span(residuals, _REDUNDANT).shape[1]
    if fresh == own.shape[1]:
        return own
    return own @ np.linalg.svd(residuals, full_matrices=False)[2][:fresh].T


def adjusted_for_covariates(design: Design, study: Study) -> tuple[Design, list[str], list[Notice]]:
    """The design with the covariates that tell something new, their names, and what was seen."""
    used: list[str] = []
    notices, measures, factors = [], [design.covariates[:, :0]], []
    for column in study.covariates:
        if _is_the_cluster(column, study):
            notices.append(note(f"Covariate '{column.name}' was not needed: it is the cluster."))
            continue
        hidden, hint = _hidden_cluster(column, study, design), column.numbers_hint()
        check_categories(column, hidden or hint)
        own = _new_columns(column, design)
        if hidden:
            text = f"{hidden} As it is, the p-values may be far too small."
            notices.append(warning(text, cause=f"hidden cluster {column.name}"))
        elif not own.size:
            text = (
                f"Covariate '{column.name}' was not needed: it is constant, or fixed by the subjects, "
                "strata or other covariates. If it labels cages or sites, give it as cluster instead."
            )
            notices.append(note(text))
        elif hint:
            notices.append(warning(hint))
        if not own.size:
            continue
        design = replace(design, covariates=np.column_stack([design.covariates, own]))
        if absorbs(design):
            raise _collinear(
                column, study, [] if absorbs(replace(design, covariates=own)) else used
            )
        used.append(column.name)
        if column.numeric:
            measures.append(own)
        else:
            factors.append(column.codes)
    if used and not design.flips and not design.swaps:
        design = replace(design, subblocks=similar_units(design, factors, np.hstack(measures)))
    return design, used, notices
