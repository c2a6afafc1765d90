"""Options that several actions share, their checks, and the limits on size."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .text import as_text, listing

RANKS = ("domain", "phylum", "class", "order", "family", "genus", "species")
LEVELS = (*RANKS, "feature")
METHODS = ("newton", "mcem")
COLUMN_TYPES = ("auto", "categorical", "numeric", "curve")
DEPTHS = ("auto", "none", "min")
PRESETS = {
    "paper-genera": (
        "Alistipes",
        "Bacteroides",
        "Coprococcus",
        "Eubacterium",
        "Faecalibacterium",
        "Odoribacter",
        "Oscillibacter",
        "Roseburia",
        "Ruminococcus",
    ),
}

DEFAULT_SIZES = (10, 20, 40, 80, 160)

# A sample with fewer reads shows little of a composition.
TOO_SHALLOW = 100

MAX_COMPONENTS = 64
MAX_PERMUTATIONS = 99_999
# Unless a number is given: those of every test, and then of the few that go on.
_ROUNDS = (999, 9_999, MAX_PERMUTATIONS)
MAX_GROUPS = 50
# Cells of the per-sample information; a few copies of it are held, at 8 bytes a cell.
MAX_INFORMATION_CELLS = 100_000_000
# Contrasts times samples. A trial's single contrast never reaches it before another limit.
MAX_INTERACTION_CELLS = 250_000
MAX_MCEM_CELLS = 50_000
MAX_DISTANCE_SAMPLES = 15_000
MAX_DISTANCE_WORK = 2e11
MAX_VIEW_CELLS = 20_000_000
MAX_TAXA_CELLS = 40_000_000
MAX_PILOT_SAMPLES = 500


class Untestable(ValueError):
    """These samples cannot answer the question, though others of the study may."""


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not (least <= int(value) <= most)
    ):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} is {value!r}, which is out of range. Give a whole number {span}.")
    return int(value)


def number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not (math.isfinite(value) and least <= float(value) <= most)
    ):
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} is {value!r}, which is out of range. Give a number {span}.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(
            f"{name} is {value!r}, which is unknown. Choose among {listing(choices, len(choices))}."
        )


def _fold_words(options: Any, **choices: Sequence[str]) -> None:
    """Option words may be typed in any case."""
    for name, words in choices.items():
        value = getattr(options, name)
        if isinstance(value, str) and value.strip().lower() in words:
            object.__setattr__(options, name, value.strip().lower())


@dataclass(frozen=True)
class TaxaOptions:
    level: int | str | None = None
    taxa: Sequence[str] | None = None
    top_taxa: int = 9
    preset: str | None = None
    min_prevalence: float = 0.0
    exclude_taxa: Sequence[str] | None = None

    def __post_init__(self) -> None:
        _fold_words(self, level=LEVELS, preset=list(PRESETS))
        if isinstance(self.level, str):
            one_of("level", self.level, LEVELS)
        elif self.level is not None:
            object.__setattr__(self, "level", whole_number("level", self.level, 1, 20))
        whole_number("top_taxa", self.top_taxa, 1)
        number("min_prevalence", self.min_prevalence, 0, 1)
        if self.preset is not None:
            one_of("preset", self.preset, list(PRESETS))
        if self.taxa is not None and len(self.taxa) == 0:
            raise ValueError(
                "taxa is empty. Name at least one taxon, or leave taxa out to keep "
                "the most abundant ones."
            )

    @property
    def names(self) -> list[Any]:
        own = [self.taxa] if isinstance(self.taxa, str) else [] if self.taxa is None else self.taxa
        return [*PRESETS.get(self.preset or "", ()), *own]

    @property
    def excluded(self) -> list[str]:
        given = [] if self.exclude_taxa is None else self.exclude_taxa
        names = [given] if isinstance(given, str | numbers.Number) else given
        return list(dict.fromkeys(filter(None, (as_text(name).strip() for name in names))))


@dataclass(frozen=True)
class FitOptions:
    method: str = "newton"
    prior: float | str = "auto"
    random_seed: int = 0

    def __post_init__(self) -> None:
        _fold_words(self, method=METHODS, prior=["auto"])
        one_of("method", self.method, METHODS)
        if self.prior != "auto":
            number("prior", self.prior, 0)
        whole_number("random_seed", self.random_seed, 0)

    def check_size(self, n: int, p: int, covariates: int = 0) -> None:
        """Refuse at once what would run out of memory later."""
        cells = n * p * (p * (p + 3) // 2 + covariates * p)
        if p > MAX_COMPONENTS or cells > MAX_INFORMATION_CELLS:
            most = min(MAX_COMPONENTS, p)
            while n * most**2 * ((most + 3) / 2 + covariates) > MAX_INFORMATION_CELLS:
                most -= 1
            raise ValueError(
                f"{p} components are too many for the full model with {n:,} samples; the limit is "
                f"{most}. Lower top_taxa to {max(most - 1, 1)} or name fewer taxa. The all-feature "
                "test covers the other features in any case."
            )
        if self.method == "mcem" and n * p > MAX_MCEM_CELLS:
            raise ValueError(
                f"{n:,} samples by {p} components is more than method 'mcem' can hold "
                f"({MAX_MCEM_CELLS:,} cells). Use the default method, 'newton'."
            )
        if self.method == "mcem" and covariates:
            raise ValueError(
                "Method 'mcem' is the paper's algorithm, which has no covariates. "
                "Use the default method, 'newton'."
            )


@dataclass(frozen=True)
class TestOptions:
    taxa: TaxaOptions = TaxaOptions()
    fit: FitOptions = FitOptions()
    column_type: str = "auto"
    reference: str | None = None
    pairwise: bool = False
    sampling_depth: int | str | None = "auto"
    ignore_missing_samples: bool = False
    permutations: int | None = None
    where: str | None = None

    def __post_init__(self) -> None:
        _fold_words(self, column_type=COLUMN_TYPES, sampling_depth=DEPTHS)
        if self.permutations is not None:
            whole_number("permutations", self.permutations, 1, MAX_PERMUTATIONS)
        one_of("column_type", self.column_type, COLUMN_TYPES)
        if isinstance(self.sampling_depth, str):
            one_of("sampling_depth", self.sampling_depth, DEPTHS)
        elif self.sampling_depth is not None:
            whole_number("sampling_depth", self.sampling_depth, 1)

    @property
    def rounds(self) -> tuple[int, ...]:
        """How many permutations every test gets, and then how many it may go on to."""
        return _ROUNDS if self.permutations is None else (self.permutations,)
