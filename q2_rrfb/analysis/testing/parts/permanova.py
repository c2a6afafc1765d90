"""PERMANOVA under the same design, on the chosen taxa and on all features."""

from collections.abc import Callable
from typing import Any

from scipy import sparse

from ....engine.design.design import Design
from ....engine.design.permutation import Null
from ....engine.statistics import permanova
from ...inputs.depth import as_counts
from ...notices import Notice, Topic, note
from ...options import MAX_DISTANCE_SAMPLES, MAX_DISTANCE_WORK
from ...text import in_words
from ..comparison import Comparison
from .part import Findings, Part, row

BRAY_CURTIS, HELLINGER = "permanova-bray-curtis", "permanova-hellinger"
WHOLE = "-all-features"
AITCHISON, JACCARD = "permanova-aitchison" + WHOLE, "permanova-jaccard" + WHOLE
_DISTANCES = ("Bray-Curtis", "Hellinger", "Aitchison", "Jaccard")


class _Permanovas(Part):
    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self.tests: dict[str, permanova.Permanova] = {}
        self._notes: list[Notice] = []

    def _add(self, name: str, test: permanova.Permanova) -> None:
        self.tests[name] = self.statistics[name] = test

    def _add_pairwise(
        self, name: str, make: Callable[[Any, Design], permanova.Permanova], shares: Any, what: str
    ) -> None:
        """A distance that has to be computed for every pair of samples."""
        n = shares.shape[0]
        if n <= MAX_DISTANCE_SAMPLES and permanova.bray_curtis_work(shares) <= MAX_DISTANCE_WORK:
            self._add(name, make(shares, self.comparison.design))
            return
        text = (
            f"{what} was skipped: {n:,} samples by {shares.shape[1]:,} features is too large (at "
            f"most {MAX_DISTANCE_SAMPLES:,} samples, and fewer with very many common features). "
            "The other tests are unaffected."
        )
        self._notes.append(note(text))

    def finish(self, null: Null, earlier: Findings) -> Findings:
        twins = self.tests.keys() - self.statistics.keys()
        null = null.including({name: null.values[name.removesuffix(WHOLE)] for name in twins})
        df = self.comparison.design.df
        used = [x for x in _DISTANCES if any(x.lower() in name for name in self.tests)]
        return Findings(
            rows=[row(null, name, df, r_squared=x.r_squared) for name, x in self.tests.items()],
            notices={Topic.RESULT: self._notes},
            handed_on=dict(self.tests),
            methods=[
                f"PERMANOVA (Anderson 2001) on {in_words(used)} distances used the same design."
            ],
        )


class ByShares(_Permanovas):
    """Bray-Curtis and Hellinger distances, which abundant features decide."""

    titles = {
        BRAY_CURTIS: "PERMANOVA Bray-Curtis, chosen taxa",
        HELLINGER: "PERMANOVA Hellinger, chosen taxa",
        BRAY_CURTIS + WHOLE: "PERMANOVA Bray-Curtis, all features",
        HELLINGER + WHOLE: "PERMANOVA Hellinger, all features",
    }

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._on(sparse.csr_matrix(comparison.compositions), "", "the chosen taxa")
        if comparison.pooling.is_whole:
            self.tests |= {name + WHOLE: test for name, test in self.tests.items()}
        else:
            self._on(comparison.shares, WHOLE, "all features")

    def _on(self, shares: Any, suffix: str, what: str) -> None:
        what = f"Bray-Curtis PERMANOVA on {what}"
        self._add_pairwise(BRAY_CURTIS + suffix, permanova.bray_curtis, shares, what)
        self._add(HELLINGER + suffix, permanova.hellinger(shares, self.comparison.design))


class ByRareFeatures(_Permanovas):
    """Aitchison and Jaccard distances, which give rare features a voice."""

    titles = {
        AITCHISON: "PERMANOVA Aitchison, all features",
        JACCARD: "PERMANOVA Jaccard, all features",
    }

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        shares, reads = comparison.shares, comparison.reads.tested_depths
        # Without read counts, the table's least share stands for one read.
        counts = shares / shares.data.min()
        if comparison.reads.known:
            counts = as_counts(shares, reads)
        self._add(AITCHISON, permanova.aitchison(counts, comparison.design))
        self._add_pairwise(JACCARD, permanova.jaccard, shares, "Jaccard PERMANOVA")
