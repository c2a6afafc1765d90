"""Undoing logarithms, roots and arcsines, where the result proves that the guess was right.

Each usual inverse is tried on a few samples. It is right if it gives whole numbers, one total in
every sample, or multiples of one number in each sample: none of these comes by chance.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..notices import Notice, note
from . import lattice
from .table import Table

# Which cells were zeros: those that still are, or those at the least value of the table (after
# a pseudocount) or of their sample (after a pseudocount and then scaling or centring).
Zeros = Literal["zero", "table", "sample"]

# Many inverses are tried on each of these rows, so they are few.
_PROBED_ROWS = 16
# Former zeros make at least this share of the cells tie at the least value.
_TIED_SHARE = 0.02
# Past this, every float is a whole number.
_LARGEST = 1e15
# Single precision, in which many tools save tables.
_PRECISION = 2e-7
# Whole numbers count as proof if chance would give them less often than this.
_CHANCE = 1e-6
# Totals this close count as one; so do totals this close to 1, 100 or another power of ten.
_SAME_TOTAL, _NEAR_A_POWER = 1e-5, 0.01
# Samples with only a few features never show their unit.
_MOST_SAMPLES = 0.7
# So many of a sample's values show its unit, and leave out large rows that are no counts.
_LEAST_VALUES = 6
# With fewer decimals, too little is left to prove an inverse by.
_FEWEST_DECIMALS = 2


class _Transform(NamedTuple):
    name: str
    inverse: Callable[[np.ndarray], np.ndarray]
    is_log: bool = False


class _Guess(NamedTuple):
    transform: _Transform
    zeros: Zeros
    added: bool  # a pseudocount was added to every cell, and not only put in for the zeros


def _log(name: str, base: float) -> _Transform:
    return _Transform(name, lambda values: base**values, is_log=True)


_NONE = _Transform("none", lambda values: values)
_USUAL = (
    _log("natural logarithm", np.e),
    _log("base-2 logarithm", 2.0),
    _log("base-10 logarithm", 10.0),
    _Transform("square root", np.square),
    _Transform("cube root", lambda values: values**3),
    _Transform("fourth root", lambda values: values**4),
    _Transform("arcsine square root", lambda values: np.sin(values) ** 2),
    _Transform("arcsine square root", lambda values: np.sin(values * np.pi / 2) ** 2),
    _Transform("arcsine square root", lambda values: np.sin(values / 2) ** 2),
    _Transform("inverse hyperbolic sine", np.sinh),
)


def _transforms(some: Any) -> Iterator[_Transform]:
    least = some.data.min()
    yield from (each for each in _USUAL if each.is_log or least > 0)
    # In any other base, the least value is log(1 + 1), or log(1 + 2) if single reads were dropped.
    for reads in (1, 2) if least > 0.1 else ():
        base = (1 + reads) ** (1 / least)
        yield _log(f"base-{base:.3g} logarithm", base)


def _at_floor(dense: np.ndarray, zeros: Zeros) -> tuple[np.ndarray, np.ndarray]:
    floor = dense.min(axis=1 if zeros == "sample" else None, keepdims=True)
    return floor, dense <= floor + _PRECISION * np.abs(floor)


def _possible_zeros(table: Table, some: Any) -> list[Zeros]:
    """A table that kept its zeros is never made dense."""
    stored = table.values.nnz / np.prod(table.values.shape, dtype=float)
    if stored < 1 - _TIED_SHARE and (stored < 0.5 or some.data.min() > 0):
        return ["zero"]
    at_least = _at_floor(some.toarray(), "table")[1]
    if at_least.any(axis=1).mean() > 0.5:
        return ["table", "zero"] if at_least.mean() >= _TIED_SHARE else ["zero"]
    # In a sample that had no zeros, the least value is a count, and stands alone.
    if all(np.sum(row == row.min()) > 1 for row in lattice.by_row(table.values) if len(row)):
        return ["sample", "zero"]
    return ["zero"]


def _undone(values: Any, guess: _Guess) -> Any:
    inverse = guess.transform.inverse
    with np.errstate(over="ignore", invalid="ignore"):
        if guess.zeros == "zero":
            result = values.copy()
            result.data = inverse(values.data) - (inverse(np.zeros(1)) if guess.added else 0)
            return result
        dense = values.toarray()
        floor, were_zero = _at_floor(dense, guess.zeros)
        amounts = inverse(dense) - (inverse(floor) if guess.added else 0)
        return sparse.csr_matrix(np.where(were_zero, 0, amounts))


def _are_whole(undone: Any, blurred: Any) -> bool:
    """`blurred` is what `undone` would be, had each value been off by its rounding in the file."""
    if undone.nnz != blurred.nnz:
        return False
    slack = np.abs(blurred.data - undone.data) + _PRECISION * (undone.data + 1)
    nearest = np.round(undone.data)
    if nearest.min() < 1 or np.any(np.abs(undone.data - nearest) > slack):
        return False
    distinct = np.unique(nearest, return_index=True)[1]
    return bool(np.log(np.minimum(2 * slack[distinct], 1)).sum() < np.log(_CHANCE))


def _spread(values: Any) -> float:
    totals = np.ravel(values.sum(axis=1))
    return float(np.ptp(totals) / max(np.abs(totals).max(), np.finfo(float).tiny))


def _have_one_total(undone: Any, given: Any) -> bool:
    # Totals that were nearly equal to begin with stay so under some wrong inverses.
    if undone.shape[0] < 4 or _spread(undone) > _spread(given) / 10:
        return False
    totals = np.ravel(undone.sum(axis=1))
    power = 10 ** np.round(np.log10(totals.max()))
    return _spread(undone) < _SAME_TOTAL or bool(np.allclose(totals, power, _NEAR_A_POWER, 0))


def _typical_depth(values: Any) -> float:
    """Infinite unless most samples are multiples of one number."""
    depths = lattice.exact_depths(values)
    return float(np.nanmedian(depths)) if np.isfinite(depths).mean() >= _MOST_SAMPLES else np.inf


def _is_linear(some: Any, possible: list[Zeros]) -> bool:
    """Whether the least values are already multiples of one number, apart from a pseudocount."""
    if some.data.min() < 0:
        return False
    for zeros in possible:
        for added in True, False:
            rows = lattice.by_row(_undone(some, _Guess(_NONE, zeros, added)))
            least = [np.unique(row)[:_LEAST_VALUES] for row in rows]
            padded = [np.pad(row, (0, _LEAST_VALUES - len(row))) for row in least]
            if _typical_depth(sparse.csr_matrix(np.array(padded))) < np.inf:
                return True
    return False


def _blurred(some: Any, guess: _Guess, error: float) -> Any:
    moved = some.copy()
    # The floor was rounded too, and may be off the other way.
    shift = 2 * (error + _PRECISION * np.abs(some.data))
    moved.data = some.data + np.where(_is_floor(some, guess), 0, shift)
    return _undone(moved, guess)


def _is_floor(some: Any, guess: _Guess) -> np.ndarray:
    if guess.zeros == "zero":
        return np.zeros(some.nnz, dtype=bool)
    cells = some.tocoo()
    return _at_floor(some.toarray(), guess.zeros)[1][cells.row, cells.col]


def _proven(table: Table) -> tuple[_Guess, bool] | None:
    """The inverse that is certain, if one is, and whether it gives whole numbers."""
    some = lattice.probe(table.values, _PROBED_ROWS)
    places = lattice.decimals(some.data)
    if places is not None and places < _FEWEST_DECIMALS:
        return None
    possible = _possible_zeros(table, some)
    if places is None and _is_linear(some, possible):
        return None
    trials = []
    for zeros in possible:
        for transform in _transforms(some):
            for added in (True, False) if transform.is_log else (True,):
                guess = _Guess(transform, zeros, added)
                undone = _undone(some, guess)
                if undone.nnz and np.all((undone.data > 0) & (undone.data < _LARGEST)):
                    trials.append((guess, undone))

    error = 0.0 if places is None else 0.5 * 10.0**-places
    for guess, undone in trials:
        if _are_whole(undone, _blurred(some, guess, error)):
            return guess, True
    for guess, undone in trials:
        if _have_one_total(undone, some):
            return guess, False
    if places is not None:
        # Rounded values, and so their squares, are all multiples of the last decimal.
        return None
    # Centred logarithms whose zeros cannot be found would keep their pseudocount.
    lost_zeros = some.data.min() < 0 and some.nnz >= (1 - _TIED_SHARE) * np.prod(some.shape)
    trials = [each for each in trials if not (lost_zeros and each[0].zeros == "zero")]
    # The square of a right answer is also made of multiples, but of far more reads.
    depths = [_typical_depth(undone) for _, undone in trials]
    if min(depths, default=np.inf) == np.inf:
        return None
    return trials[int(np.argmin(depths))][0], False


def _is_centred(table: Table) -> bool:
    sizes = np.ravel(abs(table.values).sum(axis=1))
    return bool(np.all(np.abs(table.totals) <= 0.01 * sizes))


def untransformed(table: Table) -> tuple[Table, Notice | None]:
    """The table on its original scale. Negative values that cannot be undone are refused."""
    proven = _proven(table)
    values = table.values if proven is None else _undone(table.values, proven[0])
    if proven is None or not np.all(np.isfinite(values.data) & (values.data >= 0)):
        cause = (
            "It is CLR-transformed (each sample's logarithms sum to zero)"
            if _is_centred(table)
            else "It may be CLR- or log-transformed, or standardised"
        )
        table.refuse(
            table.values.data < 0,
            "negative",
            f"{cause}, which could not be undone with certainty. Give counts or relative "
            "frequencies, with their zeros.",
        )
        return table, None

    guess, whole = proven
    if whole:
        values.data = np.round(values.data)
    values.eliminate_zeros()
    name = "centred log-ratio (CLR)" if _is_centred(table) else guess.transform.name
    return replace(table, values=values), note(
        f"The table was transformed ({name}), which would shrink every fold change. That was "
        f"undone, and gave {'whole counts' if whole else 'the original proportions'} again.",
        step=f"The {name} transformation of the feature table was undone.",
    )
