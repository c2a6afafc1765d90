"""Every check, with the topic that sets its place among the warnings. None changes a p-value.

Checks that share a cause are said once, in the words of the first, so the most telling goes first.
"""

from collections.abc import Callable, Iterator

from ...notices import Notice, Notices, Topic
from ..comparison import Comparison
from ..design.dataset import Dataset
from ..parts.part import Findings
from .confounders import confounder_warnings, inseparable_warnings
from .controls import control_warnings
from .hosts import host_warnings
from .imputed import imputed_warnings
from .markers import marker_warnings
from .nested import nested_warnings
from .numbering import numbering_warnings
from .renamed import renamed_warnings
from .repeats import repeat_warnings
from .scene import Scene
from .sites import site_warnings
from .strands import strand_warnings
from .strangers import stranger_warnings

Checks = tuple[tuple[Topic, Callable[[Scene], list[Notice]]], ...]

_OF_THE_TABLE = strand_warnings, imputed_warnings
# A screen runs these on each of its columns too.
_OF_THE_GROUPS: Checks = (
    (Topic.ARTEFACT, numbering_warnings),
    (Topic.ARTEFACT, renamed_warnings),
    (Topic.ARTEFACT, stranger_warnings),
    (Topic.ARTEFACT, marker_warnings),
)
_OF_THE_DESIGN: Checks = (
    (Topic.GROUPS, control_warnings),
    (Topic.UNITS, nested_warnings),
    (Topic.UNITS, site_warnings),
    (Topic.UNITS, repeat_warnings),
    (Topic.CONFOUNDED, inseparable_warnings),
    (Topic.CONFOUNDED, confounder_warnings),
)


def check_table(dataset: Dataset, notices: Notices) -> None:
    for check in _OF_THE_TABLE:
        notices.add(Topic.ARTEFACT, check(dataset))


def _run(checks: Checks, scene: Scene) -> Iterator[tuple[Topic, Notice]]:
    return ((topic, notice) for topic, check in checks for notice in check(scene))


def group_traps(comparison: Comparison) -> list[tuple[Topic, Notice]]:
    """What a screen says of one column."""
    checks = (*_OF_THE_GROUPS, (Topic.GROUPS, control_warnings))
    return list(_run(checks, Scene(comparison, Findings())))


def check_comparisons(
    comparisons: list[Comparison], findings: list[Findings], notices: Notices
) -> None:
    """A pair of groups is covered by the comparison of all of them, but for its own taxa."""
    check_table(comparisons[0].dataset, notices)
    covered = {each.by for each in comparisons if not each.pairwise}
    for comparison, found in zip(comparisons, findings, strict=True):
        checks: Checks = ((Topic.HOST, host_warnings),)
        if not (comparison.pairwise and comparison.by in covered):
            checks += _OF_THE_GROUPS + _OF_THE_DESIGN
        for topic, notice in _run(checks, Scene(comparison, found)):
            notices.add(topic, [notice], comparison.name if comparison.by else None)
