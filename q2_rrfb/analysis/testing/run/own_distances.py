"""PERMANOVA on the user's own distances, which may cover only some of the samples."""

import numpy as np
import pandas as pd

from ....engine.design.permutation import permute
from ....engine.runtime import stream
from ....engine.statistics import permanova
from ...options import TestOptions, Untestable
from ...text import counted, listing
from ..design.plan import Job
from ..design.scheme import permutation_scheme
from .battery.part import Row, row

OWN = "permanova-distance-matrix"


def own_permanova(
    job: Job, distances: pd.DataFrame, options: TestOptions
) -> tuple[list[Row], list[str]]:
    """The row, unless too few samples have distances, and any warnings."""
    has = distances.index.get_indexer(job.samples) >= 0
    lacking = f"distance_matrix lacks {counted(int(np.sum(~has)), 'sample')}: {listing(job.samples[~has])}."
    try:
        if has.sum() < 3:
            raise Untestable("Fewer than three are left.")
        design = permutation_scheme(job.study.rows(np.flatnonzero(has))).design
    except Untestable as error:
        return [], [f"{lacking} It could not be tested on the others. {error}"]
    test = permanova.given(distances.loc[job.samples[has], job.samples[has]].to_numpy(), design)
    random = stream(options.fit.random_seed, "permutations")
    null = permute(design, {OWN: test}, options.rounds[0], random)
    notes = [] if has.all() else [f"On the {has.sum():,} samples that have distances."]
    notes += [] if job.depth.thin is None else ["Depths were not matched for this row."]
    found = row(null, OWN, design.df, r_squared=test.r_squared, note=" ".join(notes))
    found |= {"n": int(has.sum()), "permutations": null.count - 1, "smallest_p": null.smallest_p}
    rest = f"Its PERMANOVA row uses the other {has.sum():,}; every other row uses all the samples."
    return [found], [] if has.all() else [f"{lacking} {rest}"]
