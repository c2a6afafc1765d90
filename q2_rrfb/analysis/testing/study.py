"""The study as it was run: its columns and its comparisons."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..inputs.metadata import Column
from ..options import MAX_GROUPS
from ..text import listing, look_up


@dataclass(frozen=True)
class Study:
    predictor: Column
    subject: Column | None = None
    strata: Column | None = None
    covariates: tuple[Column, ...] = ()

    def rows(self, kept: np.ndarray) -> "Study":
        subject, strata = (each and each.rows(kept) for each in (self.subject, self.strata))
        return Study(
            self.predictor.rows(kept),
            subject,
            strata,
            tuple(column.rows(kept) for column in self.covariates),
        )


@dataclass(frozen=True)
class Comparison:
    name: str
    rows: np.ndarray
    by: str = ""
    pairwise: bool = False


def with_reference(predictor: Column, reference: str | None) -> Column:
    if reference is None:
        return predictor
    found = look_up(reference, predictor.levels)
    if found is None:
        choices = (
            "it is numeric" if predictor.numeric else f"its groups are {listing(predictor.levels)}"
        )
        raise ValueError(
            f"reference is '{reference}', which is no group of '{predictor.name}': "
            f"{choices}. Name a group, or leave reference out."
        )
    return replace(predictor, order=(found, *(x for x in predictor.order if x != found)))


def comparisons(predictor: Column, by: Column | None, pairwise: bool) -> Iterator[Comparison]:
    if pairwise and predictor.numeric:
        raise ValueError(
            f"pairwise needs groups, but column '{predictor.name}' is numeric. Set "
            "column_type to 'categorical', or leave pairwise out."
        )
    everyone = np.arange(len(predictor.values))
    for level in by.levels if by else [""]:
        rows = everyone[by.values == level] if by else everyone
        prefix = f"{by.name} = {level}: " if by else ""
        yield Comparison(prefix + predictor.name, rows, level)
        groups = predictor.rows(rows).levels
        if pairwise and 2 < len(groups) <= MAX_GROUPS:
            for first, second in itertools.combinations(groups, 2):
                pair = rows[(predictor.values[rows] == first) | (predictor.values[rows] == second)]
                yield Comparison(f"{prefix}{second} vs {first}", pair, level, True)
