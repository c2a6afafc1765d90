"""Scores of counts, when a zero is read as a value under the sample's own limit.

See docs/method.md, "Single taxa". Values are log2(count / exposure), and shapes use n samples and
p taxa. No count is changed, and no label is seen.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import Array

# Each taxon's law is estimated on a grid with this step, in log2. Finer ones give the same tests.
STEP = 0.5
# Under the floor, doubling the exposure can change the chance of being seen by at most this. It is
# the steepest that a chance in step with the square of the exposure can rise.
STEEPEST_DETECTION = 0.35
# Less than this much of a cell, or of a law, is rounding error.
_NO_CELL, _NO_MASS = 1e-6, 1e-12


class Scored(NamedTuple):
    """The first axis holds the two views: expected ranks, and expected roots over their mean."""

    scores: Array  # (2, n, p)
    response: Array  # (2, p): how far doubling the values would move the scores, on average
    hidden: Array | None  # (2, n, p): the variance of the true score that lies under each limit


class _Grid:
    """For each taxon, `size` points a STEP apart. Places are counted in steps from the first."""

    def __init__(self, size: int, taxa: int) -> None:
        self._size, self._taxa = size, taxa

    def _split(self, places: Array, taxa: Array) -> tuple[Array, Array]:
        below = places.astype(np.intp)
        return below * self._taxa + taxa, places - below

    def spread(self, lows: Array, highs: Array, taxa: Array) -> Array:
        """The mass under each point (size, p), when each cell has one unit evenly from low to high."""
        heights, bends = 1 / (highs - lows), np.zeros(self._size * self._taxa)
        for places, weights in (lows, heights), (highs, -heights):
            cell, part = self._split(places, taxa)
            bends += np.bincount(cell, weights * (1 - part), len(bends))
            bends += np.bincount(cell + self._taxa, weights * part, len(bends))
        # The mass is a broken line, and summing its changes of slope twice gives it back.
        mass = bends.reshape(self._size, -1).cumsum(axis=0).cumsum(axis=0)
        return np.vstack([np.zeros(self._taxa), mass[:-1]])

    def read(self, table: Array, places: Array, taxa: Array) -> Array:
        cell, part = self._split(places, taxa)
        return table.take(cell) * (1 - part) + table.take(cell + self._taxa) * part


def _kaplan_meier(seen: Array, censored: Array) -> Array:
    """F at each point, from the seen and the censored cells that are known to lie under it.

    F(point) is the product, over the steps above it, of 1 - (seen in the step) / (all under its top).
    """
    hazard = np.diff(seen, axis=0) / np.maximum((seen + censored)[1:], _NO_CELL)
    kept = np.vstack([1 - np.clip(hazard, 0, 1), np.ones(seen.shape[1])])
    return np.cumprod(kept[::-1], axis=0)[::-1]


class Censored:
    """`counts` (n, p) are dense. One under the `floor` says only that the value is under the limit."""

    def __init__(self, counts: Array, floor: int) -> None:
        self._counts, self._floor = counts, floor
        self._seen, self._unseen = np.nonzero(counts >= floor), np.nonzero(counts < floor)
        # A count stands for anything within half a read of it, so ties need no breaking.
        low, high = (np.log2(counts[self._seen] + half) / STEP for half in (-0.5, 0.5))
        self._middles, self._halves = (low + high) / 2, np.maximum(high - low, 1) / 2
        self._roots = np.sqrt(counts[self._seen])

    def scored(self, exposures: Array, with_hidden: bool = False) -> Scored:
        """`exposures` are log2, (n, 1) or (n, p).

        F is the Kaplan-Meier estimate of the taxon's law, from values that are censored on the left.
        A seen count has the rank (F(low) + F(high)) / 2, which is Peto's score, and its own root.
        Any other has the rank F(limit) / 2, and the mean root of F under its limit.
        """
        (n, p), seen, unseen = self._counts.shape, self._seen, self._unseen
        exposures = exposures - exposures.mean(axis=0)
        steps = np.broadcast_to(exposures / STEP, (n, p))
        middles, limits = self._middles - steps[seen], np.log2(self._floor - 0.5) / STEP - steps
        start = np.floor(limits.min()) - 2
        lows, highs = middles - self._halves - start, middles + self._halves - start
        limits -= start
        grid, unseen_limits = _Grid(int(highs.max(initial=limits.max())) + 4, p), limits[unseen]

        law = _kaplan_meier(
            grid.spread(lows, highs, seen[1]),
            grid.spread(unseen_limits, unseen_limits + 1, unseen[1]),
        )
        roots = 2 ** ((start + np.arange(len(law))[:, None] - 0.5) * STEP / 2)
        masses = np.diff(law, axis=0, prepend=law[:1])
        sums = np.cumsum(masses * roots, axis=0)
        mean_root = np.maximum(sums[-1], _NO_MASS)

        scores = np.empty((2, n, p))
        below, above = grid.read(law, lows, seen[1]), grid.read(law, highs, seen[1])
        under = grid.read(law, unseen_limits, unseen[1])
        scores[0][seen], scores[0][unseen] = (below + above) / 2, under / 2
        scores[1][seen] = self._roots * np.exp2(-steps[seen] * STEP / 2)
        scores[1][unseen] = grid.read(sums, unseen_limits, unseen[1]) / np.maximum(under, _NO_MASS)
        scores[1] /= mean_root
        if self._floor > 1:
            scores *= 1 + self._surprise(exposures)

        density = np.bincount(seen[1], (above - below) / (highs - lows), p) / (n * STEP)
        response, hidden = np.array([density, np.full(p, np.log(2) / 2)]), None
        if with_hidden:
            spread = np.cumsum(masses * roots**2, axis=0) - sums**2 / np.maximum(law, _NO_MASS)
            tables = law**3 / 12, spread / mean_root**2
            hidden = np.array([grid.read(table, limits, np.arange(p)) for table in tables])
        return Scored(scores, response, hidden)

    def _surprise(self, exposures: Array) -> Array:
        """Under the floor: whether a taxon was seen all the same, less the chance of that.

        Such counts were kept by luck, so their size says little. But that there are any is evidence.
        The chance is the taxon's own straight line in the log exposure.
        """
        under = self._counts < self._floor
        size = np.maximum(under.sum(axis=0), 1)
        seen, x = (
            under * (each - np.sum(under * each, axis=0) / size)
            for each in (self._counts > 0, exposures)
        )
        slope = np.sum(seen * x, axis=0) / (np.sum(x * x, axis=0) + _NO_MASS)
        return seen - x * np.clip(slope, -STEEPEST_DETECTION, STEEPEST_DETECTION)
