"""The all-feature test, and the one p-value to publish."""

import numpy as np

from ....engine.inference import all_features
from ....engine.inference.design import membership
from ....engine.inference.drivers import Drivers, drivers
from ....engine.inference.permutation import Null
from ....engine.inference.views import Views, prevalent
from ....engine.runtime import stream
from ...options import MAX_VIEW_CELLS
from .paper import PERMUTATION
from .part import Material, Part, Row, row

OMNIBUS, ALL_FEATURES, PARTS = "rrfb-omnibus", "rrfb-all-features", "all-feature parts"


class Omnibus(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.levels, test, warnings = material.shared("all features", self._prepare)
        self.statistics[PARTS] = test
        self.warnings += warnings

    def _prepare(self) -> tuple[list[Views], all_features.AllFeatures, list[str]]:
        material, levels, warnings = self.material, [], []
        design, most = material.design, MAX_VIEW_CELLS // len(material.compositions)
        # A feature of one unit alone can tell nothing about any other.
        least = max(2, material.min_prevalence * len(design.unit_sizes))
        for shares in material.levels or [material.shares]:
            kept, count = prevalent(membership(design.units) @ shares, least, most)
            levels.append(Views(shares, kept))
            if count > most:
                warnings.append(
                    f"The all-feature test took the {most:,} most prevalent of {count:,} "
                    "features and pooled the rest, to stay within memory."
                )
        test = all_features.AllFeatures(levels, design)
        if not all(views.converged for views in levels):
            warnings.append(
                "The all-feature fit did not converge. Its permutation p-value is "
                "still valid, but the test may have lost power."
            )
        return levels, test, warnings

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        combined = all_features.combined(null.values[PARTS])
        components = self.material.compositions.shape[1]
        seen = components / max(len(self.levels[-1].kept), 1)
        paper = null.values[PERMUTATION]
        omnibus = all_features.omnibus(combined, paper, self.material.design, components, seen)
        return {ALL_FEATURES: combined, OMNIBUS: omnibus}

    def rows(self, null: Null) -> list[Row]:
        return [row(null, OMNIBUS), row(null, ALL_FEATURES)]

    def drivers(self, null: Null, seed: int) -> tuple[int, Drivers]:
        """The level with the stronger evidence, and what that evidence consists of."""
        level = int(np.argmax([each[0] for each in all_features.by_level(null.values[PARTS])]))
        return level, drivers(self.levels[level], self.material.design, stream(seed, "drivers"))
