"""The table that says which taxa moved."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....engine.design.design import TIE_DECIMALS
from ....engine.design.permutation import Null
from ....engine.statistics.contrasts import Contrasts, TaxonTests
from ....engine.statistics.effects import Interval, Slope
from ...inputs.selection import Selection
from ...notices import Notice, Topic
from ..comparison import Comparison
from ..taxa.fold_changes import FOLD_COLUMNS, Basis, FoldTable, fold_table
from ..taxa.prevalence import common_features
from .paper import null_scores
from .part import Findings, Part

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


def families(own: Comparison) -> list[Family]:
    """The chosen taxa, then every feature that is seen often enough, if there are any."""
    design, pooling = own.design, own.pooling
    found = [
        Family(
            "chosen",
            np.array(own.components, dtype=object),
            _component_ids(own.selection)[own.present],
            own.compositions,
            TaxonTests(Contrasts(null_scores(own).gamma, design), design),
        )
    ]
    kept = tested_features(own)
    if len(kept):
        shares = own.shares[:, kept].toarray()
        tests = TaxonTests(Contrasts(np.sqrt(shares), design), design)
        found.append(
            Family("all-features", pooling.labels[kept], pooling.ids[kept], shares, tests, kept)
        )
    return found


def tested_features(own: Comparison) -> np.ndarray:
    """The common features, and any that could be a marker of a small group."""
    grouped = not own.study.predictor.numeric and own.study.interaction is None
    smallest = np.bincount(own.study.term.codes).min() if grouped else np.inf
    return common_features(own.shares, own.options.taxa.min_prevalence, smallest)


def fold_changes_of(own: Comparison, kept: np.ndarray) -> FoldTable:
    reads = own.reads
    floor = reads.matched.floor if reads.matched else 1
    return fold_table(
        own.study, own.design, own.shares, reads.tested_depths, kept, floor, own.options
    )


def _component_ids(selection: Selection) -> np.ndarray:
    """The feature id of each component that is a single feature."""
    ids = selection.rule.get("ids", [])
    return np.array(ids + [""] * (len(selection.components) - len(ids)), dtype=object)


def _possible(change: Interval, values: np.ndarray, slope: Slope, own: Comparison) -> Interval:
    """Cut to what a share can do: it cannot fall by more than the reference group may have."""
    study, subjects = own.study, own.design.subjects
    rise = fall = np.abs(slope.weights).sum() / 2
    if not study.interaction and not study.predictor.numeric:
        start, count = values[study.term.reference], len(set(subjects[study.term.reference]))
        typical = np.sum(values, axis=0) / np.maximum(np.sum(values > 0, axis=0), 1)
        slack = (
            _SLACK_ERRORS * start.std(axis=0) / np.sqrt(max(count - 1, 1))
            + _SLACK_SAMPLES * typical / count
        )
        fall, rise = (
            np.minimum(x + slack, 1) for x in (start.mean(axis=0), 1 - start.mean(axis=0))
        )
        fall, rise = (
            np.maximum(fall, np.minimum(-change.estimate, 1)),
            np.maximum(rise, np.minimum(change.estimate, 1)),
        )
    return Interval(*np.clip(change, -fall, rise) / study.term.unit)


def _taxon_table(family: Family, own: Comparison) -> pd.DataFrame:
    """A row for each taxon and contrast. The score's p-values are for the taxon, the fold's for the row."""
    names, shares, tests = family.names, family.shares, family.tests
    present, reference, frames = (shares > 0).astype(float), own.study.term.reference, []
    for row, contrast in enumerate(own.study.term.contrasts):
        slope = Slope(own.design, row)
        columns = {
            "scope": family.scope,
            "taxon": names,
            "feature_id": family.ids,
            "contrast": contrast["label"],
            "score_contrast": tests.signed[row],
            "statistic": tests.statistic,
            "p_value": tests.p_values,
            "p_fwer": tests.family_wise,
            "q_value": tests.q_values,
        }
        for kind, values in ("share", shares), ("prevalence", present):
            change = _possible(slope.interval(values, values is present), values, slope, own)
            columns[f"reference_{kind}"] = values[reference].mean(axis=0)
            columns |= dict(
                zip([f"{kind}_change", f"{kind}_low", f"{kind}_high"], change, strict=True)
            )
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def taxa_table(found: list[Family], own: Comparison) -> tuple[pd.DataFrame, Basis, list[Notice]]:
    """Each family's rows, strongest first; and what the fold changes are measured against."""
    tables = [_taxon_table(family, own) for family in found]
    columns, kept = [*tables[0].columns, *FOLD_COLUMNS], found[-1].kept
    basis: Basis = "load" if own.study.load else "share"
    notices: list[Notice] = []
    if kept is not None:
        folds, basis, notices = fold_changes_of(own, kept)
        tables[-1] = tables[-1].join(folds)
    ordered = [
        table.iloc[
            np.lexsort([table.index % len(family.names), -table.statistic.round(TIE_DECIMALS)])
        ]
        for table, family in zip(tables, found, strict=True)
    ]
    return pd.concat(ordered, ignore_index=True).reindex(columns=columns), basis, notices


class Taxa(Part):
    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._families = families(comparison)
        self.statistics |= {family.scope: family.tests for family in self._families}

    def finish(self, null: Null, earlier: Findings) -> Findings:
        table, basis, notices = taxa_table(self._families, self.comparison)
        folds = self._fold_sentences(basis) if table.fold_p_value.notna().any() else []
        shares = (
            "Each taxon's share was also tested with step-down max-T control of the family-wise "
            "error rate (Westfall and Young 1993)."
        )
        return Findings(
            tables={"taxa": table},
            facts={"basis": basis},
            notices={Topic.RESULT: notices},
            methods=[*folds, shares],
        )

    def _fold_sentences(self, basis: Basis) -> list[str]:
        study = self.comparison.study
        views = "square roots" if study.interaction else "square roots and smoothed ranks"
        against = {
            "typical": "They were measured against the typical taxon.",
            "share": "They are changes in share, since no change could be taken as typical.",
            "load": f"They are absolute changes in share × load ('{getattr(study.load, 'name', '')}'), "
            "with no typical taxon assumed.",
        }
        joint = ["Taxa were named by a joint test of all their contrasts."]
        return [
            f"Fold changes of single taxa were found by inverting a test on the {views} of "
            "binomially thinned counts, with the false discovery rate controlled by "
            f"{'a' if study.load else 'an adaptive,'} prevalence-weighted Benjamini-Hochberg procedure.",
            against[basis],
            *(joint if self.comparison.design.df > 1 else []),
        ]
