"""Which features are seen often enough to be tested alone."""

from typing import Any

import numpy as np

from ....engine.statistics.views import prevalent
from ...options import MAX_TAXA_CELLS

# A feature is tested alone if it is in this many samples, and in this share of all or that share of
# the smallest group. Rarer ones have no power, and would only dilute the q-values.
_FEWEST_SAMPLES, _OF_ALL, _OF_A_GROUP = 3, 0.1, 0.5


def common_features(
    shares: Any, min_prevalence: float, smallest_group: float = np.inf
) -> np.ndarray:
    """Those seen often enough to be tested alone."""
    n = shares.shape[0]
    enough = min(_OF_ALL * n, _OF_A_GROUP * smallest_group)
    least = max(_FEWEST_SAMPLES, enough, min_prevalence * n)
    return prevalent(shares, least, MAX_TAXA_CELLS // n)[0]
