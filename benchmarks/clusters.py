"""Real samples housed in cages of unequal sizes, in which what is tested has no effect.

Cage mates resemble each other, and each cage drifts its own way from visit to visit.
"""

import functools

import numpy as np

from .real_cases import pool, sequenced


def housed(random, cages, visits=1):
    """Counts, and each sample's cage, mouse and visit. A cage has two to five mice."""
    people = pool("dietswap")[0].to_numpy()
    home = np.repeat(np.arange(cages), random.randint(2, 6, cages))
    mouse, visit = np.divmod(np.arange(len(home) * visits), visits)
    cage, width = home[mouse], people.shape[1]
    drift = np.cumsum(random.normal(0, 0.5, (cages, visits, width)), axis=1)
    logs = random.normal(0, 0.7, (len(home), width))[mouse] + drift[cage, visit]
    logs += random.normal(0, 0.3, logs.shape)
    rows = people[random.choice(len(people), cages, replace=False)][cage] * np.exp(logs)
    return sequenced(rows / rows.sum(axis=1, keepdims=True), 5000, random), cage, mouse, visit


def arm_by_cage(random, cages):
    table, cage, _, _ = housed(random, cages)
    return table, cage % 2, {"cluster": cage}


def dose_by_cage_with_a_covariate(random, cages):
    table, cage, mouse, _ = housed(random, cages, 2)
    roles = {
        "cluster": cage,
        "subject": mouse,
        "covariates": random.standard_normal(99)[mouse % 99],
    }
    return table, random.standard_normal(cages)[cage], roles


def littermates(random, cages):
    table, cage, mouse, _ = housed(random, cages)
    return table, mouse % 2, {"cluster": cage}


def half_the_cages_mixed(random, cages):
    table, cage, mouse, _ = housed(random, cages)
    return table, np.where(cage % 4 < 2, cage, mouse) % 2, {"cluster": cage}


def time_as_a_number(random, cages):
    """Drift alone spreads samples out, which is a real trend, so it runs either way at random."""
    table, cage, mouse, visit = housed(random, cages, 3)
    visit = np.where(random.randint(2, size=cages)[cage], visit, 2 - visit)
    return table, visit, {"cluster": cage, "subject": mouse}


def arm_by_visit(random, cages, every=2):
    table, cage, mouse, visit = housed(random, cages, 2)
    roles = {"cluster": cage, "subject": mouse, "interaction": visit}
    return table, cage % every == 0, roles


def unequal_arms_by_visit(random, cages):
    return arm_by_visit(random, cages, 3)


def littermates_by_visit(random, cages):
    table, cage, mouse, visit = housed(random, cages, 2)
    return table, mouse % 2, {"cluster": cage, "subject": mouse, "interaction": visit}


CLUSTERS = {
    f"{case.__name__.replace('_', ' ')}, {cages}": functools.partial(case, cages=cages)
    for case in [
        arm_by_cage,
        dose_by_cage_with_a_covariate,
        littermates,
        half_the_cages_mixed,
        time_as_a_number,
        arm_by_visit,
        unequal_arms_by_visit,
        littermates_by_visit,
    ]
    for cages in (8, 20)
}
