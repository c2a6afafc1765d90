"""A comparison that has passed every check: all that its parts are given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...engine.design.design import Design
from ..inputs.features import pooled
from ..inputs.selection import Selection, gather
from ..notices import Notice, Topic
from ..options import TestOptions
from .depth.reads import Reads
from .design.dataset import Dataset
from .design.scheme import Scheme
from .design.study import Study

_Value = TypeVar("_Value")


class Pooling(NamedTuple):
    """How the table's own features are added up. Codes have an entry for each of those."""

    rows: np.ndarray  # codes of the taxa that are listed, such as genera
    labels: np.ndarray  # of those taxa
    ids: np.ndarray
    levels: list[np.ndarray]  # codes of each level that the omnibus sees
    chosen: np.ndarray  # codes of the chosen taxa
    components: list[str]  # their names
    is_whole: bool  # the chosen taxa are all the features

    @classmethod
    def of(cls, selection: Selection) -> "Pooling":
        own = selection.features
        chosen = selection.of_raw, selection.components, selection.is_whole
        return cls(own.of_raw, own.labels, own.ids, own.level_codes(), *chosen)

    def gathered(self, shares: Any) -> np.ndarray:
        """Shares of the chosen taxa, even of one that these samples lack."""
        return gather(shares, self.chosen, len(self.components))


@dataclass(frozen=True)
class Comparison:
    name: str
    samples: np.ndarray
    study: Study
    scheme: Scheme
    reads: Reads
    pooling: Pooling
    options: TestOptions
    by: str = ""
    pairwise: bool = False
    source: Dataset | None = None  # a simulated study has none
    unused: dict[str, str] = field(default_factory=dict)  # samples left out, with the reason
    notices: list[tuple[Topic, Notice]] = field(default_factory=list)  # from choosing the samples
    whole: "Comparison | None" = None  # of a pair: the comparison of all the groups
    lasting: dict[str, Any] = field(default_factory=dict)  # what it keeps for its pairs
    # Comparisons that differ only in their predictor may be given one store.
    store: dict[str, Any] = field(default_factory=dict)

    @property
    def design(self) -> Design:
        return self.scheme.design

    @property
    def dataset(self) -> Dataset:
        if self.source is None:
            raise TypeError("This part needs the user's own inputs, which a simulated study lacks.")
        return self.source

    @property
    def selection(self) -> Selection:
        return self.dataset.selection

    @cached_property
    def shares(self) -> Any:
        """Of every listed taxon, at the depths that are tested. Sparse."""
        return pooled(self.reads.tested, self.pooling.rows)

    @cached_property
    def given_shares(self) -> Any:
        """Of every listed taxon, in the table as given. Descriptions use these."""
        return pooled(self.reads.given, self.pooling.rows)

    @cached_property
    def present(self) -> np.ndarray:
        """Which of the chosen taxa these samples have."""
        return self.pooling.gathered(self.reads.tested).any(axis=0)

    @property
    def components(self) -> list[str]:
        return list(np.array(self.pooling.components, dtype=object)[self.present])

    @cached_property
    def compositions(self) -> np.ndarray:
        """Shares of the chosen taxa that are `present`, at the depths that are tested."""
        return self.pooling.gathered(self.reads.tested)[:, self.present]

    @cached_property
    def given_compositions(self) -> np.ndarray:
        """The same, in the table as given."""
        return self.pooling.gathered(self.reads.given)[:, self.present]

    def shared(self, name: str, make: Callable[[], _Value]) -> _Value:
        """Something that several parts need and that does not depend on the predictor, made once."""
        if name not in self.store:
            self.store[name] = make()
        return self.store[name]
