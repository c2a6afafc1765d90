"""A number whose effect may bend."""

from dataclasses import dataclass

import numpy as np

from ....engine.design.splines import knots_for, spline_basis
from ...inputs.metadata import Column
from ...text import as_text

# A curve has one degree of freedom for so many samples, within these bounds. Two make a hump, and
# four a season or two.
_SAMPLES_A_BEND, _BENDS = 12, (2, 4)


@dataclass(frozen=True)
class Curve(Column):
    """Its contrasts compare the curve's height at each knot with that at the first."""

    knots: tuple[float, ...] = ()

    @classmethod
    def through(cls, column: Column) -> "Curve":
        """Knots are values that occur, so that a contrast reads as "month 6 vs month 1"."""
        values, df = column.values, int(np.clip(len(column.values) // _SAMPLES_A_BEND, *_BENDS))
        distinct = np.unique(values)
        for source in values, distinct:
            nearest = np.abs(distinct[:, None] - knots_for(source, df)).argmin(axis=0)
            if len(set(nearest)) == len(nearest):
                break
        return cls(column.name, values, True, knots=tuple(np.unique(distinct[nearest])))

    @property
    def straight(self) -> Column:
        return Column(self.name, self.values, True)

    @property
    def places(self) -> list[str]:
        """The knots as text, with just enough digits to tell them apart."""
        texts = ([as_text(float(f"{x:.{digits}g}")) for x in self.knots] for digits in range(4, 18))
        return next(each for each in texts if len(set(each)) == len(each))

    def at(self, values: np.ndarray) -> np.ndarray:
        return spline_basis(values, np.array(self.knots))[:, 1:]

    def matrix(self) -> np.ndarray:
        return self.at(self.values)

    @property
    def contrasts(self) -> list[str]:
        first, *others = self.places
        return [f"{self.name} {place} vs {first}" for place in others]
