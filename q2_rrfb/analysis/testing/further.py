"""Further rounds of the omnibus, for comparisons whose q-value the first round cannot settle."""

from dataclasses import replace
from typing import Any

from ...engine.design.permutation import Null
from ...engine.design.sequential import SMALL_Q, Tail, continued
from ..notices import Notice, Notices, Topic, note
from ..options import TestOptions
from .comparison import Outcome, material_for
from .design.plan import Job
from .run.battery import Battery
from .run.battery.omnibus import OMNIBUS, Omnibus

_REPORTED = ["statistic", "p_value", "permutations", "smallest_p"]


def omnibus_tail(null: Null) -> Tail:
    statistic = float(null.values[OMNIBUS][0])
    return Tail(statistic, null.p_value(OMNIBUS), null.count - 1, null.smallest_p, null.exact)


def omnibus_again(job: Job, options: TestOptions, store: dict[str, Any], permutations: int) -> Tail:
    battery = Battery(material_for(job, options, store), [Omnibus])
    return omnibus_tail(battery.run(permutations, options.fit.random_seed))


def further_notes(tails: list[Tail], options: TestOptions) -> list[Notice]:
    first, most = options.rounds[0], max((tail.permutations for tail in tails), default=0)
    if most <= first:
        return []
    text = (
        f"Where none of {first:,} permutations reached the omnibus statistic and q was still above "
        f"{SMALL_Q}, permuting went on, to at most {most:,}, by a sequential rule that keeps the "
        "p-value valid (Besag and Clifford, 1991)."
    )
    return [note(text, step=text)]


def _tail(outcome: Outcome) -> Tail:
    row = outcome.tables["tests"].set_index("method").loc[OMNIBUS]
    return Tail(
        row.statistic, row.p_value, int(row.permutations), row.smallest_p, outcome.info["exact"]
    )


def _with_tail(outcome: Outcome, tail: Tail) -> Outcome:
    tests = outcome.tables["tests"].copy()
    for column in _REPORTED:
        tests.loc[tests.method == OMNIBUS, column] = getattr(tail, column)
    return replace(outcome, tables=outcome.tables | {"tests": tests})


def with_further_rounds(
    jobs: list[Job], outcomes: list[Outcome], options: TestOptions, notices: Notices
) -> list[Outcome]:
    """Only the omnibus rows change. Pairwise comparisons are a family apart, as for q-values."""
    tails = [_tail(outcome) for outcome in outcomes]

    def go_on(family: list[int]) -> None:
        def again(test: int, permutations: int) -> Tail:
            return omnibus_again(jobs[family[test]], options, {}, permutations)

        last = continued([tails[index] for index in family], options.rounds, again)
        for index, tail in zip(family, last, strict=True):
            tails[index] = tail

    for pairwise in False, True:
        go_on([index for index, job in enumerate(jobs) if job.comparison.pairwise == pairwise])
    notices.add(Topic.RESULT, further_notes(tails, options))
    return [_with_tail(outcome, tail) for outcome, tail in zip(outcomes, tails, strict=True)]
