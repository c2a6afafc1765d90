"""Does a taxon still differ once a fold change is undone? See docs/method.md, "Single taxa"."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..design.design import Design, span
from ..design.permutation import Batch, observed
from ..runtime import Array
from ..statistics.contrasts import Contrasts
from .censored import Censored, Scored

# Taxa are taken a few at a time, so that their scores stay in the cache.
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 1 << 16, 8
_NO_VARIANCE = 1e-30
# No interval or vote looks at a statistic beyond this.
_FIRMLY = 5.0
# From the least-squares trend, so many steps level the roots of the rest closely enough.
_LEVELLING_STEPS = 5


@dataclass(frozen=True)
class Counts:
    """The table that changes are found in."""

    cells: Any  # (n, p), sparse columns
    exposures: Array  # (n,), log2: a count over its exposure is an abundance
    floor: int = 1
    main_effects: Array | None = None  # (n, m), of an interaction
    depths: Array | None = None  # (n,): all of each sample's reads
    trust: float = 0.0  # how far taxa are measured against the typical one, and not as shares

    def columns(self, which: Any) -> "Counts":
        return replace(self, cells=self.cells[:, which])

    def rows(self, which: Array) -> "Counts":
        """Without any main effects, which depend on the samples."""
        depths = None if self.depths is None else self.depths[which]
        return Counts(self.cells[which], self.exposures[which], self.floor, depths=depths)

    def moved(self, change: Array) -> "Counts":
        """The same, with a log2 change (n,) that all taxa share undone."""
        return replace(self, exposures=self.exposures + change)

    @property
    def prevalence(self) -> Array:
        return self.cells.getnnz(axis=0) / len(self.exposures)

    def commonest_first(self, taxa: Array) -> Array:
        """These `taxa`, in an order that their ids do not decide."""
        cells = self.cells[:, taxa]
        sizes = cells.sqrt().T @ np.arange(1, cells.shape[0] + 1) ** 0.5
        return taxa[np.lexsort([-sizes, -cells.getnnz(axis=0)])]

    def pieces(self) -> Iterator["Counts"]:
        samples, taxa = self.cells.shape
        step = max(_CELLS_AT_ONCE // samples, _FEWEST_AT_ONCE)
        return (self.columns(slice(start, start + step)) for start in range(0, taxa, step))


def joined(z: Array) -> Array:
    """One statistic (b, p) from the z (b, q, views, p) of the ranks and the roots.

    For one contrast it is the larger z if their signs agree, and else their sum. For several it is
    the greater length of the vector of z.
    """
    if z.shape[1] == 1:
        return np.maximum(z[:, 0].max(axis=1), 0) + np.minimum(z[:, 0].min(axis=1), 0)
    return np.sqrt(np.sum(z**2, axis=1).max(axis=1))


class TaxonScores:
    def __init__(self, counts: Counts, design: Design) -> None:
        self._counts, self._design, self._dense = counts, design, counts.cells.toarray(order="C")
        self._censored = Censored(self._dense, counts.floor)

    @cached_property
    def _main(self) -> Array:
        main = self._counts.main_effects
        return np.zeros((len(self._dense), 0)) if main is None else span(main - main.mean(axis=0))

    @cached_property
    def _rest(self) -> Array:
        """log2 of the share that each taxon leaves to the others, less its trend on the predictor.

        A share cannot pass one, so a dominant taxon shows its change only against the rest of its
        sample. How the rest shrinks with the predictor is the scale, which is undone already.
        """
        counts, design = self._counts, self._design
        if counts.depths is None or not counts.trust:
            return np.zeros((len(self._dense), 1))
        logs = np.log2(
            np.maximum(1 - self._dense / counts.depths[:, None], 0.5 / counts.depths[:, None])
        )
        # The trend is that which levels the rest's roots, since the voters' roots are levelled too.
        solve = np.linalg.pinv(design.unit_predictor)
        # Without its main effects, an interaction's column is the same from any reference.
        tested = design.predictor - self._main @ (self._main.T @ design.predictor)
        logs = logs - tested @ (solve @ design.adjusted(logs))
        for _ in range(_LEVELLING_STEPS):
            roots = np.exp2((logs - logs.mean(axis=0)) / 2)
            slopes = solve @ design.adjusted(roots / roots.mean(axis=0))
            logs = logs - tested @ slopes * 2 / np.log(2)
        return counts.trust * logs

    @cached_property
    def _adjusted_rest(self) -> Array:
        adjusted, tested = self._design.adjusted(self._rest), span(self._design.unit_predictor)
        return adjusted - tested @ (tested.T @ adjusted)

    def _aligned(self, exposures: Array) -> Array:
        """With each taxon's own main effects undone, since two of them do not add up in ranks.

        They are fitted by least squares to the log values, with a zero as half a read.
        """
        if not self._main.size:
            return exposures
        logs = np.log2(np.maximum(self._dense, self._counts.floor / 2)) - exposures
        return exposures + self._main @ (self._main.T @ logs)

    def at(self, change: float = 0.0) -> "TaxonContrasts":
        """Once this log2 `change` of the first contrast is undone."""
        exposures = self._counts.exposures + change * self._design.predictor[:, 0]
        exposures = self._aligned(exposures[:, None] + self._rest)
        scored = self._censored.scored(exposures, bool(self._design.blocks.any()))
        return TaxonContrasts(scored, self._design, self._adjusted_rest)


class TaxonContrasts:
    """A statistic for the permutation driver, and the observed z with what is known of its error."""

    def __init__(self, scored: Scored, design: Design, rest: Array) -> None:
        self._scored, self._design = scored, design
        self.rest = rest  # (units, p): the log2 changes that exposures have already taken in
        self._contrasts = Contrasts(np.hstack([*scored.scores]), design)
        # (units, 2, p): the residuals of the scores, at unit length.
        self.residuals = self._contrasts.columns.reshape(len(design.unit_sizes), 2, -1)
        self._lengths = self._contrasts.lengths.reshape(2, -1)
        # (2, p): in proportion to how far a doubling would move z.
        self.precision = scored.response / np.where(self._lengths > 0, self._lengths, np.inf)

    def _z(self, batch: Batch) -> Array:
        z = self._contrasts(batch)
        return z.reshape(*z.shape[:2], 2, -1)

    def __call__(self, batch: Batch) -> Array:
        return joined(self._z(batch))

    def observed(self, batch: Batch) -> Array:
        """z (q, 2, p) for the observed `batch`, with no less variance than unequal limits imply.

        Two zeros of one subject differ in score if their limits do. That is right on average, but
        without this bound, many such small and steady differences would pass for evidence.
        """
        z, design = self._z(batch)[0], self._design
        if (hidden := self._scored.hidden) is None:
            return z
        order = np.argsort(design.blocks, kind="stable")
        starts = np.flatnonzero(np.diff(design.blocks[order], prepend=-1))
        most = np.maximum.reduceat(hidden[:, order], starts, axis=1)[:, design.blocks]
        weights = (batch.squares[0] / design.unit_sizes**2)[design.units]
        least = np.einsum("i,vip->vp", weights, most - hidden)
        squares = np.sum(
            (np.tensordot(batch.units[0], self.residuals, 1) * self._lengths) ** 2, axis=0
        )
        ceiling = design.df * squares / np.maximum(least, _NO_VARIANCE)
        return z * np.sqrt(ceiling / np.maximum(np.sum(z**2, axis=0), ceiling + 1e-300))


def observed_at(
    counts: Counts,
    design: Design,
    changes: Array,
    widening: Callable[[TaxonContrasts], Any] = lambda _: 1,
) -> Array:
    """S (changes, p), for rising `changes` with zero in the middle.

    `widening` gives the factors (2, p) by which the variances of z are too low. Once two changes in
    a row are firmly rejected, S keeps its last value further out, which spares a large study most
    of the work.
    """
    batch, middle, found = observed(design), len(changes) // 2, []
    for piece in counts.pieces():
        scores, values = TaxonScores(piece, design), np.empty((len(changes), piece.cells.shape[1]))

        def statistic(change: float, scores: TaxonScores = scores) -> Array:
            own = scores.at(change)
            return joined((own.observed(batch) / np.sqrt(widening(own)))[None])[0]

        values[middle] = statistic(changes[middle])
        for side, places in (1, range(middle + 1, len(changes))), (-1, range(middle - 1, -1, -1)):
            rejections = 1 * (side * values[middle] < -_FIRMLY)
            for place in places:
                values[place], unsettled = values[place - side], rejections < 2
                if unsettled.any():
                    values[place, unsettled] = statistic(changes[place])[unsettled]
                rejections = (rejections + 1) * (side * values[place] < -_FIRMLY)
        found.append(values)
    return np.hstack(found)
