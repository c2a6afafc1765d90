"""How alike samples are in the way that one individual's samples are."""

import itertools
from typing import Any

import numpy as np

from ..runtime import Array
from .design import Nuisance
from .views import Views, prevalent

MOST_SAMPLES = 500
_MOST_FEATURES = 1000


def likeness(shares: Any, groups: Array) -> Array:
    """Cosines (n, n) of log-ratios, without the groups' means and the strongest gradients."""
    logs = Views(shares, prevalent(shares, 2, _MOST_FEATURES)[0]).log_ratios().dense()
    z = Nuisance(groups, np.zeros((len(groups), 0))).residuals(logs)
    z -= z.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(z @ z.T)
    gram = (vectors * np.clip(values, 0, values[-min(3, len(values))])) @ vectors.T
    length = np.sqrt(np.maximum(np.diag(gram), 1e-12))
    return gram / length / length[:, None]


def twin_margin(cosines: Array, groups: Array) -> float:
    """By how much samples' best cosine within their group exceeds their best in another.

    The groups are taken two at a time, since more rivals give a better best.
    """
    members, margins = [np.flatnonzero(groups == code) for code in np.unique(groups)], []
    for own, other in itertools.permutations(members, 2):
        if len(own) < 2:
            continue
        inside = cosines[np.ix_(own, own)][~np.eye(len(own), dtype=bool)].reshape(len(own), -1)
        # Each is taken about its own mean, which only says how the groups differ.
        outside = cosines[np.ix_(own, other)]
        margins.append(
            np.mean(inside.max(axis=1) - outside.max(axis=1)) - inside.mean() + outside.mean()
        )
    return float(np.mean(margins)) if margins else 0.0
