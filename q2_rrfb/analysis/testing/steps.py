"""A test from its inputs to its record: plan every comparison, run each, look for traps, assemble."""

from ..info import ResultsInfo
from ..notices import Notices
from ..options import TestOptions
from ..record import Record
from . import parts
from .assembly import assemble
from .design.dataset import Dataset
from .further import run_further_rounds
from .loop import run_each
from .plan import plan_comparisons
from .traps.checks import check_comparisons


def tested(dataset: Dataset, options: TestOptions, notices: Notices) -> Record[ResultsInfo]:
    comparisons = plan_comparisons(dataset, options, notices)
    findings = run_each(comparisons, parts.PARTS)
    run_further_rounds(comparisons, findings, notices)
    check_comparisons(comparisons, findings, notices)
    return assemble(comparisons, findings, parts.PARTS, notices)
