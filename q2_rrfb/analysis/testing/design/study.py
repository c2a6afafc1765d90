"""The study as it was run: its columns and its comparisons."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs.labels import time_order
from ...inputs.metadata import Column
from ...options import MAX_GROUPS
from .curves import Curve
from .term import Term


def varying(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each code, whether it goes with more than one value."""
    return pd.Series(values).groupby(codes).nunique().to_numpy() > 1


@dataclass(frozen=True)
class Study:
    """With an `interaction`, what is tested is whether the predictor's effect differs with it."""

    predictor: Column
    subject: Column | None = None
    strata: Column | None = None
    covariates: tuple[Column, ...] = ()
    interaction: Column | None = None
    cluster: Column | None = None
    load: Column | None = None

    def rows(self, kept: np.ndarray) -> "Study":
        columns = {name: x.rows(kept) for name, x in vars(self).items() if isinstance(x, Column)}
        covariates = tuple(column.rows(kept) for column in self.covariates)
        return replace(self, covariates=covariates, **columns)

    def with_knots(self, like: Curve | None) -> "Study":
        """A curve gets the knots of another, or else those that suit these samples."""
        curves = {
            name: replace(x, knots=like.knots) if like else Curve.through(x)
            for name, x in vars(self).items()
            if isinstance(x, Curve)
        }
        return replace(self, **curves)  # type: ignore[arg-type]

    @cached_property
    def term(self) -> Term:
        """The visit is a curve; or else what varies within subjects or clusters, or is a number or time."""
        if self.interaction is None:
            return Term((self.predictor,), self.predictor)
        factors, holders = (self.predictor, self.interaction), (self.subject, self.cluster)

        def likeness_to_a_visit(column: Column) -> tuple[bool, ...]:
            inside = (bool(varying(column.values, x.codes).any()) for x in holders if x)
            return (
                isinstance(column, Curve),
                *inside,
                column.numeric,
                bool(time_order(column.levels)),
            )

        return Term(factors, *sorted(factors, key=likeness_to_a_visit))


class Subset(NamedTuple):
    """The samples that a comparison starts from."""

    name: str
    rows: np.ndarray
    by: str = ""
    pairwise: bool = False


def subsets(study: Study, by: Column | None, pairwise: bool) -> Iterator[Subset]:
    """For each level of `by`: all the groups together, and then each pair if asked."""
    predictor = study.predictor
    if pairwise and predictor.numeric:
        raise ValueError(
            f"pairwise needs groups, but column '{predictor.name}' is numeric. Set "
            "column_type to 'categorical', or leave pairwise out."
        )
    everyone = np.arange(len(predictor.values))
    for level in by.levels if by else [""]:
        rows = everyone[by.values == level] if by else everyone
        prefix = f"{by.name} = {level}: " if by else ""
        yield Subset(prefix + study.term.name, rows, level)
        groups = predictor.rows(rows).levels
        if pairwise and 2 < len(groups) <= MAX_GROUPS:
            for first, second in itertools.combinations(groups, 2):
                pair = rows[(predictor.values[rows] == first) | (predictor.values[rows] == second)]
                yield Subset(
                    f"{prefix}{second} vs {first}{study.term.name.removeprefix(predictor.name)}",
                    pair,
                    level,
                    True,
                )
