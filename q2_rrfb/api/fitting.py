"""`fit`: one RRFB model for a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..analysis.info import ModelInfo
from ..analysis.modelling.fitting import fit_model
from ..analysis.options import FitOptions, TaxaOptions
from ..analysis.record import Record
from ..engine.distribution.model import RRFB


@dataclass(frozen=True)
class FitResult:
    """`components` names the coordinates of `model`, in order."""

    model: RRFB
    components: list[str]
    log_likelihood: float
    converged: bool
    warnings: list[str]
    _record: Record[ModelInfo] = field(repr=False)


def fit(
    table: pd.DataFrame,
    *,
    taxonomy: pd.Series | None = None,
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

    `table` is samples by features. The options are those of `qiime rrfb fit`.
    """
    choice = TaxaOptions(level, taxa, top_taxa, preset, min_prevalence)
    options = FitOptions(method, prior, random_seed)
    record = fit_model(table, taxonomy, choice, options)
    info = record.info
    return FitResult(
        RRFB(info["A"], info["gamma"]),
        info["components"],
        info["log_likelihood"],
        info["converged"],
        info["warnings"],
        record,
    )
