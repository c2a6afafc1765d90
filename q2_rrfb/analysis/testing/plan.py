"""The second step of a test: every comparison is checked before any is run."""

import numpy as np

from ...engine.design.design import Design
from ..modelling.estimation import check_variation
from ..notices import Notice, Notices, Topic, note
from ..options import TestOptions, Untestable
from ..text import counted
from .comparison import Comparison, Pooling
from .depth.reads import Reads, among_like_depths
from .design.balance import even_subjects
from .design.dataset import Dataset
from .design.groups import FAILED, without_failed_groups
from .design.scheme import permutation_scheme
from .design.study import Study, Subset, subsets


def _reads(
    dataset: Dataset, rows: np.ndarray, study: Study, design: Design, options: TestOptions
) -> Reads:
    """The one place that decides at what depths a comparison is tested."""
    given = dataset.given[rows], dataset.given_depths[rows], dataset.values.floor
    tested = dataset.selection.features.raw_shares[rows], dataset.reads[rows]
    reads = Reads(*given, *tested).checked(study, design)
    if dataset.rarefied_to:
        return reads.rarefied_over_floor(study, design)
    return reads.evened(study, design) if options.sampling_depth == "auto" else reads


def checked_comparison(
    dataset: Dataset, subset: Subset, options: TestOptions, whole: Comparison | None = None
) -> Comparison:
    """Choose the comparison's samples, its design and its depths, or raise `Untestable`.

    A pair of groups is given the comparison of the `whole`, and is tied to it if that has both.
    """
    rows, pooling, samples = subset.rows, Pooling.of(dataset.selection), dataset.table.samples
    notices: list[tuple[Topic, Notice]] = []
    unused: dict[str, str] = {}
    for column in dataset.study.term.factors if options.sampling_depth == "auto" else []:
        kept, found = without_failed_groups(dataset.reads[rows], column.rows(rows))
        notices += [(Topic.GROUPS, each) for each in found]
        unused |= dict.fromkeys(samples[rows[~kept]], FAILED)
        rows = rows[kept]

    study = dataset.study.rows(rows)
    if whole and not all(
        set(own.levels) <= set(every.levels)
        for own, every in zip(study.term.factors, whole.study.term.factors, strict=True)
    ):
        whole = None
    study = study.with_knots(whole.study.term.curve if whole else None)
    scheme = permutation_scheme(study)
    if not (kept := even_subjects(study, scheme.design, dataset.given[rows])).all():
        notices.append((Topic.LEFT_OUT, _surplus_note(study, int(np.sum(~kept)))))
        unused |= dict.fromkeys(samples[rows[~kept]], "its subject gave more samples than others")
        rows, study = rows[kept], study.rows(np.flatnonzero(kept))
        scheme = permutation_scheme(study)
    shares = dataset.selection.features.raw_shares[rows]
    check_variation(pooling.gathered(shares))
    options.fit.check_size(len(rows), len(pooling.components), scheme.modelled.shape[1])

    reads = _reads(dataset, rows, study, scheme.design, options)
    if reads.kept is not None:
        among = among_like_depths(scheme.design, reads.tested_depths)
        scheme = scheme.with_subblocks(among, "like depths")
    check_variation(pooling.gathered(reads.tested))
    own = subset.name, samples[rows], study, scheme, reads, pooling, options
    return Comparison(*own, subset.by, subset.pairwise, dataset, unused, notices, whole)


def _surplus_note(study: Study, count: int) -> Notice:
    text = (
        f"Subjects gave more samples at some values of '{study.term.name}' than at others, which "
        f"would make the p-values wrong. So {counted(count, 'sample')}, picked at random, went "
        "unused. Every subject still counts once."
    )
    return note(text, cause="surplus")


def plan_comparisons(dataset: Dataset, options: TestOptions, notices: Notices) -> list[Comparison]:
    """Parts of a study may be skipped, but not all."""
    planned: list[Comparison] = []
    skipped: list[str] = []
    for subset in subsets(dataset.study, dataset.by, options.pairwise):
        # Labels such as 'a vs b' could give two comparisons one name.
        while any(each.name == subset.name for each in planned):
            subset = subset._replace(name=subset.name + "′")
        try:
            whole = next((x for x in planned if x.by == subset.by and not x.pairwise), None)
            planned.append(checked_comparison(dataset, subset, options, whole))
        except Untestable as error:
            if dataset.by is None and not subset.pairwise:
                raise ValueError(str(error)) from None
            skipped.append(f"{subset.name} was not tested. {error}")
    if not planned:
        raise ValueError(f"No comparison can be tested. {skipped[0]}")
    notices.add(Topic.SKIPPED, skipped)
    return planned
