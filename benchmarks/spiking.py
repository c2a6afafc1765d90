"""Real samples with known changes in absolute abundance."""

import functools

import numpy as np
import pandas as pd

from . import studies
from .real_cases import LOSSES

_MOST_FEATURES = 1500


@functools.cache
def source(name):
    table = studies.load(name)[0]
    table = table[(table.sum(axis=1) >= 500) | (table.sum(axis=1) < 2)]
    prevalence = (table > 0).mean()
    return table[prevalence[prevalence >= 0.03].nlargest(_MOST_FEATURES).index].to_numpy(float)


def _factors(kind, rows, random):
    """Five-fold changes in a sixth of the common taxa, or a quarter if all go one way.

    For "prevalence", a factor is the chance that a sample keeps the taxon.
    """
    common, factors = np.flatnonzero(np.mean(rows > 0, axis=0) >= 0.3), np.ones(rows.shape[1])
    moved = random.choice(common, max(3, len(common) // (4 if kind == "one way" else 6)), False)
    if kind in ("bloom", "both ways"):
        factors[moved] = random.choice([5, 0.2], len(moved))
    if kind in ("one way", "prevalence"):
        factors[moved] = 5 if kind == "one way" else 0.3
    if kind == "bloom":
        factors[np.median(rows / rows.sum(axis=1, keepdims=True), axis=0).argmax()] = 20
    if kind == "most fall":
        factors[random.random_sample(len(factors)) < 0.8] = 0.15
    return factors


def spiked_study(
    table,
    kind,
    random,
    size=40,
    second=None,
    paired=False,
    trial=False,
    confounded=False,
    cages=False,
    third=False,
    gap=1,
    reads=20_000,
    loss="nothing lost",
    load=False,
):
    """Counts, groups, the design's columns, and each taxon's true log2 change."""
    n, roles = 2 * size, {}
    rows = table[random.choice(len(table), n, False)]
    rows = rows[:, np.mean(rows > 0, axis=0) >= (0.1 if second is None else 0.03)]
    depths = np.minimum(rows.sum(axis=1), reads)
    groups = changed = np.arange(n) >= n - (second or size)
    if paired:
        roles["subject"] = np.arange(n) % size
        rows[size:] = rows[:size] * random.lognormal(0, 0.7, rows[:size].shape)
    if trial:
        roles["interaction"] = roles["subject"] % 2 == 1
        changed = groups & roles["interaction"]
        rows[groups] *= random.lognormal(0, 0.5, rows.shape[1])
    if confounded:
        roles["covariates"] = age = groups + random.standard_normal(n)
        rows *= np.exp(np.outer(age, 0.3 * random.standard_normal(rows.shape[1])))
    if cages:
        roles["cluster"] = cage = np.arange(n) // 4
        rows = rows[4 * cage] * random.lognormal(0, 0.7, rows.shape)
    factors = _factors(kind, rows, random)
    rows *= random.lognormal(0, 0.6, (n, 1)) / rows.sum(axis=1, keepdims=True)
    effect = random.random_sample(rows.shape) < factors if kind == "prevalence" else factors
    rows = rows * np.where(changed[:, None], effect, 1) + 1e-300
    if load:
        roles["load"] = 1e10 * rows.sum(axis=1) * random.lognormal(0, 0.2, n)
    rows = pd.DataFrame(rows / rows.sum(axis=1, keepdims=True))
    if depths.max() > 2:
        depths = np.where(groups, depths, depths / gap).astype(int)
        draws = map(random.multinomial, depths, rows.to_numpy() * (1 - 1e-9))
        rows = LOSSES[loss](pd.DataFrame(draws), random)
    if third:
        groups = np.where(groups, 2, np.arange(n) % 2).astype(str)
    return rows.where(rows > 1e-200, 0), groups, roles, np.log2(factors)
