"""ISO dates, such as 2024-03-01 or 2024-03-01T08:30, as numbers of days."""

import re

import numpy as np
import pandas as pd

from ..notices import Notice, note
from ..text import listing

_ISO = re.compile(r"\d{4}-\d{2}-\d{2}([T ]\d{2}:\d{2}(:\d{2}(\.\d+)?)?(Z|[+-]\d{2}:?\d{2})?)?")


def are_dates(cells: pd.Series) -> bool:
    """Whether most are, so that a slip among them is reported as one."""
    return bool(np.mean([bool(_ISO.fullmatch(str(cell).strip())) for cell in cells]) > 0.5)


def _moment(text: str) -> pd.Timestamp | None:
    try:
        moment = pd.Timestamp(text) if _ISO.fullmatch(text) else None
    except ValueError:
        return None
    return moment.tz_convert(None) if moment and moment.tz else moment


def as_days(cells: pd.Series) -> tuple[pd.Series, list[Notice]]:
    """Days since the earliest of the dates."""
    texts = [str(cell).strip() for cell in cells]
    moments = {text: _moment(text) for text in texts}
    known = {text: moment for text, moment in moments.items() if moment is not None}
    if wrong := [text for text in moments if text not in known]:
        raise ValueError(
            f"Column '{cells.name}' is taken as dates, but holds {listing(wrong)}. Write each as "
            "year-month-day, such as 2024-03-01, or leave the cell empty."
        )
    first = min(known.values())
    days = [(known[text] - first) / pd.Timedelta(days=1) for text in texts]
    said = f"The dates in '{cells.name}' were read as days since {first:%Y-%m-%d}."
    return pd.Series(days, cells.index, name=cells.name), [note(said, step=said)]
