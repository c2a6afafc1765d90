"""PERMANOVA on both UniFrac distances, under the same design and at the same depths."""

from ....engine.design.permutation import Null
from ....engine.diversity.unifrac import branch_shares, unweighted_unifrac, weighted_unifrac
from ....engine.statistics.permanova import Permanova, bray_curtis_work
from ...notices import Topic, note
from ...options import MAX_DISTANCE_SAMPLES, MAX_DISTANCE_WORK
from ..comparison import Comparison
from .part import Findings, Part, row

UNWEIGHTED, WEIGHTED = "permanova-unweighted-unifrac", "permanova-weighted-unifrac"
# The most pairs of a sample and a branch that it has. Working on them takes about 2 GB.
_MOST_HELD = 40_000_000


class UniFrac(Part):
    """On the table's own features, which are the tips of the tree."""

    titles = {UNWEIGHTED: "PERMANOVA unweighted UniFrac", WEIGHTED: "PERMANOVA weighted UniFrac"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self.tests: dict[str, Permanova] = {}
        phylogeny, design = comparison.dataset.phylogeny, comparison.design
        if phylogeny is None or len(comparison.samples) > MAX_DISTANCE_SAMPLES:
            return
        below = branch_shares(comparison.reads.tested, phylogeny.branches, _MOST_HELD)
        if below is not None and bray_curtis_work(below) <= MAX_DISTANCE_WORK:
            self.tests[UNWEIGHTED] = unweighted_unifrac(below, phylogeny.branches.lengths, design)
            self.tests[WEIGHTED] = weighted_unifrac(below, phylogeny.branches.lengths, design)
            self.statistics |= self.tests

    def finish(self, null: Null, earlier: Findings) -> Findings:
        own, phylogeny = self.comparison, self.comparison.dataset.phylogeny
        if phylogeny is None:
            return Findings()
        if not self.tests:
            text = (
                f"UniFrac was skipped: {len(own.samples):,} samples by "
                f"{len(phylogeny.branches.lengths):,} branches is too large (at most "
                f"{MAX_DISTANCE_SAMPLES:,} samples, and fewer with very many common features). The "
                "other tests are unaffected, and a UniFrac matrix can be given as distance_matrix."
            )
            return Findings(notices={Topic.RESULT: [note(text)]})
        df = own.design.df
        return Findings(
            rows=[row(null, name, df, r_squared=x.r_squared) for name, x in self.tests.items()],
            methods=[
                "PERMANOVA on unweighted and weighted UniFrac distances (Lozupone and Knight 2005; "
                "Lozupone et al. 2007) between the uncollapsed features used the same design."
            ],
            handed_on=dict(self.tests),
        )
