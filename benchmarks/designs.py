"""Size under the designs of real studies, with and without telling `score_test` the design.

Studies are small, with 199 permutations, and two chosen taxa (four in one case).
`cases` has the simulated ones, and
`real_cases` those that are made of real samples.
"""

import functools

import numpy as np
import pandas as pd

from q2_rrfb.analysis.testing.parts import ByRareFeatures, Omnibus, PaperTest, Spread
from q2_rrfb.analysis.testing.parts.part import Findings, Part, row
from q2_rrfb.analysis.testing.taxa.prevalence import common_features
from q2_rrfb.engine.statistics.contrasts import Contrasts, TaxonTests

from . import cases, clusters, confounded, real_cases
from .cases import FEATURES, counts
from .harness import main, rejection_rates, run, show, size_runs
from .methods import (
    AITCHISON,
    DISPERSION,
    OMNIBUS,
    PERMUTATION,
    found_by,
    planned,
    tested,
    with_roles,
)

GROUPS = {
    "size": cases.DESIGNS | real_cases.DESIGNS,
    "depth": real_cases.DEPTHS,
    "clusters": clusters.CLUSTERS,
    "adjusted": confounded.CONFOUNDED,
    "series": cases.SERIES,
    "trials": cases.TRIALS | real_cases.TRIALS,
}
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}
_FITTED = 40
TESTS = [OMNIBUS, PERMUTATION, AITCHISON]


def null_design(case, adjusted, replicate):
    random = np.random.RandomState([*case.encode(), replicate])
    table, groups, roles = CASES[case](random)
    table = table if isinstance(table, pd.DataFrame) else counts(table, random)
    groups, roles = with_roles(table, groups, roles if adjusted else {})
    job = planned(
        table,
        groups,
        replicate,
        top_taxa=4 if case == "larger clusters in one group" else 2,
        depth="auto" if adjusted else None,
        **roles,
    )
    parts = [Omnibus, Spread, ByRareFeatures, AnyShare]
    # The null fit takes most of the time, and only the paper's test needs it.
    found = found_by(parts + [PaperTest] * (replicate < _FITTED), job).p_values
    return {name: found[name] for name in [*TESTS, DISPERSION, "any taxon"] if name in found}


class AnyShare(Part):
    def __init__(self, comparison):
        super().__init__(comparison)
        design, shares = comparison.design, comparison.shares
        roots = shares[:, common_features(shares, 0)].sqrt().toarray()
        self.statistics["any taxon"] = TaxonTests(Contrasts(roots, design), design)

    def finish(self, null, earlier):
        return Findings(rows=[row(null, "any taxon")])


def _size(names, args):
    runs = size_runs(
        null_design,
        [{"case": x, "adjusted": True} for x in names if args.only in x],
        [OMNIBUS],
        args,
        0.02,
    )
    show(
        rejection_rates(runs, ["case"], list(runs.columns.drop(["case", "adjusted", "replicate"])))
    )


def unadjusted(args):
    names = ["unequal clusters", "numeric confounder", "batch confounder", "20 + 20, 10 times"]
    tasks = [
        {"case": case, "adjusted": False, "replicate": r}
        for case in names
        for r in range(args.replicates // 10)
    ]
    show(rejection_rates(run(null_design, tasks, args.jobs), ["case"], TESTS), 2)


def _two_taxa_moved(size, random):
    """Half the reads of one feature go to another in the second group; no other share changes."""
    table = counts(random.standard_normal((2 * size, FEATURES)), random)
    moved = table.iloc[size:, 1] // 2
    table.iloc[size:, 1] -= moved
    table.iloc[size:, 2] += moved
    return table


@functools.cache
def _truth():
    table = _two_taxa_moved(50_000, np.random.RandomState(1)).to_numpy() / 2000
    roots = np.sqrt(table)
    gap = roots[50_000:].mean(axis=0) - roots[:50_000].mean(axis=0)
    return gap @ gap / 4 / roots.var(axis=0).sum(), table[50_000:, 1].mean() - table[
        :50_000, 1
    ].mean()


def partial_null(replicate):
    table = _two_taxa_moved(25, np.random.RandomState([99, replicate]))
    result = tested(table, pd.Series(np.repeat([0, 1], 25)), replicate, top_taxa=4)
    taxa, (effect, change) = result.taxa, _truth()
    still = taxa[~taxa.taxon.isin(["1", "2"])].groupby("scope").p_fwer.min()
    _, low, high = result._record.info["comparisons"][0]["effect"]
    row = taxa[taxa.taxon == "1"].iloc[0]
    return {
        "false chosen taxon": bool(still["chosen"] <= 0.05),
        "false feature": bool(still["all-features"] <= 0.05),
        "effect interval covers": bool(low <= effect <= high),
        "share interval covers": bool(row.share_low <= change <= row.share_high),
    }


def taxa(args):
    runs = run(partial_null, [{"replicate": r} for r in range(args.replicates // 2)], args.jobs)
    show(
        pd.DataFrame([{"replicates": len(runs), **runs.drop(columns="replicate").mean()}]).astype(
            {"replicates": int}
        )
    )


if __name__ == "__main__":
    parts = {name: functools.partial(_size, group) for name, group in GROUPS.items()}
    main(__doc__, parts | {"unadjusted": unadjusted, "taxa": taxa}, replicates=200, only="")
