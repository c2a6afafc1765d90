"""The samples on the principal coordinates of each distance that was tested."""

import numpy as np
import pandas as pd

from ....engine.design.design import Nuisance
from ....engine.design.permutation import Null
from ....engine.statistics.pcoa import AXES, Coordinates, principal_coordinates
from ..comparison import Comparison
from ..describe.layout import named_shares
from ..describe.paths import path_table
from .own_distances import OWN
from .part import Findings, Part
from .permanova import AITCHISON, BRAY_CURTIS, JACCARD, WHOLE

_PLAIN, _ADJUSTED = "aitchison", "aitchison-adjusted"
# Beside Aitchison's: each distance, and the test that hands it on.
_OTHERS = {
    "bray-curtis": BRAY_CURTIS + WHOLE,
    "jaccard": JACCARD,
    "unweighted-unifrac": "permanova-unweighted-unifrac",
    "weighted-unifrac": "permanova-weighted-unifrac",
    "distance-matrix": OWN,
}
_COLUMNS = [f"axis_{number}" for number in range(1, AXES + 1)]


class Ordination(Part):
    """A pair of groups saves only two axes, since the whole comparison has the same samples."""

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, tests = self.comparison, earlier.handed_on
        n, squared = len(own.samples), tests[AITCHISON].squared
        found = {_PLAIN: principal_coordinates(squared, n)}
        if nuisance := _set_aside(own):
            found[_ADJUSTED] = principal_coordinates(squared, n, nuisance.residuals)
        # Paths show where the groups are, so nothing is taken out of their axes.
        main = found[_PLAIN] if own.study.interaction else found.get(_ADJUSTED, found[_PLAIN])
        axes = pd.DataFrame(main.points[:, :2], columns=_COLUMNS[:2])
        paths = path_table(own, axes, named_shares(own, earlier.tables["taxa"]))
        if not own.pairwise:
            for name, method in _OTHERS.items():
                if method in tests:
                    size = len(_samples(own, name))
                    found[name] = principal_coordinates(tests[method].squared, size)
        saved = {name: x.head(0) if own.pairwise else x for name, x in _tables(own, found).items()}
        return Findings(
            tables={"samples": axes, "paths": paths, **saved},
            facts={"axes_explained": main.explained[:2].tolist()},
        )


def _set_aside(own: Comparison) -> Nuisance | None:
    """The strata and covariates, whose differences may hide the tested ones."""
    design, strata = own.design, own.study.strata
    covariates = design.covariates[:, design.main_effects :]
    if strata is None and covariates.size == 0:
        return None
    return Nuisance(strata.codes if strata else np.zeros(len(own.samples), dtype=int), covariates)


def _samples(own: Comparison, distance: str) -> np.ndarray:
    """The user's own distances may lack some."""
    if _OTHERS.get(distance) != OWN or own.dataset.distances is None:
        return own.samples
    return own.samples[own.dataset.distances.index.get_indexer(own.samples) >= 0]


def _tables(own: Comparison, found: dict[str, Coordinates]) -> dict[str, pd.DataFrame]:
    points = [
        pd.DataFrame(
            {"distance": name, "sample": _samples(own, name)}
            | dict(zip(_COLUMNS, each.points.T, strict=True))
        )
        for name, each in found.items()
    ]
    axes = [
        (name, axis + 1, each.eigenvalues[axis], each.explained[axis])
        for name, each in found.items()
        for axis in range(AXES)
    ]
    return {
        "ordinations": pd.concat(points, ignore_index=True),
        "ordination_axes": pd.DataFrame(
            axes, columns=["distance", "axis", "eigenvalue", "proportion_explained"]
        ),
    }
