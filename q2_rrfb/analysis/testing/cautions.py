"""What a comparison's design and results call for a warning about."""

import numpy as np

from ...engine.inference.permutation import Null
from ..inputs.metadata import Column
from ..text import listing
from .battery import Battery
from .battery.paper import PaperTest
from .battery.spread import DISPERSION

_UNBALANCED = 1.25


def cautions(null: Null, battery: Battery, predictor: Column, absent: list[str]) -> list[str]:
    design, warnings = battery.material.design, []
    if null.smallest_p > 0.05:
        cause, remedy = (
            (f"This design has only {null.count} distinct arrangements", "More subjects are needed")
            if null.exact
            else (
                f"There were only {null.count - 1} permutations",
                "Use more permutations or samples",
            )
        )
        warnings.append(
            f"{cause}, so no permutation p-value can be below {null.smallest_p:.3g}, "
            f"however large the difference. {remedy} to reach 0.05."
        )
    if battery[PaperTest].score.form == "shrunken":
        warnings.append(
            f"There are too few samples for {battery.material.scores.gamma.shape[1]} components, so the "
            "paper's test used a shrunken covariance and has no asymptotic p-value. Its "
            "permutation p-value is valid."
        )
    if absent:
        warnings.append(
            f"{listing(absent)} never occurred in these samples, and so had no part in "
            "this comparison."
        )

    p_value = null.p_value(DISPERSION) if DISPERSION in null.values else 1.0
    shares = design.unit_means(design.predictor).mean(axis=0)
    shares = np.append(shares, 1 - shares.sum())
    if p_value <= 0.05 and (predictor.numeric or shares.max() > _UNBALANCED * shares.min()):
        what = (
            f"Spread changes with '{predictor.name}'"
            if predictor.numeric
            else "The groups differ both in spread and in size"
        )
        warnings.append(
            f"{what} (dispersion p = {p_value:.3g}). The score test and PERMANOVA assume "
            "one spread, so a small p-value here may reflect spread rather than a "
            "shift in the typical composition."
        )
    return warnings
