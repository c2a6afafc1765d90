"""Score contrasts of single taxa, with family-wise and false-discovery control."""

import numpy as np

from ..design.design import Design
from ..design.multiplicity import benjamini_hochberg
from ..design.permutation import Batch, observed, tie_floor
from ..runtime import Array
from .flips import FlippedContrasts
from .ridge import adjusted_columns
from .score import project, variance_weights


class Contrasts:
    """z = x'y / sd(x'y), for each contrast x and each column y of `values` (samples, columns).

    y is first adjusted for the design. The variance is that under the null: pooled where units are
    exchangeable, and else sum_i x_i^2 y_i^2 / (1 - leverage_i). With flips see `FlippedContrasts`.
    """

    def __init__(self, values: Array, design: Design) -> None:
        (self.columns, self.lengths), self._design = adjusted_columns(values, design, True), design
        self._flipped = FlippedContrasts(self.columns, design) if design.flips else None
        self._squares = None if design.exchangeable or design.flips else self.columns**2

    def __call__(self, batch: Batch) -> Array:
        """(arrangements, contrasts, columns)"""
        if self._flipped:
            return self._flipped(batch)
        design, z = self._design, project(batch.units, self.columns)
        if self._squares is None:
            return z * np.sqrt(design.residual_df + design.df)
        return z / np.sqrt(variance_weights(design, batch.units) @ self._squares + 1e-30)[:, None]


class TaxonTests:
    """A statistic for the permutation driver that tallies each column's tails on the way.

    A column's own statistic is the sum of z^2 over the contrasts. The driver gets the largest.
    """

    def __init__(self, contrasts: Contrasts, design: Design) -> None:
        self._contrasts, batch = contrasts, observed(design)
        z = contrasts(batch)[0]
        self.statistic = np.sum(z**2, axis=0)
        # From the orthonormal contrasts to those of each predictor column.
        axes = np.linalg.pinv(design.unit_predictor) @ batch.units[0].T
        self.signed = axes / np.linalg.norm(axes, axis=1, keepdims=True) @ z
        self._order = np.argsort(self.statistic, kind="stable")
        self._floors = tie_floor(self.statistic[self._order])
        self._own, self._step_down, self._pooled = np.zeros((3, len(self._order)))
        self._count = 0

    def __call__(self, batch: Batch) -> Array:
        values = np.sum(self._contrasts(batch) ** 2, axis=1)[:, self._order]
        largest = np.maximum.accumulate(values, axis=1)
        self._own += np.sum(values >= self._floors, axis=0)
        self._step_down += np.sum(largest >= self._floors, axis=0)
        self._pooled += values.size - np.searchsorted(np.sort(values, axis=None), self._floors)
        self._count += len(values)
        return largest[:, -1]

    def _unsorted(self, counts: Array) -> Array:
        return counts[np.argsort(self._order)] / self._count

    @property
    def p_values(self) -> Array:
        """Each column against its own arrangements, with no correction."""
        return self._unsorted(self._own)

    @property
    def family_wise(self) -> Array:
        """Westfall and Young's step-down max-T p-values."""
        return self._unsorted(np.maximum.accumulate(self._step_down[::-1])[::-1])

    @property
    def q_values(self) -> Array:
        """Benjamini-Hochberg on the null pooled over columns, which resolves far below 1/B."""
        return benjamini_hochberg(self._unsorted(self._pooled) / len(self._order))
