"""The third step of a test: one loop over a comparison's parts, for tests, screens and power."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from ...engine.design.permutation import permute
from ...engine.progress import Progress
from ...engine.runtime import one_blas_thread, stream
from .comparison import Comparison
from .parts.part import Findings, Part

# With fewer features the products are small, and BLAS's idle threads would only slow our own.
# See `benchmarks.speed tests`.
_WIDE = 500


def run(
    comparison: Comparison, parts: Sequence[type[Part]], permutations: int | None = None
) -> Findings:
    """All the `parts` see the same arrangements: as many as the options say, unless given."""
    options, narrow = comparison.options, len(comparison.pooling.labels) < _WIDE
    with one_blas_thread() if narrow else contextlib.nullcontext():
        made = [part(comparison) for part in parts]
        statistics = {name: each for part in made for name, each in part.statistics.items()}
        random = stream(options.fit.random_seed, "permutations")
        null = permute(comparison.design, statistics, permutations or options.rounds[0], random)
        found = Findings()
        for part in made:
            found.add(part.finish(null, found))
    found.rows = [{"n": len(comparison.samples)} | each for each in found.rows]
    return found


def run_each(comparisons: list[Comparison], parts: Sequence[type[Part]]) -> list[Findings]:
    progress, found = Progress(), []
    for number, comparison in enumerate(comparisons, 1):
        progress(f"comparison {number} of {len(comparisons)}")
        # A copy with a store of its own, so that its large matrices go when it is done.
        found.append(replace(run(replace(comparison, store={}), parts), handed_on={}))
    return found
