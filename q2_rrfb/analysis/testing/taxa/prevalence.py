"""Which features are seen often enough to be tested alone."""

from typing import Any

import numpy as np

from ....engine.statistics.views import prevalent
from ...options import MAX_TAXA_CELLS
from ..comparison import Comparison
from ..design.study import Study

# A feature is tested alone if it is in this many samples, and in this share of all or that share of
# the smallest group. Rarer ones have no power, and would only dilute the q-values.
_FEWEST_SAMPLES, _OF_ALL, _OF_A_GROUP = 3, 0.1, 0.5


def common_features(shares: Any, min_prevalence: float) -> np.ndarray:
    """Those that are seen often enough in all the samples together."""
    n = shares.shape[0]
    least = max(_FEWEST_SAMPLES, _OF_ALL * n, min_prevalence * n)
    return prevalent(shares, least, MAX_TAXA_CELLS // n)[0]


def fewest_samples(study: Study, min_prevalence: float) -> float:
    """How many samples must have a taxon. The rule uses the groups' sizes, but not who is in them.

    A taxon that any pair of groups would test is tested, as is a marker of a small group.
    """
    term, n = study.term, len(study.predictor.values)
    pair = n if term.arm.numeric else np.sort(np.bincount(term.arm.codes))[:2].sum()
    smallest = np.inf if any(x.numeric for x in term.factors) else np.bincount(term.codes).min()
    return max(_FEWEST_SAMPLES, min(_OF_ALL * pair, _OF_A_GROUP * smallest), min_prevalence * n)


def tested_features(comparison: Comparison) -> np.ndarray:
    least = fewest_samples(comparison.study, comparison.options.taxa.min_prevalence)
    return prevalent(comparison.given_shares, least, MAX_TAXA_CELLS // len(comparison.samples))[0]
