"""One comparison's part of a record, arranged as the page shows it."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo, Variable
from ..analysis.record import Record
from .directions import Direction, direction
from .notation import fold_interval
from .palette import OTHER, Palette

# A thousandfold change leaves next to no reads in one group, so beyond it only a bound is known.
_WIDEST_LOG2 = float(np.log2(1000))
_MOST_TAXA, _MOST_ROWS, _MOST_PAIRS, _PAIRS_IF_NONE_STANDS_OUT = 15, 20, 12, 3
_MOST_COLUMNS = 8
# Each pair of groups would otherwise add megabytes to the page of a very large table.
_MOST_LISTED_FOR_A_PAIR = 5000


def with_floors(tests: pd.DataFrame) -> pd.DataFrame:
    """Marks the p-values that are the least that their permutations can give."""
    at_floor = np.isclose(tests.p_value, tests.smallest_p, rtol=1e-9, atol=0)
    return tests.assign(at_floor=at_floor & (tests.method != "rrfb-asymptotic"))


def _supported(taxa: pd.DataFrame, span: float) -> pd.DataFrame:
    """Adds `estimate`, `low`, `high` and their text, without factors that the data cannot support.

    Intervals are only ever widened, so what is printed stays true.
    """
    limit = _WIDEST_LOG2 / max(span, 1)
    low = taxa.fold_low.mask(taxa.fold_low < -limit, -np.inf).clip(upper=limit)
    high = taxa.fold_high.mask(taxa.fold_high > limit, np.inf).clip(lower=-limit)
    estimate = taxa.log2_fold_change.where(np.isfinite(low) & np.isfinite(high))
    texts = [fold_interval(*each) for each in zip(estimate, low, high, strict=True)]
    return taxa.assign(estimate=estimate, low=low, high=high, fold=texts)


class Section:
    def __init__(self, record: Record[ResultsInfo], about: ComparisonInfo) -> None:
        self.info, self.about, self._tables = record.info, about, record.tables
        self.groups = [group for group, _ in about["groups"]]
        self.number = record.info["comparisons"].index(about) + 1
        self._own: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._own:
            table = self._tables[name]
            self._own[name] = table[table.comparison == self.about["name"]]
        return self._own[name]

    @cached_property
    def tests(self) -> pd.DataFrame:
        tests = with_floors(self.table("tests")).set_index("method", drop=False)
        return tests.assign(title=[self.info["titles"].get(name, name) for name in tests.index])

    @cached_property
    def omnibus(self) -> pd.Series:
        return self.tests.loc["rrfb-omnibus"]

    @property
    def found(self) -> bool:
        return bool(self.omnibus.q_value <= 0.05)

    @property
    def one_of_several(self) -> bool:
        """Pairs of groups are corrected as a family of their own."""
        kinds = [each["pairwise"] for each in self.info["comparisons"]]
        return kinds.count(self.about["pairwise"]) > 1

    @property
    def brief(self) -> bool:
        """Whether this is a pair of groups, in a report that draws all the groups together."""
        return self.about["pairwise"] and not all(x["pairwise"] for x in self.info["comparisons"])

    @property
    def arm(self) -> Variable:
        """The column whose values are the `groups`."""
        predictor, other = self.info["predictor"], self.info["interaction"]
        return other if other and self.about["path_axis"] == predictor["name"] else predictor

    @property
    def verb(self) -> str:
        """What something did, if it goes with what was tested."""
        if self.info["interaction"]:
            return "changed differently"
        return "changed" if self.arm["numeric"] else "differed"

    @cached_property
    def visits(self) -> list[str]:
        if not self.about["path_axis"]:
            return [""]
        return list(self.table("paths").sort_values("position", kind="stable").visit.unique())

    @property
    def subsampled(self) -> bool:
        return bool(self.info["sampling_depth"]) or self.about["reads_kept"] is not None

    @property
    def shares_caveat(self) -> str:
        """What a reader must know of the groups' prevalences and shares."""
        return "Prevalences and shares are those after subsampling." if self.subsampled else ""

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Each group, at each visit if there are paths: its label and its number of samples."""
        sizes = self.table("samples").groupby(["group", "visit"]).size()
        rows = [
            (group, visit, f"{group}, {visit}" if visit else group, sizes[group, visit])
            for group in self.groups
            for visit in self.visits
            if (group, visit) in sizes
        ]
        return pd.DataFrame(rows, columns=["group", "visit", "cell", "n"])

    @cached_property
    def columns(self) -> pd.DataFrame:
        """The `cells` that tables show. Every visit of a long series would hide the other groups."""
        cells = self.cells
        if len(cells) <= _MOST_COLUMNS:
            return cells
        return cells[~cells.group.duplicated() | ~cells.group.duplicated(keep="last")]

    @property
    def per_unit(self) -> str:
        """What follows a factor, if it is for one unit of a quantity."""
        columns = self.info["predictor"], self.info["interaction"]
        return " per unit" if any(x["numeric"] for x in columns if x) else ""

    def direction(self, contrast: str) -> Direction:
        found = next(each for each in self.about["contrasts"] if each["label"] == contrast)
        return direction(found, self.about["path_axis"])

    def scope(self, name: str) -> pd.DataFrame:
        taxa = self.table("taxa")
        return taxa[taxa.scope == name]

    @cached_property
    def folds(self) -> pd.DataFrame:
        """A row for each tested feature and contrast, the strongest evidence first."""
        taxa = self.scope("all-features").dropna(subset=["fold_joint_q_value"])
        return taxa.sort_values(["fold_joint_p_value", "fold_p_value"], kind="stable")

    @cached_property
    def listed(self) -> pd.DataFrame:
        """The rows of `folds` that the searchable table holds."""
        rows = self.folds
        if self.about["pairwise"]:
            rows = rows[rows.taxon.isin(rows.taxon.unique()[:_MOST_LISTED_FOR_A_PAIR])]
        return _supported(rows, self.about["span"])

    @cached_property
    def contrasts(self) -> list[str]:
        return [each["label"] for each in self.about["contrasts"]]

    @cached_property
    def named(self) -> pd.DataFrame:
        return _supported(self.folds[self.folds.fold_joint_q_value <= 0.05], self.about["span"])

    @cached_property
    def directed(self) -> pd.DataFrame:
        """The named taxa's contrasts that are significant by themselves."""
        return self.named[self.named.fold_q_value <= 0.05]

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The leading rows that have a factor to draw, in the order of the contrasts."""
        rows = self.directed[self.directed.taxon.isin(self._leading)].dropna(subset=["estimate"])
        # Every taxon gets its clearest row before any gets a second.
        turn = rows.groupby("taxon").cumcount().sort_values(kind="stable")
        return rows.loc[turn.index[:_MOST_ROWS]].sort_values(
            "contrast", key=lambda own: own.map(self.contrasts.index), kind="stable"
        )

    @cached_property
    def _leading(self) -> list[str]:
        return list(self.named.taxon.unique()[:_MOST_TAXA])

    @cached_property
    def unmeasured(self) -> pd.DataFrame:
        """The strongest row of each leading taxon that has no factor to draw."""
        rest = set(self._leading) - set(self.measured.taxon)
        return self.named[self.named.taxon.isin(rest)].drop_duplicates("taxon")

    def prevalences(self, taxon: str) -> list[float]:
        """In each of the `columns`; or none, in a record before format 3."""
        profiles = self.table("profiles")
        if profiles.empty:
            return []
        own = profiles[profiles.taxon == taxon]
        return list(self.columns.merge(own, how="left").prevalence.fillna(0))

    @property
    def leading_shares(self) -> pd.DataFrame:
        """All the rows of the features whose shares changed most clearly."""
        taxa = self.scope("all-features")
        most = max(4, _MOST_TAXA // len(self.contrasts))
        return taxa[taxa.taxon.isin(taxa.taxon.unique()[:most])]

    def composition(self, palette: Palette) -> pd.DataFrame:
        """The `cells`, with `means`: the mean share of each band. Before format 3, whole groups."""
        shares, bars = self.table("profiles"), self.cells
        if shares.empty:
            shares = self.table("groups").assign(visit="")
            bars = pd.DataFrame(self.about["groups"], columns=["group", "n"])
            bars = bars.assign(visit="", cell=bars.group)
        bands = shares.taxon.map(palette.band_of).fillna(OTHER).rename("band")
        sums = shares.groupby(["group", "visit", bands]).mean_share.sum().unstack(fill_value=0)
        rows = list(zip(bars.group, bars.visit, strict=True))
        means = sums.reindex(index=rows, columns=[*palette.bands, OTHER], fill_value=0)
        return bars.assign(means=list(means.to_numpy()))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """If the test of A is significant, the rows of the pairs of taxa that carry it."""
        rows = self.table("associations").sort_values("p_fwer", kind="stable")
        if not self.tests.q_value.get("rrfb-association", 1) <= 0.05:
            return rows.head(0)
        rank = rows.groupby(["first", "second"], sort=False).ngroup()
        carrying = rank[rows.p_fwer <= 0.05].nunique()
        return rows[rank < min(carrying or _PAIRS_IF_NONE_STANDS_OUT, _MOST_PAIRS)]
