"""What every check is given: a comparison, its findings, and two quick tests under its design.

The tests have no permutations, so their p-values are approximate. They decide only whether to
warn, and are never shown.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ....engine.design.design import membership, span
from ....engine.statistics.views import Views, prevalent
from ...inputs.sheet import Variable
from ..comparison import Comparison
from ..parts.part import Findings
from .names import names_a_summary

# Features in this share of the samples show a batch or a cage best: rarer ones add only noise.
_COMMON, _FEWEST_FEATURES, _MOST_FEATURES = 0.25, 20, 300
_GRADIENTS = 4
# Of columns that reach one, less than this is rounding error.
_NO_LENGTH, _TINY = 1e-6, 1e-9


class Link(NamedTuple):
    strength: float
    p_value: float


NO_LINK = Link(0.0, 1.0)


def _of_length_one(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _NO_LENGTH)


def _beyond(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


def _dimensions(z: np.ndarray, df: int) -> float:
    """Box's d = tr(S)² / tr(S²): how many independent features the residuals `z` are worth.

    The estimate of tr(S²) is Srivastava's, which is unbiased with more features than samples.
    """
    gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
    squares = (np.sum(gram**2) - np.trace(gram) ** 2 / df) / ((df - 1) * (df + 2))
    return float(np.clip((np.trace(gram) / df) ** 2 / max(squares, 1e-300), 1, _MOST_FEATURES))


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
    def log_ratios(self) -> np.ndarray:
        """Of the common features, standardised, less blocks and covariates: (units, features).

        Each unit has the same length, so that no odd one can pass for a batch.
        """
        design, shares = self.comparison.design, self.comparison.reads.tested
        kept = prevalent(shares, max(2, _COMMON * shares.shape[0]), _MOST_FEATURES)[0]
        if len(kept) < _FEWEST_FEATURES:
            kept = prevalent(shares, 1, _FEWEST_FEATURES)[0]
        z = design.adjusted(Views(shares, kept).log_ratios().dense())
        return _of_length_one(_of_length_one(z.T).T)

    @cached_property
    def _views(self) -> list[tuple[np.ndarray, float]]:
        """The log-ratios, and the same with their strongest gradients levelled; each with its d.

        A strong batch is itself such a gradient, and a faint one shows only without them.
        """
        design = self.comparison.design
        vectors, values, _ = np.linalg.svd(self.log_ratios, full_matrices=False)
        level = values[min(_GRADIENTS, np.sum(values > _NO_LENGTH) // 4)]
        levelled = _of_length_one(vectors * np.minimum(values, level))
        views = map(design.nuisance.residuals, (self.log_ratios, levelled))
        return [(z, _dimensions(_beyond(z, self.tested), design.residual_df)) for z in views]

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

    def _f_test(self, rows: Any, df: float, trend: np.ndarray) -> Link:
        """F = (|RZ|² / df) / ((|Z|² - |RZ|²) / rest), on d times those degrees of freedom.

        R is the orthonormal `rows`, and Z a view less the `trend`. The better view is taken, at
        twice its p-value. The strength is the larger F.
        """
        nuisance = self.comparison.design.nuisance
        rest = len(trend) - nuisance.rank - trend.shape[1] - df
        if df < 0.5 or rest < 1.5 or self.comparison.design.residual_df < 2:
            return NO_LINK
        links = []
        for view, d in self._views:
            z = _beyond(view, trend)
            squares = np.sum((rows @ z) ** 2)
            ratio = squares / df / max((np.sum(z**2) - squares) / rest, _TINY)
            links.append(Link(ratio, float(fdtrc(d * df, d * rest, ratio))))
        return Link(max(x.strength for x in links), min(1.0, 2 * min(x.p_value for x in links)))

    def link_to_composition(self, basis: np.ndarray) -> Link:
        """Beyond what is tested."""
        own = span(_beyond(basis, self.tested), _NO_LENGTH)
        return self._f_test(own.T, own.shape[1], self.tested)

    def alike(self, labels: np.ndarray, trend: np.ndarray | None = None) -> Link:
        """Whether units with one of the `labels` are alike, beyond what is tested or a `trend`.

        With P the projection on the labels and M that on the residuals, the sum of squares is
        |PMZ|², on tr(PM) degrees of freedom. There may be thousands of labels, so P stays sparse.
        """
        nuisance = self.comparison.design.nuisance
        trend = self.tested if trend is None else trend
        rows = membership(labels, np.bincount(labels)[labels] ** -0.5)
        blocks = membership(nuisance.blocks, nuisance.sizes[nuisance.blocks] ** -0.5)
        taken = (rows @ blocks.T).power(2).sum() + np.sum(
            (rows @ np.c_[nuisance.basis, trend]) ** 2
        )
        return self._f_test(rows, rows.shape[0] - taken, trend)

    def of_units(self, codes: np.ndarray) -> np.ndarray | None:
        """Codes from zero with one entry a unit; None if they vary within one."""
        design = self.comparison.design
        own = np.empty(len(design.unit_sizes), dtype=int)
        own[design.units] = codes
        return pd.factorize(own)[0] if np.array_equal(own[design.units], codes) else None
