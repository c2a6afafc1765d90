"""Score contrasts of single taxa, with family-wise and false-discovery control."""

import numpy as np

from ..runtime import Array
from .design import Design, membership
from .permutation import Batch, observed, tie_floor
from .ridge import adjusted_columns
from .score import project, variance_weights


class Contrasts:
    """Each column's contrast with the predictor, in units of its null standard deviation."""

    def __init__(self, scores: Array, design: Design) -> None:
        self._columns, self._design = adjusted_columns(scores, design, True)[0], design
        self._flipped = _Flipped(self._columns, design) if design.flips else None
        self._squares = None if design.exchangeable or design.flips else self._columns**2

    def __call__(self, batch: Batch) -> Array:
        """(b, q, columns)"""
        if self._flipped:
            return self._flipped(batch)
        design, z = self._design, project(batch.units, self._columns)
        if self._squares is None:
            return z * np.sqrt(design.residual_df + design.df)
        return z / np.sqrt(variance_weights(design, batch.units) @ self._squares + 1e-30)[:, None]


class _Flipped:
    """The sum of the subjects' terms over their root sum of squares, which allows any dependence
    within a subject. Flipped residuals are adjusted again, as the observed ones were."""

    def __init__(self, columns: Array, design: Design) -> None:
        nuisance, subjects = design.nuisance, design.unit_subjects
        basis = nuisance.basis
        if not design.within_subjects:
            means = membership(nuisance.blocks, nuisance.sizes[nuisance.blocks] ** -0.5)
            basis = np.hstack([basis, means.T.toarray()])

        def by_subject(rows: Array, values: Array) -> Array:
            sums = [membership(subjects, row) @ values for row in rows]
            return np.reshape(sums, (len(rows), subjects.max() + 1, values.shape[1]))

        x = observed(design).units[0]
        self._terms, self._slopes = by_subject(x, columns), by_subject(basis.T, columns)
        overlap = by_subject(x, basis)
        self._mixed = np.einsum("qsc,qsj->csj", overlap, self._terms)
        self._gram = np.einsum("qsc,qsd->cd", overlap, overlap)
        # In a small factorial, sparse features are too skewed for flips to mimic; so err high.
        self._overlap = overlap if subjects.max() < 23 and not design.within_subjects else None
        self._total = np.sum(self._terms**2, axis=(0, 1))

    def __call__(self, batch: Batch) -> Array:
        signs = batch.subject_signs
        slopes = signs @ self._slopes
        change = slopes * (np.tensordot(self._gram, slopes, 1) - 2 * signs @ self._mixed)
        variance = self._total + change.sum(axis=0)
        if self._overlap is not None:
            kept = 1 - np.mean(np.sum((signs @ self._overlap) ** 2, axis=2), axis=0)
            variance = np.minimum(variance, np.outer(kept, self._total))
        variance = np.maximum(variance, 1e-14) / len(self._terms)
        return (signs @ self._terms / np.sqrt(variance)).swapaxes(0, 1)


class TaxonTests:
    """A statistic for the permutation driver that tallies each column's tails on the way."""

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


def weighted_q_values(p_values: Array, weights: Array) -> Array:
    """Benjamini-Hochberg with weights that never saw the labels, and Storey's share of true nulls."""
    nulls = min((1 + np.sum(p_values > 0.5)) / (len(p_values) / 2), 1)
    return np.maximum(nulls * benjamini_hochberg(p_values * weights.mean() / weights), p_values)
