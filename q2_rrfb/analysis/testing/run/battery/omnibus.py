"""The all-feature test, and the one p-value to publish."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .....engine.design.design import membership
from .....engine.design.permutation import Batch, Null
from .....engine.runtime import stream
from .....engine.statistics import all_features
from .....engine.statistics.drivers import Drivers, drivers
from .....engine.statistics.ridge import Ridge
from .....engine.statistics.views import Views, prevalent
from ....notices import note
from ....options import MAX_VIEW_CELLS
from .part import Material, Part, Row, Seen, row

OMNIBUS, ALL_FEATURES, PARTS = "rrfb-omnibus", "rrfb-all-features", "parts of the omnibus"


class _Prepared(NamedTuple):
    levels: list[Views]
    every_feature: all_features.AllFeatures
    chosen: Ridge
    common: int  # how many features were seen often enough, whether or not all could be held


class Omnibus(Part):
    """Where depths were matched, each part is the mean over several thinnings of the table."""

    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self._tables = material.shared(
            "omnibus", lambda: [self._prepare(seen) for seen in material.seen()]
        )
        self.levels, self.statistics[PARTS] = self._tables[0].levels, self._parts
        held, common = len(self.levels[0].kept), self._tables[0].common
        if common > held:
            text = (
                f"The omnibus took the {held:,} most prevalent of {common:,} features and pooled "
                "the rest, to stay within memory."
            )
            self.notices.append(note(text, step=text))
        if not all(views.converged for views in self.levels):
            self.notices.append(
                note(
                    "The all-feature fit did not converge. Its permutation p-value is still "
                    "valid, but the test may have lost power."
                )
            )

    def _prepare(self, seen: Seen) -> _Prepared:
        design, most = self.material.design, MAX_VIEW_CELLS // len(seen.compositions)
        # A feature of one unit alone can tell nothing about any other.
        least = max(2, self.material.min_prevalence * len(design.unit_sizes))
        found = [prevalent(membership(design.units) @ x, least, most) for x in seen.levels]
        levels = [Views(x, kept) for x, (kept, _) in zip(seen.levels, found, strict=True)]
        chosen = Views(
            sparse.csr_matrix(seen.compositions), np.flatnonzero(seen.compositions.any(axis=0))
        )
        return _Prepared(
            levels,
            all_features.AllFeatures(levels, design),
            all_features.chosen_taxa(chosen, design),
            found[0][1],
        )

    def _parts(self, batch: Batch) -> np.ndarray:
        """(arrangements, parts), with the chosen taxa last."""
        each = [np.column_stack([x.every_feature(batch), x.chosen(batch)]) for x in self._tables]
        return np.mean(each, axis=0)

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        parts, chosen = null.values[PARTS][:, :-1], null.values[PARTS][:, -1]
        return {
            ALL_FEATURES: all_features.combined(parts),
            OMNIBUS: all_features.combined(parts, chosen),
        }

    def rows(self, null: Null) -> list[Row]:
        return [row(null, OMNIBUS), row(null, ALL_FEATURES)]

    def drivers(self, null: Null, seed: int) -> tuple[int, Drivers]:
        """The level with the stronger evidence, and what that evidence consists of."""
        evidence = np.maximum(*all_features.by_level(null.values[PARTS][:, :-1]))
        level = int(np.argmax(evidence[:, 0]))
        return level, drivers(self.levels[level], self.material.design, stream(seed, "drivers"))
