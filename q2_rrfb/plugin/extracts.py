"""Methods that turn saved results into QIIME 2's standard types, for other plugins."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import skbio

from ..analysis import extracts
from ..analysis.record import Record


def _extracted(extract: Callable[..., tuple[Any, list[str]]], results: Record, *choice: Any) -> Any:
    from ..analysis.damage import explaining_damage
    from ..api.results import announced

    with explaining_damage(results):
        return announced(*extract(results, *choice))


def extract_ordination(
    results: Record, distance: str | None = None, comparison: str | None = None
) -> skbio.OrdinationResults:
    # QIIME 2 2022.11 hands option words over in the case in which they were typed.
    axes = _extracted(extracts.ordination, results, distance and distance.lower(), comparison)
    names = [f"PC{number + 1}" for number in range(len(axes.eigenvalues))]
    return skbio.OrdinationResults(
        "PCoA",
        "Principal Coordinate Analysis",
        pd.Series(axes.eigenvalues, names),
        axes.points.set_axis(names, axis=1),
        proportion_explained=pd.Series(axes.explained, names),
    )


def extract_diversity(results: Record, metric: str = "shannon_entropy") -> pd.Series:
    return _extracted(extracts.diversity, results, metric.lower())


def extract_changes(results: Record, comparison: str | None = None) -> pd.DataFrame:
    return _extracted(extracts.changes, results, comparison)
