"""What a difference consists of: which features, of what abundance, changing in what way."""

from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..design.permutation import Batch, permute
from ..runtime import Array, Random
from .contrasts import Contrasts
from .views import Views

# The report's words: a feature is abundant from this mean share, and this many are a few.
ABUNDANT, FEW = 0.01, 5
# Only a mean and a spread are needed, not a tail.
_PERMUTATIONS = 99
# A sum that never varies gets this spread, and so no evidence.
_LEAST_SPREAD = 1e-6


class Drivers(NamedTuple):
    """Evidence in null standard deviations, from sums of squared contrasts of single features."""

    presence: float
    amount: float
    abundant: float
    rare: float
    beyond_few: float  # without the strongest few features


def drivers(views: Views, design: Design, random: Random) -> Drivers:
    """(observed - null mean) / null SD of sum z^2, over each set of features and each view."""
    views = views.briefly()
    abundant = np.ravel(views.shares[:, views.kept].mean(axis=0)) >= ABUNDANT
    others = len(abundant) - min(FEW, (len(abundant) + 2) // 3)
    kinds = [Contrasts(view().dense(), design) for view in (views.presence, views.amounts)]

    def sums(batch: Batch) -> Array:
        present, amounts = (kind(batch) for kind in kinds)
        # A few large changes shift all other shares a little. The median takes that shift out.
        amounts -= np.median(amounts, axis=2, keepdims=True)
        presence, amount = np.sum(present**2, axis=1), np.sum(amounts**2, axis=1)
        both = presence + amount
        parts = presence, amount, both[:, abundant], both[:, ~abundant], np.sort(both)[:, :others]
        return np.column_stack([part.sum(axis=1) for part in parts])

    values = permute(design, {"sums": sums}, _PERMUTATIONS, random).values["sums"]
    # The observed value is left out of the spread, or a strong effect would cap them all alike.
    spread = np.maximum(values[1:].std(axis=0), _LEAST_SPREAD) if len(values) > 2 else np.inf
    return Drivers(*((values[0] - values[1:].mean(axis=0)) / spread).tolist())
