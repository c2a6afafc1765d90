"""What is independent in a study, and within what its samples are compared.

| What is tested varies | Independent            | A block is                       |
|-----------------------|------------------------|----------------------------------|
| within subjects       | cluster, else subject  | a subject                        |
| within clusters only  | cluster                | a cluster; or all unmixed ones   |
| within neither        | cluster, else subject  | everyone                         |

Strata divide every block. A unit is the samples of one subject or cluster that are alike in block
and in all that is tested. Within a subject, they must be alike in the covariates too: averaging
first would hide what time, say, does between them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....engine.design.design import crossed
from ...inputs.metadata import Column
from ...notices import Notice, note, warning
from ...options import Untestable
from ...text import counted, listing
from .study import Study, varying

# Fewer clusters have so few arrangements (2^7) that p = 0.05 is hardly within reach.
_CLUSTERS_TO_COUNT_ONCE = 8


class Grouping(NamedTuple):
    noun: str  # "sample", "subject", "cluster" or "stratum"
    name: str  # of the metadata column
    codes: np.ndarray

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1


@dataclass(frozen=True)
class Nesting:
    independent: Grouping
    within: Grouping | None  # the subject or cluster, if what is tested varies inside it
    strata: Grouping | None
    blocks: np.ndarray
    units: np.ndarray
    mixed: bool = False  # some clusters hold one group only, and are compared with each other
    parted: bool = False  # covariates tell apart samples that are otherwise alike
    notices: tuple[Notice, ...] = ()


def _numbered(*codes: np.ndarray) -> np.ndarray:
    """A code for each combination, in order of first appearance."""
    return pd.factorize(crossed(*codes))[0]


def _repeated(noun: str, column: Column | None) -> Grouping | None:
    """A column whose values each have one sample groups nothing."""
    if column is None or column.codes.max() + 1 == len(column.codes):
        return None
    return Grouping(noun, column.name, column.codes)


def _inside(subject: Grouping, cluster: Column) -> tuple[Grouping, list[Notice]]:
    """The subjects, each in one cluster."""
    split = varying(cluster.codes, subject.codes)
    if not split.any():
        return subject, []
    if not varying(subject.codes, cluster.codes).any():
        raise Untestable(
            f"Each value of '{cluster.name}' lies within one of '{subject.name}', but a cluster "
            "must hold whole subjects. Exchange the two: the cage or site is the cluster, and the "
            "animal or person is the subject."
        )
    text = (
        f"{counted(int(split.sum()), 'id')} of '{subject.name}' occur in more than one cluster "
        f"('{cluster.name}'), and were taken for different subjects. That is right if each cluster "
        "numbers its own; give each an id of its own to say so. If subjects moved, give the "
        "clusters that they link one name, or the p-values may be too small."
    )
    return subject._replace(codes=_numbered(subject.codes, cluster.codes)), [warning(text)]


def _serve_as_strata(study: Study, subject: Grouping | None, cluster: Grouping) -> bool:
    """Whether the clusters are too few to count once each, and groups were given inside them."""
    if cluster.size >= _CLUSTERS_TO_COUNT_ONCE:
        return False
    inside = all(varying(x.values, cluster.codes).mean() >= 0.5 for x in study.term.factors)
    by_subject = subject is None or not all(
        varying(x.values, subject.codes).any() for x in study.term.factors
    )
    return inside and by_subject


def _strata_notice(study: Study, subject: Grouping | None, cluster: Grouping) -> Notice:
    text = (
        f"'{study.term.name}' varies within the {counted(cluster.size, 'cluster')} ('{cluster.name}'), "
        "which are too few to count each once. They were used as strata, so the result describes "
        "these clusters only."
    )
    if subject or study.subject:
        return note(text)
    return warning(
        f"{text} That is right if each sample is an individual with a group of its own; give "
        f"'{cluster.name}' as strata to say so. If the groups are visits, give the subject too, or "
        "the p-values may be too small."
    )


def _nested(
    study: Study, subject: Grouping | None, cluster: Grouping | None, strata: Grouping | None
) -> Nesting:
    """The blocks and units of the table above."""
    n, tested = len(study.term.codes), study.term.codes
    independent = cluster or subject or Grouping("sample", "", np.arange(n))
    layers = strata.codes if strata else np.zeros(n, dtype=int)
    within = next((x for x in (subject, cluster) if x and varying(tested, x.codes).any()), None)
    if within is None:
        if strata and (split := varying(layers, independent.codes)).any():
            column = study.cluster if cluster else study.subject
            names = column.values[split[independent.codes]] if column else []
            raise Untestable(
                f"{independent.noun.capitalize()} {listing(dict.fromkeys(names))} lies in several "
                f"strata of '{strata.name}', so whole {independent.noun}s cannot be permuted within "
                f"strata. Give '{strata.name}' as a covariate instead."
            )
        return Nesting(independent, None, strata, layers, independent.codes)

    blocks = _numbered(within.codes, layers)
    units, mixed, unmixed = _numbered(blocks, tested), False, np.zeros(n, dtype=bool)
    if within is cluster and not study.interaction:
        unmixed = ~varying(units, within.codes)[within.codes]
        blocks = _numbered(np.where(unmixed, -1, within.codes), layers)
        mixed = bool(varying(tested, blocks)[blocks[unmixed]].any())
    finer = _numbered(units, *(np.where(unmixed, 0, x.codes) for x in study.covariates))
    return Nesting(independent, within, strata, blocks, finer, mixed, finer.max() > units.max())


def nesting_of(study: Study) -> Nesting:
    """From the study's columns, once any that group nothing are set aside."""
    subject, cluster = _repeated("subject", study.subject), _repeated("cluster", study.cluster)
    strata = Grouping("stratum", study.strata.name, study.strata.codes) if study.strata else None
    notices: list[Notice] = []
    if subject and study.cluster:
        subject, notices = _inside(subject, study.cluster)
    if cluster and _serve_as_strata(study, subject, cluster):
        notices.append(_strata_notice(study, subject, cluster))
        both = _numbered(cluster.codes, strata.codes if strata else cluster.codes)
        name = f"{cluster.name}' by '{strata.name}" if strata else cluster.name
        cluster, strata = None, Grouping("stratum", name, both)
    return replace(_nested(study, subject, cluster, strata), notices=tuple(notices))
