"""The third step of a test: each comparison is fitted, permuted and described."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.design.design import crossed
from ...engine.design.permutation import Null, Statistic, observed
from ...engine.progress import Progress
from ...engine.runtime import one_blas_thread
from ...engine.statistics import effects
from ...engine.statistics.views import with_remainder
from ..info import ComparisonInfo, DriverInfo
from ..inputs.features import pooled
from ..notices import Notices, Topic
from ..options import TestOptions
from .describe import figures, summaries
from .describe.cautions import cautions, too_few
from .describe.profiles import profile_table
from .describe.repeats import repeat_warnings
from .design.load import TOTAL_LOAD, load_changes, load_statistic
from .design.matching import Depth, depth_notices
from .design.plan import Job
from .run.battery import Battery, Material
from .run.battery.association import Association
from .run.battery.omnibus import OMNIBUS, Omnibus
from .run.battery.paper import PERMUTATION, PaperTest
from .run.battery.part import Seen, row
from .run.battery.spread import Spread
from .run.fold_changes import Basis
from .run.own_distances import own_permanova
from .run.taxa import common_features, families, taxa_table

# With fewer features the products are small, and BLAS's idle threads would only slow our own.
# See `benchmarks.speed tests`.
_WIDE = 500
_NULLS = {"score": PERMUTATION, "angle": "angle", "omnibus": OMNIBUS}


@dataclass(frozen=True)
class Outcome:
    info: ComparisonInfo
    tables: dict[str, pd.DataFrame]
    depth: Depth
    unused: dict[str, str]


def run_comparisons(
    jobs: list[Job], distances: pd.DataFrame | None, options: TestOptions, notices: Notices
) -> list[Outcome]:
    progress, outcomes = Progress(), []
    for number, job in enumerate(jobs, 1):
        progress(f"comparison {number} of {len(jobs)}")
        with one_blas_thread() if job.shares.shape[1] < _WIDE else contextlib.nullcontext():
            outcomes.append(_run(job, distances, options, notices))
    return outcomes


def material_for(job: Job, options: TestOptions, store: dict[str, Any]) -> Material:
    """All that the battery needs. A `store` keeps what other predictors can use again."""

    def seen() -> Iterator[Seen]:
        codes = job.selection.features.level_codes()
        for shares in job.depth.thinnings():
            yield Seen([pooled(shares, each) for each in codes], job.selection.gathered(shares))

    return Material(
        job.compositions[:, job.compositions.any(axis=0)],
        job.shares,
        job.scheme.design,
        seen,
        options.fit,
        job.selection.is_whole,
        options.taxa.min_prevalence,
        job.depth.reads,
        job.study.interaction is not None,
        store,
    )


def _run(
    job: Job, distances: pd.DataFrame | None, options: TestOptions, notices: Notices
) -> Outcome:
    design, name, seed = job.scheme.design, job.comparison.name, options.fit.random_seed
    material = material_for(job, options, {})
    battery, taxa, roots = (
        Battery(material),
        families(job, material),
        np.sqrt(material.compositions),
    )
    extra: dict[str, Statistic] = {
        "angle": effects.widest_angle(roots, design, summaries.predictor_levels(design)),
        **{family.scope: family.tests for family in taxa},
    }
    if job.study.load:
        extra[TOTAL_LOAD] = load_statistic(job.study.load, design)
    null = battery.run(options.rounds[0], seed, extra)
    sizes = {"n": len(job.samples), "permutations": null.count - 1, "smallest_p": null.smallest_p}
    rows = [sizes | each for each in battery.rows(null)]
    if job.study.load:
        rows.append(sizes | row(null, TOTAL_LOAD, design.df))

    absent = list(np.array(job.selection.components, dtype=object)[~job.compositions.any(axis=0)])
    present = [each for each in job.selection.components if each not in absent]
    for topic, notice in job.notices:
        notices.add(topic, [notice], name)
    notices.add(Topic.DEPTH, depth_notices(job.study.name, job.depth), name)
    if job.study.cluster is None:
        notices.add(Topic.UNITS, repeat_warnings(job.depth.shares, job.study, design), name)
    notices.add(Topic.RESULT, battery.notices, name)
    notices.add(Topic.UNITS, job.scheme.notices, name)
    notices.add(Topic.TOO_FEW, too_few(null, job.scheme), name)
    notices.add(Topic.RESULT, cautions(null, battery, job.study.predictor, absent), name)
    if distances is not None:
        own, warnings = own_permanova(job, distances, options)
        rows += own
        notices.add(Topic.LEFT_OUT, warnings, name)
    taxon_rows, basis, about_basis = taxa_table(taxa, job)
    notices.add(Topic.RESULT, about_basis, name)
    axes, explained = figures.tested_axes(job, battery[Omnibus].levels[0])
    chosen_axes, chosen_explained = effects.ordination(roots)
    named, groups = figures.named_shares(job, taxon_rows), figures.layout(job).groups
    tables = {
        "tests": pd.DataFrame(rows),
        "taxa": taxon_rows,
        "groups": summaries.group_table(taxa[0].names, taxa[0].shares, groups),
        "changes": summaries.subject_changes(taxa[0].names, taxa[0].shares, job.study, design),
        "samples": _sample_table(job, battery, chosen_axes, axes),
        "nulls": pd.DataFrame({key: null.values[name] for key, name in _NULLS.items()}),
        "abundances": figures.abundance_table(job, named),
        "paths": figures.path_table(job, axes, named),
        "profiles": profile_table(job, taxon_rows),
        "associations": battery[Association].table(null, present, job.study.predictor.levels),
    }
    info = _info(job, battery, null, chosen_explained, explained, seed, basis)
    return Outcome(info, tables, job.depth, job.unused)


def _sample_table(
    job: Job, battery: Battery, chosen_axes: np.ndarray, axes: np.ndarray
) -> pd.DataFrame:
    design, subject, layout = job.scheme.design, job.study.subject, figures.layout(job)
    return pd.DataFrame(
        {
            "sample": job.samples,
            "group": layout.groups.values,
            "subject": subject.values if subject else "",
            "depth": job.depth.reads,
            "pcoa_1": chosen_axes[:, 0],
            "pcoa_2": chosen_axes[:, 1],
            "projection": effects.contrast_projection(
                np.sqrt(battery.material.compositions), design
            ),
            "spread": battery[Spread].dispersion.distances(observed(design))[0],
            "axis_1": axes[:, 0],
            "axis_2": axes[:, 1],
            "visit": layout.visits.values if layout.visits else "",
            "load": job.study.load.values if job.study.load else np.nan,
        }
    )


def effect_size(job: Job, kept: np.ndarray) -> tuple[float, float, float]:
    """The share of variation in the square roots of the `kept` features and the rest."""
    roots = with_remainder(job.shares, kept).sqrt().toarray()
    return effects.Regression(roots, job.scheme.design).explained_share()


def _subjects(job: Job) -> int:
    """An id that several clusters use is a subject of each."""
    subject, cluster = job.study.subject, job.study.cluster
    if subject is None:
        return len(job.samples)
    return int(crossed(subject.codes, (cluster or subject).codes).max() + 1)


def _info(
    job: Job,
    battery: Battery,
    null: Null,
    chosen: np.ndarray,
    explained: np.ndarray,
    seed: int,
    basis: Basis,
) -> ComparisonInfo:
    design, fit, (groups, visits, _) = job.scheme.design, battery.material.fit, figures.layout(job)
    kept, omnibus = common_features(job.shares, battery.material.min_prevalence), battery[Omnibus]
    drivers: DriverInfo | None = None
    if null.p_value(OMNIBUS) <= 0.05:
        level, found = omnibus.drivers(null, seed)
        drivers = DriverInfo(genera=level > 0, **found._asdict())  # type: ignore[typeddict-item]
    return {
        "name": job.comparison.name,
        "by": job.comparison.by,
        "pairwise": job.comparison.pairwise,
        "n": len(job.samples),
        "subjects": _subjects(job),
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
        "effect": effect_size(job, kept),
        "pcoa_explained": chosen.tolist(),
        "angle_p": null.p_value("angle"),
        "depth_p": job.depth.gap.p_value,
        "independent": len(design.informative),
        "reads_kept": job.depth.kept,
        "levels": [len(views.kept) for views in omnibus.levels],
        "drivers": drivers,
        "axes_explained": explained.tolist(),
        "path_axis": visits.name if visits else None,
        "independent_noun": job.scheme.exchange.nesting.independent.noun,  # type: ignore[typeddict-item]
        "clusters": len(job.study.cluster.levels) if job.study.cluster else 0,
        "basis": basis,
        "load_change": load_changes(job.study, design),
        "span": figures.span(job),
    }
