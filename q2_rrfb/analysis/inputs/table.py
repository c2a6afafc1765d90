"""A checked feature table. It is sparse, and sorted by id so that input order never matters."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...engine.depth.reads import normalised
from ..text import as_text, counted, listing


def unique_ids(values: Any, what: str) -> np.ndarray:
    ids = [as_text(value) for value in values]
    if len(set(ids)) < len(ids):
        repeated = [id_ for id_, count in Counter(ids).items() if count > 1]
        raise ValueError(
            f"{what} repeat: {listing(repeated)}. Give each its own id, or merge them."
        )
    return np.array(ids, dtype=object)


@dataclass(frozen=True)
class Table:
    values: Any  # CSR, samples by features, without stored zeros
    samples: np.ndarray
    features: np.ndarray

    @classmethod
    def checked(cls, values: Any, samples: Any, features: Any) -> "Table":
        samples = unique_ids(samples, "Sample ids in the table")
        features = unique_ids(features, "Feature ids in the table")
        if len(samples) == 0 or len(features) == 0:
            raise ValueError(
                f"The table has {counted(len(samples), 'sample')} and "
                f"{counted(len(features), 'feature')}. Check the filtering that made it."
            )
        rows, columns = np.argsort(samples), np.argsort(features)
        matrix = sparse.csr_matrix(values, dtype=float)[rows][:, columns]
        matrix.eliminate_zeros()
        matrix.sort_indices()
        table = cls(matrix, samples[rows], features[columns])
        table.refuse(
            ~np.isfinite(matrix.data),
            "missing or infinite",
            "Use 0 for a feature that was not seen, and values that are not logarithms.",
        )
        if matrix.nnz == 0:
            raise ValueError("Every value in the table is zero. Check the filtering that made it.")
        return table

    @classmethod
    def of(cls, table: Any) -> "Table":
        """From a samples-by-features DataFrame, dense or sparse."""
        if isinstance(table, Table):
            return table
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"table is a {type(table).__name__}. Give a pandas DataFrame with "
                "samples as rows and features as columns."
            )
        if table.size and all(
            isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in table.dtypes
        ):
            return cls.checked(table.sparse.to_coo(), table.index, table.columns)
        try:
            values = table.astype(float).to_numpy()
        except (TypeError, ValueError):
            wrong = [
                name
                for name, column in table.items()
                if pd.to_numeric(column, errors="coerce").isna().any()
            ]
            raise ValueError(
                f"The table holds values that are not numbers in {listing(wrong)}. "
                "Keep only counts or relative frequencies, with sample ids as the "
                "index."
            ) from None
        return cls.checked(values, table.index, table.columns)

    def refuse(self, wrong: np.ndarray, kind: str, remedy: str) -> None:
        """Raises, quoting the first, if `wrong` marks any of the stored values."""
        if wrong.any():
            cell = int(np.argmax(wrong))
            row = np.searchsorted(self.values.indptr, cell, side="right") - 1
            raise ValueError(
                f"The table has {counted(int(wrong.sum()), kind + ' value')}, such as "
                f"{self.values.data[cell]:g} for feature '{self.features[self.values.indices[cell]]}' "
                f"in sample '{self.samples[row]}'. {remedy}"
            )

    @cached_property
    def totals(self) -> np.ndarray:
        return np.ravel(self.values.sum(axis=1))

    @cached_property
    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        return bool(np.all(self.values.data == np.round(self.values.data)))

    def rows(self, kept: np.ndarray) -> "Table":
        return replace(self, values=self.values[kept], samples=self.samples[kept])

    def transposed(self) -> "Table":
        return Table(self.values.T.tocsr(), self.features, self.samples)

    def without(self, features: np.ndarray) -> "Table":
        kept = np.delete(np.arange(len(self.features)), features)
        return replace(
            self, values=self.values[:, kept].sorted_indices(), features=self.features[kept]
        )

    def shares(self) -> Any:
        return normalised(self.values)
