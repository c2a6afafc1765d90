from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.inputs.trees import checked_phylogeny
from q2_rrfb.engine.diversity.alpha import expected_alpha

from ...trees import newick, random_tree, sparse_counts, their_alpha


def faith(tree, table):
    table = Table.of(table)
    branches = checked_phylogeny(tree, table).branches
    return expected_alpha(table.values, table.totals, branches=branches).mean.faith_pd


def alone(*features):
    """A sample for each feature, whose diversity is then the feature's distance from the root."""
    return pd.DataFrame(np.eye(len(features)), columns=features)


@pytest.mark.parametrize(
    ("text", "features"),
    [
        ("((a_1:1,b_2:2):4,c:8);", ["a_1", "b_2"]),
        ("(('a_1':1,'b_2':2):4,c:8);", ["a_1", "b_2"]),
        ("(('a_1':1,b_2:2):4,c:8);", ["a 1", "b 2"]),
        ("(('a_1':1,'a 1':2):4,c:8);", ["a_1", "a 1"]),
        ("((a_1_x:1,b:2):4,c:8);", ["a_1 x", "b"]),
        ("((7:1,10:2)7:4,c:8);", [7, 10]),
        ("((a:1,b:2):4,(c,c,:-1));", ["a", "b"]),
        ("(((a:1,b:2):1,c:8):3);", ["a", "b"]),
        ("((a:1,b:2):1,c:8):3;", ["a", "b"]),
    ],
)
def test_features_find_their_tips(text, features):
    assert faith(newick(text), alone(*features)) == pytest.approx([5, 6])


def test_a_feature_that_no_sample_has_needs_no_tip():
    assert faith(newick("(a:1,c:2);"), alone("a", "c").assign(b=0)) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("text", "features", "message"),
    [
        ("(a:1,b:1);", "abc", "no tip for 1 of the table's 3 features: 'c'.*filter-table"),
        ("(a:1,b:1);", "xy", "names such as 'a' and 'b'.*collapsed"),
        ("((a:1,b:1)c:1,d:1);", "ac", "no tip for 1"),
        ("((a:1,a:1):1,b:1);", "ab", "exactly one tip for each of 'a':"),
        ("(a_1:1,b:1);", ["a_1", "a 1"], "exactly one tip for each of 'a 1' and 'a_1'"),
        ("((a,b),c);", "abc", "no finite length for 4 of its 4 branches"),
        ("((a:1,b:1),c:1);", "bc", "no finite length for 1 of its 4 branches.*'b'"),
        ("((a:1,b:inf):1,c:1);", "abc", "no finite length.*'b'"),
        ("(a:1,b:1,c);", "ab", "no finite length.*'c'"),
        ("((a:0,b:0):0,c:1);", "ab", "length zero"),
        ("(a:0,b:0,c:0);", "ab", "length zero"),
    ],
)
def test_a_tree_that_cannot_be_used_is_refused(text, features, message):
    with pytest.raises(ValueError, match=message):
        faith(newick(text), alone(*features))


def test_a_path_is_not_a_tree():
    with pytest.raises(TypeError, match="phylogeny is a str.*TreeNode.read"):
        faith("tree.nwk", alone("a"))


def test_negative_lengths_become_zero_and_say_so():
    tree, table = newick("((a:-1,b:2):4,c:8);"), alone("a", "b")
    assert faith(tree, table) == pytest.approx([4, 6])
    assert "1 negative branch length" in checked_phylogeny(tree, Table.of(table)).notices[0].text


@pytest.mark.parametrize("seed", range(6))
def test_an_unrooted_tree_is_rooted_at_its_midpoint(seed):
    random = np.random.RandomState(seed)
    table = sparse_counts(random, features=15, depths=20)
    tree = random_tree([*table.columns, "x", "y"], random, base=3 + seed % 2)
    before, found = str(tree), checked_phylogeny(tree, Table.of(table))
    assert (found.rooting, found.tips, str(tree)) == ("midpoint", 17, before)
    assert "midpoint" in found.notices[0].step
    rooted = tree.root_at_midpoint()
    np.testing.assert_allclose(faith(tree, table), their_alpha(table, rooted).faith_pd)


def test_a_midpoint_may_fall_on_a_node():
    assert faith(newick("(a:2,b:2,c:1);"), alone(*"abc")) == pytest.approx([2, 2, 1])


@pytest.mark.parametrize("unrooted", [False, True])
def test_a_ladder_of_many_tips_needs_no_recursion_and_no_square_matrix(unrooted):
    tips = 50_000
    nodes = [SimpleNamespace(name=f"{x:05}", length=1, children=[]) for x in range(tips)]
    for tip in nodes[1 : tips - unrooted]:
        nodes.append(SimpleNamespace(name=None, length=1, children=[nodes[-1], tip]))
        nodes[tips].children[0] = nodes[0]
    nodes[-1].length, nodes[-1].children = None, nodes[-1].children + [nodes[tips - 1]] * unrooted
    names = [tip.name for tip in nodes[:tips]]
    table = Table.checked(sparse.csr_matrix([np.ones(tips), np.arange(tips) == 0]), "ab", names)
    expected = [2 * tips - 3, (tips - 1) / 2] if unrooted else [2 * tips - 2, tips - 1]
    assert faith(nodes[-1], table) == pytest.approx(expected)
