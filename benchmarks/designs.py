"""Size under the designs of real studies, with and without telling `score_test` the design.

Studies are small, with 199 permutations, and two chosen taxa (four in one case).
`cases` has the simulated ones, and
`real_cases` those that are made of real samples.
"""

import functools

import numpy as np
import pandas as pd

from q2_rrfb.analysis.testing.parts import ByRareFeatures, Omnibus, PaperTest, Spread
from q2_rrfb.analysis.testing.taxa.changes import changes_of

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
_FITTED, _NAMED_IN = 40, 200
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
    # The null fit takes most of the time, and only the paper's test needs it.
    parts = [Omnibus, Spread, ByRareFeatures] + [PaperTest] * (replicate < _FITTED)
    found = found_by(parts, job).p_values
    if replicate < _NAMED_IN:
        found["any taxon"] = changes_of(job).table(job.study).q_value.min()
    return {name: found.get(name, np.nan) for name in [*TESTS, DISPERSION, "any taxon"]}


def harmless_power(n, covariates, replicate):
    table, groups, roles = confounded.with_an_effect(
        np.random.RandomState(replicate), n, covariates
    )
    groups, roles = with_roles(table, groups, roles)
    return {
        OMNIBUS: found_by([Omnibus], planned(table, groups, replicate, **roles)).p_values[OMNIBUS]
    }


def harmless(args):
    """What adjusting for covariates that have no effect costs in power."""
    tasks = [
        {"n": n, "covariates": count, "replicate": r}
        for n in (20, 40, 80)
        for count in (0, 1, 3)
        for r in range(args.replicates)
    ]
    show(rejection_rates(run(harmless_power, tasks, args.jobs), ["n", "covariates"], [OMNIBUS]), 2)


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
    main(
        __doc__,
        parts | {"unadjusted": unadjusted, "harmless": harmless, "taxa": taxa},
        replicates=200,
        only="",
    )
