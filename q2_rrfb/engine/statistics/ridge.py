"""The score test with a shrunken information matrix, for any number of features."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..design.design import Design, room
from ..design.permutation import Batch
from ..runtime import Array
from .score import CONSTANT, LEAST_SCALE, project
from .views import View

# Beyond this, exact ties between arrangements no longer matter, and time and memory do.
_DOUBLE_CELLS = 1 << 20
# A view is made dense in pieces of half that size, but of at least this many features.
_LEAST_PIECE = 16


def adjusted_columns(values: Array, design: Design, standardise: bool) -> tuple[Array, Array]:
    """Residuals with one row a unit, and their lengths. A column that never varies is zero."""
    adjusted = design.adjusted(values)
    length = np.sqrt(np.einsum("ij,ij->j", adjusted, adjusted))
    varies = length > CONSTANT * np.maximum(
        np.sqrt(np.einsum("ij,ij->j", values, values)), LEAST_SCALE
    )
    adjusted *= varies / np.where(varies & standardise, length, 1)
    return adjusted, length * varies


class Ridge:
    """x'Hx with H = K (K + cI)^-1 and K = ZZ', less the part that each unit has with itself.

    x (units, q) holds the contrasts, and Z (units, features) the adjusted view. See docs/method.md,
    "The omnibus". c is `shrink` times K's mean non-zero eigenvalue. Without its diagonal the
    statistic averages zero even where units differ in variance. Only the smaller of ZZ' and Z'Z is
    ever formed. H does not depend on the predictor, so it can serve several.
    """

    def __init__(self, view: View, design: Design, standardise: bool, shrink: float) -> None:
        self._flips = design.flips
        # K is formed with the main effects left in. For a feature found in one arm alone, taking
        # them out leaves a pattern that matches the observed interaction and no other arrangement.
        design = replace(design, covariates=design.covariates[:, design.main_effects :])
        units, varying = len(design.unit_sizes), 0
        kind = np.float32 if units * view.width > _DOUBLE_CELLS else float
        self._wide, step = (
            view.width >= units,
            max(_DOUBLE_CELLS // 2 // len(design.units), _LEAST_PIECE),
        )
        # A wide view is taken in pieces, of which only the products are kept.
        pieces, gram = [np.zeros((units, 0), kind)], np.zeros((units * self._wide,) * 2, kind)
        for start in range(0, view.width, step):
            z, length = adjusted_columns(
                view.dense(slice(start, start + step)), design, standardise
            )
            z, varying = z.astype(kind, copy=False), varying + np.count_nonzero(length)
            if self._wide:
                gram += z @ z.T
            else:
                pieces.append(z)
        if not self._wide:
            z = np.hstack(pieces)
            gram = z.T @ z
        rank = max(min(units - design.nuisance.rank, varying), 1)
        ridge = shrink * float(np.trace(gram)) / rank or 1.0
        gram[np.diag_indices_from(gram)] += ridge
        if self._wide:
            self._matrix = -ridge * linalg.inv(gram, overwrite_a=True, check_finite=False)
            self._matrix[np.diag_indices_from(gram)] += 1
            own = np.diag(self._matrix)
        else:
            self._matrix = z @ np.linalg.inv(np.linalg.cholesky(gram)).T
            own = np.einsum("ij,ij->i", self._matrix, self._matrix)
        self._own = own / room(design.nuisance.leverage)

    def __call__(self, batch: Batch) -> Array:
        x = batch.units.astype(self._matrix.dtype, copy=False)
        product = project(x, self._matrix)
        total = np.einsum("bqi,bqi->b", product, x if self._wide else product)
        total = total - batch.squares @ self._own
        # Only products of two different subjects change sign under a flip. How much weight those
        # have differs between arrangements, so each is scaled to the same variance.
        return total / np.sqrt(batch.between_subjects) if self._flips else total
