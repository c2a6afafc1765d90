"""Where each group is at each visit."""

import numpy as np
import pandas as pd

from ..comparison import Comparison
from .layout import layout

_COLUMNS = ["measure", "taxon", "group", "visit", "position", "mean", "low", "high"]


def path_table(comparison: Comparison, axes: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Means on the `axes` and of each taxon's `shares`, with one standard error either way.

    Whatever is independent, a subject or a cluster, counts once in each mean.
    """
    (groups, visits, times), rows = layout(comparison.study), []
    series = [(name, "", column.to_numpy()) for name, column in axes.items()]
    series += [("share", name, column.to_numpy()) for name, column in shares.items()]
    for place, visit in enumerate(visits.levels if visits else []):
        here = visits.values == visit  # type: ignore[union-attr]
        position = float(place if times is None else times[here].mean())
        for group in groups.rows(here).levels:
            own = here & (groups.values == group)
            subjects = np.unique(comparison.design.subjects[own], return_inverse=True)[1]
            for measure, taxon, values in series:
                means = np.bincount(subjects, values[own]) / np.bincount(subjects)
                error = means.std() / max(len(means) - 1, 1) ** 0.5
                band = means.mean() + np.array([0, -error, error])
                band = np.clip(band, 0, 1) if measure == "share" else band
                rows.append((measure, taxon, group, visit, position, *band))
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[4:], float))
