"""One comparison from start to finish: its tests, its taxa, its warnings and its plotting data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine import effects
from ..engine.design import Design
from ..engine.dispersion import Dispersion
from ..engine.permutation import Null, Statistic, observed
from ..engine.score import UnivariateF
from ..engine.taxa import Contrasts, TaxonTests
from . import describe
from .battery import OMNIBUS, PERMUTATION, Battery, estimate
from .depth import depth_difference, log_depths
from .metadata import Column
from .options import FitOptions
from .selection import Selection
from .study import Comparison, Scheme, Untestable
from .text import listing

_UNBALANCED = 1.25


@dataclass(frozen=True)
class Job:
    """A comparison that has passed every check."""

    comparison: Comparison
    predictor: Column
    subject: Column | None
    scheme: Scheme
    samples: np.ndarray
    reads: np.ndarray
    compositions: np.ndarray  # every component, even one that these samples lack


@dataclass(frozen=True)
class Outcome:
    info: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    depth_difference: str
    warnings: list[str]


def check_variation(compositions: np.ndarray) -> None:
    if np.ptp(compositions, axis=0).max() < 1e-9:
        raise Untestable(
            f"All {len(compositions)} samples have the same composition in the chosen "
            "taxa, so there is no variation to model. Check the table, or choose "
            "other taxa."
        )


def run_comparison(
    job: Job, selection: Selection, options: FitOptions, permutations: int, min_prevalence: float
) -> Outcome:
    design, predictor, features = job.scheme.design, job.predictor, selection.features
    present = job.compositions.any(axis=0)
    compositions, names = job.compositions[:, present], np.array(selection.components, dtype=object)
    x, shares = np.sqrt(compositions), features.shares[job.comparison.rows]

    fit = estimate(compositions, options, design.covariates)
    battery = Battery(compositions, shares, design, fit, min_prevalence)
    modelled = shares[:, battery.modelled].toarray()
    chosen_tests = TaxonTests(Contrasts(battery.scores.gamma, design), design)
    spread = Dispersion(x, design)
    extra: dict[str, Statistic] = {
        "taxa": chosen_tests,
        "dispersion": spread,
        "depth": UnivariateF(log_depths(job.reads), design),
        "angle": effects.widest_angle(x, design, describe.predictor_levels(predictor)),
    }
    if modelled.size:
        extra["features"] = feature_tests = TaxonTests(
            battery.all_features.observed, design, modelled.shape[1]
        )
    null = battery.run(permutations, options.random_seed, extra)

    dispersion = {
        "method": "dispersion",
        "statistic": float(null.values["dispersion"][0]),
        "df": design.df,
        "p_value": null.p_value("dispersion"),
    }
    tests = pd.DataFrame([*battery.rows(null), dispersion]).assign(
        n=len(x), permutations=null.count - 1, smallest_p=null.smallest_p
    )
    taxa = [
        describe.taxon_table(
            "chosen",
            names[present],
            describe.component_ids(selection)[present],
            compositions,
            chosen_tests,
            predictor,
            design,
        )
    ]
    if modelled.size:
        taxa.append(
            describe.taxon_table(
                "all-features",
                features.labels[battery.modelled],
                features.ids[battery.modelled],
                modelled,
                feature_tests,
                predictor,
                design,
            )
        )

    groups = describe.display_groups(predictor)
    axes, explained = effects.ordination(x)
    tables = {
        "tests": tests,
        "taxa": pd.concat(taxa, ignore_index=True),
        "groups": describe.group_table(names[present], compositions, groups),
        "changes": describe.subject_changes(
            names[present], compositions, predictor, job.subject, design
        ),
        "samples": pd.DataFrame(
            {
                "sample": job.samples,
                "group": groups.values,
                "subject": job.subject.values if job.subject else "",
                "depth": job.reads,
                "pcoa_1": axes[:, 0],
                "pcoa_2": axes[:, 1],
                "projection": effects.contrast_projection(x, design),
                "spread": spread.distances(observed(design))[0],
            }
        ),
        "nulls": pd.DataFrame(
            {
                "score": null.values[PERMUTATION],
                "angle": null.values["angle"],
                "omnibus": null.values[OMNIBUS],
            }
        ),
    }

    rest = np.maximum(1 - modelled.sum(axis=1, keepdims=True), 0)
    whole = np.sqrt(np.hstack([modelled, np.where(rest > 1e-12, rest, 0)]))
    info = {
        "name": job.comparison.name,
        "by": job.comparison.by,
        "pairwise": job.comparison.pairwise,
        "n": len(x),
        "subjects": int(design.subjects.max() + 1),
        "groups": [[level, int(np.sum(groups.values == level))] for level in groups.levels],
        "scheme": job.scheme.description,
        "covariates": job.scheme.covariates,
        "exact": null.exact,
        "arrangements": null.count,
        "smallest_p": null.smallest_p,
        "form": battery.score.form,
        "components": len(x.T),
        "modelled": len(battery.modelled),
        "features": int(np.count_nonzero(shares.getnnz(axis=0))),
        "converged": fit.converged,
        "iterations": len(fit.history),
        "prior": fit.information.prior,
        "fit_monte_carlo_error": fit.monte_carlo_error,
        "draws": fit.history[-1].draws,
        "effect": effects.Regression(whole, design).explained_share(),
        "pcoa_explained": explained,
        "angle_p": null.p_value("angle"),
        "depth_p": null.p_value("depth"),
    }
    warnings = [
        *job.scheme.warnings,
        *battery.warnings,
        *_warnings(null, battery, predictor, design, list(names[~present])),
    ]
    return Outcome(
        info,
        tables,
        depth_difference(job.reads, predictor, design, null.p_value("depth"), null.smallest_p),
        warnings,
    )


def _warnings(
    null: Null, battery: Battery, predictor: Column, design: Design, absent: list[str]
) -> list[str]:
    warnings = []
    if null.smallest_p > 0.05:
        cause, remedy = (
            (f"This design has only {null.count} distinct arrangements", "More samples are needed")
            if null.exact
            else (
                f"There were only {null.count - 1} permutations",
                "Use more permutations or samples",
            )
        )
        warnings.append(
            f"{cause}, so no permutation p-value can be below {null.smallest_p:.3g}, "
            f"however large the difference. {remedy} to reach 0.05."
        )
    if battery.score.form == "shrunken":
        warnings.append(
            f"There are too few samples for {battery.scores.gamma.shape[1]} components, so the "
            "paper's test used a shrunken covariance and has no asymptotic p-value. Its "
            "permutation p-value is valid."
        )
    if absent:
        warnings.append(
            f"{listing(absent)} never occurred in these samples, and so had no part in "
            "this comparison."
        )

    p_value = null.p_value("dispersion")
    shares = design.unit_means(design.predictor).mean(axis=0)
    shares = np.append(shares, 1 - shares.sum())
    if p_value <= 0.05 and (predictor.numeric or shares.max() > _UNBALANCED * shares.min()):
        what = (
            f"Spread changes with '{predictor.name}'"
            if predictor.numeric
            else "The groups differ both in spread and in size"
        )
        warnings.append(
            f"{what} (dispersion p = {p_value:.3g}). The score test and PERMANOVA assume "
            "one spread, so a small p-value here may reflect spread rather than a "
            "shift in the typical composition."
        )
    if np.ptp(design.unit_sizes):
        sizes = design.nuisance.residuals(np.log(design.unit_sizes)[:, None])
        fitted = (
            design.unit_predictor @ np.linalg.lstsq(design.unit_predictor, sizes, rcond=None)[0]
        )
        if np.ptp(fitted) > np.log(1.5):
            warnings.append(
                f"The number of samples a subject goes with '{predictor.name}'. The RRFB tests count "
                "each subject once and allow for this; PERMANOVA counts samples, so its p-values "
                "may be wrong."
            )
    return warnings
