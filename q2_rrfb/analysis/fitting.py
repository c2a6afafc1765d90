"""`fit`: one RRFB model for a table. Also what reuses its choice of taxa."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..engine.density import log_density_and_mean
from ..engine.model import RRFB
from .battery import estimate
from .checks import check_model
from .comparison import check_variation
from .metadata import exclusions, leave_out, usable_samples
from .options import FitOptions, TaxaOptions
from .record import Record
from .selection import select, select_again
from .surface import surface
from .table import Table

_LIKELIHOOD_PARTICLES = 1 << 16


@dataclass(frozen=True)
class FitResult:
    """`components` names the coordinates of `model`, in order."""

    model: RRFB
    components: list[str]
    log_likelihood: float
    converged: bool
    warnings: list[str]
    _record: Record = field(repr=False)


def without_empty_samples(table: Any) -> tuple[Table, pd.DataFrame, list[str]]:
    data = Table.of(table)
    reasons = usable_samples(data, [], False)
    data = data.rows(data.totals > 0)
    excluded, warnings = exclusions(reasons)
    return data, excluded, warnings + data.scale_notes()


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
    data, excluded, warnings = without_empty_samples(table)
    selection = select(leave_out(data, {}), taxonomy, choice)
    compositions, names = selection.compositions, selection.components
    n, p = compositions.shape
    options.check_size(n, p)
    check_variation(compositions)
    if n <= p:
        warnings.append(
            f"There are {n} samples for {p} components, so the data alone cannot "
            "determine the model. Use fewer taxa or more samples."
        )

    fitted = estimate(compositions, options)
    eigenvalues, Q = np.linalg.eigh(fitted.A)
    Q = Q * np.sign(Q[np.abs(Q).argmax(axis=0), np.arange(p)])
    model = RRFB(fitted.A - eigenvalues[0] * np.eye(p), fitted.gamma)
    log_density = log_density_and_mean(
        np.sqrt(compositions), model.A, model.gamma, random_seed, _LIKELIHOOD_PARTICLES
    )[0]
    checks = check_model(model, compositions, names, random_seed)
    warnings = [*fitted.problems, *checks.warnings, *warnings, *selection.warnings]

    samples = pd.DataFrame(
        {
            "sample": data.samples,
            "zeros": np.sum(compositions == 0, axis=1),
            "log_density": log_density,
        }
    ).join(checks.tables["samples"])
    history = pd.DataFrame(fitted.history)
    history.insert(0, "iteration", history.index + 1)
    tables = checks.tables | {
        "parameters": pd.DataFrame(
            {"component": names, "gamma": model.gamma, **{f"Q_{k + 1}": Q[:, k] for k in range(p)}}
        ),
        "eigenvalues": pd.DataFrame(
            {
                "axis": np.arange(1, p + 1),
                "lambda": eigenvalues - eigenvalues[0],
                "rotated_gamma": Q.T @ model.gamma,
            }
        ),
        "iterations": history,
        "samples": samples,
        "surface": surface(model, random_seed),
        "components": selection.contents(),
        "excluded": excluded,
    }
    info = {
        "version": __version__,
        "warnings": warnings,
        "converged": fitted.converged,
        "log_likelihood": float(log_density.sum()),
        "n": n,
        "method": method,
        "prior": fitted.information.prior,
        "monte_carlo_error": fitted.monte_carlo_error,
        "random_seed": random_seed,
        "verdicts": checks.verdicts,
        "components": names,
        "features": selection.features.unit,
        "rule": selection.rule,
        "A": model.A.tolist(),
        "gamma": model.gamma.tolist(),
    }
    return FitResult(
        model,
        names,
        info["log_likelihood"],
        fitted.converged,
        warnings,
        Record("model", info, tables),
    )


def select_taxa(table: Any, taxonomy: Any, choice: TaxaOptions) -> tuple[pd.DataFrame, list[str]]:
    """The chosen taxa's shares. A table has nowhere to list dropped samples, so none may be."""
    data, _, warnings = without_empty_samples(table)
    if len(data.samples) < len(Table.of(table).samples):
        raise ValueError(
            warnings[0].replace("left out (no reads)", "without reads") + " Remove "
            "them with `qiime feature-table filter-samples --p-min-frequency 1`."
        )
    selection = select(data, taxonomy, choice)
    return (
        pd.DataFrame(selection.compositions, data.samples, selection.components),
        warnings + selection.warnings,
    )


def log_scores(model: Record, table: Any, taxonomy: Any = None) -> Record:
    """Each sample's log density under a saved model, with the model's own choice of taxa."""
    whole = Table.of(table)
    data, _, warnings = without_empty_samples(whole)
    compositions, notes = select_again(data, taxonomy, model.info["components"], model.info["rule"])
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
        {"version": __version__, "warnings": warnings + notes},
        {"samples": scores.rename_axis("id").reset_index()},
    )
