"""Descriptions of the chosen taxa: their averages, and the directions in which they moved."""

import numpy as np
import pandas as pd

from ....engine.design.design import Design
from ....engine.design.permutation import Null
from ....engine.statistics import effects
from ...inputs.metadata import Column
from ..comparison import Comparison
from ..describe.layout import layout
from ..design.study import Study
from .part import Findings, Part

_ANGLE = "angle"


class ChosenTaxa(Part):
    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._roots, design = np.sqrt(comparison.compositions), comparison.design
        self.statistics[_ANGLE] = effects.widest_angle(
            self._roots, design, predictor_levels(comparison)
        )

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own = self.comparison
        names, shares = np.array(own.components, dtype=object), own.given_compositions
        axes, explained = effects.ordination(self._roots)
        samples = pd.DataFrame(axes, columns=["pcoa_1", "pcoa_2"])
        samples["projection"] = effects.contrast_projection(self._roots, own.design)
        return Findings(
            tables={
                "groups": group_table(names, shares, layout(own.study).groups),
                "changes": subject_changes(names, shares, own.study, own.design),
                "samples": samples,
                "nulls": pd.DataFrame({_ANGLE: null.values[_ANGLE]}),
            },
            facts={"pcoa_explained": explained.tolist(), "angle_p": null.p_value(_ANGLE)},
        )


def predictor_levels(comparison: Comparison) -> np.ndarray:
    """Rows of the predictor matrix to contrast: each group or knot, or one SD either way."""
    design, curve = comparison.design, comparison.study.term.curve
    steps = np.eye(design.df)
    return np.vstack([np.zeros(design.df) if design.is_groups or curve else -steps, steps])


def group_table(names: np.ndarray, shares: np.ndarray, groups: Column) -> pd.DataFrame:
    """A row for each group and chosen taxon."""
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "taxon": names,
                    "group": level,
                    "mean_share": shares[groups.values == level].mean(axis=0),
                    "prevalence": np.mean(shares[groups.values == level] > 0, axis=0),
                }
            )
            for level in groups.levels
        ],
        ignore_index=True,
    )


def subject_changes(
    names: np.ndarray, shares: np.ndarray, study: Study, design: Design
) -> pd.DataFrame:
    """Each subject's own change in share, where the predictor varies within subjects."""
    predictor, subject = study.predictor, study.subject
    if subject is None or study.interaction or study.term.curve or not design.within_subjects:
        return pd.DataFrame({"subject": [], "taxon": [], "contrast": []}, dtype=object).assign(
            change=np.zeros(0)
        )
    frame = pd.DataFrame(shares)
    if predictor.numeric:
        values = pd.Series(predictor.values)
        centred = values - values.groupby(subject.values).transform("mean")
        varies = values.groupby(subject.values).nunique() > 1
        slopes = (
            frame.mul(centred, axis=0)
            .groupby(subject.values)
            .sum()
            .div((centred**2).groupby(subject.values).sum().where(varies), axis=0)
        )
        changes = {f"per unit of {predictor.name}": slopes}
    else:
        first, *others = (
            frame[predictor.values == level]
            .groupby(subject.values[predictor.values == level])
            .mean()
            for level in predictor.levels
        )
        changes = {
            f"{level} vs {predictor.levels[0]}": means - first
            for level, means in zip(predictor.levels[1:], others, strict=True)
        }
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "subject": np.repeat(change.index.to_numpy(dtype=object), len(names)),
                    "taxon": np.tile(names, len(change)),
                    "contrast": contrast,
                    "change": change.to_numpy().ravel(),
                }
            ).dropna()
            for contrast, change in changes.items()
        ],
        ignore_index=True,
    )
