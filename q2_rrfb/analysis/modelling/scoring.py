"""Scoring samples under a saved model."""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.distribution.model import RRFB
from ...version import __version__
from ..info import Info, ModelInfo
from ..inputs.cleaning import cleaned
from ..inputs.metadata import without_empty_samples
from ..inputs.selection import select_again
from ..notices import Notices, Topic
from ..record import Record


def log_scores(model: Record[ModelInfo], table: Any, taxonomy: Any = None) -> Record[Info]:
    """Each sample's log density under a saved model, with the model's own choice of taxa."""
    notices = Notices()
    whole = cleaned(table, taxonomy, notices)[0]
    data = without_empty_samples(whole, notices)[0]
    compositions, notes = select_again(data, taxonomy, model.info["components"], model.info["rule"])
    notices.add(Topic.TAXA, notes)
    scores = pd.DataFrame(
        {
            "log_density": RRFB(model.info["A"], model.info["gamma"]).log_density(compositions),
            "zeros": np.sum(compositions == 0, axis=1).astype(float),
            "note": " ".join(notes),
        },
        index=data.samples,
    ).reindex(whole.samples)
    scores["note"] = scores.note.fillna("No reads.")
    return Record(
        "log-scores",
        {"version": __version__, "warnings": notices.texts()},
        {"samples": scores.rename_axis("id").reset_index()},
    )
