"""The table that says which taxa moved."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.inference.design import Design
from ...engine.inference.effects import Regression
from ...engine.inference.taxa import Contrasts, TaxonTests
from ..inputs.metadata import Column
from ..inputs.selection import Selection
from .battery import Battery
from .battery.omnibus import Omnibus
from .plan import Job


@dataclass(frozen=True)
class Family:
    """Taxa whose tests are corrected together."""

    scope: str
    names: np.ndarray
    ids: np.ndarray
    shares: np.ndarray
    tests: TaxonTests


def families(job: Job, battery: Battery) -> list[Family]:
    """The chosen taxa, then every feature that is seen often enough, if there are any."""
    material, features, omnibus = battery.material, job.selection.features, battery[Omnibus]
    design, present, kept = material.design, job.compositions.any(axis=0), omnibus.modelled
    found = [
        Family(
            "chosen",
            np.array(job.selection.components, dtype=object)[present],
            _component_ids(job.selection)[present],
            material.compositions,
            TaxonTests(Contrasts(material.scores.gamma, design), design),
        )
    ]
    if len(kept):
        tests = TaxonTests(omnibus.all_features.observed, design, len(kept))
        shares = job.shares[:, kept].toarray()
        found.append(
            Family("all-features", features.labels[kept], features.ids[kept], shares, tests)
        )
    return found


def _component_ids(selection: Selection) -> np.ndarray:
    """The feature id of each component that is a single feature."""
    ids = selection.rule.get("ids", [])
    return np.array(ids + [""] * (len(selection.components) - len(ids)), dtype=object)


def taxon_table(family: Family, predictor: Column, design: Design) -> pd.DataFrame:
    """A row for each taxon and each contrast with the reference; p-values are for the taxon."""
    names, shares, tests = family.names, family.shares, family.tests
    if predictor.numeric:
        contrasts, reference = [f"per unit of {predictor.name}"], shares
    else:
        first, *others = predictor.levels
        contrasts = [f"{level} vs {first}" for level in others]
        reference = shares[predictor.values == first]
    unit = predictor.values.std() if predictor.numeric else 1.0
    share = Regression(shares, design).slopes(unit)
    prevalence = Regression((shares > 0).astype(float), design).slopes(unit, binary=True)
    frames = [
        pd.DataFrame(
            {
                "scope": family.scope,
                "taxon": names,
                "feature_id": family.ids,
                "contrast": contrast,
                "score_contrast": tests.signed[row],
                "statistic": tests.statistic,
                "p_value": tests.p_values,
                "p_fwer": tests.family_wise,
                "q_value": tests.q_values,
                "reference_share": reference.mean(axis=0),
                "share_change": share.estimate[row],
                "share_low": share.low[row],
                "share_high": share.high[row],
                "reference_prevalence": np.mean(reference > 0, axis=0),
                "prevalence_change": prevalence.estimate[row],
                "prevalence_low": prevalence.low[row],
                "prevalence_high": prevalence.high[row],
            }
        )
        for row, contrast in enumerate(contrasts)
    ]
    table = pd.concat(frames, ignore_index=True)
    order = np.lexsort([np.tile(np.arange(len(names)), len(contrasts)), -table.statistic.round(9)])
    return table.iloc[order]
