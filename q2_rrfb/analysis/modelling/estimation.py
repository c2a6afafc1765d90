"""The null fit, which a model and a comparison both start from."""

import numpy as np

from ...engine.fitting.estimate import Estimate
from ...engine.fitting.newton import fit_newton
from ..options import FitOptions, Untestable


def check_variation(compositions: np.ndarray) -> None:
    if np.ptp(compositions, axis=0).max() < 1e-9:
        raise Untestable(
            f"All {len(compositions)} samples have the same composition in the chosen "
            "taxa, so there is no variation to model. Check the table, or choose "
            "other taxa."
        )


def estimate(
    compositions: np.ndarray, options: FitOptions, covariates: np.ndarray | None = None
) -> Estimate:
    x = np.sqrt(compositions)
    prior = None if options.prior == "auto" else float(options.prior)
    if options.method == "mcem":
        from ...engine.fitting.mcem import fit_mcem

        return fit_mcem(x, prior or 0.0, options.random_seed)
    return fit_newton(x, prior, options.random_seed, covariates)
