"""The samples and design behind one contrast, in an order that no id or label decides."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....engine.design.design import Design
from ....engine.taxa.statistic import Counts
from ...info import Step
from ...options import Untestable
from ..design.covariates import flexible
from ..design.scheme import permutation_scheme
from ..design.study import Study

# A taxon's own main effect of a number is undone with a spline of this many degrees of freedom.
_ALIGNED_BENDS = 3


class Piece(NamedTuple):
    study: Study
    counts: Counts
    design: Design


def piece_of(study: Study, counts: Counts, groups: dict[str, list[str]]) -> Piece | None:
    """The samples in these `groups` of each named column, or nothing if they cannot be tested."""
    kept = np.ones(len(counts.exposures), dtype=bool)
    for column in study.term.factors:
        if column.name in groups:
            kept &= np.isin(column.values, groups[column.name])
    rows = np.flatnonzero(kept)
    study = study.rows(rows)
    try:
        design = permutation_scheme(study).design
    except Untestable:
        return None
    main = [flexible(x, _ALIGNED_BENDS) for x in study.term.factors if study.interaction]
    own = replace(counts.rows(rows), main_effects=np.hstack(main) if main else None)
    return Piece(study, own, design)


def contrast_of(study: Study, counts: Counts, steps: list[Step]) -> Piece | None:
    """One contrast on its own groups' samples, so that a change in a third group cannot blur it.

    A step of one in its predictor is the term's whole `span`.
    """
    groups = {
        column.name: [str(step["start"]), str(step["to"])]
        for column, step in zip(study.term.factors, steps, strict=True)
        if not column.numeric
    }
    # Groups that meet only through a third are compared on all the samples.
    if (piece := piece_of(study, counts, groups) or piece_of(study, counts, {})) is None:
        return None
    design, term = piece.design, piece.study.term
    own = np.array([each["steps"] == steps for each in term.contrasts])
    if not own.any():
        return None
    if not own.all():
        # Other contrasts, such as a curve's heights at its other knots, are adjusted for.
        covariates = np.column_stack([design.covariates, design.predictor[:, ~own]])
        design = replace(
            design, covariates=covariates, flips=design.flips or bool(design.swaps), swaps=None
        )
    return piece._replace(
        design=replace(design, predictor=design.predictor[:, own] * term.unit / term.span)
    )
