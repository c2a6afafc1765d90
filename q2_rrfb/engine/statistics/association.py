"""The score test of whether A differs between groups that each have their own gamma.

Shapes use n samples, G groups, p components, and the k = p (p + 1) / 2 entries of A in the order of
`triu_indices`. See docs/method.md, "The test of A". `benchmarks.association size` would show these
numbers wrong.
"""

import numpy as np

from ..design.design import Design
from ..design.permutation import Batch, observed
from ..fitting.grouped import GroupedFit
from ..runtime import Array
from .ridge import adjusted_columns
from .score import project

# A small group's information is noisy, and the noise makes the test conservative. So it is shrunk
# towards the complete-data information, as if this many samples had hidden nothing behind zeros.
_COMPLETE_SAMPLES = 40
# No direction is taken to keep less than this share of its complete-data information.
_LEAST_SHARE = 0.05
# Nor does a group have less than this share of the groups' mean information, so that it inverts.
_LEAST_OF_MEAN = 1e-3
# Fitting a group's gamma shrinks its m scores, so that permuting them understates the variance of
# their sum: by 1 / m for normal data, and by next to nothing with zeros or long tails. Halfway
# keeps the size in both cases.
_LOST_TO_GAMMA = 0.5
_ROUNDING = 1e-10  # an eigenvalue under this share of the largest is zero


def _whitener(information: Array) -> Array:
    """W with W' information W = I, without the direction that |z| = 1 leaves undetermined."""
    values, vectors = np.linalg.eigh(information)
    kept = values > _ROUNDING * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _observed_information(complete: Array, missing: Array) -> Array:
    """complete - missing (Louis's formula), kept positive in every direction."""
    whiten = _whitener(complete)
    lost, rotation = np.linalg.eigh(whiten.T @ missing @ whiten)
    root = complete @ whiten @ rotation
    return root * np.maximum(np.abs(1 - lost), _LEAST_SHARE) @ root.T


def _given_gamma(fit: GroupedFit, groups: Array) -> tuple[Array, Array]:
    """The scores r (n, k) for A, less their regression on those for gamma; and each group's
    information J (G, k, k) in them. With H the information of sample i's group,

        r_i = s_A,i - H_A,gamma H_gamma,gamma^-1 s_gamma,i
        J = H_A,A - H_A,gamma H_gamma,gamma^-1 H_gamma,A
    """
    p = len(fit.frame.scale)
    scores, informations = fit.scores[:, p:].copy(), []
    for group, size in enumerate(np.bincount(groups)):
        missing = fit.missing[group] * size / (size + _COMPLETE_SAMPLES)
        H = _observed_information(fit.complete[group], missing)
        slopes = np.linalg.pinv(H[:p, :p], _ROUNDING, hermitian=True) @ H[:p, p:]
        scores[groups == group] -= fit.scores[groups == group, :p] @ slopes
        informations.append(H[p:, p:] - H[p:, :p] @ slopes)
    return scores, np.array(informations)


def efficient_scores(fit: GroupedFit, groups: Array) -> Array:
    """q_i = M J_g^-1 r_i, (n, k), where r and J are those of `_given_gamma`.

    An error e in the shared A moves a group's mean r by J_g e, and so every group's mean q by the
    same M e, which cancels in a contrast. M is the harmonic mean of the J_g, weighted by 1 / n_g.
    For two groups, the difference in mean q is then in proportion to the efficient score for a
    change in A.
    """
    scores, informations = _given_gamma(fit, groups)
    mean = informations.mean(axis=0)
    whiten = _whitener(mean)
    floor = _LEAST_OF_MEAN * np.eye(whiten.shape[1])
    inverses = np.linalg.inv(whiten.T @ informations @ whiten + floor)
    mean_inverse = np.average(inverses, axis=0, weights=1 / np.bincount(groups))
    # M, and then back from the whitened axes to the entries of A.
    common = np.linalg.solve(mean_inverse, whiten.T @ mean)
    for group, inverse in enumerate(inverses):
        scores[groups == group] = scores[groups == group] @ (whiten @ inverse @ common)
    return scores


class AssociationScore:
    """With y the efficient scores, adjusted for the design and standardised, and x a contrast,

        T = sum_j (x'y_j)^2 / sum_j sum_i x_i^2 y_ij^2

    with both sums also over the contrasts. This is the score statistic with its information shrunk
    to the diagonal, since k is often more than n. The denominator keeps T near 1 under the null
    even where the groups differ in size and in the variance of y. A pair of taxa has the same
    ratio, for its own entry j alone.
    """

    def __init__(self, fit: GroupedFit, groups: Array, design: Design) -> None:
        self._y = adjusted_columns(efficient_scores(fit, groups), design, True)[0]
        self._squares = self._y**2
        first, second = np.triu_indices(len(fit.frame.scale))
        self._is_pair = first != second

        batch, own = observed(design), design.of_units(groups)
        lost = _LOST_TO_GAMMA / np.bincount(own)[own]
        # The observed ratios are multiplied by this before they are set against the others.
        self.deflation = float(1 - np.average(lost, weights=batch.squares[0]))
        # (pairs,), in the order of `triu_indices(p, 1)`, and already deflated.
        self.pairs = self.deflation * self._ratios(batch)[1][0]

    def _ratios(self, batch: Batch) -> tuple[Array, Array]:
        """T (b,), and the ratios of the pairs (b, pairs)."""
        squares = np.sum(project(batch.units, self._y) ** 2, axis=1)
        variances = batch.squares @ self._squares + 1e-30
        return squares.sum(axis=1) / variances.sum(axis=1), (squares / variances)[:, self._is_pair]

    def __call__(self, batch: Batch) -> Array:
        """(b, 2): T, and the greatest ratio of any pair."""
        total, pairs = self._ratios(batch)
        return np.column_stack([total, pairs.max(axis=1)])
