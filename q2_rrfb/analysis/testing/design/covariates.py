"""Adding covariates to a design, and noticing those that leave little to test or label clusters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....engine.design.design import Design, Nuisance, same_categories, span
from ....engine.design.splines import knots_for, spline_basis
from ...inputs.covariates import check_categories, standardised
from ...inputs.metadata import Column
from ...notices import Notice, note, warning
from ...options import Untestable
from ...text import listing
from .curves import Curve
from .factors import are_months
from .nesting import Nesting
from .refusals import cluster_hint, held_constant
from .study import Study, varying

# Under these lengths, what is left of the predictor, or of a covariate, is rounding error.
_ABSORBED, _REDUNDANT = 1e-7, 1e-6
# A column labels clusters only if it has at most this many values for each subject.
_SHARED = 2 / 3
# A number's spline has d degrees of freedom from _UNITS_A_BEND d^2 units, up to this many. More would
# cost power (`benchmarks.designs harmless`), and fewer let confounding through (`designs adjusted`).
_UNITS_A_BEND, _MOST_BENDS = 3, 4
# All the splines together may take no more than this share of the units.
_BUDGET = 0.2
# With less than this share of the tested column left, the covariates explain most of it.
_MOST = 0.5


class Adjustment(NamedTuple):
    names: list[str]  # of the covariates that tell something new
    left: float  # the share of the tested column's variation that they leave
    confounders: list[str]  # those to blame, if that is little


def bends(study: Study, nesting: Nesting) -> int:
    """The degrees of freedom of each spline. The numbers to adjust for share what the design has."""
    numbers = [x for x in (*study.covariates, *main_effects(study, nesting)) if x.numeric]
    curved = sum(len(np.unique(x.values)) > 2 for x in numbers)
    units = nesting.units.max() + 1 - nesting.blocks.max()
    limits = (units / _UNITS_A_BEND) ** 0.5, _MOST_BENDS, _BUDGET * units / max(curved, 1)
    return max(int(min(limits)), 1)


def main_effects(study: Study, nesting: Nesting) -> list[Column]:
    """An interaction's own columns, but for one that the blocks absorb, such as a subject's arm."""
    factors = study.term.factors if study.interaction else ()
    return [x for x in factors if varying(x.values, nesting.blocks).any()]


def flexible(column: Column, df: int) -> np.ndarray:
    """What adjusts for a column: its categories, or a spline of its numbers."""
    if isinstance(column, Curve):
        return column.matrix()
    if not column.numeric or df == 1 or len(knots := knots_for(column.values, df)) < 3:
        return standardised(column)
    return spline_basis(column.values, knots)[:, 1:]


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


def _new_columns(own: np.ndarray, design: Design) -> np.ndarray:
    """The part of `own` that the blocks and earlier covariates do not already account for."""
    residuals = Nuisance(design.blocks, design.covariates).residuals(own)
    fresh = span(residuals, _REDUNDANT).shape[1]
    if fresh == own.shape[1]:
        return own
    return own @ np.linalg.svd(residuals, full_matrices=False)[2][:fresh].T


def _with(design: Design, columns: np.ndarray) -> Design:
    return replace(design, covariates=np.column_stack([design.covariates, columns]))


def _share_left(plain: Design, adjusted: Design) -> float:
    """1 - adjusted R^2 of the tested contrasts on the covariates, within the blocks."""
    residuals = adjusted.nuisance.residuals(span(plain.unit_predictor))
    by_chance = max(adjusted.residual_df + plain.df, 1) / (plain.residual_df + plain.df)
    return min(float(np.sum(residuals**2)) / plain.df / by_chance, 1.0)


def _adjustment(plain: Design, adjusted: Design, used: dict[str, np.ndarray]) -> Adjustment:
    """If little is left, the fewest covariates that explain most of the column are to blame."""
    left, design = _share_left(plain, adjusted) if used else 1.0, plain
    blamed: list[str] = []
    if left < _MOST:
        for name in sorted(used, key=lambda name: _share_left(plain, _with(plain, used[name]))):
            blamed, design = [*blamed, name], _with(design, used[name])
            if _share_left(plain, design) < _MOST:
                break
    return Adjustment(list(used), left, blamed)


def _little_left(study: Study, found: Adjustment) -> Notice:
    one, name = len(found.confounders) == 1, study.term.name
    text = (
        f"{'Covariate' if one else 'Covariates'} {listing(found.confounders)} "
        f"{'explains' if one else 'explain'} most of '{name}': after adjusting, only "
        f"{max(found.left, 0.01):.0%} of its variation is left to test. A real effect can then be "
        f"missed, so a large p-value says little. If '{name}' itself changes a covariate, as a diet "
        "changes weight, leave that covariate out."
    )
    return warning(text, cause=f"little left by {found.confounders}")


def _about(column: Column, hidden: str, needed: bool) -> list[Notice]:
    if hidden:
        text = f"{hidden} As it is, the p-values may be far too small."
        return [warning(text, cause=f"hidden cluster {column.name}")]
    if not needed:
        text = (
            f"Covariate '{column.name}' was not needed: it is constant, or fixed by the subjects, "
            "strata or other covariates. If it labels cages or sites, give it as cluster instead."
        )
        return [note(text)]
    return [warning(hint)] if (hint := column.numbers_hint()) and not are_months(column) else []


def adjusted_for_covariates(
    plain: Design, study: Study, df: int
) -> tuple[Design, Adjustment, list[Notice]]:
    """The design with the covariates, each number as a spline with `df` degrees of freedom."""
    used: dict[str, np.ndarray] = {}
    design, notices = plain, []
    for column in study.covariates:
        if _is_the_cluster(column, study):
            notices.append(note(f"Covariate '{column.name}' was not needed: it is the cluster."))
            continue
        hidden = _hidden_cluster(column, study, design)
        check_categories(column, hidden or column.numbers_hint())
        whole = flexible(column, df)
        own = _new_columns(whole, design)
        notices += _about(column, hidden, bool(own.size))
        if not own.size:
            continue
        design = _with(design, own)
        if absorbs(design):
            # A number with few values may be free to follow the groups. A stiffer curve is not.
            if df > 1:
                return adjusted_for_covariates(plain, study, df - 1)
            raise _collinear(column, study, [] if absorbs(_with(plain, whole)) else list(used))
        used[column.name] = whole
    factors = [x.codes for x in study.covariates if x.name in used and not x.numeric]
    if factors and not design.flips and not design.swaps:
        design = replace(design, subblocks=same_categories(design, factors))
    found = _adjustment(plain, design, used)
    return design, found, notices + ([_little_left(study, found)] if found.confounders else [])
