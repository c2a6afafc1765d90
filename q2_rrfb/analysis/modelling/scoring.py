"""Scoring samples under a saved model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...engine.distribution.density import log_density_and_mean
from ...version import __version__
from ..info import Info, ModelInfo
from ..inputs.cleaning import cleaned
from ..inputs.covariates import covariate_series
from ..inputs.exclusion import without_taxa
from ..inputs.metadata import without_empty_samples
from ..inputs.selection import select_again
from ..notices import Notices, Topic
from ..record import Record
from ..text import counted, listing
from .terms import gammas_of


def log_scores(
    model: Record[ModelInfo],
    table: Any,
    taxonomy: Any = None,
    covariates: Any = None,
    covariate_columns: Sequence[str] | None = None,
) -> Record[Info]:
    """Each sample's log density under a saved model, with the model's own choice of taxa.

    A model reads the covariates that it was fitted with and no others, so one sheet serves all the
    models that are compared.
    """
    notices, info = Notices(), model.info
    series = covariate_series(covariates, covariate_columns)
    needed = [term["name"] for term in info["covariates"]]
    if needed and not series:
        raise ValueError(
            f"The model was fitted with {listing(needed, 20)}, so a sample's score depends on its "
            "own values of them. Give those as covariates (--m-covariates-file)."
        )
    whole = cleaned(table, taxonomy, notices, series[0].index if needed else ())[0]
    unwanted = info["rule"].get("excluded", [])
    whole = without_taxa(whole, taxonomy, unwanted, info["rule"]["level"], unwanted)[0]
    data = without_empty_samples(whole, notices)[0]
    compositions, notes = select_again(data, taxonomy, info["components"], info["rule"])
    notices.add(Topic.TAXA, notes)

    gamma, reasons = np.array(info["gamma"]), np.full(len(compositions), "", dtype=object)
    if needed:
        gamma, reasons = gammas_of(info, _of_samples(series, data.samples), notices)
        gamma = gamma[reasons == ""]
    known, scores = reasons == "", np.full(len(compositions), np.nan)
    if known.any():
        x = np.sqrt(compositions[known] / compositions[known].sum(axis=1, keepdims=True))
        scores[known] = log_density_and_mean(x, np.array(info["A"]), gamma)[0]
    samples = pd.DataFrame(
        {
            "log_density": scores,
            "zeros": np.sum(compositions == 0, axis=1).astype(float),
            "note": np.where(known, " ".join(notes), reasons),
        },
        index=data.samples,
    ).reindex(whole.samples)
    samples["note"] = samples.note.fillna("No reads.")
    return Record(
        "log-scores",
        {"version": __version__, "warnings": notices.texts()},
        {"samples": samples.rename_axis("id").reset_index()},
    )


def _of_samples(series: list[pd.Series], samples: np.ndarray) -> pd.DataFrame:
    sheet = pd.concat(series, axis=1)
    if absent := [sample for sample in samples if sample not in sheet.index]:
        raise ValueError(
            f"The covariates lack {counted(len(absent), 'sample')} of the table: "
            f"{listing(absent, 10)}. They have ids such as {listing(sheet.index[:2])}. Add those "
            "samples, or filter them out of the table."
        )
    return sheet.loc[samples]
