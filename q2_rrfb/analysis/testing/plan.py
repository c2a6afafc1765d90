"""The second step of a test: every comparison is checked before any is run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs.selection import Selection
from ..modelling.estimation import check_variation
from ..notices import Notices, Topic
from ..options import TestOptions, Untestable
from .dataset import Dataset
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
    reads: np.ndarray
    compositions: np.ndarray  # every component, even one that these samples lack
    shares: Any  # every feature


def plan_comparisons(dataset: Dataset, options: TestOptions, notices: Notices) -> list[Job]:
    """Parts of a study may be skipped, but not all."""
    selection, compositions = dataset.selection, dataset.selection.compositions
    jobs: list[Job] = []
    skipped: list[str] = []
    for comparison in comparisons(dataset.study.predictor, dataset.by, options.pairwise):
        rows = comparison.rows
        part = dataset.study.rows(rows)
        try:
            scheme = permutation_scheme(part)
            check_variation(compositions[rows])
        except Untestable as error:
            if dataset.by is None and not comparison.pairwise:
                raise ValueError(str(error)) from None
            skipped.append(f"{comparison.name} was not tested. {error}")
            continue
        options.fit.check_size(len(rows), compositions.shape[1], scheme.design.covariates.shape[1])
        # Labels such as 'a vs b' could give two comparisons one name.
        while any(job.comparison.name == comparison.name for job in jobs):
            comparison = replace(comparison, name=comparison.name + "′")
        jobs.append(
            Job(
                comparison,
                part,
                scheme,
                selection,
                dataset.table.samples[rows],
                dataset.reads[rows],
                compositions[rows],
                selection.features.shares[rows],
            )
        )
    if not jobs:
        raise ValueError(f"No comparison can be tested. {skipped[0]}")
    notices.add(Topic.SKIPPED, skipped)
    return jobs
