"""How often each test rejects at 0.05 when nothing differs, for two independent groups."""

import functools

import numpy as np
from scipy import sparse

from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.modelling.estimation import estimate
from q2_rrfb.analysis.options import FitOptions
from q2_rrfb.analysis.testing.battery import Battery, Material
from q2_rrfb.analysis.testing.battery.omnibus import ALL_FEATURES, OMNIBUS
from q2_rrfb.analysis.testing.battery.paper import ASYMPTOTIC, PERMUTATION
from q2_rrfb.engine.inference.design import Design

from . import studies
from .harness import main, rejection_rates, show, size_runs
from .scenarios import scenario

CASES = ["Case 3, 100 + 100", "Case 3, 20 + 60", "kostic", "gevers-ileum", "ravel"]


@functools.cache
def _real(name):
    """The null fit never sees the labels, so one serves every shuffle."""
    table, metadata = studies.genera(name)
    compositions = studies.top_taxa(table).to_numpy()
    groups = (metadata.group == metadata.group.iloc[0]).to_numpy(int)
    return compositions, Table.of(table).shares(), groups, estimate(compositions, FitOptions())


def null_study(case, replicate):
    if case.startswith("Case"):
        groups = np.repeat([0, 1], [int(size) for size in case.split(",")[1].split("+")])
        compositions = scenario(10, 3).sample(len(groups), replicate)
        shares, fit = (
            sparse.csr_matrix(compositions),
            estimate(compositions, FitOptions(random_seed=replicate)),
        )
    else:
        compositions, shares, groups, fit = _real(case)
        groups = np.random.RandomState(replicate).permutation(groups)
    battery = Battery(Material(compositions, shares, Design.independent(groups), fit))
    rows = {row["method"]: row for row in battery.rows(battery.run(199, replicate))}
    return {name: row["p_value"] for name, row in rows.items()} | {
        "flagged": bool(rows[ASYMPTOTIC]["note"])
    }


def size(args):
    runs = size_runs(null_study, [{"case": case} for case in CASES], [OMNIBUS], args)
    rates = rejection_rates(runs, ["case"], [PERMUTATION, ALL_FEATURES, OMNIBUS, ASYMPTOTIC])
    show(
        rates.assign(
            **{"asymptotic flagged": runs.groupby("case", sort=False).flagged.mean().to_numpy()}
        )
    )


if __name__ == "__main__":
    main(__doc__, {"size": size}, replicates=1000)
