"""Whether the measured total, such as cells a gram, depends on what is tested."""

import numpy as np
import pandas as pd

from ....engine.design.permutation import Null
from ....engine.statistics.contrasts import Contrasts
from ....engine.statistics.effects import Slope
from ..comparison import Comparison
from .part import Findings, Part, row

TOTAL_LOAD = "total-load"


class TotalLoad(Part):
    """The statistic is the sum over the contrasts of z^2, for the logarithm of the load."""

    titles = {TOTAL_LOAD: "Measured total"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        if load := comparison.study.load:
            contrasts = Contrasts(np.log(load.values)[:, None], comparison.design)
            self.statistics[TOTAL_LOAD] = lambda batch: np.sum(contrasts(batch) ** 2, axis=(1, 2))

    def finish(self, null: Null, earlier: Findings) -> Findings:
        study, design = self.comparison.study, self.comparison.design
        if study.load is None:
            none = pd.DataFrame({"load": np.full(len(design.units), np.nan)})
            return Findings(tables={"samples": none}, facts={"load_change": None})
        logs, changes = np.log2(study.load.values)[:, None], []
        for column, contrast in enumerate(study.term.contrasts):
            ends = np.ravel(Slope(design, column).interval(logs)) / study.term.unit
            changes.append((contrast["label"], *ends.tolist()))
        return Findings(
            rows=[row(null, TOTAL_LOAD, design.df)],
            tables={"samples": pd.DataFrame({"load": study.load.values})},
            facts={"load_change": changes},
            methods=[
                f"The logarithm of the measured total ('{study.load.name}') was tested under the "
                "same design."
            ],
        )
