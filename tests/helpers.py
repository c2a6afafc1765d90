import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import studies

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


def row(result, method="rrfb-omnibus"):
    return result.tests.set_index("method").loc[method]


def warned(result, text):
    return any(text in warning for warning in result.warnings)
