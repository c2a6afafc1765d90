"""Pipelines: a registered method, then its visualizer.

Each signature gives the order and the defaults of the options, for the pipeline and for its method.
Callers may pass options by position, so a new one goes last. QIIME 2 2022.11 refuses annotations on
a pipeline; the types are in `options.py`.
"""

from typing import Any

from ..analysis.options import FitOptions, TaxaOptions, TestOptions


def _draw(method: str, visualizer: str, /, ctx: Any, **arguments: Any) -> tuple[Any, Any]:
    (artifact,) = ctx.get_action("rrfb", method)(**arguments)
    (visualization,) = ctx.get_action("rrfb", visualizer)(artifact)
    return artifact, visualization


def fit(
    ctx,
    table,
    taxonomy=None,
    level=None,
    taxa=None,
    top_taxa=TaxaOptions.top_taxa,
    preset=None,
    min_prevalence=TaxaOptions.min_prevalence,
    method=FitOptions.method,
    prior=FitOptions.prior,
    random_seed=FitOptions.random_seed,
    exclude_taxa=None,
    covariates=None,
    covariate_columns=None,
    subject=None,
    ignore_missing_samples=TestOptions.ignore_missing_samples,
):
    return _draw("fit_model", "view_model", **locals())


def score_test(
    ctx,
    table,
    metadata,
    taxonomy=None,
    level=None,
    taxa=None,
    top_taxa=TaxaOptions.top_taxa,
    preset=None,
    min_prevalence=TaxaOptions.min_prevalence,
    subject=None,
    strata=None,
    by=None,
    covariates=None,
    covariate_columns=None,
    column_type=TestOptions.column_type,
    reference=None,
    pairwise=TestOptions.pairwise,
    sampling_depth=TestOptions.sampling_depth,
    ignore_missing_samples=TestOptions.ignore_missing_samples,
    method=FitOptions.method,
    prior=FitOptions.prior,
    permutations=TestOptions.permutations,
    random_seed=FitOptions.random_seed,
    interaction=None,
    distance_matrix=None,
    cluster=None,
    load=None,
    phylogeny=None,
    study=None,
    where=None,
    exclude_taxa=None,
):
    return _draw("run_tests", "view_results", **locals())


def screen(
    ctx,
    table,
    metadata,
    taxonomy=None,
    columns=None,
    marginal=False,
    subject=None,
    strata=None,
    covariates=None,
    covariate_columns=None,
    sampling_depth=TestOptions.sampling_depth,
    level=None,
    top_taxa=TaxaOptions.top_taxa,
    min_prevalence=TaxaOptions.min_prevalence,
    ignore_missing_samples=TestOptions.ignore_missing_samples,
    permutations=TestOptions.permutations,
    random_seed=FitOptions.random_seed,
    cluster=None,
    where=None,
    exclude_taxa=None,
):
    return _draw("screen_columns", "view_screen", **locals())


def power(
    ctx,
    model=None,
    table=None,
    taxonomy=None,
    effect_taxa=None,
    fold_changes=None,
    metadata=None,
    subject=None,
    paired=False,
    within_subject_correlation=None,
    group_sizes=None,
    replicates=200,
    permutations=199,
    level=None,
    taxa=None,
    top_taxa=TaxaOptions.top_taxa,
    preset=None,
    min_prevalence=TaxaOptions.min_prevalence,
    ignore_missing_samples=TestOptions.ignore_missing_samples,
    random_seed=FitOptions.random_seed,
    partitions=1,
    trial=False,
):
    return _run_power(**locals())


def _run_power(ctx: Any, partitions: int, **arguments: Any) -> tuple[Any, Any]:
    (plan,) = ctx.get_action("rrfb", "plan_power")(**arguments)
    simulate, replicates = ctx.get_action("rrfb", "simulate_power"), []
    for index in range(partitions):
        replicates.extend(simulate(plan, index + 1, partitions))
    return _draw("collate_power", "view_power", ctx, plan=plan, replicates=replicates)
