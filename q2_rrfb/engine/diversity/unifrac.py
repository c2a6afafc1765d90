"""PERMANOVA on UniFrac distances, which are familiar distances over branches in place of features.

Branch b has length l_b, and a_b is the share of sample a's reads that lies below it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..design.design import Design
from ..runtime import Array
from ..statistics.permanova import Permanova, bray_curtis, weighted_jaccard
from .tree import Branches


def branch_shares(shares: Any, branches: Branches, most: float = np.inf) -> Any:
    """a_b as a sparse matrix (samples, branches); None if it would hold over `most` values."""
    parts, held = [], 0
    for sums in branches.sums(shares):
        parts.append(sparse.csr_matrix(sums))
        if (held := held + parts[-1].nnz) > most:
            return None
    return sparse.vstack(parts, format="csr")


def unweighted_unifrac(below: Any, lengths: Array, design: Design) -> Permanova:
    """d = (the length of the branches that just one sample has) / (of those that either has)"""
    return weighted_jaccard(below, lengths, design)


def weighted_unifrac(below: Any, lengths: Array, design: Design) -> Permanova:
    """d = sum of l_b |a_b - b_b|. Like q2-diversity's weighted_unifrac, it is not normalised."""
    # In units of the longest branch, so that no scale of lengths passes for rounding error.
    longest = lengths.max()
    return bray_curtis(below.multiply(lengths / longest), design, unit=2 * longest)
