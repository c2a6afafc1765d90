"""Each feature's fold change, as columns of the taxa table, and what it is measured against."""

import itertools
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ....engine.depth.detection import floored, table_floor
from ....engine.design.design import Design
from ....engine.design.multiplicity import weighted_q_values
from ....engine.taxa.folds import FoldChanges, joint_p_values
from ....engine.taxa.thinned_contrasts import Counts
from ....engine.taxa.typical import NO_CHANGE, Typical
from ...inputs.depth import as_counts
from ...notices import Notice, note
from ...options import TestOptions, Untestable
from ...text import counted
from ..design.load import per_cell
from ..design.scheme import permutation_scheme
from ..design.study import Study

_ESTIMATES = ["log2_fold_change", "fold_low", "fold_high"]
FOLD_COLUMNS = [
    *_ESTIMATES,
    "fold_p_value",
    "fold_q_value",
    "fold_joint_p_value",
    "fold_joint_q_value",
]
# There is no typical change with fewer voters than this, or if a smaller share of them agree.
# `benchmarks.taxa spikes` and `load` show how often that is said, rightly and wrongly.
_ENOUGH_VOTERS, _ENOUGH_AGREEMENT = 10, 0.6
# A typical change of this much, in log2 over the predictor's range, decides many directions.
_LARGE_TYPICAL_CHANGE = 1.5
# A rare taxon has little power, so its allowance of false discoveries goes with its prevalence, up
# to this.
_FULL_WEIGHT = 0.5
# Where depths are unknown, one read is what this share of the samples can just detect.
_DEEPEST = 0.1

Basis = Literal["typical", "share", "load"]


class FoldTable(NamedTuple):
    table: pd.DataFrame  # a row for each feature, contrast after contrast
    basis: Basis
    notices: list[Notice]


class _Contrast(NamedTuple):
    changes: FoldChanges
    unit: float  # what a step of one in its predictor is, in the columns' own units


def _counts(study: Study, design: Design, shares: Any, reads: np.ndarray, floor: int) -> Counts:
    """The table as reads, over its floor, with what each sample is divided by."""
    if np.isnan(reads).all():
        least = np.minimum.reduceat(shares.data, shares.indptr[:-1])
        cells = shares / np.quantile(least, _DEEPEST)
    else:
        cells = as_counts(shares, reads)
        floor = max(floor, table_floor(cells.data))
        cells = floored(cells, floor)
    depths = np.ravel(cells.sum(axis=1))
    depths, halvings = per_cell(depths, study, design)
    arms = next((x.codes for x in study.term.factors if study.interaction and not x.numeric), None)
    return Counts(cells.tocsc(), depths, halvings, floor, arms, ranks=study.interaction is None)


def _samples_of_contrasts(study: Study) -> Iterator[np.ndarray]:
    """For each contrast, the samples of the groups that it compares."""
    choices = [
        [np.ones(len(x.values), dtype=bool)] * len(x.contrasts)
        if x.numeric
        else [np.isin(x.values, [x.levels[0], level]) for level in x.levels[1:]]
        for x in study.term.factors
    ]
    return (np.flatnonzero(np.all(each, axis=0)) for each in itertools.product(*choices))


def _contrasts(
    study: Study, design: Design, counts: Counts, draws: tuple[int, int]
) -> Iterator[_Contrast | None]:
    """Each on its own samples, so that a change in a third group cannot blur it."""
    if design.df == 1:
        yield _Contrast(FoldChanges(counts, design, draws), study.term.unit)
        return
    for rows in _samples_of_contrasts(study):
        part = study.rows(rows)
        try:
            own = permutation_scheme(part).design
        except Untestable:
            yield None
        else:
            yield (
                None
                if own.df > 1
                else _Contrast(FoldChanges(counts.rows(rows), own, draws), part.term.unit)
            )


