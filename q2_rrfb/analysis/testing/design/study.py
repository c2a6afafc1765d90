"""The study as it was run: its columns and its comparisons."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....engine.design.design import crossed
from ...inputs.metadata import Column
from ...options import MAX_GROUPS
from ...text import listing, look_up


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

    @property
    def factors(self) -> list[Column]:
        return [self.predictor, *([self.interaction] if self.interaction else [])]

    @property
    def name(self) -> str:
        return " × ".join(column.name for column in self.factors)

    @property
    def codes(self) -> np.ndarray:
        """Samples with one code are alike in all that is tested."""
        return crossed(*(column.codes for column in self.factors))

    def matrix(self) -> np.ndarray:
        """A column for each of the `contrasts`."""
        first = self.predictor.matrix()
        if self.interaction is None:
            return first
        return (first[:, :, None] * self.interaction.matrix()[:, None]).reshape(len(first), -1)

    @property
    def contrasts(self) -> list[str]:
        return [", ".join(each) for each in itertools.product(*(x.contrasts for x in self.factors))]

    @property
    def unit(self) -> float:
        """What a step of one in the matrix is, in the columns' own units."""
        return float(np.prod([column.values.std() for column in self.factors if column.numeric]))

    @property
    def reference(self) -> np.ndarray:
        """Which samples are in the groups that changes are measured from."""
        own = [x.values == x.levels[0] for x in self.factors if not x.numeric]
        return np.all([np.ones(len(self.predictor.values), dtype=bool), *own], axis=0)


@dataclass(frozen=True)
class Comparison:
    name: str
    rows: np.ndarray
    by: str = ""
    pairwise: bool = False


def with_reference(predictor: Column, reference: str | None) -> Column:
    """The same column, with this group first."""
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


def comparisons(study: Study, by: Column | None, pairwise: bool) -> Iterator[Comparison]:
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
        yield Comparison(prefix + study.name, rows, level)
        groups = predictor.rows(rows).levels
        if pairwise and 2 < len(groups) <= MAX_GROUPS:
            for first, second in itertools.combinations(groups, 2):
                pair = rows[(predictor.values[rows] == first) | (predictor.values[rows] == second)]
                yield Comparison(
                    f"{prefix}{second} vs {first}{study.name.removeprefix(predictor.name)}",
                    pair,
                    level,
                    True,
                )
