"""The table that says which taxa moved."""

import numpy as np
import pandas as pd

from ....engine.design.design import TIE_DECIMALS
from ....engine.design.permutation import Null
from ....engine.statistics.contrasts import Contrasts, TaxonTests
from ...inputs.selection import Selection
from ...notices import Topic
from ..comparison import Comparison
from ..taxa.changes import changes_of
from ..taxa.scales import scale_notes
from ..taxa.shares import share_table
from .paper import null_scores
from .part import Findings, Part

_COLUMNS = (
    "scope taxon feature_id contrast score_contrast statistic p_value p_fwer q_value "
    "reference_share share_change share_low share_high "
    "reference_prevalence prevalence_change prevalence_low prevalence_high "
    "log2_fold_change fold_low fold_high fold_p_value fold_q_value "
    "fold_joint_p_value fold_joint_q_value"
)
_AGAINST = {
    "typical": "Fold changes were measured against the typical taxon, with one scale for each group.",
    "partly": "Fold changes were measured against the typical taxon as far as the common taxa agreed on "
    "one, with one scale for each group, and are otherwise changes in share.",
    "share": "Fold changes are changes in share, since no change could be taken as typical.",
    "load": "Fold changes are absolute changes in share × load ('{load}'), with no typical taxon assumed.",
}


def _component_ids(selection: Selection) -> np.ndarray:
    """The feature id of each component that is a single feature."""
    ids = selection.rule.get("ids", [])
    return np.array(ids + [""] * (len(selection.components) - len(ids)), dtype=object)


def _strongest_first(table: pd.DataFrame, contrasts: int) -> pd.DataFrame:
    """From contrast after contrast, to taxon after taxon."""
    places = np.tile(np.arange(len(table) // contrasts), contrasts)
    return table.iloc[np.lexsort([places, -table.statistic.round(TIE_DECIMALS)])]


def _basis(scales: pd.DataFrame) -> str:
    if not scales.log2_scale.any():
        return "share"
    return "partly" if (scales.trust < 1).any() else "typical"


class Taxa(Part):
    """The chosen taxa's scores are a family apart, and say where the chosen-taxa test's evidence is."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        scores, design = null_scores(comparison).gamma, comparison.design
        self.statistics["chosen"] = self._chosen = TaxonTests(Contrasts(scores, design), design)

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, study = self.comparison, self.comparison.study
        changes = changes_of(own)
        found, scales = changes.table(study), changes.scales.table(study.term.contrasts)
        tables = [self._of_chosen(), *([self._of_features(found)] if len(found) else [])]
        taxa = pd.concat([_strongest_first(x, own.design.df) for x in tables], ignore_index=True)
        basis = "load" if study.load else _basis(scales)
        return Findings(
            tables={"taxa": taxa.reindex(columns=_COLUMNS.split()), "scales": scales},
            facts={"basis": basis},
            notices={Topic.RESULT: scale_notes(scales, study.term.span) if len(found) else []},
            methods=self._sentences(basis) if len(found) else [],
        )

    def _of_chosen(self) -> pd.DataFrame:
        own, tests = self.comparison, self._chosen
        columns = {
            "scope": "chosen",
            "taxon": np.array(own.components, dtype=object),
            "feature_id": _component_ids(own.selection)[own.present],
            "statistic": tests.statistic,
            "p_value": tests.p_values,
            "p_fwer": tests.family_wise,
            "q_value": tests.q_values,
        }
        frames = [
            pd.DataFrame(columns | {"contrast": contrast["label"], "score_contrast": signed})
            for contrast, signed in zip(own.study.term.contrasts, tests.signed, strict=True)
        ]
        return pd.concat(frames, ignore_index=True).join(share_table(own, own.given_compositions))

    def _of_features(self, found: pd.DataFrame) -> pd.DataFrame:
        own, places = self.comparison, found.place.to_numpy()
        names = {"taxon": own.pooling.labels[places], "feature_id": own.pooling.ids[places]}
        shares = own.given_shares[:, found.place.unique()].toarray()
        return found.assign(scope="all-features", **names).join(share_table(own, shares))

    def _sentences(self, basis: str) -> list[str]:
        study, load = self.comparison.study, self.comparison.study.load
        joint = ["Taxa were named by a joint test of all their contrasts."]
        return [
            "Single taxa were tested on the counts as given, with each zero taken as a value under its "
            "sample's limit of detection, by a permutation test of expected ranks (Peto and Peto 1972) "
            "and square roots. Fold changes were found by inverting that test, and the false discovery "
            f"rate was controlled by {'a' if load else 'an adaptive,'} prevalence-weighted "
            "Benjamini-Hochberg procedure.",
            _AGAINST[basis].format(load=load.name if load else ""),
            *(joint if len(study.term.contrasts) > 1 else []),
        ]
