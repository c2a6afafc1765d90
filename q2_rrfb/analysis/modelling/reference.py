"""The reference sample of a model with covariates, which its `gamma` belongs to."""

from collections.abc import Sequence

import numpy as np

from ..info import ModelTerm
from ..inputs.metadata import Column
from ..text import in_words


def reference_value(column: Column) -> float | str:
    """The median of a number, or the commonest group: values that real samples have."""
    if column.numeric:
        return float(np.quantile(column.values, 0.5, method="lower"))
    return max(column.levels, key=lambda level: int(np.sum(column.values == level)))


def shown(value: float | str) -> str:
    return f"'{value}'" if isinstance(value, str) else f"{value:.10g}"


def reference_sample(terms: Sequence[ModelTerm]) -> str:
    """Such as: age 45 and diet 'control'."""
    return in_words([f"{term['name']} {shown(term['reference'])}" for term in terms])


def reference_note(terms: Sequence[ModelTerm]) -> str:
    """Nothing for a model without covariates."""
    if not terms:
        return ""
    return (
        f"This model has covariates, so simulate and power draw from its reference sample, with "
        f"{reference_sample(terms)} (a number's median, or the commonest group). Real samples that "
        "differ in these vary more."
    )
