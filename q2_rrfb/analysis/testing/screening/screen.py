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
from ..comparison import Comparison
from ..depth.notices import brief_depth_notes
from ..design.dataset import Dataset
from ..design.study import Subset
from ..design.vanished import vanished_warnings
from ..further import further_notes, omnibus_again, omnibus_tail
from ..loop import run
from ..parts import Curvature, Effect, Omnibus
from ..plan import checked_comparison
from ..traps.checks import check_table, group_traps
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

    def of(self, comparison: Comparison) -> dict[str, Any]:
        design = comparison.scheme.design
        # Thinning, and the contrasts that are flipped, depend on the column.
        if comparison.reads.matched or design.flips:
            return {}
        arrays = design.blocks, design.units, design.covariates
        key = "\t".join(comparison.samples).encode() + b"".join(each.tobytes() for each in arrays)
        # Columns come sorted by their samples, so the last few stores are all that can be reused.
        self._stores[key] = self._stores.pop(key, {})
        if len(self._stores) > 3:
            del self._stores[next(iter(self._stores))]
        return self._stores[key]


class _Tested(NamedTuple):
    tail: Tail
    comparison: Callable[
        [], Comparison
    ]  # made again if needed, since each holds a copy of the table


def _test(comparison: Comparison) -> tuple[Tail, dict[str, Any], list[str]]:
    """The first round, what the column's row says beside it, and its notes."""
    found = run(comparison, [Omnibus, Curvature, Effect])
    tail = omnibus_tail(found)
    notes = [
        *(each.text for _, each in comparison.notices),
        *map(text_of, comparison.scheme.notices),
        *(text_of(each) for said in found.notices.values() for each in said),
    ]
    if tail.smallest_p > 0.05:
        notes.append(f"No p-value can be below {tail.smallest_p:.3g} in this design.")
    effect = dict(zip(_COLUMNS[2:5], found.facts["effect"], strict=True))
    return (
        tail,
        effect | {"n": len(comparison.samples)},
        notes + brief_depth_notes(comparison.reads),
    )


def _pass_on_warnings(comparison: Comparison, notices: Notices) -> None:
    """What may make a column's p-value wrong must not lie among the table's notes alone."""
    for topic, notice in [
        *comparison.notices,
        *((Topic.UNITS, each) for each in comparison.scheme.notices),
    ]:
        if notice.is_warning:
            notices.add(topic, [notice], comparison.name)


def _last_rounds(tested: list[_Tested], options: TestOptions, stores: _Stores) -> list[Tail]:
    def again(test: int, permutations: int) -> Tail | None:
        comparison = tested[test].comparison()
        try:
            return omnibus_again(replace(comparison, store=stores.of(comparison)), permutations)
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


def _comparison(
    dataset: Dataset,
    own: triage.Candidate,
    others: Sequence[triage.Candidate],
    rows: np.ndarray,
    options: TestOptions,
) -> Comparison:
    if len(rows) < _FEWEST_SAMPLES or own.column is None:
        raise Untestable(f"Only {len(rows)} samples have all the values needed.")
    covariates = (*dataset.study.covariates, *(each.column for each in others if each.column))
    study = replace(dataset.study, predictor=own.column, covariates=covariates)
    return checked_comparison(replace(dataset, study=study), Subset(own.column.name, rows), options)


def screen_columns(
    dataset: Dataset,
    columns: list[pd.Series],
    marginal: bool,
    options: TestOptions,
    notices: Notices,
) -> Record[ScreenInfo]:
    whole = {str(each.name): each for each in columns}
    series = {name: each.loc[dataset.table.samples] for name, each in whole.items()}
    check_table(dataset, notices)
    found = candidates(dataset, series)
    notices.add(Topic.UNITS, undeclared_repeats(dataset, series, found))
    rows: dict[str, dict[str, Any]] = {}
    tested: dict[str, _Tested] = {}
    stores, progress = _Stores(), Progress()
    of_the_table: dict[str, Any] = {}
    originals = {name: own for name, own in found.items() if not own.copy_of}
    distinct = {name: own for name, own in originals.items() if own.column}
    for name, own in sorted(originals.items(), key=lambda item: item[1].rows.tobytes()):
        progress(f"column {len(rows) + 1} of {len(originals)}")
        row: dict[str, Any] = {"column": name, "n": len(own.rows), "kind": "", "permutations": 0}
        notes = list(own.notes)
        if own.column:
            row["kind"] = (
                "numeric"
                if own.column.numeric
                else f"{len(own.column.rows(own.rows).levels)} groups"
            )
            others = {key: x for key, x in distinct.items() if marginal and key != name}
            adjusters, used, passed = _adjusters(own, others)
            notes += passed
            make_comparison = partial(_comparison, dataset, own, adjusters, used, options)
            try:
                comparison = make_comparison()
                lost = vanished_warnings(whole[name], dataset.table.samples, dataset.left_out)
                comparison.notices.extend((Topic.GROUPS, each) for each in lost)
                comparison.notices.extend(group_traps(replace(comparison, store=of_the_table)))
                tail, result, seen = _test(replace(comparison, store=stores.of(comparison)))
            except ValueError as error:  # among them `Untestable` and `NotFinite`
                notes.insert(0, str(error))
            else:
                row, notes, tested[name] = (
                    row | result,
                    notes + seen,
                    _Tested(tail, make_comparison),
                )
                _pass_on_warnings(comparison, notices)
        rows[name] = row | {"note": " ".join(dict.fromkeys(notes))}

    tails = _last_rounds(list(tested.values()), options, stores)
    notices.add(Topic.RESULT, further_notes(tails, options))
    q_values = benjamini_hochberg(np.array([tail.p_value for tail in tails]))
    for name, tail, q in zip(tested, tails, q_values, strict=True):
        rows[name] |= {"p_value": tail.p_value, "q_value": q, "permutations": tail.permutations}
    for name, own in found.items():
        if own.copy_of:
            # It has no q-value, since it is no further test.
            said = {"column": name, "q_value": np.nan, "note": " ".join(own.notes)}
            rows[name] = rows[own.copy_of] | said
    table = pd.DataFrame(list(rows.values()), columns=_COLUMNS)
    table = table.astype(dict.fromkeys(_COLUMNS[2:7], float))
    table = table.sort_values(
        ["p_value", "effect", "q_value", "column"],
        ascending=[True, False, True, True],
        ignore_index=True,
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
