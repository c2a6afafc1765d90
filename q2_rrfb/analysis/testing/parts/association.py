"""The test of A: whether the chosen taxa vary together differently in the groups."""

import numpy as np
import pandas as pd

from ....engine.design.design import Design
from ....engine.design.permutation import Null, tie_floor
from ....engine.fitting.grouped import fit_groups
from ....engine.statistics.association import AssociationScore
from ...migration import empty_table
from ...notices import Topic, note
from ..comparison import Comparison
from .paper import null_fit
from .part import Findings, Part, row

ASSOCIATION, _RATIOS = "rrfb-association", "ratios of the test of A"
# The p-value is approximate, and in smaller groups too rough; see `benchmarks.association size`.
_FEWEST_A_GROUP = 10
# Each group has one gamma for all strata. So the strata may explain only this share of the
# groups, or their differences would pass for a change in A; see `benchmarks.association designs`.
_MOST_FROM_STRATA = 0.1
# Beyond these it would add too much to a test's time (`benchmarks.association cost`) and memory.
_MOST_COMPONENTS, _MOST_SAMPLES = 25, 50_000


def _groups(design: Design) -> np.ndarray:
    """Each sample's group, in the order of the predictor's levels."""
    return (design.predictor @ np.arange(1, design.df + 1)).astype(int)


def _from_strata(design: Design) -> float:
    """The share of the predictor's variance that lies between the blocks."""
    predictor = design.unit_means(design.predictor)
    return float(1 - design.unit_predictor.var(axis=0).sum() / predictor.var(axis=0).sum())


def _obstacle(comparison: Comparison) -> str:
    """Why this comparison cannot have the test, or nothing."""
    design, (n, p) = comparison.design, comparison.compositions.shape
    if comparison.study.interaction or comparison.study.predictor.numeric:
        return "it compares groups, and cannot test a quantity or an interaction"
    if design.covariates.size:
        return "it cannot adjust for covariates"
    counted = np.isin(design.subjects, design.informative)
    groups, subjects = _groups(design)[counted], design.subjects[counted]
    if min(len(set(subjects[groups == x])) for x in range(design.df + 1)) < _FEWEST_A_GROUP:
        return f"it needs {_FEWEST_A_GROUP} independent samples, subjects or clusters in each group"
    if not design.within_subjects and _from_strata(design) > _MOST_FROM_STRATA:
        return "it needs the groups in about the same proportions in every stratum"
    if p > _MOST_COMPONENTS or n > _MOST_SAMPLES:
        return f"it takes at most {_MOST_COMPONENTS} components and {_MOST_SAMPLES:,} samples"
    return ""


def _correlations(roots: np.ndarray) -> np.ndarray:
    """Pearson's, (p, p); NaN for a taxon that does not vary."""
    centred = roots - roots.mean(axis=0)
    centred /= np.where(np.ptp(roots, axis=0) > 1e-12, np.linalg.norm(centred, axis=0), np.nan)
    return np.clip(centred.T @ centred, -1, 1)


class Association(Part):
    titles = {ASSOCIATION: "RRFB, how the chosen taxa vary together"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._obstacle = _obstacle(comparison)
        if self._obstacle:
            return
        groups, roots = _groups(comparison.design), np.sqrt(comparison.compositions)
        fit = fit_groups(roots, groups, null_fit(comparison), comparison.options.fit.random_seed)
        if not fit.converged:
            # Unlike the other tests, this one is valid only at a good fit.
            self._obstacle = "its fit did not converge"
            return
        self.statistics[_RATIOS] = self._score = AssociationScore(fit, groups, comparison.design)

    def finish(self, null: Null, earlier: Findings) -> Findings:
        if self._obstacle:
            text = (
                f"Whether the chosen taxa vary together differently ({ASSOCIATION}) was not tested"
            )
            return Findings(
                tables={"associations": empty_table("first second group", "correlation p_fwer")},
                notices={Topic.RESULT: [note(f"{text}: {self._obstacle}.")]},
            )
        values = null.values[_RATIOS][:, 0].copy()
        values[0] *= self._score.deflation
        return Findings(
            rows=[row(null.including({ASSOCIATION: values}), ASSOCIATION)],
            tables={"associations": self._table(null)},
            methods=[
                "Whether the chosen taxa vary together differently between groups was tested, apart "
                "from the omnibus, by an approximate permutation score test of the RRFB matrix A, "
                "given each group's own γ."
            ],
        )

    def _table(self, null: Null) -> pd.DataFrame:
        """A row for each pair of the chosen taxa and each group.

        `correlation` is that of the square roots of the two shares. `p_fwer` is the share of
        arrangements whose strongest pair reaches this one (max-T).
        """
        taxa, levels = self.comparison.components, self.comparison.study.predictor.levels
        strongest = null.values[_RATIOS][:, 1]
        p_fwer = [np.mean(strongest >= floor) for floor in tie_floor(self._score.pairs)]
        groups, roots = _groups(self.comparison.design), np.sqrt(self.comparison.compositions)
        correlations = [_correlations(roots[groups == group]) for group in range(len(levels))]
        return pd.DataFrame(
            [
                (taxa[a], taxa[b], level, own[a, b], p)
                for a, b, p in zip(*np.triu_indices(len(taxa), 1), p_fwer, strict=True)
                for level, own in zip(levels, correlations, strict=True)
            ],
            columns=["first", "second", "group", "correlation", "p_fwer"],
        )
