"""Does a taxon still differ once its counts are thinned to undo a fold change?

Thinning also makes the zeros that the fold change would have made, which dividing by it does not.
See docs/method.md, "Fold changes".
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..design.design import Design, membership
from ..design.permutation import Batch, Statistic, observed
from ..runtime import Array
from ..statistics.contrasts import Contrasts
from .thinning import Expected, Thinning


@dataclass(frozen=True)
class Counts:
    """The table that fold changes are found in."""

    cells: Any  # (n, p), sparse
    depths: Array  # (n,): a count divided by this is an abundance, up to one factor for all
    halvings: Array  # (n,): of each sample's reads, before any fold change is undone
    floor: int = 1
    arms: Array | None = None  # with an interaction, the groups of one of its columns
    ranks: bool = True  # main effects do not cancel in ranks, so an interaction goes without

    def columns(self, which: Any) -> "Counts":
        return replace(self, cells=self.cells[:, which])

    def rows(self, which: Array) -> "Counts":
        arms = None if self.arms is None else self.arms[which]
        own = {name: getattr(self, name)[which] for name in ("cells", "depths", "halvings")}
        return replace(self, arms=arms, **own)

    @property
    def prevalence(self) -> Array:
        return self.cells.getnnz(axis=0) / len(self.depths)


class _View(NamedTuple):
    contrasts: Contrasts
    ceiling: Array  # (q, p): the largest |z| that real thinning, with its noise, would give


def signed_larger(z: Array) -> Array:
    """max(z, 0) + min(z, 0) over the views in axis 0: the larger if they agree, else their sum."""
    return np.maximum(z.max(axis=0), 0) + np.minimum(z.min(axis=0), 0)


class ThinnedContrasts:
    """Contrasts of the expected values of two views of the thinned abundances a:

        roots:  sqrt(a), which sees changes in the larger values
        ranks:  0 if a = 0, and else zeros / 2 + (1 - zeros) a / (a + m)

    The second is a smooth stand-in for a's mid-rank, and sees prevalence and the small values.
    `zeros` is the share of samples that lack the taxon, and m its geometric mean in the others.
    """

    def __init__(self, counts: Counts, design: Design) -> None:
        self._counts, self._design = counts, design
        self._thinning = Thinning(counts.cells, counts.floor)
        self._per_depth = np.sqrt(np.median(counts.depths) / counts.depths)[self._thinning.rows]
        self._observed = observed(design)
        self._weights = (self._observed.units[0] / design.unit_sizes)[:, design.units]

    def _sums(self, values: Array) -> Array:
        """Of each taxon, over its cells."""
        return np.bincount(self._thinning.columns, values, self._counts.cells.shape[1])

    def _dense(self, values: Array) -> Array:
        dense = np.zeros(self._counts.cells.shape)
        dense[self._thinning.rows, self._thinning.columns] = values
        return dense

    def _ranks(self, chance: Array, roots: Array) -> Array:
        present, columns = np.maximum(self._sums(chance), 1e-300), self._thinning.columns
        middle = np.exp(2 * self._sums(chance * np.log(roots)) / present)
        zeros, abundance = (1 - present / len(self._counts.depths))[columns], roots**2
        return zeros / 2 + (1 - zeros) * abundance / (abundance + middle[columns])

    def _within_arms(self, chance: Array, roots: Array, arms: Array) -> Array:
        """Each arm relative to its own mean, so that two main effects make no interaction."""
        weights = np.abs(self._weights).sum(axis=0)
        means = membership(arms, weights) @ self._dense(chance * roots)
        means /= np.bincount(arms, weights)[:, None] + 1e-300
        own = means[arms[self._thinning.rows], self._thinning.columns]
        return roots / np.where(own > 1e-100, own, np.inf)

    def _view(self, chance: Array, value: Array) -> _View:
        """Each cell has this `value` with this `chance`, and is otherwise zero.

        Expected values are steadier than draws. Without the ceiling, a hundredth of a read in
        every sample of one group would still be evidence against none in the other.
        """
        mean = chance * value
        variance = mean * (value - mean)
        weights = self._weights[:, self._thinning.rows]
        ceiling = [
            np.abs(self._sums(x * mean)) / np.sqrt(np.abs(self._sums(x * x * variance)) + 1e-300)
            for x in weights
        ]
        return _View(Contrasts(self._dense(mean), self._design), np.array(ceiling))

    def _views(self, log_changes: Array) -> list[_View]:
        halvings = self._design.predictor @ log_changes
        expected: Expected = self._thinning(halvings - halvings.min() + self._counts.halvings)
        chance, roots = expected.chance, expected.root * self._per_depth
        if self._counts.arms is not None:
            roots = self._within_arms(chance, roots, self._counts.arms)
        values = [roots, self._ranks(chance, roots)] if self._counts.ranks else [roots]
        return [self._view(chance, each) for each in values]

    def _joined(self, z: Array) -> Array:
        """z is (views, arrangements, q, p)."""
        if self._design.df == 1:
            return signed_larger(z[:, :, 0])
        return np.sqrt(np.sum(z**2, axis=2).max(axis=0))

    def observed(self, log_changes: Array) -> Array:
        """Each taxon's statistic after undoing these log2 changes, one for each contrast.

        For one contrast it is `signed_larger` of z, and for several the larger length of z.
        """
        z = [
            np.clip(view.contrasts(self._observed), -view.ceiling, view.ceiling)
            for view in self._views(log_changes)
        ]
        return self._joined(np.array(z))[0]

    def statistic(self, log_changes: Array) -> Statistic:
        """The same for the permutation driver."""
        views = self._views(log_changes)

        def of(batch: Batch) -> Array:
            return self._joined(np.array([view.contrasts(batch) for view in views]))

        return of
