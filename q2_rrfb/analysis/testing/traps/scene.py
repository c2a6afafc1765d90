"""What every check is given: a comparison, its findings, and two quick tests under its design.

The tests have no permutations, so their p-values are approximate. They decide only whether to
warn, and are never shown.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ....engine.design.design import membership, span
from ....engine.statistics.views import Views, prevalent
from ...inputs.sheet import Variable
from ..comparison import Comparison
from ..parts.part import Findings
from .names import names_a_summary

# The commonest features show a batch or a cage well enough, and keep the checks quick.
_MOST_FEATURES = 300
# Of columns that reach one, less than this is rounding error.
_NO_LENGTH, _TINY = 1e-6, 1e-9


class Link(NamedTuple):
    strength: float
    p_value: float


NO_LINK = Link(0.0, 1.0)


def _beyond(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


@dataclass(frozen=True)
class Scene:
    comparison: Comparison
    found: Findings

    @property
    def name(self) -> str:
        return self.comparison.study.term.name

    @cached_property
    def rows(self) -> np.ndarray:
        """The comparison's samples among the dataset's."""
        return pd.Index(self.comparison.dataset.table.samples).get_indexer(self.comparison.samples)

    @cached_property
    def others(self) -> list[Variable]:
        """The columns of the sheet that have no part in the design."""
        dataset, study = self.comparison.dataset, self.comparison.study
        roles = study.subject, study.cluster, study.strata, study.load, dataset.by
        used = {x.name for x in (*study.term.factors, *study.covariates, *roles) if x}
        free = [x for x in dataset.variables if x.name not in used and not names_a_summary(x.name)]
        if len(self.rows) < len(dataset.table.samples):
            free = [each.rows(self.rows) for each in free]
        return [each for each in free if len(each.values) > 1]

    @cached_property
    def tested(self) -> np.ndarray:
        """An orthonormal basis (units, q) of what is tested, less blocks and covariates."""
        return span(self.comparison.design.unit_predictor)

    def basis(self, values: np.ndarray) -> np.ndarray:
        """The same for `values` (samples, k)."""
        centred = values - values.mean(axis=0)
        scaled = centred / np.maximum(np.abs(centred).max(axis=0), 1e-300)
        return span(self.comparison.design.adjusted(scaled), _NO_LENGTH)

    @cached_property
    def profiles(self) -> np.ndarray:
        """Standardised log-ratios (units, features), less blocks and covariates.

        Each unit has the same length, so that no odd one can pass for a batch.
        """
        design, shares = self.comparison.design, self.comparison.reads.tested
        logs = Views(shares, prevalent(shares, 2, _MOST_FEATURES)[0]).log_ratios().dense()
        z = design.adjusted(logs)
        z = z / np.maximum(np.linalg.norm(z, axis=0), _TINY)
        z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True), _TINY)
        return design.nuisance.residuals(z)

    @cached_property
    def _residuals(self) -> np.ndarray:
        return _beyond(self.profiles, self.tested)

    @cached_property
    def _dimensions(self) -> float:
        """Box's d = tr(S)² / tr(S²): how many independent features the profiles are worth.

        The estimate of tr(S²) is Srivastava's, which is unbiased with more features than samples.
        """
        z, r = self._residuals, self.comparison.design.residual_df
        gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
        squares = (np.sum(gram**2) - np.trace(gram) ** 2 / r) / ((r - 1) * (r + 2))
        return float(np.clip((np.trace(gram) / r) ** 2 / max(squares, 1e-300), 1, z.shape[1]))

    def link_to_tested(self, basis: np.ndarray) -> Link:
        """Pillai's trace V = |T'B|² and its F test. The strength is V beyond chance, from 0 to 1."""
        q, k = self.tested.shape[1], basis.shape[1]
        room, most = self.comparison.design.residual_df + q, min(q, k)
        if most == 0 or room <= max(q, k):
            return NO_LINK
        trace, chance = np.sum((self.tested.T @ basis) ** 2), q * k / room
        df = q * k, most * (room - max(q, k))
        ratio = trace / max(most - trace, _TINY) * df[1] / df[0]
        return Link((trace - chance) / (most - chance), float(fdtrc(*df, ratio)))

    def _f_test(self, squares: float, df: float, total: float, room: float) -> Link:
        """F = (squares / df) / ((total - squares) / (room - df)), on d times those degrees."""
        if df < 0.5 or room - df < 1.5 or total < _TINY:
            return NO_LINK
        ratio = squares / df / max((total - squares) / (room - df), _TINY)
        d = self._dimensions
        return Link(ratio, float(fdtrc(d * df, d * (room - df), ratio)))

    def link_to_composition(self, basis: np.ndarray) -> Link:
        """Beyond what is tested. The strength is the F ratio."""
        own, z = span(_beyond(basis, self.tested), _NO_LENGTH), self._residuals
        room = self.comparison.design.residual_df
        return self._f_test(np.sum((own.T @ z) ** 2), own.shape[1], np.sum(z**2), room)

    def alike(self, labels: np.ndarray, trend: np.ndarray | None = None) -> Link:
        """Whether units with one of the `labels` are alike, beyond what is tested or a `trend`.

        With P the projection on the labels and M that on the residuals, the sum of squares is
        |PMZ|², on tr(PM) degrees of freedom. There may be thousands of labels, so P stays sparse.
        """
        nuisance = self.comparison.design.nuisance
        trend = self.tested if trend is None else trend
        z, root = (
            _beyond(self.profiles, trend),
            membership(labels, np.bincount(labels)[labels] ** -0.5),
        )
        blocks = membership(nuisance.blocks, nuisance.sizes[nuisance.blocks] ** -0.5)
        taken = (root @ blocks.T).power(2).sum() + np.sum(
            (root @ np.c_[nuisance.basis, trend]) ** 2
        )
        room = len(z) - nuisance.rank - trend.shape[1]
        return self._f_test(np.sum((root @ z) ** 2), root.shape[0] - taken, np.sum(z**2), room)

    def of_units(self, codes: np.ndarray) -> np.ndarray | None:
        """Codes from zero with one entry a unit; None if they vary within one."""
        design = self.comparison.design
        own = np.empty(len(design.unit_sizes), dtype=int)
        own[design.units] = codes
        return pd.factorize(own)[0] if np.array_equal(own[design.units], codes) else None
