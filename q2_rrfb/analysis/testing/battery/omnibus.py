"""The all-feature test, and the one p-value to publish."""

from typing import Any

import numpy as np

from ....engine.inference.all_features import AllFeatures, common_features, omnibus
from ....engine.inference.permutation import Null
from ...options import MAX_ALL_FEATURE_CELLS
from .paper import PERMUTATION
from .part import Material, Part, Row, row
from .permanova import HELLINGER, WHOLE

OMNIBUS, ALL_FEATURES = "rrfb-omnibus", "rrfb-all-features"


class Omnibus(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.modelled = self._modelled(material.shares, material.min_prevalence)
        self.all_features = AllFeatures(material.shares, self.modelled, material.design)
        self.statistics[ALL_FEATURES] = self.all_features
        if not self.all_features.converged:
            self.warnings.append(
                "The all-feature fit did not converge. Its permutation p-value is "
                "still valid, but the test may have lost power."
            )

    def _modelled(self, shares: Any, min_prevalence: float) -> np.ndarray:
        common = common_features(shares, min_prevalence)
        most = MAX_ALL_FEATURE_CELLS // shares.shape[0]
        if len(common) > most:
            self.warnings.append(
                f"The all-feature test took the {most:,} most prevalent of {len(common):,} common "
                "features and pooled the rest, to stay within memory."
            )
            common = np.sort(
                common[np.argsort(-shares.getnnz(axis=0)[common], kind="stable")[:most]]
            )
        return common

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        test, values = self.all_features, null.values
        combined = test.combined(values[ALL_FEATURES], values[HELLINGER + WHOLE])
        components = self.material.compositions.shape[1]
        return {
            ALL_FEATURES: combined,
            OMNIBUS: omnibus(values[PERMUTATION], combined, components, test.count),
        }

    def rows(self, null: Null) -> list[Row]:
        return [row(null, OMNIBUS), row(null, ALL_FEATURES)]
