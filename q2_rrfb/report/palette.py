"""One colour for each taxon and each group, throughout a report."""

from collections.abc import Iterable

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.record import Record
from .canvas import COLOURS, look

OTHER, OTHER_COLOUR = "Other", "#DDDDDD"
# Paul Tol's muted scheme, which is colour-blind safe, with dark and light in turn.
_TAXA = [
    "#332288",
    "#88CCEE",
    "#117733",
    "#DDCC77",
    "#882255",
    "#44AA99",
    "#AA4499",
    "#999933",
    "#CC6677",
]


class Palette:
    """A taxon has the colour of the band that holds it in the stacked bars."""

    def __init__(self, record: Record[ResultsInfo]) -> None:
        features = record.tables["features"]
        if features.empty:
            # Before format 3, only the chosen taxa have shares by group.
            chosen = [name for name in record.info["components"] if name != OTHER][: len(_TAXA)]
            self.band_of = pd.Series(chosen, chosen, dtype=object)
        else:
            self.band_of = features.set_index("taxon").band
            totals = features.groupby("band").mean_share.sum().drop(OTHER, errors="ignore")
            chosen = list(totals.sort_values(ascending=False, kind="stable").index)
        self.bands = dict(zip(chosen, _TAXA, strict=False))
        groups = (group for each in record.info["comparisons"] for group, _ in each["groups"])
        self._groups = list(dict.fromkeys(groups))

    def of_taxa(self, names: Iterable[str]) -> list[str]:
        """What is no single feature, such as a family chosen by name, has no colour."""
        return [
            self.bands.get(self.band_of[name], OTHER_COLOUR) if name in self.band_of else "none"
            for name in names
        ]

    def places(self, groups: list[str]) -> list[int]:
        """If the report has more groups than colours, each comparison starts again."""
        order = self._groups if len(self._groups) <= len(COLOURS) else groups
        return [order.index(group) for group in groups]

    def looks(self, groups: list[str]) -> list[dict[str, str]]:
        return [look(place) for place in self.places(groups)]
