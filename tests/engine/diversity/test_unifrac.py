import numpy as np
import pytest

from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.inputs.trees import checked_phylogeny
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import observed
from q2_rrfb.engine.diversity import unifrac

from ...trees import random_tree, skbio, sparse_counts, their_unifrac


@pytest.mark.parametrize("kind", ["unweighted", "weighted"])
@pytest.mark.parametrize(("features", "scale"), [(6, 1), (40, 1e-9), (500, 1)])
def test_distances_and_f_equal_scikit_bios(kind, features, scale):
    random = np.random.RandomState(features)
    frame, groups = sparse_counts(random, 18, features, [100, 900]), np.arange(18) % 3
    tree, table = random_tree([*frame.columns, *"abcdef"], random), Table.of(frame)
    for node in tree.traverse(include_self=False):
        node.length *= scale
    branches, design = checked_phylogeny(tree, table).branches, Design.independent(groups)
    below = unifrac.branch_shares(table.shares(), branches)
    ours = getattr(unifrac, f"{kind}_unifrac")(below, branches.lengths, design)
    theirs = their_unifrac(kind, frame, tree)
    distances = np.sqrt(ours.squared(np.eye(18)))
    np.testing.assert_allclose(distances, theirs.data, atol=1e-12 * theirs.data.max())
    f = skbio.stats.distance.permanova(theirs, groups, permutations=0)["test statistic"]
    assert ours(observed(design))[0] == pytest.approx(f, rel=1e-6)


def test_too_many_values_are_not_kept():
    random = np.random.RandomState(0)
    table = Table.of(sparse_counts(random))
    branches = checked_phylogeny(random_tree(table.features, random), table).branches
    assert unifrac.branch_shares(table.shares(), branches, most=50) is None
