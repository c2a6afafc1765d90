"""PERMANOVA under the same design, on the chosen taxa and on all features."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .....engine.design.design import Design
from .....engine.design.permutation import Null
from .....engine.statistics import permanova
from ....inputs.depth import as_counts
from ....notices import note
from ....options import MAX_DISTANCE_SAMPLES, MAX_DISTANCE_WORK
from .part import Material, Part, Row, row

BRAY_CURTIS, HELLINGER = "permanova-bray-curtis", "permanova-hellinger"
WHOLE = "-all-features"
AITCHISON, JACCARD = "permanova-aitchison" + WHOLE, "permanova-jaccard" + WHOLE


class _Permanovas(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.tests: dict[str, permanova.Permanova] = {}

    def _add(self, name: str, test: permanova.Permanova) -> None:
        self.tests[name] = self.statistics[name] = test

    def _add_pairwise(
        self, name: str, make: Callable[[Any, Design], permanova.Permanova], shares: Any, what: str
    ) -> None:
        """A distance that has to be computed for every pair of samples."""
        n = shares.shape[0]
        if n <= MAX_DISTANCE_SAMPLES and permanova.bray_curtis_work(shares) <= MAX_DISTANCE_WORK:
            self._add(name, make(shares, self.material.design))
            return
        text = (
            f"{what} was skipped: {n:,} samples by {shares.shape[1]:,} features is too large (at "
            f"most {MAX_DISTANCE_SAMPLES:,} samples, and fewer with very many common features). "
            "The other tests are unaffected."
        )
        self.notices.append(note(text))

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        twins = self.tests.keys() - self.statistics.keys()
        return {name: null.values[name.removesuffix(WHOLE)] for name in twins}

    def rows(self, null: Null) -> list[Row]:
        df = self.material.design.df
        return [row(null, name, df, r_squared=test.r_squared) for name, test in self.tests.items()]


class ByShares(_Permanovas):
    """Bray-Curtis and Hellinger distances, which abundant features decide."""

    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self._on(sparse.csr_matrix(material.compositions), "", "the chosen taxa")
        if material.is_whole:
            self.tests |= {name + WHOLE: test for name, test in self.tests.items()}
        else:
            self._on(material.shares, WHOLE, "all features")

    def _on(self, shares: Any, suffix: str, what: str) -> None:
        what = f"Bray-Curtis PERMANOVA on {what}"
        self._add_pairwise(BRAY_CURTIS + suffix, permanova.bray_curtis, shares, what)
        self._add(HELLINGER + suffix, permanova.hellinger(shares, self.material.design))


class ByRareFeatures(_Permanovas):
    """Aitchison and Jaccard distances, which give rare features a voice."""

    def __init__(self, material: Material) -> None:
        super().__init__(material)
        shares, reads = material.shares, material.reads
        # Without read counts, the table's least share stands for one read.
        counts = shares / shares.data.min()
        if reads is not None and not np.isnan(reads).all():
            counts = as_counts(shares, reads)
        self._add(AITCHISON, permanova.aitchison(counts, material.design))
        self._add_pairwise(JACCARD, permanova.jaccard, shares, "Jaccard PERMANOVA")
