"""Mean shares, and the chance of a zero, at given covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...engine.distribution.sampling import rectify
from ...engine.distribution.weighted import weighted_points
from ...engine.runtime import fixed_stream, one_blas_thread
from ..info import ModelInfo
from ..notices import Notices
from .terms import gammas_of

# Points for each fitted sample, and their limits. About half are effective, so the Monte Carlo error
# of a mean is about a quarter of its sampling error or less.
_POINTS_A_SAMPLE, _FEWEST_POINTS, _MOST_POINTS = 32, 8192, 131_072


class Predictor:
    """Every gamma gets the same random numbers, so predictions are smooth in it, and repeat."""

    def __init__(self, A: np.ndarray, samples: int) -> None:
        count = min(max(_POINTS_A_SAMPLE * samples, _FEWEST_POINTS), _MOST_POINTS)
        self._A, self._normals = A, fixed_stream("prediction").standard_normal((1, len(A), count))

    def points(self, gamma: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Latent points (p, k), their shares (p, k) and their weights."""
        (z,), (weights,) = weighted_points(self._A, gamma[None], self._normals)
        return z, rectify(z.T).T, weights


def predict(info: ModelInfo, covariates: Any) -> tuple[pd.DataFrame, list[str]]:
    """Each component's mean share for each row, or for the reference sample; and any warnings."""
    if covariates is None:
        own = {term["name"]: term["reference"] for term in info["covariates"]}
        covariates = pd.DataFrame(own, index=["reference"])
    elif isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    elif isinstance(covariates, Mapping):
        one_row = all(map(np.isscalar, covariates.values()))
        covariates = pd.DataFrame([covariates] if one_row else covariates)
    elif not isinstance(covariates, pd.DataFrame):
        raise TypeError(
            f"covariates is a {type(covariates).__name__}. Give a pandas DataFrame with a column "
            "for each of the model's covariates, and a row for each prediction."
        )
    notices = Notices()
    gammas, reasons = gammas_of(info, covariates, notices)
    distinct, which = np.unique(gammas, axis=0, return_inverse=True)
    predictor, means = Predictor(np.array(info["A"]), info["n"]), np.empty(distinct.shape)
    with one_blas_thread():
        for mean, gamma in zip(means, distinct, strict=True):
            _, shares, weights = predictor.points(gamma)
            mean[:] = shares @ weights
    means = np.where((reasons == "")[:, None], means[which.ravel()], np.nan)
    return pd.DataFrame(means, covariates.index, info["components"]), notices.texts()
