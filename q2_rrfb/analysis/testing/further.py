"""Further rounds of the omnibus, for comparisons whose q-value the first round cannot settle."""

from dataclasses import replace

from ...engine.design.sequential import SMALL_Q, Tail, continued
from ..notices import Notice, Notices, Topic, note
from ..options import TestOptions
from .comparison import Comparison
from .loop import run
from .parts.omnibus import OMNIBUS, Omnibus
from .parts.part import Findings

_REPORTED = ["statistic", "p_value", "permutations", "smallest_p"]


def omnibus_tail(found: Findings) -> Tail:
    row = found.row(OMNIBUS)
    return Tail(**{name: row[name] for name in _REPORTED}, exact=found.facts["exact"])


def omnibus_again(comparison: Comparison, permutations: int) -> Tail:
    return omnibus_tail(run(comparison, [Omnibus], permutations))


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


def run_further_rounds(
    comparisons: list[Comparison], findings: list[Findings], notices: Notices
) -> None:
    """Changes the omnibus rows in place. Pairwise comparisons are a family apart, as for q-values."""
    options, tails = comparisons[0].options, []

    def go_on(family: list[int]) -> None:
        def again(test: int, permutations: int) -> Tail:
            return omnibus_again(replace(comparisons[family[test]], store={}), permutations)

        last = continued([omnibus_tail(findings[index]) for index in family], options.rounds, again)
        for index, tail in zip(family, last, strict=True):
            findings[index].row(OMNIBUS).update({name: getattr(tail, name) for name in _REPORTED})
        tails.extend(last)

    for pairwise in False, True:
        go_on([index for index, each in enumerate(comparisons) if each.pairwise == pairwise])
    notices.add(Topic.RESULT, further_notes(tails, options))
