import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from benchmarks import studies
from q2_rrfb import score_test
from q2_rrfb.analysis.testing import parts
from q2_rrfb.analysis.testing.parts.part import Findings, Part

DATA = Path(__file__).parent / "data"
ROOT = DATA.parents[1]
needs_studies = pytest.mark.skipif(
    not studies.DATA.exists(), reason="the public studies are absent; set RRFB_DATA"
)


AWKWARD = {
    "groups": ["<script>alert(1)</script>", '=cmd|"/c" ../x', "_腸内 $\\frac$ – ü"],
    "features": ["<img src=x onerror=alert(2)>", "@SUM(A1)", "007", "a/b\\c 'q' & \"d\"", "-1+1"],
    "column": "../<b>site</b> {{ 7*7 }}",
}


POWER = {
    "effect_taxa": ["@SUM(A1)"],
    "fold_changes": [1.5],
    "group_sizes": [6, 30],
    "replicates": 4,
}


def oracle(name):
    cases = json.loads((DATA / f"{name}.json").read_text())["cases"]
    return [
        pytest.param(
            case | {key: np.array(case[key], float) for key in ("A", "gamma")}, id=case["name"]
        )
        for case in cases
    ]


def small_study(n=24, shift=0.0, seed=0, features=5):
    """Counts with zeros, and two groups. `shift` raises the second feature in group 'b'."""
    random = np.random.RandomState(seed)
    ids = [f"s{index:03}" for index in range(n)]
    groups = pd.Series(np.resize(["a", "b"], n), ids, name="group", dtype=object)
    latent = 1 / np.arange(1, features + 1) + 0.25 * random.standard_normal((n, features))
    latent[groups == "b", 1] += shift
    weights = np.maximum(latent, 0) ** 2
    counts = [random.multinomial(1000, row / row.sum()) for row in weights]
    return pd.DataFrame(counts, ids, [f"f{index}" for index in range(features)]), groups


def community(people, random, features=80, blur=0.0):
    """Shares for each entry of `people`. Samples of one person differ by `blur` alone."""
    own = 1.5 * random.standard_normal((np.max(people) + 1, features))[people]
    logs = own + blur * random.standard_normal(own.shape) - 1.2 * np.log(np.arange(1, features + 1))
    return np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)


def sequenced(shares, random, depths=5000):
    shares, depths = shares / shares.sum(axis=1, keepdims=True), np.resize(depths, len(shares))
    counts = [random.multinomial(d, own) for d, own in zip(depths, shares, strict=True)]
    return pd.DataFrame(counts, columns=[f"f{index:02}" for index in range(shares.shape[1])])


class _NoTaxa(Part):
    def finish(self, null, earlier):
        return Findings(tables={} if "taxa" in earlier.tables else {"taxa": pd.DataFrame()})


def only(*chosen):
    """A context in which `score_test` runs just these parts, beside its outline and the omnibus.

    That gives every warning about inputs, design and depth, and spares the fit and the taxa.
    """
    wanted = {parts.Outline, parts.Omnibus, *chosen}
    own = [part for part in dict.fromkeys([*parts.PARTS, *chosen]) if part in wanted]
    return mock.patch.object(parts, "PARTS", (*own, _NoTaxa))


def brief(table, groups, *chosen, **options):
    """`quick`, with `only` these parts."""
    with only(*chosen):
        return quick(table, groups, **options)


def quick(table, groups, **options):
    """`score_test` with few taxa and permutations, and with arrays for its columns."""
    columns = {
        name: pd.Series(values, table.index, name=name)
        if isinstance(values, np.ndarray)
        else values
        for name, values in ({"top_taxa": 2, "permutations": 199} | options).items()
    }
    return score_test(table, pd.Series(groups, table.index, name="group"), **columns)


def row(result, method="rrfb-omnibus"):
    return result.tests.set_index("method").loc[method]


def noted(result, text):
    return any(text in note for note in result.notes)


def warned(result, text):
    return any(text in warning for warning in result.warnings)
