"""When the Newton fit stops, and how many Monte Carlo draws it takes meanwhile."""

import math

from ..distribution.chains import CHAINS
from .information import Local

# From this many components on, forming the information costs more than the rest of a step, so it
# is formed only to choose the prior and to finish. See `benchmarks.speed components`.
MANY_COMPONENTS = 20
_MAX_RECORDS = 512
_PATIENCE = 6
# Monte Carlo variance as a share of sampling variance: of the parameters, and of the scores.
# The last puts the statistic's error under 2 sqrt(0.003 / 10) = 3.5% of max(T, df) at p = 10,
# and with more components a larger share does the same.
_PARAMETER_NOISE = 0.02
_SCORE_NOISE = 0.003
# Small tables get more precise scores than they need, while that takes under this many draws.
_FINE_SCORE_NOISE = 0.0007
_CHEAP_DRAWS = 16_000
# Draws behind the covariances, in units of `_hardness`: enough, and more than ever helps.
_ENOUGH, _AMPLE = 100, 200
# "Enough" is cut to this many in all, and this many a row; the statistic states what error is left.
_MOST_FOR_CURVATURE = 100_000, 2048


class Effort:
    """The draws for a table of `n` rows, of which `sampled` need chains.

    A `rough` fit is done once it is within sampling error of the optimum.
    """

    def __init__(self, n: int, p: int, sampled: int, rough: bool) -> None:
        self._sampled, self._rough, self._slack = sampled, rough, max(p / 10, 1)
        self._large = p >= MANY_COMPONENTS
        # Distance from the optimum moves the statistic by less, the more samples there are.
        self._near = min(max(2e-5 * n, 0.004), 4 * _PARAMETER_NOISE)
        self.records = self.curved = 1
        self._stalled, self._best = 0, math.inf

    @property
    def draws(self) -> int:
        """For each sampled row."""
        return self.records * CHAINS if self._sampled else 0

    @property
    def hopeless(self) -> float:
        """Noise in the scores that would still be too much with the most draws."""
        return _SCORE_NOISE * self._slack * _MAX_RECORDS / self.records

    @property
    def exhausted(self) -> bool:
        return self.records == _MAX_RECORDS and self._stalled >= _PATIENCE

    @property
    def struggling(self) -> bool:
        """Whether this table is so hard that only the whole information will steer the fit."""
        return (
            self.curved * CHAINS * self._sampled > 4 * _MOST_FOR_CURVATURE[0] or self._stalled > 2
        )

    def new_objective(self) -> None:
        self._best = math.inf

    def done(self, information: Local) -> bool:
        if self._rough and information.decrement < information.size:
            return True
        return (
            self._settled(information)
            and self._shortfall(information) <= 1.2
            and information.concave
        )

    def adapt(self, information: Local) -> None:
        """Raise the draws once their noise, and not distance, is what is left."""
        # Hardness depends on the draws that gave this information, so it is read before they grow.
        decrement, hardness = information.decrement, self._hardness(information)
        self._stalled = 0 if decrement < 0.8 * self._best else self._stalled + 1
        self._best = min(self._best, decrement)
        if not self._sampled:
            return
        stuck = self._stalled >= _PATIENCE
        close = decrement < max(8 * information.noise, _PARAMETER_NOISE * information.size)
        if stuck or close or self._settled(information):
            shortfall = self._shortfall(information)
            growth = min(1.2 * shortfall, 6.0) if shortfall > 1.2 else 1.0
            if stuck or not information.concave:
                growth = max(growth, 2.0)
            grown = min(math.ceil(self.records * growth), _MAX_RECORDS)
            if grown > self.records:
                self.records, self._stalled = grown, 0

        self.curved = self.records
        if information.concave:
            ample = _AMPLE * hardness
            if self._large:
                ample = min(ample, _MOST_FOR_CURVATURE[0] * 0.95)
            self.curved = min(int(ample / (self._sampled * CHAINS)) + 1, self.records)

    def _settled(self, information: Local) -> bool:
        size = information.size
        explained = 4 * min(information.noise, _PARAMETER_NOISE * size) + 1e-6
        # An exact fit goes on until rounding stalls it, as it does when samples hardly differ.
        near = self._near if self._sampled or self._stalled >= _PATIENCE else 0.0
        return information.decrement < max(explained, near * size)

    def _hardness(self, information: Local) -> float:
        """Noise in the information: that of one draw a row, against the least observed share."""
        return float(information.noise * self.draws / information.least_share)

    def _shortfall(self, information: Local) -> float:
        """By what factor the draws must grow for the Monte Carlo error to be small."""
        if not self._sampled:
            return 0.0
        noise, draws = information.score_noise / self._slack, self.draws * self._sampled
        in_all, a_row = _MOST_FOR_CURVATURE
        return max(
            information.noise / information.size / _PARAMETER_NOISE,
            noise / _SCORE_NOISE,
            min(noise / _FINE_SCORE_NOISE, _CHEAP_DRAWS / draws),
            min(_ENOUGH * self._hardness(information), in_all, a_row * self._sampled) / draws,
        )
