"""A tree as arrays, and sums over its branches. Nothing here recurses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array

# Sums are taken for about this many pairs of a sample and a branch at a time.
_BLOCK_VALUES = 1 << 20


class Tree(NamedTuple):
    """Nodes in any order. `lengths` are of the branch above each, and the root's parent is -1."""

    parents: Array
    lengths: Array

    def preorder(self) -> Array:
        """The nodes, with each followed directly by all that lie below it."""
        children = np.argsort(self.parents, kind="stable")
        starts = np.searchsorted(self.parents[children], np.arange(len(children) + 1)).tolist()
        order, listed = [], children.tolist()
        waiting = listed[:1]
        while waiting:
            order.append(node := waiting.pop())
            waiting += listed[starts[node] : starts[node + 1]]
        return np.array(order)

    def heights(self) -> Array:
        """Each node's distance from the root."""
        heights = np.where(self.parents < 0, 0.0, self.lengths)
        above = np.where(self.parents < 0, np.arange(len(heights)), self.parents)
        # Each round doubles the number of branches that have been added up.
        while np.any(above[above] != above):
            heights, above = heights + heights[above], above[above]
        return heights

    def path_to_root(self, node: int) -> Array:
        path, parents = [node], self.parents.tolist()
        while parents[path[-1]] >= 0:
            path.append(parents[path[-1]])
        return np.array(path)

    def rooted_above(self, node: int, distance: float) -> "Tree":
        """With a new root, the last node, at this `distance` up the branch above `node`."""
        path, root = self.path_to_root(node), len(self.parents)
        parents, lengths = np.append(self.parents, -1), np.append(self.lengths, 0.0)
        parents[path[1:]], lengths[path[1:]] = path[:-1], self.lengths[path[:-1]]
        parents[path[:2]] = root
        lengths[path[:2]] = distance, self.lengths[node] - distance
        return Tree(parents, lengths)

    def rooted_at_midpoint(self) -> "Tree":
        """With a new root halfway between the two tips that are furthest apart."""
        # The tip furthest from any point is one end of a longest path.
        tips = np.setdiff1d(np.arange(len(self.parents)), self.parents)
        tree = self.rooted_above(tips[np.argmax(self.heights()[tips])], 0.0)
        heights = tree.heights()
        path = tree.path_to_root(tips[np.argmax(heights[tips])])[:-1]
        half = heights[path[0]] / 2
        node = path[heights[path] >= half][-1]
        return tree.rooted_above(node, heights[node] - half)


class Branches(NamedTuple):
    """The branches of a rooted tree that lead to some of a table's features.

    With the table's columns in `order`, those below branch b are start[b] to end[b] - 1. So a sum
    over them is a difference of two running totals, however deep the tree is.
    """

    order: Array
    start: Array
    end: Array
    lengths: Array

    @classmethod
    def of(cls, tree: Tree, columns: Array, tips: Array) -> "Branches":
        """The table's `columns` are these `tips` of the tree. Other columns must be all zeros."""
        nodes, parents, sizes = tree.preorder(), tree.parents.tolist(), [1] * len(tree.parents)
        for node in nodes[:0:-1].tolist():
            sizes[parents[node]] += sizes[node]
        place = np.argsort(nodes)
        order = np.argsort(place[tips])
        start, end = np.searchsorted(place[tips][order], [place, place + sizes])
        used = (start < end) & (tree.lengths != 0)
        # Branches with the same features below them act as one.
        width = len(tips) + 1
        spans, same = np.unique(start[used] * width + end[used], return_inverse=True)
        lengths = np.bincount(same, tree.lengths[used], len(spans))
        return cls(columns[order], spans // width, spans % width, lengths)

    def sums(self, table: Any) -> Iterator[Array]:
        """The total below each branch, (rows, branches), for some rows of a sparse table at a time."""
        table = table[:, self.order]
        step = max(_BLOCK_VALUES // max(len(self.order), len(self.lengths)), 1)
        for first in range(0, table.shape[0], step):
            rows = table[first : first + step].toarray()
            running = np.zeros((len(rows), len(self.order) + 1))
            np.cumsum(rows, axis=1, out=running[:, 1:])
            yield running.take(self.end, axis=1) - running.take(self.start, axis=1)
