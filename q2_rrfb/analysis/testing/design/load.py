"""Measured loads: the total cells or gene copies in each sample. See docs/method.md, "Loads"."""

import numpy as np
import pandas as pd

from ...inputs.metadata import Column
from ...inputs.quantities import as_quantity
from ...notices import Notice, note, warning
from ...text import counted, listing

# The span leaves out this share of the samples at each end.
_EXTREME = 0.05
# Logarithms of real loads, to any usual base, lie between these. Real loads of a group of people
# span about tenfold, so their logarithms span less than this factor.
_LOGS, _NARROW = (1, 45), 2.5


def checked_load(values: pd.Series, samples: np.ndarray) -> tuple[Column, list[Notice]]:
    """The loads of these samples, which must be positive."""
    load, notices = as_quantity(values, samples)
    if (bad := load.values <= 0).any():
        cells = [f"{x} ({y:g})" for x, y in zip(samples[bad], load.values[bad], strict=True)]
        raise ValueError(
            f"load '{load.name}' is zero or negative in {counted(len(cells), 'sample')}: "
            f"{listing(cells)}. A sample with reads had some cells. Give the measured total itself, "
            "not its logarithm, and leave the cell empty where there is none."
        )
    low, high = np.quantile(load.values, [_EXTREME, 1 - _EXTREME])
    if _LOGS[0] < load.values.min() and load.values.max() <= _LOGS[1] and high < _NARROW * low:
        text = (
            f"load '{load.name}' runs only from {load.values.min():.3g} to {load.values.max():.3g}, "
            "as logarithms or qPCR cycles do. If so, the fold changes are wrong: give the totals "
            "themselves, such as cells or copies a gram."
        )
        notices.append(warning(text))
    text = f"Fold changes are absolute: each share was multiplied by the sample's '{load.name}'."
    return load, [*notices, note(text)]
