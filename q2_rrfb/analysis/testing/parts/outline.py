"""A comparison's samples, design and depths, and what they call for a warning or a note about."""

import numpy as np
import pandas as pd

from ....engine.design.design import crossed
from ....engine.design.permutation import Null
from ...notices import Notice, Topic, warning
from ...text import counted, listing
from ..depth.notices import depth_notices
from ..describe.layout import layout
from ..design.scheme import Scheme
from ..design.study import Study
from .part import Findings, Part


class Outline(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        own = self.comparison
        study, scheme, reads, (groups, visits, _) = (
            own.study,
            own.scheme,
            own.reads,
            layout(own.study),
        )
        samples = {
            "sample": own.samples,
            "group": groups.values,
            "subject": study.subject.values if study.subject else "",
            "depth": reads.tested_depths,
            "visit": visits.values if visits else "",
        }
        facts = {
            "name": own.name,
            "by": own.by,
            "pairwise": own.pairwise,
            "n": len(own.samples),
            "subjects": _subjects(study),
            "clusters": len(study.cluster.levels) if study.cluster else 0,
            "independent": len(own.design.informative),
            "independent_noun": scheme.exchange.nesting.independent.noun,
            "stratified": scheme.exchange.nesting.strata is not None,
            "groups": [(level, int(np.sum(groups.values == level))) for level in groups.levels],
            "contrasts": study.term.contrasts,
            "path_axis": visits.name if visits else None,
            "span": study.term.span,
            "spans": study.term.spans,
            "scheme": scheme.description,
            "covariates": scheme.adjustment.names,
            "confounders": scheme.adjustment.confounders,
            "features": int(np.count_nonzero(own.shares.getnnz(axis=0))),
            "depth_p": reads.gap.p_value,
            "reads_kept": reads.kept,
            "cells_kept": reads.cells_kept,
        }
        found = Findings(tables={"samples": pd.DataFrame(samples)}, facts=facts)
        for topic, notices in [
            *((topic, [notice]) for topic, notice in own.notices),
            (Topic.DEPTH, depth_notices(study.term.name, reads)),
            (Topic.UNITS, scheme.notices),
            (Topic.TOO_FEW, too_few(null, scheme)),
        ]:
            found.add(Findings(notices={topic: notices}))
        return found


def _subjects(study: Study) -> int:
    """An id that several clusters use is a subject of each."""
    if study.subject is None:
        return len(study.predictor.values)
    return int(crossed(study.subject.codes, (study.cluster or study.subject).codes).max() + 1)


def too_few(null: Null, scheme: Scheme) -> list[Notice]:
    """If no result of this design could be significant."""
    if null.smallest_p <= 0.05:
        return []
    noun = scheme.exchange.nesting.independent.noun
    if blamed := scheme.adjustment.confounders:
        cause = f"Adjusting for {listing(blamed)} leaves few ways to rearrange the groups"
        remedy = "Groups that overlap more in that are needed"
    elif null.exact:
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
