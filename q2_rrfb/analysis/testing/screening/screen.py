"""The omnibus test of every column of a metadata file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....engine.design.multiplicity import benjamini_hochberg
from ....engine.design.permutation import NotFinite
from ....engine.design.sequential import Tail, continued
from ....engine.progress import Progress
from ....version import __version__
from ...info import ScreenInfo
from ...inputs.metadata import exclusions
from ...notices import Notices, Topic, text_of
from ...options import TestOptions, Untestable
from ...record import Record
from ...text import listing
from ..comparison import effect_size, material_for
from ..design.dataset import Dataset
from ..design.plan import Job, checked_job
from ..design.study import Comparison
from ..further import further_notes, omnibus_again, omnibus_tail
from ..run.battery import Battery, Omnibus
from ..run.taxa import common_features
from . import triage
from .survey import candidates, undeclared_repeats

_COLUMNS = [
    "column",
    "n",
    "effect",
    "effect_low",
    "effect_high",
    "p_value",
    "q_value",
    "note",
    "kind",
    "permutations",
]
# A marginal test gives up at most half of a column's samples in order to adjust for the others.
_LEAST_KEPT = 0.5
_FEWEST_SAMPLES = 4


class _Stores:
    """The parts of the omnibus, shared among columns that have the same samples and design."""

    def __init__(self) -> None:
        self._stores: dict[bytes, dict[str, Any]] = {}

    def of(self, job: Job) -> dict[str, Any]:
        design = job.scheme.design
        # Thinning, and the contrasts that are flipped, depend on the column.
        if job.depth.thin or design.flips:
            return {}
        arrays = design.blocks, design.units, design.covariates
        key = "\t".join(job.samples).encode() + b"".join(each.tobytes() for each in arrays)
        # Columns come sorted by their samples, so the last few stores are all that can be reused.
        self._stores[key] = self._stores.pop(key, {})
        if len(self._stores) > 3:
            del self._stores[next(iter(self._stores))]
        return self._stores[key]


class _Tested(NamedTuple):
    tail: Tail
    job: Callable[[], Job]  # made again if needed, since each holds a copy of the table


def _test(
    job: Job, options: TestOptions, store: dict[str, Any]
) -> tuple[Tail, dict[str, Any], list[str]]:
    """The first round, what the column's row says beside it, and its notes."""
    material = material_for(job, options, store)
    battery = Battery(material, [Omnibus])
    null = battery.run(options.rounds[0], options.fit.random_seed)
    effect = effect_size(job, common_features(job.shares, options.taxa.min_prevalence))
    notes = [
        *(each.text for _, each in job.notices),
        *map(text_of, job.scheme.notices),
        *map(text_of, battery.notices),
    ]
    if null.smallest_p > 0.05:
        notes.append(f"No p-value can be below {null.smallest_p:.3g} in this design.")
    if job.depth.gap.words and np.isnan(job.depth.reads).all():
        notes.append("Goes with richness, which may mean unequal sequencing depth.")
    elif job.depth.gap.words:
        outcome = (
            "which alone can give a small p-value"
            if job.depth.kept is None
            else "so depths were matched"
        )
        notes.append(f"Goes with sequencing depth, {outcome}.")
    if job.depth.floor > 1:
        notes.append(f"Counts under a detection floor of {job.depth.floor} were set to zero.")
    found = dict(zip(_COLUMNS[2:5], effect, strict=True))
    return omnibus_tail(null), found | {"n": len(job.samples)}, notes


def _pass_on_warnings(job: Job, notices: Notices) -> None:
    """What may make a column's p-value wrong must not lie among the table's notes alone."""
    for topic, notice in [*job.notices, *((Topic.UNITS, each) for each in job.scheme.notices)]:
        if notice.is_warning:
            notices.add(topic, [notice], job.comparison.name)


def _last_rounds(tested: list[_Tested], options: TestOptions, stores: _Stores) -> list[Tail]:
    def again(test: int, permutations: int) -> Tail | None:
        job = tested[test].job()
        try:
            return omnibus_again(job, options, stores.of(job), permutations)
        except NotFinite:
            # Stopping is always valid, and no other column should be lost to this one.
            return None

    return continued([each.tail for each in tested], options.rounds, again)


