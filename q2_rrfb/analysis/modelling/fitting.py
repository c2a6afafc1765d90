"""One RRFB model for a table, as a record."""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.distribution.density import log_density_and_mean
from ...engine.distribution.model import RRFB
from ...version import __version__
from ..info import ModelInfo
from ..inputs.cleaning import cleaned
from ..inputs.metadata import leave_out, without_empty_samples
from ..inputs.selection import select
from ..notices import Notices, Topic
from ..options import FitOptions, TaxaOptions
from ..record import Record
from .checks import check_model
from .estimation import check_variation, estimate
from .surface import surface

_LIKELIHOOD_PARTICLES = 1 << 16


def fit_model(
    table: Any, taxonomy: Any, choice: TaxaOptions, options: FitOptions
) -> Record[ModelInfo]:
    notices, random_seed = Notices(), options.random_seed
    data, excluded = without_empty_samples(cleaned(table, taxonomy, notices)[0], notices)
    selection = select(leave_out(data, {}), taxonomy, choice)
    compositions, names = selection.compositions, selection.components
    n, p = compositions.shape
    options.check_size(n, p)
    check_variation(compositions)
    if n <= p:
        few = (
            f"There are {n} samples for {p} components, so the data alone cannot "
            "determine the model. Use fewer taxa or more samples."
        )
        notices.add(Topic.INPUT, [few])

    fitted = estimate(compositions, options, exact=True)
    eigenvalues, Q = np.linalg.eigh(fitted.A)
    Q = Q * np.sign(Q[np.abs(Q).argmax(axis=0), np.arange(p)])
    model = RRFB(fitted.A - eigenvalues[0] * np.eye(p), fitted.gamma)
    log_density = log_density_and_mean(
        np.sqrt(compositions), model.A, model.gamma, random_seed, _LIKELIHOOD_PARTICLES
    )[0]
    checks = check_model(model, compositions, names, random_seed)
    notices.add(Topic.RESULT, [*fitted.problems, *checks.warnings])
    notices.add(Topic.TAXA, selection.notices)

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
    info: ModelInfo = {
        "version": __version__,
        **notices.said(),
        "converged": fitted.converged,
        "log_likelihood": float(log_density.sum()),
        "n": n,
        "method": options.method,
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
    return Record("model", info, tables)
