"""The omnibus as docs/method.md states it, one arrangement at a time, sharing no code with the plugin.

It uses the page's symbols, and every distinct arrangement, so it suits only small studies. If the
plugin and this file disagree, correct the page as well as whichever of them is wrong.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import rankdata

ROUNDING = 1e-9


def indicators(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def projection(*columns):
    removed = np.hstack(columns)
    return np.eye(len(removed)) - removed @ np.linalg.pinv(removed)


def basis(columns):
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors * (lengths > ROUNDING)


@dataclass
class Design:
    """`units` has an entry for each sample, and the other arrays a row for each unit."""

    units: np.ndarray
    blocks: np.ndarray
    subjects: np.ndarray
    G: np.ndarray
    main_effects: np.ndarray | None = None

    def __post_init__(self):
        self.members, self.of_subject = indicators(self.units).T, indicators(self.subjects)
        self.M = self.blocks_only = projection(indicators(self.blocks))
        if self.main_effects is not None:
            self.M = projection(indicators(self.blocks), self.main_effects)
        self.X = basis(self.M @ self.G)
        self.q = self.X.shape[1]
        self.informative = self.of_subject.T @ np.abs(self.X).sum(axis=1) > ROUNDING

    def unit_means(self, view):
        return self.members @ view / self.members.sum(axis=1, keepdims=True)


# Arrangements: lists of (G*, each unit's sign or None), with the observed one first.


def orders(labels):
    """The distinct orders of a tuple, starting with its own."""
    if not labels:
        return [()]
    places = [labels.index(label) for label in dict.fromkeys(labels)]
    return [(labels[k], *rest) for k in places for rest in orders(labels[:k] + labels[k + 1 :])]


def shuffles(design):
    blocks = [np.flatnonzero(design.blocks == block) for block in np.unique(design.blocks)]
    choices = [orders(tuple(map(tuple, design.G[block]))) for block in blocks]
    back = np.argsort(np.concatenate(blocks))
    return [(np.vstack(rows)[back], None) for rows in itertools.product(*choices)]


def flips(design):
    choices = [(1, -1) if counts else (1,) for counts in design.informative]
    signs = [design.of_subject @ each for each in itertools.product(*choices)]
    return [(e[:, None] * (design.M @ design.G), e) for e in signs]


def swaps(design, arm_of_subject, visit):
    return [((design.of_subject @ arms * visit)[:, None], None) for arms in orders(arm_of_subject)]


# Views


def kept(p, design, min_prevalence):
    present_in = np.sum(design.members @ p > 0, axis=0)
    return present_in >= max(2, min_prevalence * len(design.M))


def log_ratios(p, keep):
    delta = 2 * np.median([row[row > 0].min() for row in p])
    logs = np.log(1 + p / delta)
    return (logs - logs[:, p.any(axis=0)].mean(axis=1, keepdims=True))[:, keep]


def latent_scores(p, keep):
    """The page's fixed point. Its censored normals are fitted by EM, a step in each pass."""
    p = np.column_stack([p[:, keep], p[:, ~keep].sum(axis=1)])
    p = p[:, p.any(axis=0)]
    zero, r = p == 0, np.ones(len(p))
    mu, sigma = np.sqrt(p).mean(axis=0), np.sqrt(p).std(axis=0)
    for _ in range(100_000):
        a = np.minimum(mu / sigma, 30)  # beyond that a column has no zeros, and b is not used
        b = mu - sigma * np.exp(-(a**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-a)
        v = sigma**2 + mu * b
        R, N = np.mean(r**2), zero @ v
        t = 1 / np.sqrt(R + N)
        before, r = np.concatenate([mu, sigma, r]), t * np.sqrt(R)
        y = r[:, None] * np.sqrt(p)
        mu = np.where(zero, b, y).mean(axis=0)
        sigma = np.sqrt(np.where(zero, v, y**2 * (1 + 1e-6)).mean(axis=0) - mu**2)
        if np.abs(np.concatenate([mu, sigma, r]) - before).max() < 1e-10:
            return np.where(zero, np.outer(t, b), y)
    raise AssertionError("The latent scores did not converge.")


# Statistics: one value for each of the contrasts (X, e).


def ridge(view, design, contrasts, shrinkage, standardised=False):
    M = design.blocks_only
    Z = M @ design.unit_means(view)
    Z = Z[:, np.linalg.norm(Z, axis=0) > ROUNDING]
    if Z.shape[1] == 0:
        return np.zeros(len(contrasts))
    if standardised:
        Z = Z / np.linalg.norm(Z, axis=0)
    K = Z @ Z.T
    c = shrinkage * np.trace(K) / min(round(np.trace(M)), Z.shape[1])
    H = K @ np.linalg.inv(K + c * np.eye(len(K)))
    # A unit that is alone in its block has no contrast.
    own = np.diag(H) / np.maximum(np.diag(M), ROUNDING)

    def statistic(X, e):
        T = np.trace(X.T @ H @ X) - own @ np.sum(X**2, axis=1)
        if e is None:
            return T
        within = sum(np.sum((X[s].T @ X[s]) ** 2) for s in design.of_subject.T > 0)
        w = max(0.05, 1 - (1 + 1 / design.informative.sum()) * within / design.q)
        return T / np.sqrt(w)

    return np.array([statistic(*each) for each in contrasts])


def ranks(p, design, contrasts):
    M, q, mean = design.M, design.q, p.mean(axis=0)
    top = np.argsort(-mean)[:200]
    Y = M @ design.unit_means(rankdata(p[:, top].round(12), axis=0))
    varies = np.linalg.norm(Y, axis=0) > ROUNDING
    Y, alike = Y[:, varies], len(set(design.members.sum(axis=1))) == 1

    def by_subject(y):
        return sum(np.sum((design.X[s].T @ y[s]) ** 2, axis=0) for s in design.of_subject.T > 0) / q

    def statistic(X, e):
        y = Y
        if e is not None:
            X, y = design.X, M @ (e[:, None] * Y)
            V = by_subject(y)
            if len(M) < 24 and len(M) == design.of_subject.shape[1]:
                V = np.minimum(V, by_subject(Y) * np.sum((M @ (e[:, None] * X)) ** 2) / q)
        elif alike and design.main_effects is None:
            V = np.sum(y**2, axis=0) / np.trace(M)
        else:
            V = np.sum(X**2, axis=1) / (q * np.maximum(np.diag(M), ROUNDING)) @ y**2
        Q = np.zeros(len(top))
        Q[varies] = np.sum((X.T @ y) ** 2, axis=0) / np.maximum(V, ROUNDING)
        return np.log(mean[top] @ np.exp(Q / 2))

    return np.array([statistic(*each) for each in contrasts])


def z(T):
    return (T - T.mean()) / T.std() if T.std() > ROUNDING else np.zeros(len(T))


def omnibus(counts, design, arrangements, genera=None, top_taxa=9, min_prevalence=0):
    """The statistic and p-value of the omnibus and of the all-feature test."""
    levels = [counts / counts.sum(axis=1, keepdims=True)]
    if genera is not None:
        levels.append(levels[0] @ indicators(genera))
    top = np.isin(np.arange(levels[-1].shape[1]), np.argsort(-levels[-1].mean(axis=0))[:top_taxa])
    contrasts = [(basis(design.M @ G), e) for G, e in arrangements]

    broad, abundant = [], []
    for p in levels:
        keep = kept(p, design, min_prevalence)
        latent = latent_scores(p, keep)
        T1 = ridge(latent, design, contrasts, 4, standardised=True)
        T2 = ridge(log_ratios(p, keep), design, contrasts, 1)
        T3 = ridge(latent, design, contrasts, 1)
        broad.append(z(z(T1) + z(T2)))
        abundant.append(z(T3) + z(ranks(p, design, contrasts)))
    T4 = ridge(latent_scores(levels[-1], top), design, contrasts, 0.1)
    T5 = ridge(np.sign(levels[0][:, kept(levels[0], design, min_prevalence)]), design, contrasts, 1)

    rows = {}
    for method, chosen in ("rrfb-omnibus", z(T4)), ("rrfb-all-features", 0):
        evidence = [
            z(np.max(broad, axis=0)),
            z(np.max([z(each + chosen) for each in abundant], axis=0)) - 0.5,
            z(T5) - 1,
        ]
        joined = np.max(evidence, axis=0)
        rows[method] = joined[0], np.mean(joined >= joined[0] - 1e-8 * abs(joined[0]))
    return pd.DataFrame(rows, ["statistic", "p_value"]).T
