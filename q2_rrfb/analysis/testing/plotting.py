"""The tables behind a comparison's figures: by group, by subject and by sample."""

import numpy as np
import pandas as pd

from ...engine.inference.design import Design
from ..inputs.metadata import Column


def predictor_levels(predictor: Column) -> np.ndarray:
    """Rows of the predictor matrix to contrast: each group, or the mean and one SD either way."""
    if predictor.numeric:
        return np.array([[-1.0], [1.0]])
    return np.eye(len(predictor.levels))[:, 1:]


def display_groups(predictor: Column) -> Column:
    """The groups; for a numeric predictor its lower, middle and upper third, for figures only."""
    if not predictor.numeric:
        return predictor
    values = predictor.values
    distinct = np.unique(values)
    cuts = (
        distinct[:-1]
        if len(distinct) <= 3
        else np.unique(
            np.minimum(np.quantile(values, [1 / 3, 2 / 3], method="lower"), distinct[-2])
        )
    )
    part = np.searchsorted(cuts, values)
    names = []
    for index in range(part.max() + 1):
        low, high = values[part == index].min(), values[part == index].max()
        names.append(f"{low:.12g}" if low == high else f"{low:.12g} to {high:.12g}")
    return Column(predictor.name, np.array(names, dtype=object)[part], False, tuple(names))


def group_table(names: np.ndarray, shares: np.ndarray, groups: Column) -> pd.DataFrame:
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
    names: np.ndarray, shares: np.ndarray, predictor: Column, subject: Column | None, design: Design
) -> pd.DataFrame:
    """Each subject's own change in share, where the predictor varies within subjects."""
    if subject is None or design.whole_subjects:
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
