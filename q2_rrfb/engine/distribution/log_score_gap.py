"""The expected log-score difference of the paper's Appendix F.4."""

import numpy as np
from scipy.special import logsumexp

from .chains import CHAINS, MAX_RECORDS, block_rows
from .density import exponent, posterior_draws
from .model import RRFB
from .quadrature import arc_nodes


class LogScoreGap:
    """E[log f_truth(X) - log f_model(X)] under the truth, from `n` simulated compositions.

    Both terms use the same compositions and the same points of each preimage. The points are
    drawn once from the truth's posterior, so it suits models that are near the truth.
    """

    def __init__(self, truth: RRFB, n: int = 10_000, seed: int = 0) -> None:
        x = np.sqrt(truth.sample(n, seed))
        zeros = np.sum(x == 0, axis=1)
        self._truth, self._n, self._whole = truth, n, x[zeros == 0].T
        gammas = np.tile(truth.gamma, (np.sum(zeros == 1), 1))
        arcs, weights, _ = arc_nodes(x[zeros == 1], truth.A, gammas, CHAINS)
        size = block_rows(len(x))
        draws = posterior_draws(x[zeros > 1], truth.A, truth.gamma, size, 1, seed)[1]
        self._preimages = [
            (np.ascontiguousarray(arcs.transpose(2, 0, 1)), weights),
            (draws, 1 / (CHAINS * MAX_RECORDS)),
        ]

    def __call__(self, model: RRFB) -> float:
        """log C_model - log C_truth - mean_i log E[exp(exponent_model - exponent_truth) | x_i]."""
        change = model.A - self._truth.A, model.gamma - self._truth.gamma
        total = np.sum(exponent(self._whole, *change))
        for z, weights in self._preimages:
            if z.size:
                total += np.sum(logsumexp(exponent(z, *change), axis=1, b=weights))
        return float(model.log_normalizer - self._truth.log_normalizer - total / self._n)
