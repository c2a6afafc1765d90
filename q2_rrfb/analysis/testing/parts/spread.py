"""Whether spread in the chosen taxa depends on the predictor."""

import numpy as np
import pandas as pd

from ....engine.design.permutation import Null, observed
from ....engine.statistics.dispersion import Dispersion
from ...notices import Notice, Topic, warning
from ..comparison import Comparison
from .omnibus import OMNIBUS
from .part import Findings, Part, row

DISPERSION = "dispersion"
# Groups this unequal in size let a difference in spread pass for a shift.
_UNBALANCED = 1.25


class Spread(Part):
    titles = {DISPERSION: "Difference in spread"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._dispersion = Dispersion(np.sqrt(comparison.compositions), comparison.design)
        if comparison.study.interaction is None:
            self.statistics[DISPERSION] = self._dispersion

    def finish(self, null: Null, earlier: Findings) -> Findings:
        design = self.comparison.design
        distances = self._dispersion.distances(observed(design))[0]
        found = Findings(tables={"samples": pd.DataFrame({"spread": distances})})
        if self.statistics:
            found.rows = [row(null, DISPERSION, design.df)]
            found.methods = ["A test of dispersion used the same design."]
            # Spread can pass for a shift only where a difference was found.
            if max(null.p_value(DISPERSION), earlier.p_values.get(OMNIBUS, 1)) <= 0.05:
                found.notices = {Topic.RESULT: self._warnings()}
        return found

    def _warnings(self) -> list[Notice]:
        design, predictor = self.comparison.design, self.comparison.study.predictor
        shares = design.unit_means(design.predictor).mean(axis=0)
        shares = np.append(shares, 1 - shares.sum())
        if not predictor.numeric and shares.max() <= _UNBALANCED * shares.min():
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
