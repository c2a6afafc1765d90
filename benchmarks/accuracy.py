"""Convergence on every public study, and the statistic's spread over seeds."""

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.inputs.selection import select
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.modelling.estimation import estimate
from q2_rrfb.analysis.options import FitOptions, TaxaOptions
from q2_rrfb.analysis.testing.battery.paper import PERMUTATION

from . import studies
from .harness import main, run, show

CHOICES = {"9 genera": (6, 9), "19 genera": (6, 19), "9 phyla": (2, 9)}
# From a separate NumPy implementation, with a prior of 1 and a Monte Carlo error of about 1%.
REFERENCE = {
    "kostic": 31.4,
    "gevers-ileum": 36.4,
    "ravel": 25.4,
    "avocado Baseline": 14.5,
    "avocado End": 12.8,
}


def real_fit(study, taxa):
    table, _, taxonomy = studies.load(study)
    level, count = CHOICES[taxa]
    # dietswap's features are genus-like groups without lineages.
    choice = TaxaOptions(None if study == "dietswap" else level, top_taxa=count)
    fit = estimate(select(Table.of(table), taxonomy, choice).compositions, FitOptions())
    return {
        "converged": fit.converged,
        "iterations": len(fit.history),
        "error": fit.monte_carlo_error,
    }


def convergence(args):
    runs = run(
        real_fit,
        [
            {"study": study, "taxa": taxa}
            for taxa in CHOICES
            for study in studies.NAMES
            if not (study == "dietswap" and "phyla" in taxa)
        ],
        args.jobs,
    )
    show(
        runs.groupby("taxa", sort=False)
        .agg(
            **{
                "studies": ("study", "size"),
                "converged": ("converged", "sum"),
                "fewest iterations": ("iterations", "min"),
                "most iterations": ("iterations", "max"),
                "largest Monte Carlo error": ("error", "max"),
            }
        )
        .reset_index(),
        2,
    )


def seeded_statistic(case, seed):
    study, _, time = case.partition(" ")
    table, metadata, _ = studies.load(study)
    table = table[metadata.timepoint.reindex(table.index) == time] if time else table
    tests = q2_rrfb.score_test(
        table,
        metadata.treatment if time else metadata.group,
        prior=1,
        permutations=1,
        preset="paper-genera" if time else None,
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
    main(__doc__, {"convergence": convergence, "seeds": seeds}, seeds=10)
