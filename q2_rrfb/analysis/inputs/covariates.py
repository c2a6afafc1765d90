"""Covariates as the user names them, and as columns of numbers. Tests and fits share these."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..options import MAX_GROUPS, Untestable
from ..text import as_text, listing, look_up
from .metadata import Column, indexed


def covariate_series(covariates: Any, names: Sequence[str] | None) -> list[pd.Series]:
    """The named columns of `covariates`, or all of them."""
    if covariates is None:
        if names:
            raise ValueError(
                "covariate_columns was given without covariates. Give the metadata "
                "that holds them too (--m-covariates-file)."
            )
        return []
    return named_series(covariates, names, "covariates", "covariate_columns")


def named_series(
    frame: Any, names: Sequence[str] | None, role: str, option: str
) -> list[pd.Series]:
    """The columns of `frame` that are named, or else all of them."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"{role} is a {type(frame).__name__}. Give a pandas DataFrame with "
            f"sample ids as its index, and name its columns in {option}."
        )
    known = {as_text(name): column for name, column in frame.items()}
    wanted = known if names is None else [names] if isinstance(names, str) else map(as_text, names)
    series = []
    for name in dict.fromkeys(wanted):
        found = look_up(name, known)
        if found is None:
            raise ValueError(
                f"{option} names '{name}', which is not among the columns of {role}: "
                f"{listing(known, 20)}. Give each name separately, not a formula."
            )
        series.append(indexed(known[found], found))
    return series


def standardised(column: Column) -> np.ndarray:
    """Uncorrelated columns of variance one, the same whatever the levels are called."""
    values = column.matrix() if column.numeric else np.eye(len(column.levels))[column.codes, 1:]
    centred = values - values.mean(axis=0)
    if not np.any(np.ptp(values, axis=0)):
        return centred[:, :0]
    return centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(values))).T


def check_categories(column: Column, hint: str) -> None:
    """Before any matrix is made, since that of an id column would be samples by samples."""
    count, n = len(column.levels), len(column.values)
    if count > min(MAX_GROUPS, n - 1):
        raise Untestable(
            f"Covariate '{column.name}' has {count} categories among {n} samples, too many to "
            "adjust for. " + (hint or "Give it as subject, cluster or strata, or leave it out.")
        )
