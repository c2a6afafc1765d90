"""The table that says which taxa moved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....engine.design.design import TIE_DECIMALS
from ....engine.statistics.contrasts import Contrasts, TaxonTests
from ....engine.statistics.effects import Interval, Slope
from ....engine.statistics.views import prevalent
from ...inputs.selection import Selection
from ...notices import Notice
from ...options import MAX_TAXA_CELLS
from ..design.plan import Job
from .battery import Material
from .fold_changes import FOLD_COLUMNS, Basis, FoldTable, fold_table

# A feature is tested alone if it is in this many samples, and in this share of all or that share of
# the smallest group. Rarer ones have no power, and would only dilute the q-values.
_FEWEST_SAMPLES, _OF_ALL, _OF_A_GROUP = 3, 0.1, 0.5
# The reference's true mean may exceed its own by this many standard errors, and by what this many
# more samples with the taxon would add. That is generous, so that cutting costs no coverage.
_SLACK_ERRORS, _SLACK_SAMPLES = 3, 2


@dataclass(frozen=True)
class Family:
    """Taxa whose tests are corrected together."""

    scope: str
    names: np.ndarray
    ids: np.ndarray
    shares: np.ndarray
    tests: TaxonTests
    kept: np.ndarray | None = None  # their places among the features, if they are features


def families(job: Job, material: Material) -> list[Family]:
    """The chosen taxa, then every feature that is seen often enough, if there are any."""
    features, design, present = (
        job.selection.features,
        material.design,
        job.compositions.any(axis=0),
    )
    found = [
        Family(
            "chosen",
            np.array(job.selection.components, dtype=object)[present],
            _component_ids(job.selection)[present],
            material.compositions,
            TaxonTests(Contrasts(material.scores.gamma, design), design),
        )
    ]
    kept = tested_features(job, material.min_prevalence)
    if len(kept):
        shares = job.shares[:, kept].toarray()
        tests = TaxonTests(Contrasts(np.sqrt(shares), design), design)
        found.append(
            Family("all-features", features.labels[kept], features.ids[kept], shares, tests, kept)
        )
    return found


def tested_features(job: Job, min_prevalence: float) -> np.ndarray:
    """The common features, and any that could be a marker of a small group."""
    grouped = not job.study.predictor.numeric and job.study.interaction is None
    smallest = np.bincount(job.study.codes).min() if grouped else np.inf
    return common_features(job.shares, min_prevalence, smallest)


def fold_changes_of(job: Job, kept: np.ndarray) -> FoldTable:
    depth = job.depth
    return fold_table(job.study, job.scheme.design, job.shares, depth.reads, kept, depth.floor)


def common_features(
    shares: Any, min_prevalence: float, smallest_group: float = np.inf
) -> np.ndarray:
    """Those seen often enough to be tested alone."""
    n = shares.shape[0]
    enough = min(_OF_ALL * n, _OF_A_GROUP * smallest_group)
    least = max(_FEWEST_SAMPLES, enough, min_prevalence * n)
    return prevalent(shares, least, MAX_TAXA_CELLS // n)[0]


def _component_ids(selection: Selection) -> np.ndarray:
    """The feature id of each component that is a single feature."""
    ids = selection.rule.get("ids", [])
    return np.array(ids + [""] * (len(selection.components) - len(ids)), dtype=object)


def _possible(change: Interval, values: np.ndarray, slope: Slope, job: Job) -> Interval:
    """Cut to what a share can do: it cannot fall by more than the reference group may have."""
    study, subjects = job.study, job.scheme.design.subjects
    rise = fall = np.abs(slope.weights).sum() / 2
    if not study.interaction and not study.predictor.numeric:
        own, count = values[study.reference], len(set(subjects[study.reference]))
        typical = np.sum(values, axis=0) / np.maximum(np.sum(values > 0, axis=0), 1)
        slack = (
            _SLACK_ERRORS * own.std(axis=0) / np.sqrt(max(count - 1, 1))
            + _SLACK_SAMPLES * typical / count
        )
        fall, rise = (np.minimum(x + slack, 1) for x in (own.mean(axis=0), 1 - own.mean(axis=0)))
        fall, rise = (
            np.maximum(fall, np.minimum(-change.estimate, 1)),
            np.maximum(rise, np.minimum(change.estimate, 1)),
        )
    return Interval(*np.clip(change, -fall, rise) / study.unit)


def _taxon_table(family: Family, job: Job) -> pd.DataFrame:
    """A row for each taxon and contrast. The score's p-values are for the taxon, the fold's for the row."""
    names, shares, tests = family.names, family.shares, family.tests
    present, reference, frames = (shares > 0).astype(float), job.study.reference, []
    for row, contrast in enumerate(job.study.contrasts):
        slope = Slope(job.scheme.design, row)
        columns = {
            "scope": family.scope,
            "taxon": names,
            "feature_id": family.ids,
            "contrast": contrast,
            "score_contrast": tests.signed[row],
            "statistic": tests.statistic,
            "p_value": tests.p_values,
            "p_fwer": tests.family_wise,
            "q_value": tests.q_values,
        }
        for kind, values in ("share", shares), ("prevalence", present):
            change = _possible(slope.interval(values, values is present), values, slope, job)
            columns[f"reference_{kind}"] = values[reference].mean(axis=0)
            columns |= dict(
                zip([f"{kind}_change", f"{kind}_low", f"{kind}_high"], change, strict=True)
            )
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def taxa_table(found: list[Family], job: Job) -> tuple[pd.DataFrame, Basis, list[Notice]]:
    """Each family's rows, strongest first; and what the fold changes are measured against."""
    tables = [_taxon_table(family, job) for family in found]
    columns, kept = [*tables[0].columns, *FOLD_COLUMNS], found[-1].kept
    basis: Basis = "load" if job.study.load else "share"
    notices: list[Notice] = []
    if kept is not None:
        folds, basis, notices = fold_changes_of(job, kept)
        tables[-1] = tables[-1].join(folds)
    ordered = [
        table.iloc[
            np.lexsort([table.index % len(family.names), -table.statistic.round(TIE_DECIMALS)])
        ]
        for table, family in zip(tables, found, strict=True)
    ]
    return pd.concat(ordered, ignore_index=True).reindex(columns=columns), basis, notices
