"""A distance matrix that the user made, such as UniFrac."""

from typing import Any

import numpy as np
import pandas as pd

from ..options import MAX_DISTANCE_SAMPLES
from ..text import listing
from .table import unique_ids


def checked_distances(matrix: Any, samples: np.ndarray) -> pd.DataFrame:
    """The distances among those of `samples` that the matrix has."""
    if hasattr(matrix, "ids") and hasattr(matrix, "data"):
        matrix = pd.DataFrame(matrix.data, matrix.ids, matrix.ids, copy=False)
    if not isinstance(matrix, pd.DataFrame):
        raise TypeError(
            f"distance_matrix is a {type(matrix).__name__}. Give a scikit-bio DistanceMatrix, or a "
            "square DataFrame with sample ids on both axes."
        )
    rows, columns = (
        pd.Index(unique_ids(ids, "Sample ids in distance_matrix")) for ids in matrix.axes
    )
    shared = samples[(rows.get_indexer(samples) >= 0) & (columns.get_indexer(samples) >= 0)]
    if len(shared) == 0:
        raise ValueError(
            f"No tested sample is in distance_matrix. It has ids such as {listing(rows[:2])} and "
            f"the table {listing(samples[:2])}. Use the matrix made from this table."
        )
    if len(shared) > MAX_DISTANCE_SAMPLES:
        raise ValueError(
            f"distance_matrix has {len(shared):,} of the samples; the limit is "
            f"{MAX_DISTANCE_SAMPLES:,}. Leave it out."
        )
    values = matrix.to_numpy(float)[np.ix_(rows.get_indexer(shared), columns.get_indexer(shared))]
    slack = 1e-6 * np.nanmax(np.abs(values), initial=0)
    wrong = ~np.isfinite(values) | (values < 0) | (np.abs(values - values.T) > slack)
    wrong[np.diag_indices_from(wrong)] |= np.diag(values) > slack
    if wrong.any():
        a, b = np.argwhere(wrong)[0]
        raise ValueError(
            f"distance_matrix has {values[a, b]:g} from '{shared[a]}' to '{shared[b]}'. Distances "
            "must be the same both ways, never negative or missing, and zero on the diagonal."
        )
    return pd.DataFrame(values, shared, shared, copy=False)
