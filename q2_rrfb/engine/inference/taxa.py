"""Score contrasts of single taxa, with family-wise and false-discovery control."""

import numpy as np

from ..runtime import Array
from .design import Design
from .permutation import Batch, observed, tie_floor
from .score import project, variance_weights


class Contrasts:
    """Each column's contrast with the predictor, in units of its null standard deviation."""

    def __init__(self, scores: Array, design: Design) -> None:
        adjusted = design.adjusted(scores)
        length = np.linalg.norm(adjusted, axis=0)
        varies = length > 1e-9 * np.maximum(np.linalg.norm(scores, axis=0), 1e-300)
        adjusted *= varies / np.where(varies, length, 1)
        self.length, self.columns, self._design = length * varies, adjusted, design
        self._squares = None if design.exchangeable else adjusted**2
        self._last: tuple[Batch, Array] | None = None

    def __call__(self, batch: Batch) -> Array:
        """(b, q, columns). Several statistics ask for each batch, so the last one is kept."""
        if self._last is None or self._last[0] is not batch:
            design, z = self._design, project(batch.units, self.columns)
            if self._squares is None:
                z *= np.sqrt(design.residual_df + design.df)
            else:
                z /= np.sqrt(variance_weights(design, batch.units) @ self._squares + 1e-30)[:, None]
            self._last = batch, z
        return self._last[1]


class TaxonTests:
    """A statistic for the permutation driver that tallies each column's tails on the way."""

    def __init__(self, contrasts: Contrasts, design: Design, columns: int | None = None) -> None:
        """Only the first `columns` are tested, if that is given."""
        self._contrasts, batch = contrasts, observed(design)
        z = contrasts(batch)[0, :, :columns]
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
        return self._unsorted(self._own)

    @property
    def family_wise(self) -> Array:
        """Westfall and Young's step-down max-T p-values."""
        return self._unsorted(np.maximum.accumulate(self._step_down[::-1])[::-1])

    @property
    def q_values(self) -> Array:
        """Benjamini-Hochberg on the null pooled over columns, which resolves far below 1/B."""
        return benjamini_hochberg(self._unsorted(self._pooled) / len(self._order))


def benjamini_hochberg(p_values: Array) -> Array:
    order = np.argsort(-p_values, kind="stable")
    q = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return np.minimum(q, 1)[np.argsort(order)]
