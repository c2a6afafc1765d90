"""When the Newton fit stops, and how many Monte Carlo draws it takes meanwhile.

docs/method.md, "Fitting", states the rule, and information.py defines its terms. Numbers that are too
strict would show in `benchmarks.accuracy convergence` and `harsh`, and too loose ones in `seeds`.
"""

import enum
import math

from ..distribution.chains import CHAINS
from .information import Local

# From this many components on, forming the information costs more than the rest of a step, so it
# is formed only to choose the prior and to finish. See `benchmarks.speed components`.
MANY_COMPONENTS = 20
_MAX_RECORDS = 512
# An iteration stalls unless the decrement falls to this share of its best. After `_PATIENCE` such
# iterations the fit is stuck, and after `_SLOW` a large model steers by the whole information.
_PROGRESS, _PATIENCE, _SLOW = 0.8, 6, 3
# The decrement that is near enough, for each parameter. It rises with the samples, since distance
# from the optimum then moves the statistic less.
_NEAR_A_SAMPLE, _NEAREST, _LOOSEST = 2e-5, 0.004, 0.08
# A decrement under the first multiple of the noise is explained by it. Under the second it soon will
# be, so the draws are raised.
_EXPLAINED, _CLOSE = 4, 8
# The noise is itself estimated, so it may exceed its goal by this factor, and draws grow by as much
# more than seems needed. They grow at most sixfold at once, and at least double if the fit is stuck.
_MARGIN, _MOST_GROWTH, _STUCK_GROWTH = 1.2, 6.0, 2.0
# Monte Carlo variance as a share of sampling variance: of the parameters, and of the scores.
# The last puts the statistic's error under 2 sqrt(0.003 / 10) = 3.5% of max(T, df) at p = 10,
# and with more components a larger share does the same.
_PARAMETER_NOISE = 0.02
_SCORE_NOISE, _USUAL_COMPONENTS = 0.003, 10
# A fit for a test may leave this much. The test loses as large a share of its noncentrality.
_TEST_SCORE_NOISE = 0.02
# The efficient score corrects an error in the fit to first order. What is left is about the decrement
# a parameter over sqrt(n), in standard errors, and may be this much.
_CORRECTABLE = 0.25
# Small tables get more precise scores than they need, while that takes under this many draws.
_FINE_SCORE_NOISE = 0.0007
_CHEAP_DRAWS = 16_000
# Draws behind the covariances, as multiples of `_hardness`: what is needed, and the most that helps.
_ENOUGH, _AMPLE = 100, 200
# No more than this many are asked for in all, or for one row. The statistic reports the error left.
_MOST_IN_ALL, _MOST_A_ROW = 100_000, 2048
# A large model aims a little under that limit, since its records are rounded up. One that has needed
# several times the limit is struggling.
_LARGE_MODEL_DRAWS, _STRUGGLING_DRAWS = 0.95 * _MOST_IN_ALL, 4 * _MOST_IN_ALL


class Goal(enum.Enum):
    """How near the optimum a fit must come."""

    EXACT = "Monte Carlo error is small beside sampling error"
    TEST = "within sampling error, with scores that are mostly signal"
    SCORES = "near enough for the efficient score to correct it, with scores as for a test"
    START = "within sampling error"


class Effort:
    """The draws for a table of `n` rows, of which `sampled` need chains."""

    def __init__(self, n: int, p: int, sampled: int, goal: Goal) -> None:
        self._sampled, self._goal, self._slack = sampled, goal, max(p / _USUAL_COMPONENTS, 1)
        self._large = p >= MANY_COMPONENTS
        self._near = min(max(_NEAR_A_SAMPLE * n, _NEAREST), _LOOSEST)
        self._correctable = _CORRECTABLE * n**0.5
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
        return self.curved * CHAINS * self._sampled > _STRUGGLING_DRAWS or self._stalled >= _SLOW

    def new_objective(self) -> None:
        """Forget the best decrement so far, since the prior has changed."""
        self._best = math.inf

    def done(self, information: Local) -> bool:
        if self._goal is Goal.START and information.decrement < information.size:
            return True
        allowed = {Goal.TEST: 0.5, Goal.SCORES: self._correctable}.get(self._goal, 0)
        if (
            information.decrement < allowed * information.size
            and information.score_noise <= _TEST_SCORE_NOISE * self._slack
        ):
            return True
        return (
            self._settled(information)
            and self._shortfall(information) <= _MARGIN
            and information.concave
        )

    def adapt(self, information: Local) -> None:
        """Raise the draws once their noise, and not distance, is what is left."""
        # Hardness depends on the draws that gave this information, so it is read before they grow.
        decrement, hardness = information.decrement, self._hardness(information)
        self._stalled = 0 if decrement < _PROGRESS * self._best else self._stalled + 1
        self._best = min(self._best, decrement)
        if not self._sampled:
            return
        stuck = self._stalled >= _PATIENCE
        close = decrement < max(_CLOSE * information.noise, _PARAMETER_NOISE * information.size)
        if stuck or close or self._settled(information):
            shortfall = self._shortfall(information)
            growth = min(_MARGIN * shortfall, _MOST_GROWTH) if shortfall > _MARGIN else 1.0
            if stuck or not information.concave:
                growth = max(growth, _STUCK_GROWTH)
            grown = min(math.ceil(self.records * growth), _MAX_RECORDS)
            if grown > self.records:
                self.records, self._stalled = grown, 0

        self.curved = self.records
        if information.concave:
            ample = _AMPLE * hardness
            if self._large:
                ample = min(ample, _LARGE_MODEL_DRAWS)
            self.curved = min(int(ample / (self._sampled * CHAINS)) + 1, self.records)

    def _settled(self, information: Local) -> bool:
        """Whether the decrement is within Monte Carlo noise, or too small to matter."""
        size = information.size
        explained = _EXPLAINED * min(information.noise, _PARAMETER_NOISE * size) + 1e-6
        # An exact fit goes on until rounding stalls it, as it does when samples hardly differ.
        near = self._near if self._sampled or self._stalled >= _PATIENCE else 0.0
        return information.decrement < max(explained, near * size)

    def _hardness(self, information: Local) -> float:
        """noise * draws / least share: the decrement's noise at one draw a row, where zeros hide
        the most.
        """
        return float(information.noise * self.draws / information.least_share)

    def _shortfall(self, information: Local) -> float:
        """By what factor the draws must grow for the Monte Carlo error to be small."""
        if not self._sampled:
            return 0.0
        noise, draws = information.score_noise / self._slack, self.draws * self._sampled
        return max(
            information.noise / information.size / _PARAMETER_NOISE,
            noise / _SCORE_NOISE,
            min(noise / _FINE_SCORE_NOISE, _CHEAP_DRAWS / draws),
            min(_ENOUGH * self._hardness(information), _MOST_IN_ALL, _MOST_A_ROW * self._sampled)
            / draws,
        )
