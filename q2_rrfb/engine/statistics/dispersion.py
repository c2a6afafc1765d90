"""A permutation test of whether spread depends on the predictor."""

import numpy as np

from ..design.design import Design, Nuisance, room
from ..design.permutation import Batch
from ..runtime import Array
from .score import f_ratio, project

# A squared distance under this is rounding error.
_NO_DISTANCE = 1e-14


class Dispersion:
    """The F statistic of each sample's distance from its fitted centre.

    Centres are fitted again for every arrangement; holding them fixed rejects too often.
    """

    def __init__(self, x: Array, design: Design) -> None:
        # Without blocks: the two samples of a pair are always equally far from their own mean.
        weights = design.sample_nuisance.weights
        self._plain = Nuisance(np.zeros(len(x), dtype=int), design.covariates, weights)
        self._design, self._y = design, self._plain.residuals(x)

    def distances(self, batch: Batch) -> Array:
        """d_i = |y_i - its fitted centre| / sqrt(1 - leverage_i), as (arrangements, samples)."""
        x, y, weights = batch.samples, self._y, self._plain.weights
        if self._design.blocks.max() > 0 and self._design.covariates.size:
            x = self._plain.contrasts(x)
        slopes = project(x * weights, y)
        # |y - x'slopes|^2 multiplied out, so that no arrangement needs its own residuals.
        pull = 2 * project(slopes, y.T) - slopes @ slopes.swapaxes(1, 2) @ x
        squares = np.sum(y * y, axis=1) - np.sum(x * pull, axis=1)
        # Samples of a small group lie closer to its fitted centre than to its true one.
        leverage = self._plain.leverage + weights * np.sum(x * x, axis=1)
        kept = room(leverage * self._design.unit_sizes[self._design.units])
        return np.sqrt(np.where(squares > _NO_DISTANCE, squares, 0) / kept)

    def __call__(self, batch: Batch) -> Array:
        design = self._design
        adjusted = design.adjusted(self.distances(batch).T).T
        explained = np.sum(np.einsum("bqu,bu->bq", batch.units, adjusted) ** 2, axis=1)
        total = np.sum(adjusted**2, axis=1)
        return f_ratio(explained * (total > _NO_DISTANCE), total, design.df, design.residual_df)
