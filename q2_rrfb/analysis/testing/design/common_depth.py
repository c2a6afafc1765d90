"""Every sample's alpha diversity, at one depth for the whole report."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....engine.design.design import crossed
from ....engine.diversity.alpha import expected_alpha, shannon_entropy
from ....engine.diversity.depths import even_over_floor, stragglers, whole_from
from ....engine.diversity.tree import Branches
from ...inputs.depth import as_counts
from ...inputs.metadata import Column
from ...inputs.values import Values
from ...metrics import METRICS
from ...options import TOO_SHALLOW
from .groups import without_failed_groups

# In a study whose typical sample is itself shallow, a failed one has under this share of that.
_FAILED_SHARE = 0.1


class Measured(NamedTuple):
    """By sample id, for the samples and the measures that can be given."""

    values: pd.DataFrame
    variances: pd.DataFrame
    depth: int | None  # None if the table does not tell its depths
    floor: int = 1  # a feature counted if it had this many reads


def _codes(columns: list[Column], samples: int) -> np.ndarray:
    return crossed(np.zeros(samples), *(column.codes for column in columns))


def common_depth(depths: np.ndarray, columns: list[Column]) -> int:
    """The least depth of any sample that has not failed. `columns` divide the samples into groups."""
    failed = stragglers(depths, _codes(columns, len(depths)))
    failed |= depths < min(TOO_SHALLOW, _FAILED_SHARE * np.median(depths))
    for column in columns:
        failed |= ~without_failed_groups(depths, column)[0]
    return int(depths[~failed].min(initial=depths.max()))


class AlphaDiversity:
    """Of the table's own features. `values` and `shares` are from before any rarefying."""

    def __init__(
        self,
        shares: Any,
        values: Values,
        columns: list[Column],
        chosen_depth: int | None,
        branches: Branches | None,
    ) -> None:
        self._shares, self._values, self._branches = shares, values, branches
        self._depth = chosen_depth
        known = np.flatnonzero(np.isfinite(values.reads))
        if len(known):
            counts = as_counts(shares[known], values.reads[known])
            depths = np.ravel(counts.sum(axis=1))
            columns = [column.rows(known) for column in columns if not column.numeric]
            self._depth = chosen_depth or common_depth(depths, columns)
            deep = depths >= self._depth
            self._counts, self._samples = counts[deep], values.samples[known[deep]]
            self._groups = _codes(columns, len(known))[deep]

    def _at(self, draws: Any, depth: int, floor: int) -> Measured:
        values, variances = (
            pd.DataFrame(each._asdict(), self._samples).drop(
                columns=[] if self._branches else ["faith_pd"]
            )
            for each in expected_alpha(self._counts, draws, floor, self._branches)
        )
        return Measured(values, variances, depth, floor)

    @cached_property
    def plain(self) -> Measured:
        """What rarefying gives on average. Without depths, Shannon's entropy of any true shares."""
        if self._depth:
            return self._at(self._depth, self._depth, 1)
        values = pd.DataFrame(index=self._values.samples)
        if self._values.kind not in ("presence", "transformed"):
            values["shannon_entropy"] = shannon_entropy(self._shares)
        return Measured(values, values * 0, None)

    @cached_property
    def over_floor(self) -> Measured:
        """The same without the counts that a denoiser or a filter may have lost, if it lost any.

        A deep sample keeps rare features that a shallow one loses, and rarefying does not undo that.
        """
        if not self._depth or (floor := whole_from(self._counts.data, self._values.floor)) == 1:
            return self.plain
        return self._at(*even_over_floor(self._counts, floor, self._groups, self._depth), floor)

    def table(self) -> pd.DataFrame:
        """Every sample and every measure, with NaN for what cannot be given."""
        values = self.plain.values.reindex(index=self._values.samples, columns=list(METRICS))
        return values.astype(float).rename_axis("sample").reset_index()
