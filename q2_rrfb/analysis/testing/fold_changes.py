"""Each feature's change against the typical taxon, as columns of the taxa table."""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.inference.design import Design
from ...engine.inference.folds import FoldChanges, Folds
from ...engine.inference.taxa import weighted_q_values
from ..inputs.depth import as_counts
from ..text import counted
from .study import Study

FOLD_COLUMNS = ["log2_fold_change", "fold_low", "fold_high", "fold_p_value", "fold_q_value"]
_ENOUGH_TAXA = 10


def fold_table(
    study: Study, design: Design, shares: Any, reads: np.ndarray, kept: np.ndarray
) -> tuple[pd.DataFrame, list[str]]:
    """Fold changes of the `kept` features, contrast after contrast; and doubts about their basis."""
    if np.isnan(reads).all():
        # What the deeper samples can just detect stands for one read.
        least = np.minimum.reduceat(shares.data, shares.indptr[:-1])
        counts = shares / np.quantile(least, 0.1)
    else:
        counts = as_counts(shares, reads)
    arms = next((x.codes for x in study.factors if study.interaction and not x.numeric), None)
    changes = FoldChanges(counts[:, kept].toarray(), np.ravel(counts.sum(axis=1)), design, arms)
    found = [changes(contrast) for contrast in range(len(study.contrasts))]
    values = np.concatenate([each[:4] for each in found], axis=1)
    values[:3] /= study.unit
    table = pd.DataFrame(values.T, columns=FOLD_COLUMNS[:4])
    # A rare taxon has little power, so it gets less of the allowance for false discoveries.
    weights = np.tile(np.minimum(shares.getnnz(axis=0)[kept] / len(reads), 0.5), len(found))
    table["fold_q_value"], tested = np.nan, ~np.isnan(values[3])
    if tested.any():
        table.loc[tested, "fold_q_value"] = weighted_q_values(values[3, tested], weights[tested])
    return table, _fold_doubts(found)


def _fold_doubts(found: list[Folds]) -> list[str]:
    basis = "Fold changes are measured against the typical taxon, taking most taxa to be unchanged"
    remedy = "Read them as relative to each other: the zero may be off, and with it which taxa are named."
    if (voters := min(each.voters for each in found)) < _ENOUGH_TAXA:
        return [f"{basis}, and {counted(voters, 'common taxon')} are too few to tell. {remedy}"]
    if (agreeing := min(each.agreeing for each in found)) < 0.5:
        return [
            f"{basis}, but only about {agreeing:.0%} of the common taxa agree on a change. {remedy}"
        ]
    return []
