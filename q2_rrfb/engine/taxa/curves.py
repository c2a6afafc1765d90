"""Each taxon's statistic as a falling curve over the fold change that is undone."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..runtime import Array

# Log2 changes over the predictor's whole range at which the statistic is computed. It bends most
# near zero. A factor of 2^18 is beyond what sequencing can show.
TRIED = np.array([-18, -10, -6, -3.5, -2, -1, 0, 1, 2, 3.5, 6, 10, 18.0])
# It is interpolated smoothly to these, which are 0.02 apart near zero, and linearly between them.
_FINE = np.sinh(np.linspace(-1, 1, 201) * np.arcsinh(2 * TRIED[-1])) / 2
# A weak prior pulls an estimate towards no change, by this much of the statistic for each doubling,
# and harder as it nears 2^FAR, which few samples have the reads to show.
# It decides only where the counts do not, as for a taxon that one group lacks.
PULL, FAR = 0.04, 12
# A taxon's bound lies at least this factor above its largest S^2, which keeps t finite.
_HEADROOM = 1 + 1e-6


@dataclass(frozen=True)
class Curves:
    """S(f) for each taxon. It is positive where the taxon rose by more than f."""

    values: Array  # (points, taxa), at the changes in _FINE

    @classmethod
    def through(cls, values: Array, df: float) -> "Curves":
        """`values` (changes, taxa) are those at the changes in TRIED.

        S cannot pass sqrt(df), so a precise taxon's curve is nearly a step. What is interpolated is
        t = S / sqrt(1 - S^2 / df), which is nearly straight.
        """
        values, middle = values.copy(), len(TRIED) // 2
        # Far from the truth a statistic can turn back, as its variance grows with the misfit.
        values[middle:] = np.minimum.accumulate(values[middle:])
        values[middle::-1] = np.maximum.accumulate(values[middle::-1])
        bound = np.maximum(df, _HEADROOM * np.max(values**2, axis=0))
        t = PchipInterpolator(TRIED, values / np.sqrt(1 - values**2 / bound))(_FINE)
        return cls(t / np.sqrt(1 + t**2 / bound))

    def at(self, change: float) -> Array:
        place = np.interp(change, _FINE, np.arange(len(_FINE)))
        below = min(int(place), len(_FINE) - 2)
        return (below + 1 - place) * self.values[below] + (place - below) * self.values[below + 1]

    def crossing(self, level: Array) -> Array:
        """The change at which S falls through `level`; infinite if it is above or below throughout."""
        excess, taxa = self.values - level, np.arange(self.values.shape[1])
        above = np.sum(excess > 0, axis=0)
        after = np.clip(above, 1, len(_FINE) - 1)
        first, second = excess[after - 1, taxa], excess[after, taxa]
        part = np.clip(first / np.maximum(first - second, 1e-300), 0, 1)
        inside = _FINE[after - 1] + part * np.diff(_FINE)[after - 1]
        return np.select([above == 0, above == len(_FINE)], [-np.inf, np.inf], inside)

    def estimates(self) -> Array:
        """The f at which S(f) = PULL f + (f / FAR)^3, which is always finite."""
        return np.clip(
            self.crossing((PULL * _FINE + (_FINE / FAR) ** 3)[:, None]), TRIED[0], TRIED[-1]
        )
