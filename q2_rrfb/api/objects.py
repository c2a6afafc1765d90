"""The objects that people hold, as the analysis takes them. None of their libraries is required."""

from importlib import import_module
from typing import Any

import pandas as pd

from ..analysis.inputs.table import Table
from ..analysis.record import Record
from ..analysis.text import listing

# How to view an artifact, by the start of its type.
_VIEWS = {
    "FeatureTable": ("biom", "Table"),
    "FeatureData": ("pandas", "Series"),
    "DistanceMatrix": ("skbio", "DistanceMatrix"),
    "Phylogeny": ("skbio", "TreeNode"),
    "RRFB": (Record.__module__, "Record"),
    "": ("qiime2", "Metadata"),
}


def _has(value: Any, *names: str) -> bool:
    # Asking the class keeps a DataFrame's columns from passing for methods.
    return all(hasattr(type(value), name) for name in names)


def _matrix(data: Any) -> Any:
    """An AnnData's values, in memory. Without an X, they are those of its only layer."""
    stored = not data.isbacked or "X" in data.file
    values = data.X if stored else None
    if values is None:
        names = list(data.layers)
        if len(names) != 1:
            remedy = (
                f"Its layers are {listing(names, 20)}. Make the one with the counts its X: "
                f"`table.X = table.layers[{'counts' if 'counts' in names else names[0]!r}]`."
                if names
                else "It has no layers either. Give one that holds counts or relative frequencies."
            )
            raise ValueError(f"The table is an AnnData without an X. {remedy}")
        values = data.layers[names[0]]
    # A sparse matrix in a file has the first of these, and a Dask array the second.
    for load in "to_memory", "compute":
        if _has(values, load):
            return getattr(values, load)()
    return values


def plain(value: Any) -> Any:
    """Anything that is not recognised comes back as it is, for the analysis to judge."""
    if _has(value, "view", "uuid", "type"):
        module, name = next(x for start, x in _VIEWS.items() if str(value.type).startswith(start))
        value = value.view(getattr(import_module(module), name))
    if _has(value, "matrix_data", "ids"):
        return Table.checked(value.matrix_data.T, value.ids(), value.ids("observation"))
    if _has(value, "X", "obs_names", "var_names"):
        return Table.checked(_matrix(value), value.obs_names, value.var_names)
    if _has(value, "get_column", "to_dataframe"):
        return value.to_dataframe()
    return value.to_series() if _has(value, "to_series", "drop_missing_values") else value


def column(value: Any, table: Any) -> Any:
    """With an AnnData `table`, a name stands for that column of its `obs`."""
    if not (isinstance(value, str) and _has(table, "obs")):
        return plain(value)
    obs: pd.DataFrame = table.obs
    if value not in obs:
        raise ValueError(
            f"The table's obs has no column '{value}'. Choose among {listing(obs, 20)}."
        )
    return obs[value]
