"""Pipelines: a registered method, then its visualizer."""

from typing import Any

from . import options
from .signatures import takes


def _draw(ctx: Any, method: str, visualizer: str, arguments: dict[str, Any]) -> tuple[Any, Any]:
    (artifact,) = ctx.get_action("rrfb", method)(**arguments)
    (visualization,) = ctx.get_action("rrfb", visualizer)(artifact)
    return artifact, visualization


@takes(options.FIT)
def fit(ctx: Any, **arguments: Any) -> tuple[Any, Any]:
    return _draw(ctx, "fit_model", "view_model", arguments)


@takes(options.SCORE_TEST)
def score_test(ctx: Any, **arguments: Any) -> tuple[Any, Any]:
    return _draw(ctx, "run_tests", "view_results", arguments)


@takes(options.SCREEN)
def screen(ctx: Any, **arguments: Any) -> tuple[Any, Any]:
    return _draw(ctx, "screen_columns", "view_screen", arguments)


@takes(options.POWER)
def power(ctx: Any, partitions: int, **arguments: Any) -> tuple[Any, Any]:
    (plan,) = ctx.get_action("rrfb", "plan_power")(**arguments)
    simulate, replicates = ctx.get_action("rrfb", "simulate_power"), []
    for index in range(partitions):
        replicates.extend(simulate(plan, index + 1, partitions))
    return _draw(ctx, "collate_power", "view_power", {"plan": plan, "replicates": replicates})
