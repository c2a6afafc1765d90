"""Every test of one comparison, on one set of arrangements.

A new test is a subclass of `Part` in a file of its own, and a line in `PARTS`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from .....engine.design.permutation import Null, Statistic, permute
from .....engine.runtime import stream
from .association import Association
from .omnibus import Omnibus
from .paper import PaperTest
from .part import Material, Part, Row
from .permanova import ByRareFeatures, ByShares
from .spread import Spread

# In the order of their rows.
PARTS: tuple[type[Part], ...] = (
    Omnibus,
    PaperTest,
    ByShares,
    Spread,
    ByRareFeatures,
    Association,
)
_Part = TypeVar("_Part", bound=Part)


class Battery:
    def __init__(self, material: Material, parts: Sequence[type[Part]] = PARTS) -> None:
        self.material, self._parts = material, [part(material) for part in parts]
        self.notices = [notice for part in self._parts for notice in part.notices]

    def __getitem__(self, kind: type[_Part]) -> _Part:
        return next(part for part in self._parts if isinstance(part, kind))

    def run(
        self, permutations: int, seed: int, extra: Mapping[str, Statistic] | None = None
    ) -> Null:
        """Null distributions under the methods' names, and those of any `extra` statistics."""
        statistics = {name: each for part in self._parts for name, each in part.statistics.items()}
        statistics |= extra or {}
        null = permute(self.material.design, statistics, permutations, stream(seed, "permutations"))
        for part in self._parts:
            null = replace(null, values=null.values | part.derived(null))
        return null

    def rows(self, null: Null) -> list[Row]:
        return [row for part in self._parts for row in part.rows(null)]
