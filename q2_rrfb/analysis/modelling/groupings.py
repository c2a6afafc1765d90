"""The samples of each group of a covariate, or each range of it; and the paper's projection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..inputs.metadata import Column

# A number is cut into ranges of at least so many samples, within these limits on their count.
_SAMPLES_A_RANGE, _FEWEST_RANGES, _MOST_RANGES = 20, 3, 8
_QUANTILES = {
    "low": 0.05,
    "lower_quartile": 0.25,
    "median": 0.5,
    "upper_quartile": 0.75,
    "high": 0.95,
}


@dataclass(frozen=True)
class Grouping:
    name: str
    labels: np.ndarray
    codes: np.ndarray  # each sample's place in `labels`
    values: np.ndarray  # the mean of each range; NaN for groups

    @classmethod
    def of(cls, column: Column) -> "Grouping":
        count = int(np.clip(len(column.values) // _SAMPLES_A_RANGE, _FEWEST_RANGES, _MOST_RANGES))
        few = len(set(column.values)) <= _MOST_RANGES
        groups = column.binned(_MOST_RANGES if few else count)
        labels = groups.levels if column.numeric else groups.in_time_order
        codes = pd.Index(labels).get_indexer(groups.values)
        values = np.full(len(labels), np.nan)
        if column.numeric:
            ranges = [column.values[codes == code] for code in range(len(labels))]
            labels, values = _range_labels(ranges), np.array([each.mean() for each in ranges])
        return cls(column.name, np.array(labels, dtype=object), codes, values)

    def means(self, tables: np.ndarray) -> np.ndarray:
        """From (..., samples, p) to (..., groups, p)."""
        return self._weights @ tables

    @cached_property
    def _weights(self) -> np.ndarray:
        members = np.eye(len(self.labels))[self.codes]
        return (members / members.sum(axis=0)).T


def _range_labels(ranges: list[np.ndarray]) -> list[str]:
    """With as few digits as tell the ranges apart."""
    whole = len(f"{max(np.abs(each).max() for each in ranges):.0f}")
    for digits in range(max(whole, 3), max(whole, 17) + 1):
        ends = [[f"{end:.{digits}g}" for end in (each.min(), each.max())] for each in ranges]
        labels = [" to ".join(dict.fromkeys(pair)) for pair in ends]
        if len(set(labels)) == len(labels):
            break
    return labels


def _direction(means: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The unit vector along which the groups' means (groups, p) differ most, towards the last.

    For two groups it is the paper's contrast direction: the difference of their means, normalised.
    """
    centred = means - sizes @ means / sizes.sum()
    direction = np.linalg.svd(centred * np.sqrt(sizes)[:, None], full_matrices=False)[2][0]
    return direction if (means[-1] - means[0]) @ direction >= 0 else -direction


def projections(
    compositions: np.ndarray, simulated: np.ndarray, samples: np.ndarray, groupings: list[Grouping]
) -> dict[str, pd.DataFrame]:
    """Each sample's square-root shares along each covariate's direction, and their fitted spread."""
    roots, made = np.sqrt(compositions), np.sqrt(simulated)
    observed, fitted = [], []
    for each in groupings:
        direction = _direction(each.means(roots), np.bincount(each.codes))
        own = {"group": each.labels[each.codes], "sample": samples, "projection": roots @ direction}
        observed.append(pd.DataFrame({"term": each.name, **own}))
        along = made @ direction
        for code, label in enumerate(each.labels):
            quantiles = np.quantile(along[:, each.codes == code], list(_QUANTILES.values()))
            fitted.append([each.name, label, *quantiles])
    return {
        "projections": pd.concat(observed, ignore_index=True),
        "boxes": pd.DataFrame(fitted, columns=["term", "group", *_QUANTILES]),
    }
