"""Contrasts of single features when each subject's signs are flipped: a wild bootstrap.

Flipped residuals are adjusted for the design again, as the observed ones were. With y a feature's
residuals, x a contrast and e_s the sign of subject s,

    r = e y - (its fit on the covariates) - (its block's mean)
    z = sum_s term_s / sqrt(sum_s term_s^2),    term_s = sum of x r over the units of s

which allows any dependence within a subject. Forming r for every arrangement and feature would be
slow, so the square is multiplied out into matrix products. Shapes use b arrangements, q contrasts,
s subjects, c covariates and p features.
"""

from typing import NamedTuple

import numpy as np

from ..design.design import Design, membership
from ..design.permutation import Batch, observed
from ..runtime import Array

# A factorial with fewer samples than this gets the bound of `FlippedContrasts._least_variance`.
# Without it, sparse features are named more often; see `benchmarks.designs trials`.
_SMALL_FACTORIAL = 24
# A variance under this is rounding error.
_NO_VARIANCE = 1e-14


class _SharedBlock(NamedTuple):
    """A block of several subjects. One subject's own block keeps a mean of zero under any flip."""

    subjects: Array
    values: Array  # (subjects, p): y
    weighted_terms: Array  # (subjects, p): sum over contrasts of x times the subject's term
    weight: float  # the sum of x^2
    overlap: Array  # (c,): the sum of x^2 times each covariate


class FlippedContrasts:
    """`columns` (units, p) are residuals."""

    def __init__(self, columns: Array, design: Design) -> None:
        nuisance, subjects = design.nuisance, design.unit_subjects
        x, basis = observed(design).units[0], nuisance.basis

        def by_subject(rows: Array, values: Array) -> Array:
            sums = [membership(subjects, row) @ values for row in rows]
            return np.reshape(sums, (len(rows), subjects.max() + 1, values.shape[1]))

        self._terms = by_subject(x, columns)  # (q, s, p), before any flip
        self._slopes = by_subject(basis.T, columns)  # (c, s, p): each subject's part in the fit
        overlap = by_subject(x, basis)  # (q, s, c): how a slope of one changes each term
        self._mixed = np.einsum("qsc,qsp->csp", overlap, self._terms)
        self._gram = np.einsum("qsc,qsd->cd", overlap, overlap)
        self._total = np.sum(self._terms**2, axis=(0, 1))

        squares, self._blocks = np.sum(x * x, axis=0), []
        for block in np.unique(nuisance.blocks[design.in_shared_block]):
            own = np.flatnonzero(nuisance.blocks == block)
            y, weights = columns[own], squares[own]
            self._blocks.append(
                _SharedBlock(
                    subjects[own], y, weights[:, None] * y, weights.sum(), weights @ basis[own]
                )
            )
        self._design, self._x = design, x
        self._small = len(columns) < _SMALL_FACTORIAL and not design.within_subjects

    def _variance(self, signs: Array) -> Array:
        """sum_s term_s^2 over all the contrasts, (b, p)."""
        slopes = signs @ self._slopes  # (c, b, p)
        change = slopes * (np.tensordot(self._gram, slopes, 1) - 2 * signs @ self._mixed)
        variance = self._total + change.sum(axis=0)
        for block in self._blocks:
            own = signs[:, block.subjects]
            mean = own @ block.values / len(block.subjects)
            across = np.tensordot(block.overlap, slopes, 1) - own @ block.weighted_terms
            variance += mean * (block.weight * mean + 2 * across)
        return variance

    def _least_variance(self, batch: Batch) -> Array:
        """The observed variance, times the share of the flipped contrasts that adjusting leaves.

        Flips cannot mimic the skew of a sparse feature in a few samples. Allowing no more variance
        than this gives the arrangements longer tails, and so larger p-values.
        """
        flipped = (self._x * batch.moves[:, None]).reshape(-1, self._x.shape[1])
        left = np.sum(self._design.nuisance.residuals(flipped.T) ** 2, axis=0)
        return np.outer(left.reshape(len(batch.moves), -1).mean(axis=1), self._total)

    def __call__(self, batch: Batch) -> Array:
        """(b, q, p)"""
        signs = batch.subject_signs
        variance = self._variance(signs)
        if self._small:
            variance = np.minimum(variance, self._least_variance(batch))
        variance = np.maximum(variance, _NO_VARIANCE) / len(self._terms)
        return (signs @ self._terms / np.sqrt(variance)).swapaxes(0, 1)
