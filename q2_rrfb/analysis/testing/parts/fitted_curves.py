"""The leading taxa's curves, as they run through the samples of each group."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ....engine.design.design import membership, room
from ....engine.design.permutation import Null
from ....engine.design.splines import spline_basis
from ...migration import empty_table
from ..describe.layout import layout, named_shares
from .part import Findings, Part

# A curve is drawn through this many points.
_POINTS = 40


def fitted_band(
    basis: np.ndarray, values: np.ndarray, subjects: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The least-squares curves of `values` (n, k) at `places`, and their 95% limits: (3, places, k).

    A height is w'y, and its variance is the sum over subjects of (sum of w r / sqrt(1 - h))^2, for
    residuals r and leverages h. That allows for any dependence within a subject.
    """
    inverse = np.linalg.pinv(basis)
    weights, leverage = places @ inverse, np.einsum("ik,ki->i", basis, inverse)
    residuals = (values - basis @ (inverse @ values)) / np.sqrt(room(leverage))[:, None]
    errors = np.array(
        [np.linalg.norm(membership(subjects, w) @ residuals, axis=0) for w in weights]
    )
    df = max(min(len(set(subjects)) - 1, len(values) - basis.shape[1]), 1)
    return weights @ values + np.multiply.outer([0, -1, 1], stdtrit(df, 0.975) * errors)


class FittedCurves(Part):
    """They describe the table as given, so they are not adjusted. Shares are fitted as roots."""

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, pieces = self.comparison, [empty_table("taxon group", "position mean low high")]
        if (curve := own.study.term.curve) is None:
            return Findings(tables={"curves": pieces[0]})
        shares, knots = named_shares(own, earlier.tables["taxa"]), np.array(curve.knots)
        groups = (
            layout(own.study).groups.values if own.study.interaction else np.full(len(shares), "")
        )
        for group in dict.fromkeys(groups) if shares.size else []:
            rows = groups == group
            places = np.linspace(curve.values[rows].min(), curve.values[rows].max(), _POINTS)
            seen, drawn = (spline_basis(x, knots) for x in (curve.values[rows], places))
            roots = fitted_band(
                seen, np.sqrt(shares[rows].to_numpy()), own.design.subjects[rows], drawn
            )
            for taxon, band in zip(
                shares, np.clip(roots, 0, 1).transpose(2, 0, 1) ** 2, strict=True
            ):
                ends = dict(zip(["mean", "low", "high"], band, strict=True))
                pieces.append(
                    pd.DataFrame({"taxon": taxon, "group": str(group), "position": places, **ends})
                )
        curves = pd.concat(pieces[1:] or pieces, ignore_index=True)
        return Findings(
            tables={"curves": curves, "samples": pd.DataFrame({"position": curve.values})}
        )
