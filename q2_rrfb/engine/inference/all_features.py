"""The all-feature test, and its combination with the paper's test into the omnibus."""

import numpy as np
from scipy.special import logsumexp

from ..runtime import Array
from .design import Design
from .permutation import Batch, standardised
from .ridge import Ridge
from .views import Views

# Standardised scores are mostly rare features, whose correlations are noise, so they shrink more.
_LATENT_SHRINK = 4.0
# The weight of each narrow test (presence, amounts, the paper's), against one for the broad one.
_NARROW = 1 / 3


class AllFeatures:
    """Ridge statistics: latent scores and log-ratios at each level, then presence and amounts."""

    def __init__(self, levels: list[Views], design: Design) -> None:
        self._ridges = []
        for views in levels:
            self._ridges.append(Ridge(views.latent(), design, True, _LATENT_SHRINK))
            self._ridges.append(Ridge(views.log_ratios(), design, False, 1.0))
        self._ridges.append(Ridge(levels[0].presence(), design, False, 1.0))
        self._ridges.append(Ridge(levels[-1].amounts(), design, False, 1.0))

    def __call__(self, batch: Batch) -> Array:
        """(b, parts)"""
        return np.column_stack([ridge(batch) for ridge in self._ridges])


def by_level(parts: Array) -> list[Array]:
    """Each level's evidence for every arrangement: its two standardised parts, added."""
    z = [standardised(part) for part in parts.T]
    return [standardised(a + b) for a, b in zip(z[:-2:2], z[1:-2:2], strict=True)]


def combined(parts: Array) -> Array:
    """A soft maximum, so that a change which only one level or view sees is not diluted."""
    broad = standardised(logsumexp(by_level(parts), axis=0))
    narrow = [standardised(part) + np.log(_NARROW) for part in parts.T[-2:]]
    return logsumexp([broad, *narrow], axis=0)


def omnibus(
    all_features: Array, paper: Array, design: Design, components: int, seen: float
) -> Array:
    """The paper's test weighs more if it has `seen` much of the table.

    It has no weight in a small study, where it cannot estimate the covariance of its `components`,
    nor for an interaction, where a strong main effect makes it reject far too seldom.
    """
    room = max(1 - 2 * components / (design.residual_df + design.df + 1), 0) * (
        not design.main_effects
    )
    weights = np.array([[1], [room * np.clip(seen, _NARROW, 1)]])
    return logsumexp([all_features, standardised(paper)], axis=0, b=weights)
