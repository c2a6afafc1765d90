"""Pipelines: a registered method, then its visualizer.

QIIME 2 reads each signature from the function itself, so the methods' options are repeated here.
Its 2022.11 release refuses annotations on pipelines; the methods carry the types.
"""

from typing import Any

from .collector import seldom_collecting


def _draw(ctx: Any, method: str, visualizer: str, options: dict[str, Any]) -> tuple[Any, Any]:
    with seldom_collecting():
        (artifact,) = ctx.get_action("rrfb", method)(**options)
        (visualization,) = ctx.get_action("rrfb", visualizer)(artifact)
    return artifact, visualization


def _options(arguments: dict[str, Any], *own: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in ("ctx", *own)}


def fit(
    ctx,
    table,
    taxonomy=None,
    level=None,
    taxa=None,
    top_taxa=9,
    preset=None,
    min_prevalence=0.0,
    method="newton",
    prior="auto",
    random_seed=0,
):
    return _draw(ctx, "fit_model", "view_model", _options(locals()))


def score_test(
    ctx,
    table,
    metadata,
    taxonomy=None,
    level=None,
    taxa=None,
    top_taxa=9,
    preset=None,
    min_prevalence=0.0,
    subject=None,
    strata=None,
    by=None,
    covariates=None,
    covariate_columns=None,
    column_type="auto",
    reference=None,
    pairwise=False,
    sampling_depth="auto",
    ignore_missing_samples=False,
    method="newton",
    prior="auto",
    permutations=999,
    random_seed=0,
    interaction=None,
    distance_matrix=None,
):
    return _draw(ctx, "run_tests", "view_results", _options(locals()))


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
    sampling_depth="auto",
    level=None,
    top_taxa=9,
    min_prevalence=0.0,
    ignore_missing_samples=False,
    permutations=999,
    random_seed=0,
):
    return _draw(ctx, "screen_columns", "view_screen", _options(locals()))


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
    top_taxa=9,
    preset=None,
    min_prevalence=0.0,
    ignore_missing_samples=False,
    random_seed=0,
    partitions=1,
    trial=False,
):
    options = _options(locals(), "partitions")
    (plan,) = ctx.get_action("rrfb", "plan_power")(**options)
    simulate, replicates = ctx.get_action("rrfb", "simulate_power"), []
    for index in range(partitions):
        replicates.extend(simulate(plan, index + 1, partitions))
    return _draw(ctx, "collate_power", "view_power", {"plan": plan, "replicates": replicates})
