"""PERMANOVA on the user's own distances, which may cover only some of the samples."""

import numpy as np

from ....engine.design.permutation import Null, permute
from ....engine.runtime import stream
from ....engine.statistics import permanova
from ...notices import Topic
from ...options import Untestable
from ...text import counted, listing
from ..design.scheme import permutation_scheme
from .part import Findings, Part, row

OWN = "permanova-distance-matrix"


class OwnDistances(Part):
    """Its samples may be fewer than the comparison's, so it makes its own arrangements."""

    titles = {OWN: "PERMANOVA on your distances"}

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, distances = self.comparison, self.comparison.dataset.distances
        if distances is None:
            return Findings()
        has = distances.index.get_indexer(own.samples) >= 0
        used, others = own.samples[has], own.samples[~has]
        lacking = f"distance_matrix lacks {counted(len(others), 'sample')}: {listing(others)}."
        try:
            if len(used) < 3:
                raise Untestable("Fewer than three are left.")
            design = permutation_scheme(own.study.rows(np.flatnonzero(has))).design
        except Untestable as error:
            text = f"{lacking} It could not be tested on the others. {error}"
            return Findings(notices={Topic.LEFT_OUT: [text]})
        test = permanova.given(distances.loc[used, used].to_numpy(), design)
        random = stream(own.options.fit.random_seed, "permutations")
        null = permute(design, {OWN: test}, own.options.rounds[0], random)
        notes = [] if has.all() else [f"On the {len(used):,} samples that have distances."]
        notes += ["Depths were not matched for this row."] if own.reads.matched else []
        rest = (
            f"Its PERMANOVA row uses the other {len(used):,}; every other row uses all the samples."
        )
        more = {"r_squared": test.r_squared, "note": " ".join(notes), "n": len(used)}
        return Findings(
            rows=[row(null, OWN, design.df) | more],
            notices={Topic.LEFT_OUT: [] if has.all() else [f"{lacking} {rest}"]},
            methods=["PERMANOVA on the supplied distances used the same design."],
            handed_on={OWN: test},
        )
