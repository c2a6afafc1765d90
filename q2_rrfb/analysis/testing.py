"""`score_test`: from a table and metadata to the tests of every comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..engine.progress import Progress
from ..engine.taxa import benjamini_hochberg
from . import depth
from .comparison import Job, Outcome, check_variation, run_comparison
from .metadata import Column, as_column, exclusions, indexed, leave_out, usable_samples
from .options import COLUMN_TYPES, MAX_PERMUTATIONS, FitOptions, TaxaOptions, one_of, whole_number
from .record import Record
from .selection import Selection, select
from .study import Study, Untestable, comparisons, permutation_scheme, with_reference
from .table import Table
from .text import as_text, listing, look_up

_TEST_COLUMNS = [
    "comparison",
    "method",
    "n",
    "statistic",
    "df",
    "p_value",
    "q_value",
    "r_squared",
    "monte_carlo_error",
    "permutations",
    "smallest_p",
    "note",
]


@dataclass(frozen=True)
class ScoreTestResult:
    """`tests` has a row for each comparison and method, `taxa` for each taxon and contrast."""

    tests: pd.DataFrame
    taxa: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _record: Record = field(repr=False)


def score_test(
    table: pd.DataFrame,
    metadata: pd.Series,
    *,
    taxonomy: pd.Series | None = None,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = 9,
    preset: str | None = None,
    min_prevalence: float = 0.0,
    subject: pd.Series | None = None,
    strata: pd.Series | None = None,
    by: pd.Series | None = None,
    covariates: pd.DataFrame | None = None,
    covariate_columns: Sequence[str] | None = None,
    column_type: str = "auto",
    reference: str | None = None,
    pairwise: bool = False,
    sampling_depth: int | str | None = None,
    ignore_missing_samples: bool = False,
    method: str = "newton",
    prior: float | str = "auto",
    permutations: int = 999,
    random_seed: int = 0,
) -> ScoreTestResult:
    """Test whether composition depends on `metadata`, and say which taxa moved.

    `table` is samples by features, as counts or relative frequencies. The other inputs are
    joined to it on their index. The options are those of `qiime rrfb score-test`. Report the
    p-value of method 'rrfb-omnibus', and read `warnings` first.
    """
    choice = TaxaOptions(level, taxa, top_taxa, preset, min_prevalence)
    options = FitOptions(method, prior, random_seed)
    whole_number("permutations", permutations, 1, MAX_PERMUTATIONS)
    one_of("column_type", column_type, COLUMN_TYPES)
    if metadata is None:
        raise TypeError("metadata is None. Give the column to test, as a pandas Series.")
    roles = {
        role: indexed(values, role)
        for role, values in {
            "metadata": metadata,
            "subject": subject,
            "strata": strata,
            "by": by,
        }.items()
        if values is not None
    }
    adjusting = _covariate_series(covariates, covariate_columns)

    data = Table.of(table)
    reasons = usable_samples(data, [*roles.values(), *adjusting], ignore_missing_samples)
    data = leave_out(data, reasons)
    warnings, rarefied_to = data.scale_notes(), None
    if sampling_depth is not None:
        data, shallow, rarefied_to = depth.rarefied(data, sampling_depth, random_seed)
        reasons |= shallow
    reads, depth_source = depth.depths(data)

    columns = {
        role: as_column(values.loc[data.samples], "categorical")
        for role, values in roles.items()
        if role != "metadata"
    }
    predictor = _predictor(roles["metadata"].loc[data.samples], column_type, reference)
    study = Study(
        predictor,
        columns.get("subject"),
        columns.get("strata"),
        tuple(as_column(values.loc[data.samples]) for values in adjusting),
    )
    selection = select(data, taxonomy, choice)
    jobs, skipped = _jobs(study, columns.get("by"), pairwise, data, reads, selection, options)

    progress = Progress()
    outcomes: list[Outcome] = []
    for job in jobs:
        progress(f"comparison {len(outcomes) + 1} of {len(jobs)}")
        outcomes.append(run_comparison(job, selection, options, permutations, min_prevalence))

    tested = np.concatenate([job.samples for job in jobs])
    reasons |= dict.fromkeys(
        set(data.samples) - set(tested), "in no comparison that could be tested"
    )
    excluded, left_out = exclusions(reasons)
    differences = {outcome.info["name"]: outcome.depth_difference for outcome in outcomes}
    for column in (predictor, *columns.values(), *study.covariates):
        warnings += column.label_warnings()
    warnings += [hint] if (hint := predictor.numbers_hint()) else []
    warnings = list(
        dict.fromkeys(
            [
                *depth.depth_warnings(predictor.name, differences, depth_source, reads),
                *_comparison_warnings(outcomes),
                *skipped,
                *left_out,
                *warnings,
                *selection.warnings,
            ]
        )
    )

    tables = _merged(outcomes) | {"components": selection.contents(), "excluded": excluded}
    info = {
        "version": __version__,
        "warnings": warnings,
        "predictor": {"name": predictor.name, "numeric": predictor.numeric},
        "by": columns["by"].name if "by" in columns else None,
        "covariates": [{"name": each.name, "numeric": each.numeric} for each in study.covariates],
        "components": selection.components,
        "named_taxa": bool(choice.names),
        "features": selection.features.unit,
        "method": method,
        "random_seed": random_seed,
        "min_prevalence": min_prevalence,
        "sampling_depth": rarefied_to,
        "depth_source": depth_source,
        "depth_warnings": sum(map(bool, differences.values())),
        "comparisons": [outcome.info for outcome in outcomes],
    }
    return ScoreTestResult(
        tables["tests"], tables["taxa"], warnings, Record("results", info, tables)
    )


def _covariate_series(covariates: Any, names: Sequence[str] | None) -> list[pd.Series]:
    if covariates is None:
        if names:
            raise ValueError(
                "covariate_columns was given without covariates. Give the metadata "
                "that holds them too (--m-covariates-file)."
            )
        return []
    frame = covariates.to_frame() if isinstance(covariates, pd.Series) else covariates
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"covariates is a {type(frame).__name__}. Give a pandas DataFrame with "
            "sample ids as its index, and name its columns in covariate_columns."
        )
    known = {as_text(name): column for name, column in frame.items()}
    wanted = known if names is None else [names] if isinstance(names, str) else map(as_text, names)
    series = []
    for name in dict.fromkeys(wanted):
        found = look_up(name, known)
        if found is None:
            raise ValueError(
                f"covariate_columns names '{name}', which the covariates lack. They "
                f"have {listing(known, 20)}. Give each name separately, not a formula."
            )
        series.append(indexed(known[found], found))
    return series


def _predictor(values: pd.Series, column_type: str, reference: str | None) -> Column:
    # Two numbers give the same test either way, and groups give the clearer report.
    kind = "categorical" if column_type == "auto" and values.nunique() <= 2 else column_type
    return with_reference(
        as_column(values, kind), None if reference is None else as_text(reference)
    )


def _jobs(
    study: Study,
    by: Column | None,
    pairwise: bool,
    data: Table,
    reads: np.ndarray,
    selection: Selection,
    options: FitOptions,
) -> tuple[list[Job], list[str]]:
    """Check every comparison before any is run. Parts of a study may be skipped, but not all."""
    compositions = selection.compositions
    jobs: list[Job] = []
    skipped: list[str] = []
    for comparison in comparisons(study.predictor, by, pairwise):
        rows = comparison.rows
        part = study.rows(rows)
        try:
            scheme = permutation_scheme(part)
            check_variation(compositions[rows])
        except Untestable as error:
            if by is None and not comparison.pairwise:
                raise ValueError(str(error)) from None
            skipped.append(f"{comparison.name} was not tested. {error}")
            continue
        options.check_size(len(rows), compositions.shape[1], scheme.design.covariates.shape[1])
        # Labels such as 'a vs b' could give two comparisons one name.
        while any(job.comparison.name == comparison.name for job in jobs):
            comparison = replace(comparison, name=comparison.name + "′")
        jobs.append(
            Job(
                comparison,
                part.predictor,
                part.subject,
                scheme,
                data.samples[rows],
                reads[rows],
                compositions[rows],
            )
        )
    if not jobs:
        raise ValueError(f"No comparison can be tested. {skipped[0]}")
    return jobs, skipped


def _comparison_warnings(outcomes: list[Outcome]) -> list[str]:
    """A warning that several comparisons share is given once."""
    where: dict[str, list[str]] = {}
    for outcome in outcomes:
        for warning in outcome.warnings:
            where.setdefault(warning, []).append(outcome.info["name"])
    return [
        warning if len(names) == len(outcomes) else f"In {listing(names)}: {warning}"
        for warning, names in where.items()
    ]


def _merged(outcomes: list[Outcome]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in outcomes[0].tables:
        parts = [
            outcome.tables[name].assign(comparison=outcome.info["name"]) for outcome in outcomes
        ]
        table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        tables[name] = table[["comparison", *table.columns.drop("comparison")]]

    tests = tables["tests"].reindex(columns=_TEST_COLUMNS)
    pairs = {outcome.info["name"] for outcome in outcomes if outcome.info["pairwise"]}
    families = tests.groupby([tests.method, tests.comparison.isin(pairs)]).p_value
    tests["q_value"] = families.transform(lambda p: benjamini_hochberg(p.to_numpy()))
    return tables | {"tests": tests.assign(note=tests.note.fillna(""))}
