"""One RRFB model for a table, as a record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...engine.distribution.density import log_density_and_mean
from ...engine.distribution.model import RRFB
from ...engine.distribution.weighted import draw_tables
from ...engine.runtime import stream
from ...version import __version__
from ..info import ModelInfo
from ..inputs.cleaning import cleaned
from ..inputs.metadata import exclusions, indexed, leave_out, usable_samples
from ..inputs.selection import select
from ..notices import Notices, Topic, note
from ..options import FitOptions, TaxaOptions
from ..record import Record
from ..text import counted
from .checks import check_model, table_count
from .estimation import check_variation, estimate
from .groupings import Grouping, projections
from .reference import reference_note
from .regression import Regression
from .surface import surface
from .terms import read_subjects, read_terms

_LIKELIHOOD_PARTICLES = 1 << 16


def fit_model(
    table: Any,
    taxonomy: Any,
    choice: TaxaOptions,
    options: FitOptions,
    covariates: Sequence[pd.Series] = (),
    subject: Any = None,
    ignore_missing_samples: bool = False,
) -> Record[ModelInfo]:
    notices, random_seed = Notices(), options.random_seed
    subjects = [] if subject is None else [indexed(subject, "subject")]
    if subjects and not covariates:
        subjects = []
        unused = (
            "subject was not needed: it changes only the errors of covariates, and none was given."
        )
        notices.add(Topic.INPUT, [note(unused)])
    data = cleaned(table, taxonomy, notices, covariates[0].index if covariates else (), choice)[0]
    left_out = usable_samples(data, [*covariates, *subjects], ignore_missing_samples)
    data, (excluded, notes) = leave_out(data, left_out), exclusions(left_out)
    notices.add(Topic.LEFT_OUT, notes)
    columns = read_terms(covariates, data.samples, notices)
    selection = select(data, taxonomy, choice)
    compositions, names = selection.compositions, selection.components
    n, p = compositions.shape
    slopes = sum(len(column.contrasts) for column in columns)
    options.check_size(n, p, slopes)
    check_variation(compositions)
    if n <= p + slopes:
        each = f" with {counted(slopes, 'coefficient')} each" if slopes else ""
        tests = " or test its covariates" if slopes else ""
        few = (
            f"There are {n} samples for {p} components{each}, so the data alone cannot "
            f"determine the model{tests}. Use fewer taxa or more samples."
        )
        notices.add(Topic.INPUT, [few])

    repeats = read_subjects(subjects[0], data.samples, notices) if subjects else None
    regression = Regression(compositions, columns, repeats, options) if columns else None
    fitted = regression.fitted if regression else estimate(compositions, options, exact=True)
    eigenvalues, Q = np.linalg.eigh(fitted.A)
    Q = Q * np.sign(Q[np.abs(Q).argmax(axis=0), np.arange(p)])
    A, count = fitted.A - eigenvalues[0] * np.eye(p), table_count(compositions)
    if regression:
        model, gammas = RRFB(A, regression.reference_gamma), regression.gammas
        simulated = draw_tables(A, gammas, count, stream(random_seed, "sample"))
    else:
        model, gammas = RRFB(A, fitted.gamma), fitted.gamma
        simulated = model.sample(count * n, random_seed).reshape(count, n, p)
    log_density = log_density_and_mean(
        np.sqrt(compositions), model.A, gammas, random_seed, _LIKELIHOOD_PARTICLES
    )[0]
    groupings = [Grouping.of(column) for column in columns]
    owners = repeats.codes if repeats else np.arange(n)
    checks = check_model(compositions, simulated, names, groupings, owners)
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
    if regression:
        tables |= regression.tables(names)
        tables |= projections(compositions, simulated, data.samples, groupings)
        notices.add(Topic.RESULT, [*regression.notices(), note(reference_note(regression.terms))])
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
        "covariates": regression.terms if regression else [],
        "subject": regression.subject if regression else None,
    }
    return Record("model", info, tables)
