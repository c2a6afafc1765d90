"""Trees and tables for the tests of diversity."""

import numpy as np
import pandas as pd
import pytest

skbio = pytest.importorskip("skbio")


def random_tree(names, random, base=2):
    """Random joins of two or three nodes, until `base` are left at the root."""
    nodes = [skbio.TreeNode(str(name), random.exponential()) for name in names]
    while len(nodes) > base:
        count = min(random.choice([1, 2, 2, 2, 3]), len(nodes) - base + 1)
        joined = [nodes.pop(random.randint(len(nodes))) for _ in range(count)]
        nodes.append(skbio.TreeNode(None, random.exponential(), children=joined))
    return skbio.TreeNode(children=nodes)


def newick(text):
    return skbio.TreeNode.read([text])


def sparse_counts(random, samples=12, features=40, depths=300):
    logs = 2.5 * random.standard_normal((samples, features))
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    depths = np.resize(depths, samples)
    counts = [random.multinomial(d, own) for d, own in zip(depths, shares, strict=True)]
    ids = [f"s{index:03}" for index in range(samples)]
    return pd.DataFrame(counts, ids, [f"f{index:03}" for index in range(features)])


def _with_tree(table, tree):
    # The keyword was renamed in scikit-bio 0.6.
    ids = "otu_ids" if skbio.__version__.startswith("0.5") else "taxa"
    return {ids: list(table.columns), "tree": tree}


def their_alpha(table, tree=None):
    """scikit-bio's values, under our names."""
    alpha, rows = skbio.diversity.alpha, table.to_numpy()
    found = {
        "observed_features": np.count_nonzero(rows, axis=1),
        "shannon_entropy": [alpha.shannon(row, base=2) for row in rows],
        "pielou_evenness": [alpha.pielou_e(row) for row in rows],
    }
    if tree is not None:
        found["faith_pd"] = [alpha.faith_pd(row, **_with_tree(table, tree)) for row in rows]
    return pd.DataFrame(found, table.index, dtype=float)


def their_unifrac(kind, table, tree):
    return skbio.diversity.beta_diversity(
        f"{kind}_unifrac", table.to_numpy(), list(table.index), **_with_tree(table, tree)
    )
