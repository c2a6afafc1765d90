"""Whether a number that was tested as a straight line has a curved effect too."""

from dataclasses import replace

import numpy as np

from ....engine.design.permutation import Null, permute
from ....engine.runtime import fixed_stream
from ....engine.statistics.ridge import Ridge
from ...notices import Topic, warning
from ...options import Untestable
from ..comparison import Comparison
from ..design.curves import Curve
from ..design.scheme import permutation_scheme
from .omnibus import seen
from .part import Findings, Part

# Curvature is clear at this p-value, which these permutations can just resolve.
_CLEAR, _PERMUTATIONS = 0.01, 199
# A bend must leave this much of a unit length to be more than the line over again.
_NO_BEND = 1e-7


def curvature(comparison: Comparison) -> float:
    """The p-value of a spline's bends given its line, by the ridge test of log-ratios."""
    study = comparison.study
    line = next((x for x in study.term.factors[::-1] if x.numeric), None)
    if line is None or study.term.curve or len(np.unique(line.values)) < 3:
        return 1.0
    role = "predictor" if line is study.predictor else "interaction"
    try:
        design = permutation_scheme(replace(study, **{role: Curve.through(line)})).design  # type: ignore[arg-type]
    except Untestable:
        return 1.0
    straight = comparison.design.predictor
    design = replace(design, covariates=np.column_stack([straight, design.covariates]))
    _, lengths, directions = np.linalg.svd(design.unit_predictor, full_matrices=False)
    bends = design.predictor @ directions[lengths > _NO_BEND].T
    design = replace(
        design,
        predictor=bends,
        main_effects=0,
        flips=design.flips or bool(design.swaps),
        swaps=None,
    )
    if design.df == 0 or design.residual_df < 1:
        return 1.0
    logs = seen(comparison).levels[0].briefly().log_ratios()
    test = {"bends": Ridge(logs, design, False, 1.0)}
    return permute(design, test, _PERMUTATIONS, fixed_stream("curvature")).p_value("bends")


class Curvature(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        if curvature(self.comparison) > _CLEAR:
            return Findings()
        study = self.comparison.study
        name = next(x.name for x in study.term.factors[::-1] if x.numeric)
        what = (
            "The groups follow different curves"
            if study.interaction
            else "Composition follows a curve"
        )
        text = (
            f"{what} along '{name}', as with a season, a peak or a plateau. A straight line was "
            "tested, which cannot see that part of the change. To test it, run again with "
            "column_type 'curve' (--p-column-type curve)."
        )
        return Findings(notices={Topic.RESULT: [warning(text, cause="curvature")]})
