"""One comparison's part of a record, arranged as the page shows it."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo, Span, Step, Variable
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


def _stated(taxa: pd.DataFrame, stretch: float, earlier: bool) -> pd.DataFrame:
    """Adds `estimate`, `low`, `high` and their text, for `stretch` units of any tested number.

    An `earlier` record may hold factors that no reads could support. Its intervals are only ever
    widened, so what is printed stays true.
    """
    estimate, low, high = (stretch * taxa[x] for x in ("log2_fold_change", "fold_low", "fold_high"))
    if earlier:
        low = low.mask(low < -_WIDEST_LOG2, -np.inf).clip(upper=_WIDEST_LOG2)
        high = high.mask(high > _WIDEST_LOG2, np.inf).clip(lower=-_WIDEST_LOG2)
        estimate = estimate.where(np.isfinite(low) & np.isfinite(high))
    texts = [fold_interval(*each) for each in zip(estimate, low, high, strict=True)]
    return taxa.assign(estimate=estimate, low=low, high=high, fold=texts)


def _over(step: Step, span: Span | None) -> Step:
    """A straight line's step, from the low end of its span to the high."""
    if span is None:
        return step
    return Step(column=step["column"], start=f"{span['low']:g}", to=f"{span['high']:g}")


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
    def earlier(self) -> bool:
        """Before format 4, single taxa were tested and described after any subsampling."""
        return self.info["statistics"] < 4

    @property
    def shares_caveat(self) -> str:
        """What a reader must know of the groups' prevalences and shares."""
        if self.earlier:
            return "Prevalences and shares are those after subsampling." if self.subsampled else ""
        if self.about["reads_kept"] is not None or self.about["depth_p"] <= 0.05:
            return (
                "Sequencing depth differs between the groups, and deeper samples show more of the "
                "rare taxa. The fold changes allow for that; prevalences and shares are your table's own."
            )
        return "Prevalences and shares are those before rarefying." if self.subsampled else ""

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
    def numbers(self) -> list[Variable]:
        """The tested columns that are quantities."""
        return [x for x in (self.info["predictor"], self.info["interaction"]) if x and x["numeric"]]

    @property
    def curve(self) -> str | None:
        return next((x["name"] for x in self.numbers if x["curve"]), None)

    @property
    def stretch(self) -> float:
        """Changes are saved for one unit of a straight line, and shown for this many."""
        if self.earlier:
            return self.about["span"]
        return float(np.prod([x["high"] - x["low"] for x in self.about["spans"]]))

    def direction(self, contrast: str) -> Direction:
        found = next(each for each in self.about["contrasts"] if each["label"] == contrast)
        spans = {x["column"]: x for x in self.about["spans"]}
        steps = [_over(step, spans.get(step["column"])) for step in found["steps"]]
        numbers = {x["name"] for x in self.numbers}
        return direction({"label": contrast, "steps": steps}, self.about["path_axis"], numbers)

    def title(self, contrast: str) -> str:
        """The contrast's label, unless that speaks of one unit of a number."""
        straight = any(not x["curve"] for x in self.numbers)
        return self.direction(contrast).where if straight else contrast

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
        return _stated(rows, self.stretch, self.earlier)

    @cached_property
    def contrasts(self) -> list[str]:
        return [each["label"] for each in self.about["contrasts"]]

    @cached_property
    def named(self) -> pd.DataFrame:
        rows = self.folds[self.folds.fold_joint_q_value <= 0.05]
        return _stated(rows, self.stretch, self.earlier)

    @cached_property
    def directed(self) -> pd.DataFrame:
        """The named taxa's contrasts that are significant by themselves."""
        return self.named[self.named.fold_q_value <= 0.05]

    @cached_property
    def leading(self) -> pd.DataFrame:
        """The clearest row of each leading taxon, and as many of its other clear ones as fit."""
        rows = self.named[self.named.taxon.isin(self.named.taxon.unique()[:_MOST_TAXA])]
        rows = rows[~rows.taxon.duplicated() | rows.index.isin(self.directed.index)]
        turn = rows.groupby("taxon").cumcount().sort_values(kind="stable")
        return rows[rows.index.isin(turn.index[:_MOST_ROWS])]

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The `leading` rows that have a factor to draw, in the order of the contrasts."""
        return self.leading.dropna(subset=["estimate"]).sort_values(
            "contrast", key=lambda own: own.map(self.contrasts.index), kind="stable"
        )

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
