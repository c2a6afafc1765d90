"""Simulated studies of the main designs, and the stored results that they must go on giving.

`python -m tests.golden` stores them again. Do that only when a statistic is meant to change.
"""

import json

import numpy as np
import pandas as pd

from .helpers import DATA, community, quick, sequenced

FILE = DATA / "golden.json"
METHODS = ["rrfb-omnibus", "rrfb-all-features", "rrfb-permutation"]
_PLACE = np.arange(48)
_HALF, _PAIR, _FOUR = _PLACE % 2, _PLACE // 2, _PLACE // 4
_AGE = np.random.RandomState(1).uniform(20, 60, 48).round(1)


def _labels(codes):
    return np.array(list("abcdefgh"))[codes]


# The people who gave the samples, what is tested, the reads, and the options.
DESIGNS = {
    "two groups": (_PLACE, _labels(_HALF), 3000, {}),
    "three unequal groups": (_PLACE, _labels(np.repeat([0, 1, 2], [8, 16, 24])), 3000, {}),
    "a number": (_PLACE, _AGE, 3000, {}),
    "pairs": (_PAIR, _labels(_HALF), 3000, {"subject": _PAIR}),
    "strata": (_PLACE, _labels(_HALF), 3000, {"strata": _PLACE // 16}),
    "cages": (_FOUR, _labels(_FOUR % 2), 3000, {"cluster": _FOUR}),
    "a series": (_FOUR, 1.0 * (_PLACE % 4), 3000, {"subject": _FOUR}),
    "a trial": (_PAIR, _labels(_PAIR % 2), 3000, {"subject": _PAIR, "interaction": _HALF}),
    "a factorial": (_PLACE, _labels(_PAIR % 2), 3000, {"interaction": _HALF}),
    "a category adjusted for": (
        _PLACE,
        _labels(_HALF),
        3000,
        {"covariates": _labels(_PLACE // 17)},
    ),
    "a number adjusted for": (_PLACE, _labels(_HALF), 3000, {"covariates": _AGE}),
    "unequal depths": (_PLACE, _labels(_HALF), [1000, 5000], {}),
}


def study(name):
    people, tested, reads, options = DESIGNS[name]
    random = np.random.RandomState([*name.encode()])
    shares = community(people, random, 40, blur=0.5)
    shares[:, 3:6] *= 1.5 ** (pd.factorize(tested, sort=True)[0] > 0)[:, None]
    return sequenced(shares, random, reads), tested, options


def results(name):
    table, tested, options = study(name)
    tests = quick(table, tested, **options).tests.set_index("method")
    return {method: list(tests.loc[method, ["statistic", "p_value"]]) for method in METHODS}


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(results(name))}" for name in DESIGNS]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
