"""The second step of a test: every comparison is checked before any is run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs.selection import Selection
from ..modelling.estimation import check_variation
from ..notices import Notices, Topic
from ..options import TestOptions, Untestable
from ..text import counted
from .dataset import Dataset
from .matching import Depth, among_like_depths, even_subjects, evened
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
    surplus: list[str]  # samples of the comparison that went unused
    compositions: np.ndarray  # every component, even one that these samples lack

    @cached_property
    def shares(self) -> Any:
        """Of every feature, after any collapsing."""
        return self.selection.features.collapsed(self.depth.shares)


def checked_job(dataset: Dataset, comparison: Comparison, options: TestOptions) -> Job:
    rows, selection = comparison.rows, dataset.selection
    study = dataset.study.rows(rows)
    scheme = permutation_scheme(study)
    if not (kept := even_subjects(study, scheme.design, options.fit.random_seed)).all():
        rows, study = rows[kept], study.rows(np.flatnonzero(kept))
        note = (
            f"Subjects gave more samples at some values of '{study.name}' than at others, which "
            f"would make the p-values wrong. So {counted(int(np.sum(~kept)), 'sample')}, picked at "
            "random, went unused. Every subject still counts once."
        )
        scheme = permutation_scheme(study)
        scheme = replace(scheme, warnings=[note, *scheme.warnings])
    shares, reads = selection.features.raw_shares[rows], dataset.reads[rows]
    check_variation(selection.gathered(shares))
    options.fit.check_size(len(rows), len(selection.components), scheme.design.covariates.shape[1])
    depth = evened(shares, reads, study, scheme.design, options)
    if depth.kept is not None:
        design = among_like_depths(scheme.design, depth.reads)
        if design.permutation_blocks.max() > scheme.design.permutation_blocks.max():
            text = scheme.description.removesuffix(" freely") + ", keeping to like depths"
            scheme = replace(scheme, design=design, description=text)
    compositions = selection.gathered(depth.shares)
    check_variation(compositions)
    samples = dataset.table.samples
    surplus = list(samples[comparison.rows[~kept]])
    return Job(comparison, study, scheme, selection, samples[rows], depth, surplus, compositions)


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
