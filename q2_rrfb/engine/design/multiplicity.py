"""False discovery rates for a family of p-values."""

import numpy as np

from ..runtime import Array


def benjamini_hochberg(p_values: Array) -> Array:
    """q_(i) = min over j >= i of m p_(j) / j, for m sorted p-values."""
    order = np.argsort(-p_values, kind="stable")
    q = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return np.minimum(q, 1)[np.argsort(order)]


def weighted_q_values(p_values: Array, weights: Array, adaptive: bool = True) -> Array:
    """q = nulls * BH(p mean(w) / w), with Storey's nulls = (1 + #{p > 1/2}) / (m / 2) if `adaptive`.

    The weights w must not have seen the labels. No q is under its own p.
    """
    nulls = min((1 + np.sum(p_values > 0.5)) / (len(p_values) / 2), 1) if adaptive else 1
    return np.maximum(nulls * benjamini_hochberg(p_values * weights.mean() / weights), p_values)


def weighted_holm(p_values: Array, weights: Array) -> Array:
    """Family-wise p-values: in the order of p / w, each p / w times the weight not yet passed."""
    order = np.argsort(p_values / weights, kind="stable")
    left = np.cumsum(weights[order][::-1])[::-1]
    adjusted = np.maximum.accumulate((p_values / weights)[order] * left)
    return np.minimum(adjusted, 1)[np.argsort(order)]
