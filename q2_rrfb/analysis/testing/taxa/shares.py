"""Descriptions of single taxa in the table as given: their shares and prevalences."""

import numpy as np
import pandas as pd

from ....engine.statistics.effects import Interval, Slope
from ..comparison import Comparison

# The reference's true mean may exceed its own by this many standard errors, and by what this many
# more samples with the taxon would add. That is generous, so that cutting costs no coverage.
_SLACK_ERRORS, _SLACK_SAMPLES = 3, 2


def _possible(change: Interval, values: np.ndarray, slope: Slope, own: Comparison) -> Interval:
    """Cut to what a share can do: it cannot fall by more than the reference group may have."""
    study, subjects = own.study, own.design.subjects
    rise = fall = np.abs(slope.weights).sum() / 2
    if not study.interaction and not study.predictor.numeric:
        start, count = values[study.term.reference], len(set(subjects[study.term.reference]))
        typical = np.sum(values, axis=0) / np.maximum(np.sum(values > 0, axis=0), 1)
        slack = (
            _SLACK_ERRORS * start.std(axis=0) / np.sqrt(max(count - 1, 1))
            + _SLACK_SAMPLES * typical / count
        )
        fall, rise = (
            np.minimum(x + slack, 1) for x in (start.mean(axis=0), 1 - start.mean(axis=0))
        )
        fall, rise = (
            np.maximum(fall, np.minimum(-change.estimate, 1)),
            np.maximum(rise, np.minimum(change.estimate, 1)),
        )
    return Interval(*np.clip(change, -fall, rise) / study.term.unit)


def share_table(own: Comparison, shares: np.ndarray) -> pd.DataFrame:
    """A row for each column of `shares`, contrast after contrast."""
    present, reference, frames = (shares > 0).astype(float), own.study.term.reference, []
    for contrast in range(own.design.df):
        slope, columns = Slope(own.design, contrast), {}
        for kind, values in ("share", shares), ("prevalence", present):
            change = _possible(slope.interval(values, values is present), values, slope, own)
            columns[f"reference_{kind}"] = values[reference].mean(axis=0)
            columns |= dict(
                zip([f"{kind}_change", f"{kind}_low", f"{kind}_high"], change, strict=True)
            )
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