def _why_no_typical_change(found: list[_Contrast], votes: list[Typical]) -> str:
    if (voters := min(each.voters for each in votes)) < _ENOUGH_VOTERS:
        return f"With {counted(voters, 'common taxon')} it cannot be told which change is typical"
    agreeing = min(x.changes.agreeing(vote) for x, vote in zip(found, votes, strict=True))
    if agreeing < _ENOUGH_AGREEMENT:
        return f"Only about {agreeing:.0%} of the common taxa agree on a change, so none is typical enough"
    return ""


def _large_change_notes(found: list[_Contrast], votes: list[Typical]) -> list[Notice]:
    """Of the change that is sure, which is its size less two standard errors."""
    sure = [
        (abs(vote.change) - 2 * vote.variance**0.5) * each.changes.span
        for each, vote in zip(found, votes, strict=True)
    ]
    if max(sure, default=0) < _LARGE_TYPICAL_CHANGE:
        return []
    text = (
        f"The shares of most taxa changed together, at least {2 ** max(sure):.0f}-fold, and fold "
        "changes are measured from that. They take it that the others crowded those taxa out, not "
        "that most taxa were lost. A measured load (--m-load-column) would tell which."
    )
    return [note(text, cause="large typical change")]


def _centres(study: Study, found: list[_Contrast]) -> tuple[Basis, list[Typical], list[Notice]]:
    """What each contrast's changes are measured from."""
    if study.load is not None:
        return "load", [NO_CHANGE] * len(found), []
    votes = [each.changes.typical() for each in found]
    if not votes or not (reason := _why_no_typical_change(found, votes)):
        return "typical", votes, _large_change_notes(found, votes)
    text = (
        f"{reason}. Fold changes are therefore changes in share, and a taxon's share can move only "
        "because others did. A measured load (--m-load-column) would settle which taxa changed."
    )
    return "share", [NO_CHANGE] * len(found), [note(text, cause="no typical change")]


def _q_values(p_values: np.ndarray, prevalence: np.ndarray, basis: Basis) -> np.ndarray:
    """Over all of `p_values` (..., taxa) that are not NaN.

    A chance difference in load moves every taxon at once, and would look like few nulls. So with
    loads, the share of nulls is not estimated.
    """
    weights = np.broadcast_to(np.minimum(prevalence, _FULL_WEIGHT), p_values.shape)
    q_values, tested = np.full(p_values.shape, np.nan), ~np.isnan(p_values)
    if tested.any():
        q_values[tested] = weighted_q_values(p_values[tested], weights[tested], basis != "load")
    return q_values


def fold_table(
    study: Study,
    design: Design,
    shares: Any,
    reads: np.ndarray,
    kept: np.ndarray,
    floor: int,
    options: TestOptions,
) -> FoldTable:
    """Of the `kept` features. `floor` is any that was applied when depths were matched."""
    counts = _counts(study, design, shares, reads, floor).columns(kept)
    draws = options.rounds[0], options.fit.random_seed
    contrasts = {row: x for row, x in enumerate(_contrasts(study, design, counts, draws)) if x}
    basis, centres, notices = _centres(study, list(contrasts.values()))

    ends = np.full((len(_ESTIMATES), design.df, len(kept)), np.nan)
    p_values, widening = np.full(ends.shape[1:], np.nan), np.ones(ends.shape[1:])
    typical = np.zeros(design.df)
    for (row, contrast), centre in zip(contrasts.items(), centres, strict=True):
        folds = contrast.changes.against(centre)
        if basis == "typical":
            folds = contrast.changes.with_room(folds, centre)
        ends[:, row] = np.array(folds[: len(_ESTIMATES)]) / contrast.unit
        p_values[row], widening[row] = folds.p_value, folds.widening
        typical[row] = centre.change / contrast.unit * study.term.unit

    joint = p_values[0]
    if design.df > 1:
        joint = joint_p_values(counts, design, typical, widening.mean(axis=0), draws)
    columns = [*ends, p_values, _q_values(p_values, counts.prevalence, basis)]
    columns += [np.tile(x, design.df) for x in (joint, _q_values(joint, counts.prevalence, basis))]
    table = pd.DataFrame(dict(zip(FOLD_COLUMNS, map(np.ravel, columns), strict=True)))
    return FoldTable(table, basis, notices)
