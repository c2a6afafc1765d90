"""How figures and descriptions group the samples, and which taxa they follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs.metadata import Column
from ..comparison import Comparison
from ..design.study import Study

# A visit with more values than a path can show is cut into this many ranges.
_VISIT_RANGES, _MOST_VISITS = 8, 12
_MOST_TAXA = 8


class Layout(NamedTuple):
    """Each sample's group in the figures, and with an interaction its place along the paths."""

    groups: Column
    visits: Column | None = None
    times: np.ndarray | None = None  # if the visits are a quantity


def _in_time_order(column: Column) -> Column:
    return replace(column, order=tuple(column.in_time_order))


def layout(study: Study) -> Layout:
    arms, visits = _in_time_order(study.term.arm.binned()), study.term.visit
    if visits is None:
        return Layout(arms)
    few = len(set(visits.values)) <= _MOST_VISITS
    ranges = _in_time_order(visits.binned(_MOST_VISITS if few else _VISIT_RANGES))
    return Layout(arms, ranges, visits.values if visits.numeric else None)


def named_shares(own: Comparison, taxa: pd.DataFrame) -> pd.DataFrame:
    """Samples by the taxa with the strongest fold changes."""
    named = taxa[taxa.fold_joint_q_value <= 0.05].sort_values("fold_joint_p_value", kind="stable")
    named = named.drop_duplicates("feature_id").head(_MOST_TAXA)
    places = pd.Index(own.pooling.ids).get_indexer(named.feature_id)
    return pd.DataFrame(own.given_shares[:, places].toarray(), own.samples, named.taxon.to_numpy())
