"""The parts of the omnibus, and how they are joined. See docs/method.md, "The omnibus"."""

import numpy as np
from scipy.special import logsumexp

from ..design.design import Design
from ..design.permutation import Batch, standardised
from ..runtime import Array
from .contrasts import Contrasts
from .ridge import Ridge
from .views import Views

# `benchmarks.power listed` and `spikes` measure what each of these numbers gains and costs.
# Standardised scores are mostly rare features, whose correlations are noise, so they shrink more.
_LATENT_SHRINK = 4.0
# The chosen taxa are few, so their covariance is known well and needs little shrinking.
_CHOSEN_SHRINK = 0.1
# How many null standard deviations a narrow test must lead the broad one by, to decide.
# Most real differences are broad, and every other test's chance of deciding is taken from those.
_ABUNDANT_HANDICAP, _PRESENCE_HANDICAP = 0.5, 1.0
# Beyond so many features, mean shares are too small to add to a sum weighted by them.
_MOST_RANKED = 200
# Shares that are equal but for the last bit of a sum stay tied, once rounded to this.
_SHARE_DECIMALS = 12

# The columns that each level adds to the parts, after presence in column 0.
LEVEL_PARTS = ("latent", "log-ratios", "latent as they are", "ranks")


def midranks(values: Array) -> Array:
    """`scipy.stats.rankdata(values, axis=0)`, which in older SciPy loops over the columns."""
    order = np.argsort(values.T, axis=1)
    rising = np.take_along_axis(values.T, order, axis=1)
    starts = np.flatnonzero(np.diff(rising, axis=1, prepend=-np.inf))  # of each run of ties
    sizes = np.diff(starts, append=values.size)
    middles = np.repeat(starts % len(values) + (sizes + 1) / 2, sizes)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks.T, order, middles.reshape(order.shape), axis=1)
    return ranks


class AbundantRanks:
    """log sum_j w_j exp(z_j^2 / 2): large if any one abundant feature has moved.

    z_j is the contrast of feature j's ranks, and w_j is its mean share.
    """

    def __init__(self, views: Views, design: Design) -> None:
        means = np.ravel(views.shares.mean(axis=0))
        top = np.argsort(-means, kind="stable")[: min(_MOST_RANKED, np.count_nonzero(means))]
        ranks = midranks(views.shares[:, top].toarray().round(_SHARE_DECIMALS))
        self._weights, self._contrasts = means[top], Contrasts(ranks, design)

    def __call__(self, batch: Batch) -> Array:
        squares = np.sum(self._contrasts(batch) ** 2, axis=1)
        return logsumexp(squares / 2, axis=1, b=self._weights)


class AllFeatures:
    """The parts that see every feature. `levels` are the features, and then any genera."""

    def __init__(self, levels: list[Views], design: Design) -> None:
        self._parts: list[Ridge | AbundantRanks] = [Ridge(levels[0].presence(), design, False, 1.0)]
        for views in levels:
            latent = views.latent()
            self._parts += [
                Ridge(latent, design, True, _LATENT_SHRINK),
                Ridge(views.log_ratios(), design, False, 1.0),
                Ridge(latent, design, False, 1.0),
                AbundantRanks(views, design),
            ]

    def __call__(self, batch: Batch) -> Array:
        """(arrangements, parts)"""
        return np.column_stack([part(batch) for part in self._parts])


def chosen_taxa(views: Views, design: Design) -> Ridge:
    """Like the paper's test, but on the scores of a diagonal fit, so that small studies can use it."""
    return Ridge(views.latent(), design, False, _CHOSEN_SHRINK)


def by_level(parts: Array, chosen: Array | None = None) -> tuple[Array, Array]:
    """The broad and the abundant evidence, each (levels, arrangements), in null standard deviations.

    broad = latent + log-ratios, and abundant = latent as they are + ranks + the `chosen` taxa.
    Every term is standardised over the arrangements, and so is each sum.
    """
    terms = np.reshape([standardised(x) for x in parts.T[1:]], (-1, len(LEVEL_PARTS), len(parts)))
    extra = 0 if chosen is None else standardised(chosen)
    broad = [standardised(latent + logs) for latent, logs, _, _ in terms]
    abundant = [standardised(latent + ranks + extra) for _, _, latent, ranks in terms]
    return np.array(broad), np.array(abundant)


def combined(parts: Array, chosen: Array | None = None) -> Array:
    """max(broad, abundant - 0.5, presence - 1), each at its better level, for every arrangement.

    A maximum does not dilute a change that only one of them sees. With the statistic of the
    `chosen` taxa this is the omnibus, and without it the all-feature test.
    """
    broad, abundant = (standardised(each.max(axis=0)) for each in by_level(parts, chosen))
    presence = standardised(parts[:, 0])
    return np.max([broad, abundant - _ABUNDANT_HANDICAP, presence - _PRESENCE_HANDICAP], axis=0)
