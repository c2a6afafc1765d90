"""Whether alpha diversity depends on what is tested, and by how much. See docs/diversity.md."""

import numpy as np
import pandas as pd

from ....engine.design.permutation import Null, permute
from ....engine.diversity.comparing import Measure, family_wise
from ....engine.runtime import stream
from ...info import DiversityInfo
from ...metrics import METRICS
from ...migration import empty_diversity
from ...notices import Notice, Topic, note
from ...options import Untestable
from ...text import counted, in_words, listing
from ..comparison import Comparison
from ..design.balance import gap
from ..design.common_depth import Measured
from ..design.scheme import permutation_scheme
from .part import Findings, Part, row

_IN_METHODS = {
    "observed_features": "observed features",
    "shannon_entropy": "Shannon entropy in bits",
    "pielou_evenness": "Pielou's evenness",
    "faith_pd": "the phylogenetic diversity of Faith (1992)",
}
_GIVE_COUNTS = "To test them, give the table of read counts (FeatureTable[Frequency])."


class Diversity(Part):
    """Samples under the common depth are left out, and the others then get their own arrangements."""

    titles = {each.method: f"Diversity: {each.label}" for each in METRICS.values()}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        alpha = comparison.dataset.alpha
        self._measured, self._measures = alpha.plain, dict[str, Measure]()
        self._has = self._measured.values.index.get_indexer(comparison.samples) >= 0
        self._study, self._design, self._refusal = comparison.study, comparison.design, ""
        if not self._has.all():
            try:
                if self._has.sum() < 3:
                    raise Untestable("Fewer than three are left.")
                self._study = comparison.study.rows(np.flatnonzero(self._has))
                self._design = permutation_scheme(self._study).design
            except Untestable as error:
                self._refusal = f"It could not be tested on the others. {error}"
                return

        depths = comparison.reads.depths[self._has]
        if self._measured.depth and (
            gap(depths, "reads", self._study, self._design).words or _uneven(comparison.whole)
        ):
            self._measured = alpha.over_floor
        self._values = self._measured.values.loc[comparison.samples[self._has]]
        variances = self._measured.variances.loc[self._values.index]
        for metric, values in self._values.items():
            # Evenness tends to zero as one feature takes over, and is undefined once it has.
            self._measures[METRICS[metric].method] = Measure(
                values.fillna(0).to_numpy(), variances[metric].to_numpy(), self._design
            )
        if self._has.all():
            self.statistics |= self._measures

    def finish(self, null: Null, earlier: Findings) -> Findings:
        notices = {
            Topic.DEPTH: _depth_notes(self._measured, self._study.term.name),
            Topic.LEFT_OUT: self._left_out(),
        }
        if not self._measures:
            tables = empty_diversity()
            del tables["diversity"]
            return Findings(tables=tables, facts={"diversity": None}, notices={**notices})
        if not self.statistics:
            options = self.comparison.options
            random = stream(options.fit.random_seed, "permutations")
            null = permute(self._design, self._measures, options.rounds[0], random)
        null = null.including({x: y.guarded(null.values[x]) for x, y in self._measures.items()})

        measured, n, others = self._measured, len(self._values), int(np.sum(~self._has))
        said = [f"On the {n:,} samples that reach the common depth."] if others else []
        said += [f"Of features with {measured.floor} reads or more."] if measured.floor > 1 else []
        tested = self._values.reindex(columns=list(METRICS)).rename_axis("sample").reset_index()
        facts = DiversityInfo(
            depth=measured.depth,
            floor=measured.floor,
            n=n,
            too_shallow=others,
            metrics=list(self._values),
        )
        return Findings(
            rows=[row(null, x, self._design.df, n=n, note=" ".join(said)) for x in self._measures],
            tables={"diversity_tested": tested, "diversity_changes": self._changes(null)},
            facts={"diversity": facts},
            notices={**notices},
            methods=_methods(self.comparison.dataset.alpha.plain.depth, facts),
        )

    def _changes(self, null: Null) -> pd.DataFrame:
        term, rows = self._study.term, []
        corrected = family_wise(np.column_stack([null.values[x] for x in self._measures]))
        for metric, p_fwer in zip(self._values, corrected, strict=True):
            method = METRICS[metric].method
            for column, contrast in enumerate(term.contrasts):
                ends = np.ravel(self._measures[method].difference(column)) / term.unit
                rows.append(
                    (metric, method, contrast["label"], *ends, null.p_value(method), p_fwer)
                )
        names = ["metric", "method", "contrast", "difference", "low", "high", "p_value", "p_fwer"]
        return pd.DataFrame(rows, columns=names)

    def _left_out(self) -> list[Notice]:
        if self._has.all():
            return []
        own = self.comparison
        why = f"fewer than {own.dataset.alpha.plain.depth:,} reads"
        why += " or an unknown number" if np.isnan(own.reads.depths).any() else ""
        others = own.samples[~self._has]
        text = (
            f"Diversity leaves out {counted(len(others), 'sample')} with {why}: {listing(others)}."
        )
        rest = self._refusal or "The other tests keep them."
        return [note(f"{text} {rest}", cause=f"too shallow for diversity {bool(self._refusal)}")]


def _uneven(whole: Comparison | None) -> bool:
    """A pair measures what the comparison of all its groups does, so that their differences agree."""
    if whole is None or np.isnan(whole.reads.depths).any():
        return False
    return bool(gap(whole.reads.depths, "reads", whole.study, whole.design).words)


def _depth_notes(measured: Measured, name: str) -> list[Notice]:
    if measured.values.columns.empty:
        text = "No measure of diversity is given, since the table holds neither reads nor shares."
        return [note(f"{text} {_GIVE_COUNTS}")]
    if measured.depth is None:
        text = (
            "Of the measures of diversity, only Shannon entropy is given. Observed features, "
            "evenness and Faith's diversity depend on sequencing depth, which this table does not tell."
        )
        return [note(f"{text} {_GIVE_COUNTS}")]
    if measured.floor == 1:
        return []
    text = (
        f"Small counts are scarce in this table, as after denoising or filtering, and depth goes "
        f"with '{name}'. Deeper samples then keep rare features that shallower ones lose, and look "
        f"more diverse even when rarefied. So the tests of diversity count only features with "
        f"{measured.floor} reads or more, and their values are lower than those of plain rarefying."
    )
    return [note(text)]


def _methods(depth: int | None, facts: DiversityInfo) -> list[str]:
    if depth is None:
        return [
            "Shannon entropy in bits was calculated from the uncollapsed features' shares, whose "
            "sequencing depth was unknown, and tested under the same design."
        ]
    measures = in_words([_IN_METHODS[metric] for metric in facts["metrics"]])
    sentences = [
        f"Alpha diversity was measured on the uncollapsed features by {measures}, each as expected "
        f"in a subsample of {depth:,} reads (Hurlbert 1971).",
        "The measures of diversity were tested under the same design, and corrected for their "
        "number by step-down max-T (Westfall and Young 1993).",
    ]
    if facts["too_shallow"]:
        sentences.insert(
            1, "Samples that did not reach that depth were left out of the tests of diversity."
        )
    if facts["floor"] > 1:
        sentences.append(
            "Because small counts were scarce and depth was associated with what was tested, "
            f"diversity counted only features with at least {facts['floor']} reads, in subsamples "
            f"expected to hold {facts['depth']:,} such reads."
        )
    return sentences
