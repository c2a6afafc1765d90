"""The all-feature test, and the one p-value to publish."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ....engine.design.design import membership
from ....engine.design.permutation import Batch, Null
from ....engine.statistics import all_features
from ....engine.statistics.ridge import Ridge
from ....engine.statistics.views import Views, prevalent
from ...inputs.features import pooled
from ...notices import Notice, Topic, note
from ...options import MAX_VIEW_CELLS
from ..comparison import Comparison
from .part import Findings, Part, row

OMNIBUS, ALL_FEATURES, TERMS = "rrfb-omnibus", "rrfb-all-features", "terms of the omnibus"


class Seen(NamedTuple):
    levels: list[Views]  # of the features, and then of any genera
    common: int  # how many features were seen often enough, whether or not all could be held


def seen(comparison: Comparison, shares: Any = None) -> Seen:
    """The table as the omnibus sees it; or else these `shares`, which are another thinning of it."""
    if shares is None:
        return comparison.shared("seen", lambda: seen(comparison, comparison.reads.tested))
    design, most = comparison.design, MAX_VIEW_CELLS // len(comparison.samples)
    # A feature of one unit alone can tell nothing about any other.
    least = max(2, comparison.options.taxa.min_prevalence * len(design.unit_sizes))
    tables = [pooled(shares, codes) for codes in comparison.pooling.levels]
    found = [prevalent(membership(design.units) @ table, least, most) for table in tables]
    return Seen([Views(x, kept) for x, (kept, _) in zip(tables, found, strict=True)], found[0][1])


class Omnibus(Part):
    """Where depths were matched, each term is the mean over several thinnings of the table."""

    titles = {OMNIBUS: "RRFB omnibus", ALL_FEATURES: "RRFB, all features"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._tables = comparison.shared(
            "omnibus", lambda: list(map(self._prepare, comparison.reads.thinnings()))
        )
        self.statistics[TERMS] = self._terms

    def _prepare(self, shares: Any) -> tuple[all_features.AllFeatures, Ridge]:
        own, design = self.comparison, self.comparison.design
        levels = seen(own, None if shares is own.reads.tested else shares).levels
        compositions = own.pooling.gathered(shares)
        chosen = Views(sparse.csr_matrix(compositions), np.flatnonzero(compositions.any(axis=0)))
        return all_features.AllFeatures(levels, design), all_features.chosen_taxa(chosen, design)

    def _terms(self, batch: Batch) -> np.ndarray:
        """(arrangements, terms), with the chosen taxa last."""
        each = [np.column_stack([every(batch), chosen(batch)]) for every, chosen in self._tables]
        return np.mean(each, axis=0)

    def finish(self, null: Null, earlier: Findings) -> Findings:
        terms, chosen = null.values[TERMS][:, :-1], null.values[TERMS][:, -1]
        omnibus = all_features.combined(terms, chosen)
        null = null.including({OMNIBUS: omnibus, ALL_FEATURES: all_features.combined(terms)})
        levels = seen(self.comparison).levels
        return Findings(
            rows=[row(null, OMNIBUS), row(null, ALL_FEATURES)],
            tables={"nulls": pd.DataFrame({"omnibus": omnibus})},
            facts={
                "exact": null.exact,
                "arrangements": null.count,
                "smallest_p": null.smallest_p,
                "levels": [len(views.kept) for views in levels],
            },
            notices={Topic.RESULT: self._notes()},
            methods=[self._sentence(with_genera=len(levels) > 1)],
            handed_on={TERMS: null.values[TERMS]},
        )

    def _notes(self) -> list[Notice]:
        (levels, common), notes = seen(self.comparison), []
        if common > (held := len(levels[0].kept)):
            text = (
                f"The omnibus took the {held:,} most prevalent of {common:,} features and pooled "
                "the rest, to stay within memory."
            )
            notes.append(note(text, step=text))
        if not all(views.converged for views in levels):
            text = (
                "The all-feature fit did not converge. Its permutation p-value is still valid, "
                "but the test may have lost power."
            )
            notes.append(note(text))
        return notes

    def _sentence(self, with_genera: bool) -> str:
        least = self.comparison.options.taxa.min_prevalence
        what = (
            "the uncollapsed features and of their genera, where" if with_genera else "all features"
        )
        return (
            f"The omnibus statistic is a weighted maximum of ridge-regularised score tests of {what} "
            f"seen in at least {f'{least:.0%} of the' if least else 'two'} samples (on RRFB latent "
            "scores, centred log-ratios and presence) and of tests that favour the abundant taxa, "
            "each standardised over the same permutations."
        )
