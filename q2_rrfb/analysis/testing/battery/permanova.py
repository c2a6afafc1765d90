"""PERMANOVA under the same design, on the chosen taxa and on all features."""

from typing import Any

import numpy as np
from scipy import sparse

from ....engine.inference import permanova
from ....engine.inference.permutation import Null
from ...options import MAX_BRAY_CURTIS_SAMPLES, MAX_BRAY_CURTIS_WORK
from .part import Material, Part, Row, row

BRAY_CURTIS, HELLINGER = "permanova-bray-curtis", "permanova-hellinger"
WHOLE = "-all-features"


class Permanovas(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self._tests = self._on(sparse.csr_matrix(material.compositions), "the chosen taxa")
        self.statistics |= self._tests
        whole = self._tests if material.is_whole else self._on(material.shares, "all features")
        whole = {name + WHOLE: test for name, test in whole.items()}
        self._tests |= whole
        self.statistics |= {} if material.is_whole else whole

    def _on(self, shares: Any, what: str) -> dict[str, permanova.Permanova]:
        n, design, tests = shares.shape[0], self.material.design, {}
        if n > MAX_BRAY_CURTIS_SAMPLES or permanova.bray_curtis_work(shares) > MAX_BRAY_CURTIS_WORK:
            self.warnings.append(
                f"Bray-Curtis PERMANOVA on {what} was skipped: {n:,} samples by {shares.shape[1]:,} "
                f"features is too large (at most {MAX_BRAY_CURTIS_SAMPLES:,} samples, and fewer "
                "with very many common features). The other tests are unaffected."
            )
        else:
            tests[BRAY_CURTIS] = permanova.bray_curtis(shares, design)
        return tests | {HELLINGER: permanova.hellinger(shares, design)}

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        twins = self._tests.keys() - self.statistics.keys()
        return {name: null.values[name.removesuffix(WHOLE)] for name in twins}

    def rows(self, null: Null) -> list[Row]:
        df = self.material.design.df
        return [row(null, name, df, r_squared=test.r_squared) for name, test in self._tests.items()]
