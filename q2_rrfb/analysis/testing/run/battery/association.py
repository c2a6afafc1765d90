"""The test of A: whether the chosen taxa vary together differently in the groups."""

import numpy as np
import pandas as pd

from .....engine.design.design import Design
from .....engine.design.permutation import Null, tie_floor
from .....engine.fitting.grouped import fit_groups
from .....engine.statistics.association import AssociationScore
from ....migration import empty_table
from ....notices import note
from .part import Material, Part, Row, row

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


def _obstacle(material: Material) -> str:
    """Why this comparison cannot have the test, or nothing."""
    design, (n, p) = material.design, material.compositions.shape
    if material.interaction or not design.is_groups:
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
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self._score: AssociationScore | None = None
        if obstacle := _obstacle(material):
            self._leave_out(obstacle)
            return
        groups, roots = _groups(material.design), np.sqrt(material.compositions)
        fit = fit_groups(roots, groups, material.fit, material.options.random_seed)
        if not fit.converged:
            # Unlike the other tests, this one is valid only at a good fit.
            self._leave_out("its fit did not converge")
            return
        self.statistics[_RATIOS] = self._score = AssociationScore(fit, groups, material.design)

    def _leave_out(self, reason: str) -> None:
        text = f"Whether the chosen taxa vary together differently ({ASSOCIATION}) was not tested"
        self.notices.append(note(f"{text}: {reason}."))

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        if self._score is None:
            return {}
        values = null.values[_RATIOS][:, 0].copy()
        values[0] *= self._score.deflation
        return {ASSOCIATION: values}

    def rows(self, null: Null) -> list[Row]:
        return [row(null, ASSOCIATION)] if self._score else []

    def table(self, null: Null, taxa: list[str], levels: list[str]) -> pd.DataFrame:
        """A row for each pair of `taxa` and each of the groups' `levels`.

        `correlation` is that of the square roots of the two shares. `p_fwer` is the share of
        arrangements whose strongest pair reaches this one (max-T).
        """
        if self._score is None:
            return empty_table("first second group", "correlation p_fwer")
        strongest = null.values[_RATIOS][:, 1]
        p_fwer = [np.mean(strongest >= floor) for floor in tie_floor(self._score.pairs)]
        groups, roots = _groups(self.material.design), np.sqrt(self.material.compositions)
        correlations = [_correlations(roots[groups == group]) for group in range(len(levels))]
        return pd.DataFrame(
            [
                (taxa[a], taxa[b], level, own[a, b], p)
                for a, b, p in zip(*np.triu_indices(len(taxa), 1), p_fwer, strict=True)
                for level, own in zip(levels, correlations, strict=True)
            ],
            columns=["first", "second", "group", "correlation", "p_fwer"],
        )
