"""Each taxon's test and fold changes, found once for a comparison and all its pairs of groups."""

from functools import cached_property

import numpy as np
import pandas as pd

from ....engine.depth.reads import neutral_order
from ....engine.design.design import TIE_DECIMALS
from ....engine.design.multiplicity import weighted_holm, weighted_q_values
from ....engine.runtime import stream
from ....engine.taxa.changes import TaxonTest
from ....engine.taxa.scale import Vote
from ....engine.taxa.statistic import Counts
from ...info import Contrast
from ...inputs.features import pooled
from ..comparison import Comparison
from ..design.study import Study
from .pieces import Piece, contrast_of, piece_of
from .prevalence import fewest_samples, tested_features
from .scales import Scales

# A rare taxon has little power, so its allowance of false discoveries goes with its prevalence, up
# to this.
FULL_WEIGHT = 0.5
_TEST_COLUMNS = ["statistic", "p_value", "p_fwer", "q_value"]


class TaxonChanges:
    """`whole` is a comparison of all the groups. Tables have a row for each of the `kept` taxa."""

    def __init__(self, whole: Comparison) -> None:
        self._options, self.kept, reads = whole.options, tested_features(whole), whole.reads
        order, (counts, depths) = neutral_order(reads.given), reads.as_reads()
        exposures = np.log2(depths / (whole.study.load.values if whole.study.load else 1))
        cells = pooled(counts, whole.pooling.rows)[:, self.kept].tocsc()
        given = Counts(cells, exposures, reads.detection_floor, depths=depths).rows(order)
        self._study = whole.study.rows(order)
        self.scales = Scales(self._study, given)
        self._counts = given.moved(self.scales.of_samples())
        self._contrasts: dict[str, pd.DataFrame] = {}

    def _weights(self, piece: Piece) -> np.ndarray:
        """Zero for a taxon that these samples have too seldom."""
        least = fewest_samples(piece.study, self._options.taxa.min_prevalence)
        seen = piece.counts.cells.getnnz(axis=0)
        return np.minimum(piece.counts.prevalence, FULL_WEIGHT) * (
            seen >= round(least, TIE_DECIMALS)
        )

    def _test(self, piece: Piece, weights: np.ndarray, votes: list[Vote]) -> TaxonTest:
        options, (_, counts, design) = self._options, piece
        random = stream(options.fit.random_seed, "taxa")
        return TaxonTest(
            counts, design, votes, (weights > 0) | ~weights.any(), options.rounds[0], random
        )

    def _corrected(
        self, statistic: np.ndarray, p_values: np.ndarray, weights: np.ndarray
    ) -> pd.DataFrame:
        """A chance difference in load moves every taxon at once, and would look like few nulls.

        So with loads, the share of nulls is not estimated.
        """
        p_fwer, q_values, own = np.ones(len(weights)), np.ones(len(weights)), weights > 0
        if own.any():
            p_fwer[own] = weighted_holm(p_values[own], weights[own])
            q_values[own] = weighted_q_values(p_values[own], weights[own], self._study.load is None)
        columns = dict(zip(_TEST_COLUMNS, [statistic, p_values, p_fwer, q_values], strict=True))
        return pd.DataFrame(columns | {"listed": own})

    def _contrast(self, contrast: Contrast) -> pd.DataFrame:
        """It is all NaN if its groups cannot be compared."""
        key = repr(contrast["steps"])
        if key not in self._contrasts:
            ends = ["log2_fold_change", "fold_low", "fold_high"]
            table = pd.DataFrame(np.nan, range(len(self.kept)), [*_TEST_COLUMNS, *ends]).assign(
                listed=False
            )
            piece = contrast_of(self._study, self._counts, contrast["steps"])
            if piece and len(weights := self._weights(piece)):
                test = self._test(piece, weights, self.scales.votes(contrast["steps"]))
                found = test.changes()
                table = self._corrected(found.statistic, found.p_value, weights)
                table[ends] = np.transpose(found[2:]) / piece.study.term.span
            self._contrasts[key] = table
        return self._contrasts[key]

    def _joint(self, study: Study) -> pd.DataFrame:
        """Over all the contrasts among the groups of this `study`."""
        term = study.term
        groups = {column.name: column.levels for column in term.factors if not column.numeric}
        piece = piece_of(self._study, self._counts, groups) if len(term.contrasts) > 1 else None
        if piece and (weights := self._weights(piece)).any():
            test = self._test(piece, weights, self.scales.votes())
            return self._corrected(*test.joint(), weights)
        return self._contrast(term.contrasts[0])

    @cached_property
    def _overall(self) -> pd.DataFrame:
        return self._joint(self._study)

    def table(self, study: Study) -> pd.DataFrame:
        """A row for each taxon and contrast of the whole `study`, or of a pair of its groups.

        No q-value is under the taxon's q over all the groups, so a pair names only what they do.
        """
        overall = self._overall
        joint = (
            overall if study.term.contrasts == self._study.term.contrasts else self._joint(study)
        )
        q_values, frames = np.maximum(joint.q_value, overall.q_value), []
        for contrast in study.term.contrasts:
            own = self._contrast(contrast)
            columns = {
                "place": self.kept,
                "contrast": contrast["label"],
                "score_contrast": own.statistic,
                "statistic": joint.statistic**2,
                "p_value": joint.p_value,
                "p_fwer": np.maximum(joint.p_fwer, overall.p_fwer),
                "q_value": q_values,
                **{name: own[name] for name in ("log2_fold_change", "fold_low", "fold_high")},
                "fold_p_value": own.p_value,
                "fold_q_value": np.maximum(own.q_value, overall.q_value),
                "fold_joint_p_value": joint.p_value,
                "fold_joint_q_value": q_values,
            }
            frames.append(pd.DataFrame(columns)[joint.listed])
        return pd.concat(frames, ignore_index=True)


def changes_of(comparison: Comparison) -> TaxonChanges:
    """A pair of groups takes them from the comparison of all the groups."""
    whole = comparison.whole or comparison
    if "changes" not in whole.lasting:
        whole.lasting["changes"] = TaxonChanges(whole)
    return whole.lasting["changes"]
