"""`fit`: one RRFB model for a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..analysis.info import ModelInfo
from ..analysis.modelling.fitting import fit_model
from ..analysis.modelling.scoring import log_scores
from ..analysis.options import FitOptions, TaxaOptions
from ..analysis.record import Record
from ..engine.distribution.model import RRFB
from .objects import plain
from .results import Result, announced


@dataclass(frozen=True, repr=False)
class FitResult(Result):
    """`components` names the coordinates of `model`, in order."""

    model: RRFB
    components: list[str]
    log_likelihood: float
    converged: bool
    warnings: list[str]
    _record: Record[ModelInfo]
    _report = "model"

    def log_score(self, table: Any, taxonomy: Any = None) -> pd.DataFrame:
        """Each sample's log density, after choosing the table's taxa as this model's were."""
        record = log_scores(self._record, plain(table), plain(taxonomy))
        return announced(record.tables["samples"].set_index("id"), record.info["warnings"])

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(self._record.info["verdicts"])


def fit(
    table: Any,
    *,
    taxonomy: Any = None,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    method: str = "newton",
    prior: float | str = "auto",
    random_seed: int = 0,
) -> FitResult:
    """Fit one RRFB model to all the samples of `table`, and check it against them.

    `table` is as for `score_test`. The options are those of `qiime rrfb fit`.
    """
    choice = TaxaOptions(level, taxa, top_taxa, preset, min_prevalence)
    options = FitOptions(method, prior, random_seed)
    record = fit_model(plain(table), plain(taxonomy), choice, options)
    info = record.info
    result = FitResult(
        RRFB(info["A"], info["gamma"]),
        info["components"],
        info["log_likelihood"],
        info["converged"],
        info["warnings"],
        record,
    )
    return announced(result, result.warnings)
