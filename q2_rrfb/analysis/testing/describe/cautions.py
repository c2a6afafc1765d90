"""What a comparison's design and results call for a warning or a note about."""

import numpy as np

from ....engine.design.permutation import Null
from ...inputs.metadata import Column
from ...notices import Notice, note, warning
from ...text import counted, listing
from ..design.scheme import Scheme
from ..run.battery import Battery
from ..run.battery.omnibus import OMNIBUS
from ..run.battery.paper import PaperTest
from ..run.battery.spread import DISPERSION

# Groups this unequal in size let a difference in spread pass for a shift.
_UNBALANCED = 1.25


def too_few(null: Null, scheme: Scheme) -> list[Notice]:
    """If no result of this design could be significant."""
    if null.smallest_p <= 0.05:
        return []
    noun = scheme.exchange.nesting.independent.noun
    if null.exact:
        count = counted(len(scheme.design.informative), noun)
        cause = f"With {count}, this design has only {null.count} distinct arrangements"
        remedy = f"More {noun}s are needed"
    else:
        cause = f"There were only {null.count - 1} permutations"
        remedy = f"Use more permutations or {noun}s"
    text = (
        f"{cause}, so no permutation p-value can be below {null.smallest_p:.3g}, however large the "
        f"difference. {remedy} to reach 0.05."
    )
    return [warning(text, cause="too few")]


def _spread_warnings(null: Null, battery: Battery, predictor: Column) -> list[Notice]:
    design = battery.material.design
    p_value = null.p_value(DISPERSION) if DISPERSION in null.values else 1.0
    shares = design.unit_means(design.predictor).mean(axis=0)
    shares = np.append(shares, 1 - shares.sum())
    unbalanced = predictor.numeric or shares.max() > _UNBALANCED * shares.min()
    # Spread can pass for a shift only where a difference was found.
    if max(p_value, null.p_value(OMNIBUS)) > 0.05 or not unbalanced:
        return []
    what = "The groups differ both in spread and in size"
    if predictor.numeric:
        what = f"Spread changes with '{predictor.name}'"
    text = (
        f"{what} (dispersion p ≤ 0.05). The small omnibus p-value may then reflect spread alone. "
        "Report the dispersion test beside it, and do not claim from the omnibus that the typical "
        "composition has shifted."
    )
    return [warning(text, cause="spread")]


def cautions(null: Null, battery: Battery, predictor: Column, absent: list[str]) -> list[Notice]:
    found = _spread_warnings(null, battery, predictor)
    if battery[PaperTest].score.form == "shrunken":
        text = (
            "There are too few independent samples for the number of chosen taxa, so the paper's "
            "test used a shrunken covariance and has no asymptotic p-value. Its permutation "
            "p-value is valid."
        )
        found.append(note(text, cause="shrunken"))
    if absent:
        text = f"{listing(absent)} never occurred in these samples, and so had no part in this comparison."
        found.append(note(text))
    return found
