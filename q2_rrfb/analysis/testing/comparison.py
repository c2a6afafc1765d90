"""The third step of a test: each comparison is fitted, permuted and described."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.inference import effects
from ...engine.inference.permutation import Null, Statistic, observed
from ...engine.inference.score import UnivariateF
from ...engine.progress import Progress
from ..info import ComparisonInfo
from ..inputs.depth import depth_difference, log_depths
from ..modelling.estimation import estimate
from ..notices import Notices, Topic
from ..options import TestOptions
from . import plotting
from .battery import Battery, Material
from .battery.omnibus import OMNIBUS, Omnibus
from .battery.paper import PERMUTATION, PaperTest
from .battery.spread import Spread
from .cautions import cautions
from .plan import Job
from .taxa import Family, families, taxon_table


@dataclass(frozen=True)
class Outcome:
    info: ComparisonInfo
    tables: dict[str, pd.DataFrame]
    depth_difference: str


def run_comparisons(jobs: list[Job], options: TestOptions, notices: Notices) -> list[Outcome]:
    progress, outcomes = Progress(), []
    for number, job in enumerate(jobs, 1):
        progress(f"comparison {number} of {len(jobs)}")
        outcomes.append(_run(job, options, notices))
    return outcomes


def _run(job: Job, options: TestOptions, notices: Notices) -> Outcome:
    design, predictor = job.scheme.design, job.study.predictor
    present = job.compositions.any(axis=0)
    compositions = job.compositions[:, present]
    fit = estimate(compositions, options.fit, design.covariates)
    battery = Battery(
        Material(
            compositions,
            job.shares,
            design,
            fit,
            job.selection.is_whole,
            options.taxa.min_prevalence,
        )
    )
    taxa = families(job, battery)
    extra: dict[str, Statistic] = {
        "depth": UnivariateF(log_depths(job.reads), design),
        "angle": effects.widest_angle(
            np.sqrt(compositions), design, plotting.predictor_levels(predictor)
        ),
        **{family.scope: family.tests for family in taxa},
    }
    null = battery.run(options.permutations, options.fit.random_seed, extra)

    absent = list(np.array(job.selection.components, dtype=object)[~present])
    warnings = [
        *job.scheme.warnings,
        *battery.warnings,
        *cautions(null, battery, predictor, absent),
    ]
    notices.add(Topic.RESULT, warnings, job.comparison.name)
    axes, explained = effects.ordination(np.sqrt(compositions))
    return Outcome(
        _info(job, battery, null, list(explained)),
        _tables(job, battery, null, taxa, axes),
        depth_difference(job.reads, predictor, design, null.p_value("depth"), null.smallest_p),
    )


def _tables(
    job: Job, battery: Battery, null: Null, taxa: list[Family], axes: np.ndarray
) -> dict[str, pd.DataFrame]:
    design, predictor, subject = job.scheme.design, job.study.predictor, job.study.subject
    chosen, groups = taxa[0], plotting.display_groups(predictor)
    return {
        "tests": pd.DataFrame(battery.rows(null)).assign(
            n=len(job.samples), permutations=null.count - 1, smallest_p=null.smallest_p
        ),
        "taxa": pd.concat(
            [taxon_table(each, predictor, design) for each in taxa], ignore_index=True
        ),
        "groups": plotting.group_table(chosen.names, chosen.shares, groups),
        "changes": plotting.subject_changes(
            chosen.names, chosen.shares, predictor, subject, design
        ),
        "samples": pd.DataFrame(
            {
                "sample": job.samples,
                "group": groups.values,
                "subject": subject.values if subject else "",
                "depth": job.reads,
                "pcoa_1": axes[:, 0],
                "pcoa_2": axes[:, 1],
                "projection": effects.contrast_projection(np.sqrt(chosen.shares), design),
                "spread": battery[Spread].dispersion.distances(observed(design))[0],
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


def _info(job: Job, battery: Battery, null: Null, explained: list[float]) -> ComparisonInfo:
    design, fit, kept = job.scheme.design, battery.material.fit, battery[Omnibus].modelled
    groups, modelled = plotting.display_groups(job.study.predictor), job.shares[:, kept].toarray()
    rest = np.maximum(1 - modelled.sum(axis=1, keepdims=True), 0)
    whole = np.sqrt(np.hstack([modelled, np.where(rest > 1e-12, rest, 0)]))
    return {
        "name": job.comparison.name,
        "by": job.comparison.by,
        "pairwise": job.comparison.pairwise,
        "n": len(job.samples),
        "subjects": int(design.subjects.max() + 1),
        "groups": [(level, int(np.sum(groups.values == level))) for level in groups.levels],
        "scheme": job.scheme.description,
        "covariates": job.scheme.covariates,
        "exact": null.exact,
        "arrangements": null.count,
        "smallest_p": null.smallest_p,
        "form": battery[PaperTest].score.form,
        "components": battery.material.compositions.shape[1],
        "modelled": len(kept),
        "features": int(np.count_nonzero(job.shares.getnnz(axis=0))),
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