def _adjusters(
    own: triage.Candidate, others: dict[str, triage.Candidate]
) -> tuple[list[triage.Candidate], np.ndarray, list[str]]:
    """The `others` to adjust for, the rows that have them all, and a note of any passed over.

    The fullest are taken first, while they leave enough of the column's own samples.
    """
    used: set[str] = set()
    rows, passed = own.rows, []
    for name in sorted(others, key=lambda name: -np.isin(others[name].rows, own.rows).sum()):
        shared = np.intersect1d(rows, others[name].rows)
        if len(shared) >= _LEAST_KEPT * len(own.rows):
            used, rows = used | {name}, shared
        else:
            passed.append(name)
    notes = [f"Not adjusted for {listing(passed)}, which too few samples have."] if passed else []
    return [other for name, other in others.items() if name in used], rows, notes


def _job(
    dataset: Dataset,
    own: triage.Candidate,
    others: Sequence[triage.Candidate],
    rows: np.ndarray,
    options: TestOptions,
) -> Job:
    if len(rows) < _FEWEST_SAMPLES or own.column is None:
        raise Untestable(f"Only {len(rows)} samples have all the values needed.")
    covariates = (*dataset.study.covariates, *(each.column for each in others if each.column))
    study = replace(dataset.study, predictor=own.column, covariates=covariates)
    return checked_job(replace(dataset, study=study), Comparison(own.column.name, rows), options)


def screen_columns(
    dataset: Dataset,
    columns: list[pd.Series],
    marginal: bool,
    options: TestOptions,
    notices: Notices,
) -> Record[ScreenInfo]:
    series = {str(each.name): each.loc[dataset.table.samples] for each in columns}
    found = candidates(dataset, series)
    notices.add(Topic.UNITS, undeclared_repeats(dataset, series, found))
    rows: dict[str, dict[str, Any]] = {}
    tested: dict[str, _Tested] = {}
    stores, progress = _Stores(), Progress()
    for name, own in sorted(found.items(), key=lambda item: item[1].rows.tobytes()):
        progress(f"column {len(rows) + 1} of {len(found)}")
        row: dict[str, Any] = {"column": name, "n": len(own.rows), "kind": "", "permutations": 0}
        notes = list(own.notes)
        if own.column:
            row["kind"] = (
                "numeric"
                if own.column.numeric
                else f"{len(own.column.rows(own.rows).levels)} groups"
            )
            others = {key: x for key, x in found.items() if marginal and key != name and x.column}
            adjusters, used, passed = _adjusters(own, others)
            notes += passed
            make_job = partial(_job, dataset, own, adjusters, used, options)
            try:
                job = make_job()
                tail, result, seen = _test(job, options, stores.of(job))
            except ValueError as error:  # among them `Untestable` and `NotFinite`
                notes.insert(0, str(error))
            else:
                row, notes, tested[name] = row | result, notes + seen, _Tested(tail, make_job)
                _pass_on_warnings(job, notices)
        rows[name] = row | {"note": " ".join(dict.fromkeys(notes))}

    tails = _last_rounds(list(tested.values()), options, stores)
    notices.add(Topic.RESULT, further_notes(tails, options))
    q_values = benjamini_hochberg(np.array([tail.p_value for tail in tails]))
    for name, tail, q in zip(tested, tails, q_values, strict=True):
        rows[name] |= {"p_value": tail.p_value, "q_value": q, "permutations": tail.permutations}
    table = pd.DataFrame(list(rows.values()), columns=_COLUMNS)
    table = table.astype(dict.fromkeys(_COLUMNS[2:7], float))
    table = table.sort_values(
        ["p_value", "effect", "column"], ascending=[True, False, True], ignore_index=True
    )
    excluded, left_out = exclusions(dataset.left_out)
    notices.add(Topic.LEFT_OUT, left_out)
    study = dataset.study
    info: ScreenInfo = {
        "version": __version__,
        **notices.said(len(found)),
        "n": len(dataset.table.samples),
        "subject": study.subject.name if study.subject else None,
        "strata": study.strata.name if study.strata else None,
        "cluster": study.cluster.name if study.cluster else None,
        "covariates": [column.name for column in study.covariates],
        "marginal": marginal,
        "permutations": options.rounds[0],
        "random_seed": options.fit.random_seed,
        "sampling_depth": dataset.rarefied_to,
    }
    return Record("screen", info, {"columns": table, "excluded": excluded})
