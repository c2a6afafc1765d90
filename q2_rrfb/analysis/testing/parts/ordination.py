"""The samples on axes, and each group's path through time."""

import numpy as np
import pandas as pd

from ....engine.design.design import Nuisance
from ....engine.design.permutation import Null
from ....engine.statistics import effects
from ....engine.statistics.views import Views
from ..comparison import Comparison
from ..describe.layout import layout, named_shares
from .omnibus import seen
from .part import Findings, Part


class Ordination(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        own = self.comparison
        axes, explained = tested_axes(own, seen(own).levels[0])
        paths = path_table(own, axes, named_shares(own, earlier.tables["taxa"]))
        return Findings(
            tables={"samples": pd.DataFrame(axes, columns=["axis_1", "axis_2"]), "paths": paths},
            facts={"axes_explained": explained.tolist()},
        )


def tested_axes(comparison: Comparison, views: Views) -> tuple[np.ndarray, np.ndarray]:
    """Principal components of the log-ratios, without the differences that the test set aside."""
    design, logs = comparison.design, views.briefly().log_ratios().dense()
    if comparison.study.interaction:
        logs = Nuisance(design.blocks, design.covariates[:, design.main_effects :]).residuals(logs)
    elif not design.within_subjects:
        # The samples of a pair would become mirror images, so they stay as they are.
        logs = design.sample_nuisance.residuals(logs)
    return effects.ordination(logs)


def path_table(comparison: Comparison, axes: np.ndarray, shares: pd.DataFrame) -> pd.DataFrame:
    """Each group's mean and its standard error at each visit: on the two axes, and for each taxon.

    Taxa are averaged as square roots, as their fold changes were, and then squared again.
    """
    (groups, visits, times), rows = layout(comparison.study), []
    if visits and comparison.design.within_subjects:
        # Each subject's own level is gone, so the paths are drawn from one start.
        first = pd.DataFrame(axes).where(pd.Series(visits.values == visits.levels[0]), axis=0)
        axes = axes - first.groupby(groups.values).transform("mean").fillna(0).to_numpy()
    series = [("axis_1", "", axes[:, 0]), ("axis_2", "", axes[:, 1])]
    series += [("share", name, np.sqrt(column.to_numpy())) for name, column in shares.items()]
    for place, visit in enumerate(visits.levels if visits else []):
        here = visits.values == visit  # type: ignore[union-attr]
        position = float(place if times is None else times[here].mean())
        for group in groups.rows(here).levels:
            own = here & (groups.values == group)
            subjects = np.unique(comparison.design.subjects[own], return_inverse=True)[1]
            for measure, taxon, values in series:
                means = np.bincount(subjects, values[own]) / np.bincount(subjects)
                band = (
                    means.mean()
                    + np.array([0, -1, 1]) * means.std() / max(len(means) - 1, 1) ** 0.5
                )
                band = np.maximum(band, 0) ** 2 if taxon else band
                rows.append((measure, taxon, group, visit, position, *band))
    names = ["measure", "taxon", "group", "visit", "position", "mean", "low", "high"]
    return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[4:], float))
