"""The null fit, which a model and a comparison both start from."""

import numpy as np

from ...engine.fitting.estimate import Estimate
from ...engine.fitting.newton import fit_newton
from ..options import FitOptions, Untestable

# Above this many samples the fit is much of a test's time, and a test takes a rougher one. See
# `benchmarks.speed tests`.
_MOST_FOR_EXACT_TEST = 1000


def check_variation(compositions: np.ndarray) -> None:
    if np.ptp(compositions, axis=0).max() < 1e-9:
        raise Untestable(
            f"All {len(compositions)} samples have the same composition in the chosen "
            "taxa, so there is no variation to model. Check the table, or choose "
            "other taxa."
        )


def estimate(
    compositions: np.ndarray,
    options: FitOptions,
    covariates: np.ndarray | None = None,
    exact: bool = False,
) -> Estimate:
    """For a test, unless `exact`. Permutation p-values are valid however rough the fit is.

    Whoever states a prior wants that model's own statistic, and gets an exact fit at any size.
    """
    x = np.sqrt(compositions)
    prior = None if options.prior == "auto" else float(options.prior)
    if options.method == "mcem":
        from ...engine.fitting.mcem import fit_mcem

        return fit_mcem(x, prior or 0.0, options.random_seed)
    for_test = not exact and prior is None and len(x) > _MOST_FOR_EXACT_TEST
    return fit_newton(x, prior, options.random_seed, covariates, for_test=for_test)
