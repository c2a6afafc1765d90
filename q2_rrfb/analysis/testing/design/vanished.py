"""A group that is lost from the test because its samples lack some other column."""

from collections import Counter

import numpy as np
import pandas as pd

from ...inputs.labels import is_laboratory_control
from ...inputs.metadata import FEWEST_FOR_A_QUANTITY, missing
from ...notices import Notice, warning
from ...text import as_text

# A group that has lost this share of its samples is no longer the group that was meant.
_LOST = 0.75
_LACKING = "no value in", "not in the metadata"


def vanished_warnings(cells: pd.Series, kept: np.ndarray, left_out: dict[str, str]) -> list[Notice]:
    """`cells` are a tested column's. `left_out` has the other samples, with the reason."""
    left_out = {id_: reason for id_, reason in left_out.items() if reason.startswith(_LACKING)}
    if not left_out:
        return []
    cells = cells.reindex([*kept, *left_out])
    labels = cells.drop(missing(cells).index).astype(object).map(as_text)
    if cells.dtype.kind != "O" and labels.nunique() >= FEWEST_FOR_A_QUANTITY:
        return []
    found = []
    for label, own in labels.groupby(labels):
        reasons = Counter(left_out[sample] for sample in own.index if sample in left_out)
        lost = reasons.total()
        if lost < max(2, _LOST * len(own)) or is_laboratory_control(str(label)):
            continue
        text = (
            f"Group '{label}' of '{cells.name}' lost {'all' if lost == len(own) else f'{lost} of'} "
            f"its {len(own)} samples ({reasons.most_common(1)[0][0]}), so the result says "
            f"{'nothing' if lost == len(own) else 'little'} about it. Fill in those values, or run "
            "again without that column."
        )
        found.append(warning(text))
    return found
