"""One scale for each group, from the votes of every pair of groups."""

import functools
import itertools

import numpy as np
import pandas as pd

from ....engine.taxa.scale import Vote, reconciled, vote
from ....engine.taxa.statistic import Counts
from ...info import Contrast, Step
from ...inputs.metadata import Column
from ...notices import Notice, note
from ..design.study import Study
from ..design.term import Term, steps_of
from .pieces import contrast_of

SCALE_COLUMNS = "log2_scale log2_vote agreement voters trust"
# Beyond this many votes, only each column's largest group is paired with the others, to save time.
_MOST_VOTES = 60
# A scale of this much, in log2, decides many directions.
_LARGE_SCALE = 1.5


def _pairs(column: Column, with_largest: bool) -> list[Step]:
    """The column's values must come in an order that no label decides, since that breaks ties."""
    if column.numeric:
        return steps_of(column)
    largest = column.values[np.argmax(np.bincount(column.codes)[column.codes])]
    return [
        Step(column=column.name, to=to, start=start)
        for start, to in itertools.combinations(column.levels, 2)
        if largest in (start, to) or not with_largest
    ]


def _row(term: Term, steps: list[Step]) -> np.ndarray:
    """What these `steps` compare, as a sum of the term's own contrasts."""
    parts = [
        [
            (x["to"] == step["to"]) - (x["to"] is not None and x["to"] == step["start"])
            for x in steps_of(column)
        ]
        for column, step in zip(term.factors, steps, strict=True)
    ]
    return functools.reduce(np.kron, map(np.array, parts)).astype(float)


class Scales:
    """Changes are log2, for one unit of any number."""

    def __init__(self, study: Study, counts: Counts) -> None:
        self._term = term = study.term
        self._votes: list[tuple[list[Step], Vote]] = []
        self._scales = np.zeros(len(term.contrasts))
        if study.load is not None:
            return
        many = np.prod([len(_pairs(x, False)) for x in term.factors]) > _MOST_VOTES
        for steps in map(list, itertools.product(*(_pairs(x, bool(many)) for x in term.factors))):
            if piece := contrast_of(study, counts, steps):
                found = vote(piece.counts, piece.design)
                self._votes.append(
                    (steps, found._replace(change=found.change / piece.study.term.span))
                )
        if self._votes:
            rows = np.array([_row(term, steps) for steps, _ in self._votes])
            self._scales = reconciled(rows, [each for _, each in self._votes])

    def of_samples(self) -> np.ndarray:
        return self._term.matrix() @ self._scales * self._term.unit

    def _vote_on(self, steps: list[Step]) -> Vote | None:
        return next((found for own, found in self._votes if own == steps), None)

    def votes(self, steps: list[Step] | None = None) -> list[Vote]:
        """The vote on these `steps`; or else all of them."""
        own = self._vote_on(steps) if steps else None
        return [own] if own else [each for _, each in self._votes]

    def table(self, contrasts: list[Contrast]) -> pd.DataFrame:
        """A row for each contrast. One that had no vote of its own has only its scale."""
        rows = []
        for contrast in contrasts if self._votes else []:
            own = self._vote_on(contrast["steps"])
            voted = (own.change, own.agreement, own.voters, own.trust) if own else (np.nan,) * 4
            rows.append(
                (contrast["label"], _row(self._term, contrast["steps"]) @ self._scales, *voted)
            )
        table = pd.DataFrame(rows, columns=["contrast", *SCALE_COLUMNS.split()])
        return table.astype(dict.fromkeys(SCALE_COLUMNS.split(), float))


def scale_notes(scales: pd.DataFrame, span: float) -> list[Notice]:
    remedy = "A measured load (--m-load-column) would settle which taxa changed."
    notes = []
    if (scales.trust < 1).any():
        text = (
            "Too few of the common taxa agree on one change for it to be taken in full as typical. "
            "Fold changes are therefore partly or wholly changes in share, and a taxon's share can "
            f"move only because others did. {remedy}"
        )
        notes.append(note(text, cause="no typical change"))
    if (largest := scales.log2_scale.abs().max() * span) >= _LARGE_SCALE:
        text = (
            f"The shares of most taxa changed together, about {2**largest:.0f}-fold, and fold changes "
            "are measured from that. They take it that the others crowded those taxa out, not that "
            f"most taxa were lost. {remedy}"
        )
        notes.append(note(text, cause="large typical change"))
    return notes
