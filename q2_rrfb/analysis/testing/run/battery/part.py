"""What every test in the battery is given, and what it must offer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .....engine.design.design import Design
from .....engine.design.permutation import Null, Statistic
from .....engine.fitting.estimate import Estimate
from .....engine.fitting.information import Scores
from ....modelling.estimation import estimate
from ....notices import Notice
from ....options import FitOptions

Row = dict[str, Any]
_Value = TypeVar("_Value")


class Seen(NamedTuple):
    """One table as the omnibus sees it."""

    levels: list[Any]  # sparse shares of the features, and then of any genera
    compositions: np.ndarray  # the chosen taxa


@dataclass(frozen=True)
class Material:
    compositions: np.ndarray  # the chosen taxa, all present somewhere
    shares: Any  # the whole table, sparse
    design: Design
    seen: Callable[[], Iterable[Seen]]  # the table, or each thinning of it
    options: FitOptions = FitOptions()
    is_whole: bool = False  # the chosen taxa are all the features
    min_prevalence: float = 0.0
    reads: np.ndarray | None = None
    interaction: bool = False
    # Comparisons that differ only in their predictor may be given one store.
    store: dict[str, Any] = field(default_factory=dict)

    def shared(self, name: str, make: Callable[[], _Value]) -> _Value:
        """Something that does not depend on the predictor, made once."""
        if name not in self.store:
            self.store[name] = make()
        return self.store[name]

    @property
    def fit(self) -> Estimate:
        """The full model of the chosen taxa under the null. The omnibus does not need it."""
        return self.shared(
            "fit", lambda: estimate(self.compositions, self.options, self.design.covariates)
        )

    @property
    def scores(self) -> Scores:
        return self.shared("scores", self.fit.information.scores)


class Part:
    """A subclass fills `statistics`, which the driver evaluates on every arrangement."""

    def __init__(self, material: Material) -> None:
        self.material = material
        self.statistics: dict[str, Statistic] = {}
        self.notices: list[Notice | str] = []

    def derived(self, null: Null) -> dict[str, np.ndarray]:
        """Null distributions that are made from others."""
        return {}

    def rows(self, null: Null) -> list[Row]:
        """Rows of the tests table."""
        return [row(null, name, self.material.design.df) for name in self.statistics]


def row(null: Null, method: str, df: float = np.nan, **more: Any) -> Row:
    statistic = float(null.values[method][0])
    return {
        "method": method,
        "statistic": statistic,
        "df": df,
        "p_value": null.p_value(method),
        **more,
    }
