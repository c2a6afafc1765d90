"""The measures of alpha diversity, by the names that they have as columns."""

from typing import NamedTuple


class Metric(NamedTuple):
    method: str  # its row in the table of tests
    label: str
    unit: str


METRICS = {
    "observed_features": Metric("alpha-observed-features", "Observed features", "features"),
    "shannon_entropy": Metric("alpha-shannon", "Shannon entropy", "bits"),
    "pielou_evenness": Metric("alpha-evenness", "Pielou's evenness", ""),
    "faith_pd": Metric("alpha-faith-pd", "Faith's phylogenetic diversity", "branch length"),
}
