"""Convergence on every public study and on harsh tables, and the statistic's spread over seeds."""

import time

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.inputs.features import lineage_texts
from q2_rrfb.analysis.inputs.selection import select
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.modelling.estimation import estimate
from q2_rrfb.analysis.options import FitOptions, TaxaOptions
from q2_rrfb.analysis.testing.parts.paper import PERMUTATION

from . import studies
from .harness import main, run, show

CHOICES = {"9 features": ("feature", 9), "9 genera": ("genus", 9), "19 genera": ("genus", 19)}
# From a separate NumPy implementation, with a prior of 1 and a Monte Carlo error of about 1%.
REFERENCE = {
    "kostic": 31.4,
    "gevers-ileum": 36.4,
    "ravel": 25.4,
    "avocado Baseline": 14.5,
    "avocado End": 12.8,
}


def _fitted(compositions, prior="auto"):
    start = time.perf_counter()
    fit = estimate(compositions[:, compositions.any(axis=0)], FitOptions(prior=prior), exact=True)
    return {
        "converged": fit.converged,
        "iterations": len(fit.history),
        "error": fit.monte_carlo_error,
        "seconds": time.perf_counter() - start,
    }


def real_fit(study, taxa, samples, replicate):
    table, _, taxonomy = studies.load(study)
    table = table[table.any(axis=1)]
    table = table.sample(samples, random_state=replicate) if samples else table
    table, (level, count) = Table.of(table.loc[:, table.any()]), CHOICES[taxa]
    # Some studies' features are genus-like groups without lineages.
    named = lineage_texts(table, taxonomy) is not None
    choice = TaxaOptions(level if named else None, top_taxa=count)
    return _fitted(select(table, taxonomy, choice).compositions)


def _summary(runs, by):
    columns = {
        "fits": ("converged", "size"),
        "converged": ("converged", "sum"),
        "most iterations": ("iterations", "max"),
        "largest Monte Carlo error": ("error", "max"),
        "longest s": ("seconds", "max"),
    }
    show(runs.groupby(by, sort=False).agg(**columns).reset_index(), 2)


def convergence(args):
    """Whole studies, and five subsamples of eight from each."""
    tasks = [
        {"study": study, "taxa": taxa, "samples": samples, "replicate": r}
        for study in studies.every()
        for samples, repeats in ((0, 1), (8, 5))
        for taxa in CHOICES
        for r in range(repeats * (not samples or CHOICES[taxa][1] == 9))
    ]
    _summary(run(real_fit, tasks, args.jobs).replace({"samples": {0: "all"}}), ["samples", "taxa"])


def harsh_table(index):
    """Few samples, few reads and very uneven taxa, so that most cells are zero and rows repeat."""
    random = np.random.RandomState([11, index])
    n, p = random.choice([4, 6, 8, 12, 20, 40, 100]), random.choice([3, 5, 8, 10, 14])
    while True:
        means = random.dirichlet(np.full(p, random.choice([0.3, 1, 5])))
        shares = random.dirichlet(0.01 + means * random.choice([0.2, 0.6, 2, 10]), n)
        reads = random.choice([3, 10, 100, 10_000])
        counts = np.array([random.multinomial(reads, row * (1 - 1e-9)) for row in shares])
        if np.mean(counts[:, counts.any(axis=0)] == 0) > 0.4:
            return counts / reads


def harsh_fit(index, prior):
    return _fitted(harsh_table(index), prior)


def harsh(args):
    tasks = [{"index": i, "prior": 1 if i % 4 == 3 else "auto"} for i in range(args.tables)]
    _summary(run(harsh_fit, tasks, args.jobs), "prior")


def seeded_statistic(case, seed):
    study, _, visit = case.partition(" ")
    table, metadata, _ = studies.load(study)
    table = table[metadata.timepoint.reindex(table.index) == visit] if visit else table
    tests = q2_rrfb.score_test(
        table,
        metadata.treatment if visit else metadata.group,
        prior=1,
        sampling_depth=None,
        permutations=1,
        preset="paper-genera" if visit else None,
        random_seed=seed,
    ).tests
    return tests.set_index("method").loc[PERMUTATION, ["statistic", "monte_carlo_error"]].to_dict()


def seeds(args):
    runs = run(
        seeded_statistic,
        [{"case": case, "seed": seed} for case in REFERENCE for seed in range(args.seeds)],
        args.jobs,
    )
    show(
        pd.DataFrame(
            [
                {
                    "table": case,
                    "reference T": REFERENCE[case],
                    "mean T": own.statistic.mean(),
                    "largest gap, %": 100 * np.abs(own.statistic / REFERENCE[case] - 1).max(),
                    "SD over seeds": own.statistic.std(),
                    "stated error": own.monte_carlo_error.mean(),
                }
                for case, own in runs.groupby("case", sort=False)
            ]
        ),
        2,
    )


if __name__ == "__main__":
    main(__doc__, {"convergence": convergence, "harsh": harsh, "seeds": seeds}, seeds=10, tables=68)
