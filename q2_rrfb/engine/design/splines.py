"""Natural cubic splines: smooth curves that go on as straight lines beyond their outer knots."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..runtime import Array

# The outer knots lie at these quantiles, so that a few extreme values cannot bend the ends.
_OUTER = 0.05, 0.95


def knots_for(values: Array, df: int) -> Array:
    """The df + 1 knots of a spline with `df` degrees of freedom, at even quantiles.

    Where there are no more distinct values than that, each is a knot, and the curve is free.
    """
    distinct = np.unique(values)
    if len(distinct) <= df + 1:
        return distinct
    levels = np.linspace(*_OUTER, df + 1)
    knots = np.quantile(values, levels)
    # Many equal values, such as the zeros of a dose, would put several knots in one place.
    return knots if np.all(np.diff(knots) > 0) else np.quantile(distinct, levels)


def spline_basis(values: Array, knots: Array) -> Array:
    """(values, knots): column k is the natural spline that is one at knot k and zero at the others.

    Rows sum to one. With the first column left out, a coefficient is therefore the curve's height
    at its knot less that at the first, just as a group's is its mean less the reference's.
    """
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return spline(inside) + (values - inside)[:, None] * spline(inside, 1)
