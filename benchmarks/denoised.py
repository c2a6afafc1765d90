"""Size and power on tables that have lost their small counts, with a fivefold gap in depth.

Studies have 24 samples and 199 permutations.
"""

import numpy as np
import pandas as pd

from q2_rrfb.analysis.testing.parts import ByRareFeatures, Omnibus
from q2_rrfb.analysis.testing.parts.permanova import JACCARD
from q2_rrfb.analysis.testing.taxa.changes import changes_of

from . import real_cases
from .harness import main, rejection_rates, run, show, size_runs
from .methods import AITCHISON, OMNIBUS, found_by, planned, with_roles
from .real_cases import HABITATS, LOSSES, sequenced

PLACE = np.arange(24)
HALF = PLACE // 12
DESIGNS = ["4 + 20", "a quantity", "pairs", "a trial", "shares", "sampling_depth min"]
NAMED = "any taxon named"
TESTS = [OMNIBUS, AITCHISON, JACCARD]
# Naming taxa takes most of the time.
_NAMED_IN = 100
# The log SD of every feature's change, chosen so that power is neither low nor full.
_SPREAD = {"gut": 0.8, "soil": 0.7, "airway": 1.5}


def _tested(table, groups, roles, replicate, depth="auto", naming=False):
    groups, roles = with_roles(table, groups, roles)
    job = planned(table, groups, replicate, top_taxa=2, depth=depth, **roles)
    null = found_by([Omnibus, ByRareFeatures], job, 199)
    found = {name: null.p_values[name] for name in TESTS} | {NAMED: np.nan}
    if naming and replicate < _NAMED_IN:
        found[NAMED] = changes_of(job).table(job.study).q_value.min()
    return found


def denoised_groups(habitat, loss, replicate):
    random = np.random.RandomState([*habitat.encode(), replicate])
    return _tested(
        real_cases.denoised(random, habitat, loss, HALF), HALF, {}, replicate, naming=True
    )


def groups(args):
    cases = [{"habitat": x, "loss": y} for x in HABITATS for y in LOSSES]
    runs = size_runs(denoised_groups, cases, [OMNIBUS], args, 0.02)
    show(rejection_rates(runs, ["habitat", "loss"], [*TESTS, NAMED]))


def study(design, replicate):
    """The table, what is tested, the roles and sampling_depth. Habitats and losses take turns."""
    random = np.random.RandomState([*design.encode(), replicate])
    habitat, loss = list(HABITATS)[replicate % 3], list(LOSSES)[1 + replicate % 4]
    tested, roles = HALF, {}
    if design == "a quantity":
        tested = random.random_sample(24)
    if design == "4 + 20":
        tested = (PLACE < 4) ^ (replicate // 12 % 2 == 1)
    table = real_cases.denoised(random, habitat, loss, tested)
    if design in ("pairs", "a trial"):
        roles["subject"] = subject = PLACE % 12
        if design == "a trial":
            roles["interaction"] = subject % 2
        shares = real_cases.habitat(habitat)
        shares = shares[random.choice(len(shares), 12, False)][subject]
        shares = shares * random.lognormal(0, 0.5, shares.shape)
        depths = 2000 * 5.0 ** (HALF * roles.get("interaction", 1)) * random.lognormal(0, 0.3, 24)
        table = sequenced(shares / shares.sum(axis=1, keepdims=True), depths, random)
        table = LOSSES[loss](table, random)
    if design == "shares":
        table = table.div(table.sum(axis=1), axis=0)
    return table, tested, roles, "min" if design == "sampling_depth min" else "auto"


def denoised_design(design, replicate):
    table, tested, roles, depth = study(design, replicate)
    return _tested(table, tested, roles, replicate, depth, naming=True)


def designs(args):
    runs = size_runs(denoised_design, [{"design": x} for x in DESIGNS], [OMNIBUS], args, 0.02)
    show(rejection_rates(runs, ["design"], [*TESTS, NAMED]))


def denoised_effect(habitat, loss, replicate):
    random = np.random.RandomState([*habitat.encode(), replicate])
    table = real_cases.denoised(random, habitat, loss, HALF, _SPREAD[habitat])
    return _tested(table, HALF, {}, replicate)


def power(args):
    tasks = [
        {"habitat": x, "loss": y, "replicate": r}
        for x in HABITATS
        for y in LOSSES
        for r in range(args.replicates // 5)
    ]
    rates = rejection_rates(run(denoised_effect, tasks, args.jobs), ["habitat", "loss"], [OMNIBUS])
    show(
        rates.pivot(index="habitat", columns="loss", values=OMNIBUS)[list(LOSSES)].reset_index(), 2
    )


def seeded(replicate):
    """One study under five seeds and orders of its samples, with depths matched and with equal depths."""
    found = {}
    for name, steps in ("matched", HALF), ("not matched", 0 * HALF):
        random = np.random.RandomState(replicate)
        table = real_cases.denoised(random, "gut", "nothing lost", steps, 0.7)
        p_values = []
        for seed in range(5):
            job = planned(
                table.sample(frac=1, random_state=seed), pd.Series(HALF), seed, top_taxa=2
            )
            null = found_by([Omnibus], job, 999)
            p_values.append(null.p_values[OMNIBUS])
        found[name] = max(p_values) / max(min(p_values), 0.01)
    return found


def seeds(args):
    runs = run(seeded, [{"replicate": r} for r in range(20)], args.jobs).drop(columns="replicate")
    show(runs.agg(["median", "max"]).rename_axis("largest p over least").reset_index(), 2)


if __name__ == "__main__":
    main(__doc__, {x.__name__: x for x in (groups, designs, power, seeds)}, replicates=200)
