"""What a table's values are, and how many reads lie behind them. Later steps read `Values`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...engine.depth.detection import table_floor
from ...engine.depth.reads import normalised
from ..notices import Notice, note, warning
from . import lattice
from .depth import as_counts
from .table import Table

Kind = Literal["reads", "shares", "scaled", "absolute", "transformed", "presence"]

# `benchmarks.alarms tables` shows what each of these numbers catches, and its false alarms.
# Whole numbers are scaled if this share of the samples, and two or more, fit a unit at these odds.
# Size factors leave gaps only in the samples that they scale up, so the share is low.
_SCALED_SHARE, _ODDS_TO_ACCUSE = 0.08, 300.0
# Once a table is known to be scaled, a sample's unit needs less proof.
_ODDS_TO_RECOVER = 3.0
# Depths are used if this share of the samples show theirs, and need no warning from the second.
_ENOUGH_KNOWN, _NEARLY_ALL_KNOWN = 0.7, 0.9
# No study has this many reads in its typical sample.
_BEYOND_SEQUENCING = 5e9
# The deepest shotgun studies reach this, but their rarest features still have few reads.
_DEEPEST_READS, _FEW_READS = 2e8, 100
# Counts per million sum to less than this, and size factors make one read worth less than that.
_ABOVE_PER_MILLION, _LARGEST_SIZE_FACTOR = 2e6, 20
# Under this, round numbers lie so close together that any totals may straddle one.
_LEAST_TARGET = 1000
# Thousands of rounded shares can sum to this much of their whole.
_ROUNDED_SUM = 1.05
# Logarithms stay under this, and a sample's largest is under so many times its median.
_LARGEST_LOG, _FLAT_RANGE = 40, 12

_DIVIDED = "Each sample's values were divided by their total."
_GIVE_COUNTS = "Give the table of read counts from before that step (FeatureTable[Frequency])."
_GIVE_LOAD = "give each sample's total as load (--m-load-column)"


@dataclass(frozen=True)
class Values:
    """What was inferred about a table's values, after any transformation was undone.

    - reads: counts as sequenced, perhaps rarefied, filtered or denoised
    - shares: fractions or percentages
    - scaled: each sample was multiplied by a factor, as for counts per million or size factors
    - absolute: cells or copies in an amount of material
    - transformed: seemingly logarithms or roots, which could not be undone
    - presence: no amounts at all

    Only for reads are the totals depths.
    """

    kind: Kind
    reads: np.ndarray  # of each sample; NaN where unknown
    samples: np.ndarray
    floor: int = 1  # the count under which reads were lost, as to a denoiser

    def of(self, table: Table) -> "Values":
        """For the samples that are left in `table`."""
        rows = pd.Index(self.samples).get_indexer(table.samples)
        return replace(self, reads=self.reads[rows], samples=table.samples)

    @property
    def depth_source(self) -> str:
        if self.kind == "reads":
            return "counts"
        return "unknown" if np.isnan(self.reads).all() else "recovered"


def inferred(table: Table, totals: np.ndarray) -> Values:
    """`totals` are from before any rows were left out, since they show how the table was scaled."""
    kind, reads = _kind_and_reads(table, totals[totals > 0])
    return Values(kind, reads, table.samples, _floor(table, reads))


def _floor(table: Table, reads: np.ndarray) -> int:
    known = np.flatnonzero(reads > 0)
    if len(known) == 0:
        return 1
    return table_floor(as_counts(normalised(table.values[known]), reads[known]).data)


def _kind_and_reads(table: Table, totals: np.ndarray) -> tuple[Kind, np.ndarray]:
    unknown = np.full(len(table.samples), np.nan)
    rows = lattice.by_row(lattice.probe(table.values))
    if all(np.ptp(row) == 0 for row in rows) and np.median([len(row) for row in rows]) > 2:
        return "presence", unknown
    if table.is_whole and totals.max() > 1:
        reads = _behind_rounding(table.values)
        if reads is None and not _rounded_to_a_total(totals, rows):
            too_large = np.median(totals) >= _DEEPEST_READS and _least(rows) >= _FEW_READS
            if too_large or np.median(totals) >= _BEYOND_SEQUENCING:
                return "absolute", unknown
            return "reads", table.totals
        reads = unknown if reads is None else reads
    else:
        reads = behind_fractions(table, _are_shares(totals))
        if np.isnan(reads).all() and not _equal(totals) and _looks_flattened(rows, totals):
            return "transformed", unknown
        if _are_shares(totals):
            return "shares", reads

    one_read = _least(rows) if np.isnan(reads).all() else np.nanmedian(table.totals / reads)
    large = np.median(totals) >= _ABOVE_PER_MILLION and one_read >= _LARGEST_SIZE_FACTOR
    absolute = not _equal(totals) and (large or np.median(totals) >= _DEEPEST_READS)
    return "absolute" if absolute else "scaled", reads


def _least(rows: list[np.ndarray]) -> float:
    """The least value of the typical sample."""
    return float(np.median([row.min() for row in rows]))


def _equal(totals: np.ndarray) -> bool:
    """Allowing for rounding in a file."""
    return bool(np.allclose(totals, np.median(totals), rtol=2e-3, atol=0))


def _are_shares(totals: np.ndarray) -> bool:
    """Fractions or percentages, of which filtering may have removed some."""
    return bool(totals.max() <= _ROUNDED_SUM or 50 < totals.max() <= 100 * _ROUNDED_SUM)


def _looks_flattened(rows: list[np.ndarray], totals: np.ndarray) -> bool:
    """Abundances span orders of magnitude within a sample. Their logarithms and roots do not."""
    spans = [row.max() / np.median(row) for row in rows]
    small = max(row.max() for row in rows) <= _LARGEST_LOG
    return bool(small and np.median(spans) < _FLAT_RANGE and totals.max() > _ROUNDED_SUM)


def _rounded_to_a_total(totals: np.ndarray, rows: list[np.ndarray]) -> bool:
    """Whether the totals miss one round number by what rounding each value would explain.

    Rarefied samples hit theirs exactly, and filtering them afterwards never takes one above it.
    """
    target = float(f"{np.median(totals):.1g}")
    richness = max(map(len, rows))
    if np.ptp(totals) == 0 or target < _LEAST_TARGET or totals.min() < target - richness:
        return False
    # Each value's rounding has variance 1/12. Totals fall further below, as small values become 0.
    highest = target + 4 * np.sqrt(richness / 12)
    straddle = totals.min() < target < totals.max()
    return bool(totals.max() <= highest and (straddle or target == 1e6))


def _if_enough(reads: np.ndarray, values: Any) -> np.ndarray:
    known = np.isfinite(reads[np.diff(values.indptr) > 0])
    return reads if known.mean() >= _ENOUGH_KNOWN else np.full(len(reads), np.nan)


def _behind_rounding(whole: Any) -> np.ndarray | None:
    """The reads behind whole numbers that were scaled; None if nothing shows that they were."""
    some = lattice.probe(whole)
    fits = {
        offset: lattice.rounded_depths(some, offset, _ODDS_TO_ACCUSE)
        for offset in (lattice.ROUNDED, lattice.ROUNDED_DOWN, lattice.ROUNDED_UP)
    }
    # The wrong way of rounding may fit too, but only with a fraction of the true unit.
    totals = np.ravel(some.sum(axis=1))
    offset = max(fits, key=lambda each: np.nansum(np.log(totals / fits[each])))
    rows = lattice.by_row(some)
    scaled = np.isfinite(fits[offset]) | [lattice.has_gap(row) for row in rows]
    # A few samples whose reads went in twice do not make a scaled table.
    doubled = np.array([np.gcd.reduce(row.astype(np.int64)) == 2 for row in rows])
    if doubled.mean() < 0.5:
        scaled &= ~doubled
    if scaled.sum() < max(2, _SCALED_SHARE * len(rows)):
        return None
    return _if_enough(lattice.rounded_depths(whole, offset, _ODDS_TO_RECOVER), whole)


def behind_fractions(table: Table, are_shares: bool) -> np.ndarray:
    """The reads behind values that are not all whole."""
    if places := lattice.decimals(lattice.probe(table.values).data):
        whole = table.values.copy()
        whole.data = np.round(whole.data * 10.0**places)
        if (reads := _behind_rounding(whole)) is not None and np.isfinite(reads).any():
            return reads
        if not are_shares:
            # They would pass for exact multiples of their last decimal.
            return np.full(len(table.samples), np.nan)
    return _behind_exact_values(table.values)


def _behind_exact_values(values: Any) -> np.ndarray:
    reads = _if_enough(lattice.exact_depths(values), values)
    known = reads[np.isfinite(reads)]
    # Shares that were rounded to so many decimals pass for counts out of about a power of ten.
    near_a_power = np.abs(np.log10(known) - np.round(np.log10(known))) < np.log10(1.01)
    # A depth that divides the usual one is no sign of that: its counts just share a factor.
    uneven = {depth for depth in known if np.sort(known)[len(known) // 2] % depth}
    if len(known) == 0 or (len(uneven) > 1 and near_a_power.mean() > 0.5):
        return np.full(len(reads), np.nan)
    # Counts with a common factor hide it, so a depth that most samples have is tried on the rest.
    usual = np.median(known)
    if np.mean(reads == usual) > 0.5:
        errors = normalised(values) * usual
        errors.data = np.abs(errors.data - np.round(errors.data))
        reads[errors.max(axis=1).toarray()[:, 0] < 1e-3] = usual
    return reads


def _sums(totals: np.ndarray) -> str:
    low, high = (
        f"{x:,.0f}" if 1e3 <= x < 1e7 else f"{x:.4g}" for x in (totals.min(), totals.max())
    )
    return f"its samples sum to {low if low == high else f'between {low} and {high}'}"


def scale_notices(values: Values, totals: np.ndarray) -> list[Notice]:
    """What any action must say about values that are not reads. `totals` are as for `inferred`."""
    totals = totals[totals > 0]
    if values.kind == "presence":
        text = (
            "The table holds only presence and absence: within a sample, all its values are the "
            "same. Shares and fold changes then reflect richness, not abundance, and sequencing "
            f"depth cannot be checked. {_GIVE_COUNTS}"
        )
        return [warning(text, step="The feature table held only presence and absence.")]
    if values.kind == "transformed":
        text = (
            "The table looks transformed, as by logarithms, square roots or arcsines: its values "
            f"are small and span a narrow range, and {_sums(totals)}. That could not be undone with "
            f"certainty, so fold changes may be far too small. {_GIVE_COUNTS}"
        )
        return [warning(text, step=_DIVIDED)]
    if values.kind == "reads" or np.allclose(totals, 1, atol=1e-3):
        return []
    if np.allclose(totals, 100, atol=0.1):
        text = "The table holds percentages; each sample was divided by its total."
    else:
        text = f"The table does not hold reads, and {_sums(totals)}. Each was divided by its total."
    divided = note(text, step=_DIVIDED)
    if values.kind == "shares" or values.depth_source == "unknown":
        return [divided]
    text = (
        "The table's totals are not sequencing depths. Each sample's values are multiples of "
        f"one number, which gave its depth: {np.nanmedian(values.reads):,.0f} reads at the median."
    )
    step = "Sequencing depths were recovered from the spacing of each sample's scaled values."
    return [divided, note(text, step)]


def comparison_notices(values: Values, with_load: bool = False) -> list[Notice]:
    """What a test must add, since it compares samples and checks their depths."""
    known, found = np.isfinite(values.reads), []
    if values.kind == "absolute" and not with_load:
        text = (
            "The table looks like absolute abundances, such as cells or copies a gram. Only their "
            "composition was tested, so a taxon that stayed the same while others fell seems to "
            f"rise. For absolute changes, {_GIVE_LOAD}."
        )
        step = "Absolute abundances were analysed as compositions."
        found.append(warning(text, step, cause="absolute"))
    if values.kind == "scaled" and known.mean() < _NEARLY_ALL_KNOWN:
        text = (
            "The table's values were scaled or normalised, as for counts per million or size "
            "factors, or else transformed, so its totals are not sequencing depths. The depths of "
            f"{np.sum(~known):,} of {len(known):,} samples could not be recovered, and unequal depth "
            f"alone can give a small p-value. {_GIVE_COUNTS} If the values are absolute "
            f"abundances, only their composition was tested; {_GIVE_LOAD}."
        )
        # A comparison's own warning of unknown depth has this cause too, and the same remedy.
        found.append(warning(text, cause="richness"))
    return found
