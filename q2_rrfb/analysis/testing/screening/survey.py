"""What the columns of a metadata file show together: their roles, duplicates and repeated subjects."""

import itertools

import numpy as np
import pandas as pd

from ....engine.statistics.likeness import MOST_SAMPLES, likeness
from ...text import listing
from ..design.dataset import Dataset
from ..traps.names import names_a_batch
from ..traps.repeats import has_twins, tells_subjects_apart
from . import triage

_TWINS = "Its groups hold near twins; see the warning."


def candidates(dataset: Dataset, series: dict[str, pd.Series]) -> dict[str, triage.Candidate]:
    study, everyone = dataset.study, np.arange(len(dataset.table.samples))
    roles = {
        "the subject": [study.subject],
        "the cluster": [study.cluster],
        "the strata": [study.strata],
        "a covariate": study.covariates,
    }
    taken = {column.name: role for role, columns in roles.items() for column in columns if column}
    independent = study.cluster or study.subject
    subjects = independent.codes if independent else everyone
    found = {
        name: triage.Candidate(None, everyone, [f"Used as {taken[name]}."])
        if name in taken
        else triage.candidate(values, subjects)
        for name, values in series.items()
    }
    alike: dict[str, list[str]] = {}
    for first, second in itertools.combinations(found, 2):
        if found[first].copy_of or found[second].copy_of:
            continue
        if triage.is_copy(found[first], found[second]):
            found[second] = found[second]._replace(copy_of=first)
        elif triage.say_the_same(found[first], found[second]):
            alike.setdefault(first, []).append(second)
            alike.setdefault(second, []).append(first)
    for name, own in found.items():
        if own.copy_of:
            own.notes.insert(0, f"A copy of '{own.copy_of}', so the two are one finding.")
        elif copies := [key for key, other in found.items() if other.copy_of == name]:
            own.notes.insert(0, f"Says the same as {listing(copies)}, and counts once.")
        if near := [other for other in alike.get(name, []) if not found[other].copy_of]:
            own.notes.append(f"Says nearly the same as {listing(near)}.")
        if own.column and names_a_batch(name):
            own.notes.append("Looks like a batch. If it matters, give it as strata.")
    return found


def undeclared_repeats(
    dataset: Dataset, series: dict[str, pd.Series], found: dict[str, triage.Candidate]
) -> list[str]:
    """Notes each column that undeclared repeats may mislead about, and gives the warning."""
    if dataset.study.subject or dataset.study.cluster:
        return []
    shares = dataset.selection.features.raw_shares[:MOST_SAMPLES]
    count = shares.shape[0]
    telling = tells_subjects_apart(shares)
    cosines = likeness(shares, np.zeros(count, dtype=int)) if telling else np.zeros((count, count))
    subjects = [
        x for x, values in series.items() if triage.looks_like_a_subject(x, values[:count], cosines)
    ]
    twinned = False
    for name, own in found.items():
        rows = own.rows[own.rows < count]
        if name in subjects:
            own.notes.append("Looks like a subject.")
        elif (
            own.column
            and len(rows) > 3
            and has_twins(cosines[np.ix_(rows, rows)], own.column.rows(rows).binned(2).codes)
        ):
            own.notes.append(_TWINS)
            twinned = True
    if not subjects and not twinned:
        return []
    evidence = (
        f"Going by {listing(subjects)}, subjects"
        if subjects
        else "Samples have near twins, so subjects"
    )
    return [
        f"{evidence} seem to have been sampled more than once. Every sample was counted as independent, "
        "so the p-values and the ranking may be far off. Give the column that says where each sample "
        "came from as subject (--m-subject-column)."
    ]
