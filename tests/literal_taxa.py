"""The test of single taxa for two independent groups, written out from docs/method.md.

It is slow and dense, solves for each change exactly, and imports nothing of the plugin.
"""

import itertools

import numpy as np
from scipy.optimize import brentq

GRID = np.arange(-60, 60, 0.5)


def scores(counts, log_exposures, floor):
    """The ranks and roots of one taxon, and the response of each to a doubling."""
    logs, seen = log_exposures - log_exposures.mean(), counts >= floor
    ends = np.log2([counts[seen] - 0.5, counts[seen] + 0.5]) - logs[seen]
    half = np.maximum(ends[1] - ends[0], 0.5) / 2
    low, high = ends.mean(axis=0) - half, ends.mean(axis=0) + half
    limits = np.log2(floor - 0.5) - logs[~seen]

    N = np.clip((GRID[:, None] - low) / (high - low), 0, 1).sum(axis=1)
    C = np.clip((GRID[:, None] - limits) / 0.5, 0, 1).sum(axis=1)
    F = np.ones(len(GRID))
    for g in np.flatnonzero(np.diff(N))[::-1] + 1:
        F[:g] = F[g] * (1 - (N[g] - N[g - 1]) / (N[g] + C[g]))
    root_sums = np.append(0, np.cumsum(np.diff(F) * 2 ** ((GRID[1:] - 0.25) / 2)))

    ranks, roots = np.zeros((2, len(counts)))
    at_low, at_high, at_limit = (np.interp(x, GRID, F) for x in (low, high, limits))
    ranks[seen], ranks[~seen] = (at_low + at_high) / 2, at_limit / 2
    roots[seen] = np.sqrt(counts[seen] / 2 ** logs[seen])
    roots[~seen] = np.interp(limits, GRID, root_sums) / np.maximum(at_limit, 1e-12)
    both = np.array([ranks, roots / max(root_sums[-1], 1e-12)])
    if floor > 1 and (~seen).sum() > 1:
        d, x = 1.0 * (counts[~seen] > 0), logs[~seen]
        slope = np.clip(np.polyfit(x, d, 1)[0], -0.35, 0.35)
        both[:, ~seen] *= 1 + d - (d.mean() + slope * (x - x.mean()))
    return both, np.array([np.sum((at_high - at_low) / (high - low)) / len(counts), np.log(2) / 2])


def adjusted(counts, log_exposures, floor):
    """The two adjusted scores at length one, and their precisions."""
    both, response = scores(counts, log_exposures, floor)
    both -= both.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(both, axis=1)
    lengths[lengths < 1e-9] = np.inf
    return both / lengths[:, None], response / lengths


def contrast(second):
    x = second - second.mean()
    return x / np.linalg.norm(x)


def statistic(columns, second, widening=1):
    z = columns @ contrast(second) * np.sqrt((len(second) - 1) / widening)
    return z[np.argmax(np.abs(z))] if z[0] * z[1] >= 0 else z.sum()


def root_of(function, reach=18):
    """The crossing of a falling function that is nearest to no change."""
    side = np.sign(function(0))
    for near, far in itertools.pairwise(side * np.arange(0, reach + 0.1, 0.5)):
        if side * function(far) <= 0:
            return brentq(function, near, far, xtol=1e-3)
    return side * np.inf


class Literal:
    def __init__(self, counts, second, floor):
        self.counts, self.second, self.floor = counts.T, 1.0 * second, floor
        self.logs, prevalence = np.log2(counts.sum(axis=1)), np.mean(counts > 0, axis=0)
        common = prevalence >= min(0.3, np.median(prevalence))
        smaller = min(second.sum(), (~second).sum())
        voters = self.counts[common & ((1 - prevalence) ** smaller <= 0.1)]

        def plain(voter, f):
            return statistic(self._columns(voter, f)[0], self.second)

        changes = np.clip([root_of(lambda f, x=x: plain(x, f)) for x in voters], -18, 18)
        self.vote = np.median(changes)
        for _ in range(5):
            at_vote = np.array([plain(x, self.vote) for x in voters])
            self.vote = np.median(changes[np.abs(at_vote) < 3])
        bounded = [plain(x, -10) > 1 and plain(x, 10) < -1 for x in voters]
        self.agreement = min(np.mean(np.exp(-(at_vote**2) / 2) * bounded) / 0.65, 1)
        self.trust = np.clip((self.agreement - 0.45) / 0.25, 0, 1) * np.clip(
            len(voters) / 5 - 1, 0, 1
        )
        self.voters = voters

    def _rest(self, counts):
        rest = np.log2(np.maximum(2**self.logs - counts, 0.5)) - self.logs
        first, second = (np.mean(2 ** (rest[self.second == x] / 2)) for x in (0, 1))
        return rest - 2 * np.log2(second / first) * self.second

    def _columns(self, counts, f, trust=0):
        logs = self.logs + f * self.second + trust * self._rest(counts)
        return adjusted(counts, logs, self.floor)

    def with_scale(self, vote, trust):
        """S(taxon, f), and the null's values, given the vote."""
        scale, x, n = trust * vote, contrast(self.second), len(self.second)
        voters = [self._columns(each, scale, trust) for each in self.voters]
        u = np.mean([columns[0] for columns, _ in voters], axis=0)
        u -= x * (x @ u)
        typical = np.mean([precision.max() for _, precision in voters])
        of_ranks = np.mean([precision[0] for _, precision in voters])
        doubt = trust * (1 - trust) * vote * np.linalg.norm(self.second - self.second.mean())

        def S(taxon, f):
            columns, a = self._columns(self.counts[taxon], scale + f, trust)
            tk = trust * a / typical
            rest = self._rest(self.counts[taxon])
            own = u - of_ranks * trust * (rest - rest.mean() - x * (x @ rest))
            spread = own @ own + (np.pi / 2 - 1) / len(voters)
            widening = np.maximum(1, 1 - 2 * tk * (columns @ own) + tk**2 * spread)
            return statistic(columns, self.second, widening + (n - 1) * (doubt * a) ** 2)

        columns = [self._columns(each, scale, trust)[0] for each in self.counts]
        chosen = itertools.combinations(range(n), int(self.second.sum()))
        labels = [1.0 * np.isin(np.arange(n), each) for each in chosen]
        return S, np.array([statistic(own, each) for own in columns for each in labels])


def p_value(s, null):
    return min(2 * max(np.sum(np.sign(s) * null >= abs(s) - 1e-8), 1) / len(null), 1)


def q_values(p, prevalence):
    weights = np.minimum(prevalence, 0.5)
    scaled = p * weights.mean() / weights
    plain = [min(len(p) * x / np.sum(scaled <= x) for x in scaled[scaled >= own]) for own in scaled]
    nulls = min((1 + np.sum(p > 0.5)) / (len(p) / 2), 1)
    return np.maximum(nulls * np.minimum(plain, 1), p)
