"""Each taxon's statistic as a falling curve over the fold change that is undone."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..runtime import Array

# Log2 changes over the predictor's whole range at which the statistic is computed. It bends most
# near zero. A factor of 2^20 is beyond what any depth of sequencing can show.
_TRIED = np.array([-20, -11, -6, -3.5, -2, -1, 0, 1, 2, 3.5, 6, 11, 20.0])
# It is interpolated smoothly to these, which are 0.01 apart near zero, and linearly between them.
_FINE = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(40)) / 2
# A statistic nearer to zero than this has no sign.
_NO_SIGN = 1e-6
# A taxon's bound lies at least this factor above its largest S^2, which keeps t finite.
_HEADROOM = 1 + 1e-6


def _straightened(values: Array, bound: Array) -> Array:
    return values / np.sqrt(1 - values**2 / bound)


def _bent(t: Array, bound: Array) -> Array:
    return t / np.sqrt(1 + t**2 / bound)


@dataclass(frozen=True)
class Curves:
    """S(f) for each taxon. It is positive where the taxon rose by more than f."""

    changes: Array  # (points,): f, in log2 for a step of one in the predictor
    values: Array  # (points, taxa)
    bound: Array  # (taxa,): what S^2 cannot reach

    @classmethod
    def through(cls, statistic: Callable[[Array], Array], span: float, df: float) -> "Curves":
        """`statistic` maps changes (k,) to values (k, taxa); `span` is the predictor's range.

        S cannot pass sqrt(df), so a precise taxon's curve is nearly a step. What is interpolated is
        t = S / sqrt(1 - S^2 / df), which is nearly straight.
        """
        values, middle = statistic(_TRIED / span), len(_TRIED) // 2
        # Far from the truth a statistic can turn back, as its variance grows with the misfit.
        values[middle:] = np.minimum.accumulate(values[middle:])
        values[middle::-1] = np.maximum.accumulate(values[middle::-1])
        bound = np.maximum(df, _HEADROOM * np.max(values**2, axis=0))
        t = PchipInterpolator(_TRIED, _straightened(values, bound))(_FINE)
        return cls(_FINE / span, _bent(t, bound), bound)

    def __len__(self) -> int:
        return self.values.shape[1]

    @property
    def ends(self) -> tuple[float, float]:
        return self.changes[0], self.changes[-1]

    def of(self, taxa: Array) -> "Curves":
        return Curves(self.changes, self.values[:, taxa], self.bound[taxa])

    def _segment(self, change: float) -> int:
        return int(np.clip(np.searchsorted(self.changes, change), 1, len(self.changes) - 1))

    def at(self, change: float) -> Array:
        """S(f)"""
        after = self._segment(change)
        part = (change - self.changes[after - 1]) / (self.changes[after] - self.changes[after - 1])
        return (1 - part) * self.values[after - 1] + part * self.values[after]

    def steepness(self, change: float) -> Array:
        """-dS/df, by a central difference"""
        step = np.diff(self.changes)[self._segment(change) - 1]
        return (self.at(change - step) - self.at(change + step)) / (2 * step)

    def widened(self, change: float, variance: float) -> tuple["Curves", Array]:
        """Allowing for an error of this variance in the `change` that is tested.

        t is divided by the root of 1 + variance (dt/df)^2, and that factor is returned too.
        """
        t = replace(self, values=_straightened(self.values, self.bound))
        widening = 1 + variance * t.steepness(change) ** 2
        return replace(self, values=_bent(t.values / np.sqrt(widening), self.bound)), widening

    def crossing(self, level: Array | float) -> Array:
        """The f at which S(f) = `level`, or an infinity if the curve never gets there."""
        above, points = np.sum(self.values > level, axis=0), len(self.changes)
        after, taxa = np.clip(above, 1, points - 1), np.arange(len(self))
        before = self.values[after - 1, taxa]
        part = (before - level) / np.maximum(before - self.values[after, taxa], 1e-300)
        found = self.changes[after - 1] + np.diff(self.changes)[after - 1] * np.clip(part, 0, 1)
        return np.select([above == 0, above == points], [-np.inf, np.inf], found)

    def estimates(self) -> Array:
        """Where S(f) = 0. It is infinite for a taxon that one group lacks, and NaN if both do."""
        with np.errstate(invalid="ignore"):
            return (self.crossing(_NO_SIGN) + self.crossing(-_NO_SIGN)) / 2
