"""The second step of a test: every comparison is checked before any is run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....engine.design.design import Design
from ...inputs.features import pooled
from ...inputs.selection import Selection
from ...modelling.estimation import check_variation
from ...notices import Notice, Notices, Topic, note
from ...options import TestOptions, Untestable
from ...text import counted
from .balance import even_subjects
from .dataset import Dataset
from .groups import FAILED, stranger_warnings, without_failed_groups
from .matching import Depth, among_like_depths, checked_depth, matched, rarefied_over_floor
from .scheme import Scheme, permutation_scheme
from .study import Comparison, Study, comparisons


@dataclass(frozen=True)
class Job:
    """A comparison that has passed every check."""

    comparison: Comparison
    study: Study
    scheme: Scheme
    selection: Selection
    samples: np.ndarray
    depth: Depth
    unused: dict[str, str]  # samples of the comparison that were left out, with the reason
    compositions: np.ndarray  # every component, even one that these samples lack
    notices: list[tuple[Topic, Notice]]

    @cached_property
    def shares(self) -> Any:
        """Of every feature, after any collapsing."""
        return self.selection.features.collapsed(self.depth.shares)


def _depth(
    dataset: Dataset, rows: np.ndarray, study: Study, design: Design, options: TestOptions
) -> Depth:
    shares, floor = dataset.selection.features.raw_shares[rows], dataset.values.floor
    depth = checked_depth(shares, dataset.reads[rows], study, design)
    if dataset.unrarefied is not None:
        return rarefied_over_floor(depth, dataset.unrarefied[rows], floor, study, design)
    return matched(depth, floor, study, design) if options.sampling_depth == "auto" else depth


def checked_job(dataset: Dataset, comparison: Comparison, options: TestOptions) -> Job:
    """Choose the comparison's samples, its design and its depths, or raise `Untestable`."""
    rows, selection, samples = comparison.rows, dataset.selection, dataset.table.samples
    notices: list[tuple[Topic, Notice]] = []
    unused: dict[str, str] = {}
    for column in dataset.study.factors if options.sampling_depth == "auto" else []:
        kept, found = without_failed_groups(dataset.reads[rows], column.rows(rows))
        notices += [(Topic.DEPTH, each) for each in found]
        unused |= dict.fromkeys(samples[rows[~kept]], FAILED)
        rows = rows[kept]

    study = dataset.study.rows(rows)
    scheme = permutation_scheme(study)
    if not (kept := even_subjects(study, scheme.design)).all():
        notices.append((Topic.LEFT_OUT, _surplus_note(study, int(np.sum(~kept)))))
        unused |= dict.fromkeys(samples[rows[~kept]], "its subject gave more samples than others")
        rows, study = rows[kept], study.rows(np.flatnonzero(kept))
        scheme = permutation_scheme(study)
    check_variation(selection.gathered(selection.features.raw_shares[rows]))
    options.fit.check_size(len(rows), len(selection.components), scheme.design.covariates.shape[1])

    depth = _depth(dataset, rows, study, scheme.design, options)
    if depth.kept is not None:
        scheme = scheme.with_subblocks(among_like_depths(scheme.design, depth.reads), "like depths")
    compositions = selection.gathered(depth.shares)
    check_variation(compositions)
    finest = pooled(selection.features.raw_shares[rows], selection.features.level_codes()[0])
    for column in study.factors:
        notices += [(Topic.CHANGED, each) for each in stranger_warnings(finest, column)]
    return Job(
        comparison, study, scheme, selection, samples[rows], depth, unused, compositions, notices
    )


def _surplus_note(study: Study, count: int) -> Notice:
    text = (
        f"Subjects gave more samples at some values of '{study.name}' than at others, which "
        f"would make the p-values wrong. So {counted(count, 'sample')}, picked at random, went "
        "unused. Every subject still counts once."
    )
    return note(text, cause="surplus")


def plan_comparisons(dataset: Dataset, options: TestOptions, notices: Notices) -> list[Job]:
    """Parts of a study may be skipped, but not all."""
    jobs: list[Job] = []
    skipped: list[str] = []
    for comparison in comparisons(dataset.study, dataset.by, options.pairwise):
        # Labels such as 'a vs b' could give two comparisons one name.
        while any(job.comparison.name == comparison.name for job in jobs):
            comparison = replace(comparison, name=comparison.name + "′")
        try:
            jobs.append(checked_job(dataset, comparison, options))
        except Untestable as error:
            if dataset.by is None and not comparison.pairwise:
                raise ValueError(str(error)) from None
            skipped.append(f"{comparison.name} was not tested. {error}")
    if not jobs:
        raise ValueError(f"No comparison can be tested. {skipped[0]}")
    notices.add(Topic.SKIPPED, skipped)
    return jobs
