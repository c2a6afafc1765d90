"""A phylogeny, checked and joined to the features of a table."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...engine.diversity.tree import Branches, Tree
from ..notices import Notice, note
from ..text import as_text, counted, listing
from .table import Table

_BUILD = "`qiime phylogeny align-to-tree-mafft-fasttree`"


@dataclass(frozen=True)
class Phylogeny:
    branches: Branches  # over the columns of the table
    tips: int  # of the whole tree
    rooting: Literal["given", "midpoint"]
    notices: list[Notice]


def _flattened(root: Any) -> tuple[Tree, dict[int, str]]:
    """The tree as arrays, with NaN for a missing length, and each tip's name by its number."""
    nodes, parents = [root], [-1]
    for number, node in enumerate(nodes):  # the list grows as it is read
        nodes += node.children
        parents += [number] * len(node.children)
    lengths = np.array([np.nan if x.length is None else x.length for x in nodes], dtype=float)
    lengths[0] = 0.0 if np.isnan(lengths[0]) else lengths[0]
    names = {
        number: "" if node.name is None else as_text(node.name)
        for number, node in enumerate(nodes)
        if not node.children
    }
    return Tree(np.array(parents), lengths), names


def _tips_of(features: np.ndarray, names: dict[int, str]) -> np.ndarray:
    """Each feature's tip. Newick readers turn an unquoted a_1 into 'a 1', so the two may match."""
    alike = defaultdict(list)
    for tip, name in names.items():
        alike[name.replace("_", " ")].append(tip)
    found = {}
    for feature in features:
        tips = alike.get(feature.replace("_", " "), [])
        found[feature] = [tip for tip in tips if names[tip] == feature] or tips

    if missing := [feature for feature, tips in found.items() if not tips]:
        remedy = (
            f"Its tips have names such as {listing(list(names.values())[:2])}. Give the tree of "
            "this table's features, and a table that has not been collapsed or renamed."
            if len(missing) == len(features)
            else "Remove them from the table with `qiime phylogeny filter-table`, or build the "
            f"tree from all of its sequences with {_BUILD}."
        )
        raise ValueError(
            f"phylogeny has no tip for {len(missing):,} of the table's "
            f"{counted(len(features), 'feature')}: {listing(missing)}. {remedy}"
        )
    own = np.array([tips[0] for tips in found.values()])
    unclear = (np.bincount(own)[own] > 1) | [len(tips) > 1 for tips in found.values()]
    if unclear.any():
        raise ValueError(
            f"phylogeny does not have exactly one tip for each of {listing(features[unclear])}: "
            "names repeat, or differ only in underscores and spaces, which Newick files confuse. "
            "Give every feature a tip with a name of its own."
        )
    return own


def _refuse_missing_lengths(tree: Tree, tips: np.ndarray, names: dict[int, str]) -> None:
    """Only the branches that lead to these `tips` need a length."""
    missing = ~np.isfinite(tree.lengths)
    below = tips[(Tree(tree.parents, missing * 1.0).heights() + missing[0])[tips] > 0]
    if len(below):
        raise ValueError(
            f"phylogeny has no finite length for {int(missing.sum()):,} of its "
            f"{len(missing) - 1:,} branches, such as on the way to '{names[below[0]]}'. UniFrac and "
            f"Faith's diversity add up branch lengths. Give a tree that has them, as from {_BUILD}."
        )


def checked_phylogeny(root: Any, table: Table) -> Phylogeny:
    """From a scikit-bio TreeNode. Features that no sample has need not be in it."""
    if not all(hasattr(root, each) for each in ("children", "name", "length")):
        raise TypeError(
            f"phylogeny is a {type(root).__name__}. Give a scikit-bio TreeNode, such as "
            "skbio.TreeNode.read('tree.nwk')."
        )
    tree, names = _flattened(root)
    columns = np.flatnonzero(table.values.getnnz(axis=0))
    tips, notices = _tips_of(table.features[columns], names), []
    # Newick writes an unrooted tree with three or more branches at its base.
    unrooted = len(root.children) > 2
    _refuse_missing_lengths(tree, np.array(list(names)) if unrooted else tips, names)

    if negative := int(np.sum(tree.lengths < 0)):
        text = (
            f"The tree has {counted(negative, 'negative branch length')}, as neighbour joining can "
            "give. Each was taken as zero."
        )
        notices.append(note(text, "Negative branch lengths were set to zero."))
    tree = Tree(tree.parents, np.where(tree.lengths > 0, tree.lengths, 0.0))
    if unrooted:
        tree = tree.rooted_at_midpoint()
        text = (
            f"The tree was taken to be unrooted, since {len(root.children):,} branches meet at its "
            "base. It was rooted at its midpoint, as `qiime phylogeny midpoint-root` does. To use "
            "another root, give a tree with two branches at its base."
        )
        notices.append(note(text, "The unrooted phylogeny was rooted at its midpoint."))

    branches = Branches.of(tree, columns, tips)
    if len(branches.lengths) == 0:
        raise ValueError(
            "Every branch of phylogeny that leads to a feature has length zero, so it tells no "
            f"features apart. Give a tree with branch lengths, as from {_BUILD}."
        )
    return Phylogeny(branches, len(names), "midpoint" if unrooted else "given", notices)
