"""What is tested: one column, or the interaction of two."""

import itertools
from dataclasses import dataclass

import numpy as np

from ....engine.design.design import crossed
from ...info import Contrast, Span, Step
from ...inputs.metadata import Column
from .curves import Curve

# This share of the samples lies beyond each end of the span that a change is stated for.
_BEYOND_A_SPAN = 0.1


def is_straight(column: Column) -> bool:
    return column.numeric and not isinstance(column, Curve)


def steps_of(column: Column) -> list[Step]:
    """What each column of its matrix compares."""
    if is_straight(column):
        return [Step(column=column.name, to=None, start=None)]
    first, *others = column.places if isinstance(column, Curve) else column.levels
    return [Step(column=column.name, to=level, start=first) for level in others]


@dataclass(frozen=True)
class Term:
    """Of an interaction's two columns, the `arm` has the groups that are followed, and the `visit`
    is what they are followed along. A single column is the arm.
    """

    factors: tuple[Column, ...]  # as the user gave them
    arm: Column
    visit: Column | None = None

    @property
    def name(self) -> str:
        return " × ".join(column.name for column in self.factors)

    @property
    def codes(self) -> np.ndarray:
        """Samples with one code are alike in all that is tested."""
        return crossed(*(column.codes for column in self.factors))

    @property
    def curve(self) -> Curve | None:
        return next((x for x in self.factors if isinstance(x, Curve)), None)

    def matrix(self) -> np.ndarray:
        """A column for each of the `contrasts`."""
        first, *second = (column.matrix() for column in self.factors)
        if not second:
            return first
        return (first[:, :, None] * second[0][:, None]).reshape(len(first), -1)

    @property
    def contrasts(self) -> list[Contrast]:
        each = (zip(column.contrasts, steps_of(column), strict=True) for column in self.factors)
        return [
            Contrast(label=", ".join(label for label, _ in own), steps=[step for _, step in own])
            for own in itertools.product(*each)
        ]

    @property
    def unit(self) -> float:
        """What a step of one in the matrix is, in the columns' own units."""
        return float(
            np.prod([column.values.std() for column in self.factors if is_straight(column)])
        )

    @property
    def span(self) -> float:
        """How many units of a quantity the samples cover; for two quantities, the product."""
        return float(np.prod([np.ptp(x.values) for x in self.factors if is_straight(x)]))

    @property
    def spans(self) -> list[Span]:
        """For each straight line, a low and a high value between which to state its change."""
        found = []
        for column in filter(is_straight, self.factors):
            ordered, skipped = np.sort(column.values), int(_BEYOND_A_SPAN * len(column.values))
            low, high = ordered[[skipped, -1 - skipped]]
            low, high = (low, high) if low < high else ordered[[0, -1]]
            found.append(Span(column=column.name, low=float(low), high=float(high)))
        return found

    @property
    def reference(self) -> np.ndarray:
        """Which samples are in the groups that changes are measured from."""
        own = [x.values == x.levels[0] for x in self.factors if not x.numeric]
        return np.all([np.ones(len(self.arm.values), dtype=bool), *own], axis=0)
