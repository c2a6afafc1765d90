"""Zeros that were filled in, as zCompositions and other tools for log-ratios do."""

import numpy as np
from scipy import sparse

from ...inputs import lattice
from ...inputs.table import Table
from ...inputs.values import behind_fractions
from ...notices import Notice, warning
from ..design.dataset import Dataset

_FEWEST_FEATURES, _ROWS = 10, 10
# The shares of a sample's values, from the top, among which reads are looked for.
_TOPS = 0.8, 0.5, 0.25, 0.1, 0.03
# Two of the rarest features were filled in by rule if their ratio is the same, to within the first
# number, in this share of the samples and in at least so many.
_RAREST, _SAME_RATIO, _TIED_SHARE, _FEWEST_TIED = 12, 1e-3, 0.3, 5


def _reads_above_the_rest(values: np.ndarray) -> bool:
    """Whether a sample's larger values are multiples of one number, though its smaller are not."""
    ranked = np.sort(values, axis=1)
    for share in _TOPS:
        top = ranked[:, -max(int(share * ranked.shape[1]), _FEWEST_FEATURES // 2) :]
        table = Table(sparse.csr_matrix(top), *map(np.arange, top.shape))
        if np.isfinite(behind_fractions(table, are_shares=False)).any():
            return True
    return False


def _filled_by_rule(values: np.ndarray) -> bool:
    """A fill that is one number for the sample times one for the feature fixes their ratios."""
    rarest = np.log(values[:, np.argsort(np.median(values, axis=0), kind="stable")[:_RAREST]])
    ratios = np.sort(np.diff(rarest, axis=1), axis=0)
    tied = max(_FEWEST_TIED, int(_TIED_SHARE * len(values)))
    if len(values) < tied:
        return False
    narrowest = np.min(ratios[tied - 1 :] - ratios[: len(ratios) - tied + 1], axis=0)
    return bool(np.mean(narrowest < _SAME_RATIO) >= 0.5)


def imputed_warnings(dataset: Dataset) -> list[Notice]:
    """A table without zeros, whose values as a whole are not reads."""
    values = dataset.table.values
    values = values[:, values.getnnz(axis=0) > 0]
    full = values.nnz == values.shape[0] * values.shape[1] and values.shape[1] >= _FEWEST_FEATURES
    if not full or dataset.depth_source != "unknown" or dataset.values.kind == "presence":
        return []
    if not (
        _filled_by_rule(lattice.probe(values).toarray())
        or _reads_above_the_rest(lattice.probe(values, _ROWS).toarray())
    ):
        return []
    text = (
        "The table has no zeros, and its smallest values look imputed. Imputed values follow "
        "sequencing depth, which can no longer be checked, so unequal depth alone can give a small "
        "p-value. The test takes zeros as they are: give the table from before they were replaced."
    )
    return [warning(text)]
