"""How alike samples are in the way that one individual's samples are."""

from typing import Any

import numpy as np

from ..design.design import Nuisance
from ..runtime import Array
from .views import Views, prevalent

MOST_SAMPLES = 500
_MOST_FEATURES = 1000
# With fewer, taking out the group's mean all but fixes the cosines within it.
_FEWEST_IN_GROUP = 4


def likeness(shares: Any, groups: Array) -> Array:
    """Cosines (n, n) of log-ratios, without the groups' means and the strongest gradients."""
    logs = Views(shares, prevalent(shares, 2, _MOST_FEATURES)[0]).log_ratios().dense()
    z = Nuisance(groups, np.zeros((len(groups), 0))).residuals(logs)
    z -= z.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(z @ z.T)
    gram = (vectors * np.clip(values, 0, values[-min(3, len(values))])) @ vectors.T
    length = np.sqrt(np.maximum(np.diag(gram), 1e-12))
    return gram / length / length[:, None]


def twin_margins(cosines: Array, groups: Array) -> Array:
    """For each group, by how much its samples' nearest neighbours are nearer than strangers'.

    margin = reach(own group) - max(mean reach(another group), reach(own group, signs reversed))

    Another group shows how near a stranger comes, but only if it varies in the same ways. A group
    that varies along few directions has large cosines of both signs, whereas twins give large
    positive ones alone. So the group's most opposite samples are a second yardstick.
    """
    members = [np.flatnonzero(groups == code) for code in np.unique(groups)]
    margins = []
    for own in members:
        if len(own) < _FEWEST_IN_GROUP or len(members) < 2:
            continue
        inside = cosines[np.ix_(own, own)][~np.eye(len(own), dtype=bool)].reshape(len(own), -1)
        # One group at a time, since more rivals give a nearer nearest.
        outside = [_reach(cosines[np.ix_(own, other)]) for other in members if other is not own]
        margins.append(_reach(inside) - max(float(np.mean(outside)), _reach(-inside)))
    return np.array(margins)


def _reach(cosines: Array) -> float:
    """reach = the mean of each row's greatest cosine - the mean of all the cosines."""
    return float(cosines.max(axis=1).mean() - cosines.mean())
