"""Does `power` predict what `score-test` then does, on simulated and on real studies?"""

import functools

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.planning import power, scenario
from q2_rrfb.analysis.planning.example import example_study
from q2_rrfb.analysis.testing.battery.omnibus import OMNIBUS
from q2_rrfb.analysis.testing.battery.paper import PERMUTATION
from q2_rrfb.analysis.testing.battery.permanova import BRAY_CURTIS, WHOLE

from . import power as real
from .harness import main, rejection_rates, run, show

TESTS = [OMNIBUS, PERMUTATION, BRAY_CURTIS + WHOLE]
PARTS = 20
_EFFECT = {"effect_taxa": ["Faecalibacterium"], "fold_changes": [1.3]}
_SIZES = {"independent": 30, "paired": 20, "kostic": 30, "gevers-ileum": 25, "ravel": 30}


@functools.cache
def _model():
    table, taxonomy, _ = example_study()
    return q2_rrfb.fit(table, taxonomy=taxonomy, top_taxa=7)._record


@functools.cache
def _plan(case, replicates):
    options = {"group_sizes": [_SIZES[case]], "replicates": replicates}
    if case in real.CONTRASTS:
        table, metadata = real.prepared(case)
        return power.plan_power(table=table, metadata=metadata.group, **options)
    return power.plan_power(_model(), paired=case == "paired", **_EFFECT, **options)


def predicted_power(case, replicates, partition):
    rows = power.run_replicates(_plan(case, replicates), partition, PARTS).tables["replicates"]
    return {
        name: float(np.mean(rows.p_value[rows.method == name.removesuffix(WHOLE)] <= 0.05))
        for name in TESTS
    }


@functools.cache
def _population(case, replicates):
    """One call of `simulate`, to be cut into fresh studies."""
    table, groups = scenario.simulate(
        _model(), replicates * _SIZES[case], paired=case == "paired", random_seed=1, **_EFFECT
    )
    return table, groups.tables["samples"].set_index("id")


def fresh_study(case, replicates, replicate):
    (table, metadata), size = _population(case, replicates), _SIZES[case]
    rows = np.arange(len(table)) % (len(table) // 2) // size == replicate
    return real.p_values(table[rows], metadata.group, replicate, 199, subject=metadata.subject)


def _beside(cases, observed, replicates, jobs):
    tasks = [
        {"case": case, "replicates": replicates, "partition": part + 1}
        for case in cases
        for part in range(PARTS)
    ]
    predicted = run(predicted_power, tasks, jobs).groupby("case", sort=False)[TESTS].mean()
    show(
        pd.DataFrame(
            [
                {
                    "case": case,
                    "a group": _SIZES[case],
                    **{
                        name: f"{predicted[name][case]:.2f} / {observed[name][case]:.2f}"
                        for name in TESTS
                    },
                }
                for case in cases
            ]
        )
    )


def simulated(args):
    cases, count = ["independent", "paired"], 2 * args.replicates
    runs = run(
        fresh_study,
        [
            {"case": case, "replicates": count, "replicate": r}
            for case in cases
            for r in range(count)
        ],
        args.jobs,
    )
    _beside(cases, rejection_rates(runs, ["case"], TESTS).set_index("case"), count, args.jobs)


def pilots(args):
    cases = ["kostic", "gevers-ileum", "ravel"]
    runs = run(
        real.real_subsample,
        [{"comparison": case, "replicate": r} for case in cases for r in range(args.replicates)],
        args.jobs,
    )
    _beside(
        cases,
        rejection_rates(runs, ["comparison"], TESTS).set_index("comparison"),
        args.replicates,
        args.jobs,
    )


if __name__ == "__main__":
    print("Cells are predicted / observed power.")
    main(__doc__, {"simulated": simulated, "pilots": pilots}, replicates=100)
