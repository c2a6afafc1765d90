"""Power on subsamples of real studies, with spike-ins, and the effect of unequal depth."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.testing.battery.omnibus import ALL_FEATURES, OMNIBUS
from q2_rrfb.analysis.testing.battery.paper import PERMUTATION
from q2_rrfb.analysis.testing.battery.permanova import BRAY_CURTIS, HELLINGER, WHOLE

from . import studies
from .harness import main, rejection_rates, run, show, size_runs

PERMANOVAS = [BRAY_CURTIS + WHOLE, HELLINGER + WHOLE]
TESTS = [OMNIBUS, ALL_FEATURES, PERMUTATION, *PERMANOVAS]


class Contrast(NamedTuple):
    study: str
    column: str
    size: int  # samples a group
    subject: str | None = None
    paired: bool = False
    where: str | None = None


_INFANT, _CHILD = "mom_child == 'C' and 1 <= month <= 6", "host_subject_id"
CONTRASTS = {
    "kostic": Contrast("kostic", "group", 30, "subject"),
    "kostic, paired": Contrast("kostic", "group", 15, "subject", True),
    "gevers-ileum": Contrast("gevers-ileum", "group", 25),
    "ravel": Contrast("ravel", "group", 30),
    "avocado, arms at End": Contrast("avocado", "treatment", 15, where="timepoint == 'End'"),
    "avocado, time, paired": Contrast(
        "avocado", "timepoint", 18, "subject", True, "treatment == 'Avocado'"
    ),
    "dietswap, nationality": Contrast("dietswap", "nationality", 5, "subject"),
    "dietswap, sex": Contrast("dietswap", "sex", 14, "subject"),
    "dietswap, lean or obese": Contrast(
        "dietswap", "bmi_group", 8, "subject", where="bmi_group != 'overweight'"
    ),
    "dietswap, diet in AFR, paired": Contrast(
        "dietswap", "group", 10, "subject", True, "nationality == 'AFR' and group != 'ED'"
    ),
    "dietswap, diet in AAM, paired": Contrast(
        "dietswap", "group", 15, "subject", True, "nationality == 'AAM' and group != 'ED'"
    ),
    "ecam, delivery": Contrast("ecam", "delivery", 12, _CHILD, where=_INFANT),
    "ecam, feeding": Contrast("ecam", "diet", 10, _CHILD, where=_INFANT),
    "ecam, month 6 or 12, paired": Contrast(
        "ecam", "month", 8, _CHILD, True, "mom_child == 'C' and month in (6, 12)"
    ),
    "david, diet, paired": Contrast("david", "Diet", 7, "SubjectFood", True, "2 <= Day <= 4"),
}


@functools.cache
def prepared(name):
    """The comparison's samples, rarefied to the 10th percentile of their depths."""
    contrast = CONTRASTS[name]
    table, metadata = studies.genera(contrast.study)
    table = table.loc[metadata.query(contrast.where).index] if contrast.where else table
    table = studies.rarefied(table, int(table.sum(axis=1).quantile(0.1)), np.random.RandomState(0))
    return table, metadata.loc[table.index]


def subsample(name, random, size=None):
    """Table, groups and subjects: whole pairs, or else one sample from each subject."""
    contrast, (table, metadata) = CONTRASTS[name], prepared(name)
    size, rows = size or contrast.size, metadata.sample(frac=1, random_state=random)
    if contrast.paired:
        rows = rows.drop_duplicates([contrast.subject, contrast.column])
        whole = rows[contrast.subject][rows.duplicated(contrast.subject)]
        rows = rows[rows[contrast.subject].isin(whole[:size])]
    else:
        rows = rows.drop_duplicates(contrast.subject) if contrast.subject else rows
        rows = rows.groupby(contrast.column).head(size)
    return (
        table.loc[rows.index],
        rows[contrast.column],
        rows[contrast.subject] if contrast.paired else None,
    )


def p_values(table, groups, seed, permutations=999, **options):
    result = q2_rrfb.score_test(
        table, groups, permutations=permutations, random_seed=seed, **options
    )
    return dict(zip(result.tests.method, result.tests.p_value, strict=True)) | {
        "depth warning": any("depth goes with" in warning for warning in result.warnings)
    }


def real_subsample(comparison, replicate):
    table, groups, subject = subsample(comparison, np.random.RandomState([7, replicate]))
    return p_values(table, groups, replicate, subject=subject)


def power(args):
    runs = run(
        real_subsample,
        [
            {"comparison": name, "replicate": r}
            for name in CONTRASTS
            for r in range(args.replicates)
        ],
        args.jobs,
    )
    rates = rejection_rates(runs, ["comparison"], TESTS).drop(columns="replicates")
    rates["gain"] = rates[OMNIBUS] - rates[PERMANOVAS].max(axis=1)
    rates.loc[len(rates)] = ["mean", *rates.iloc[:, 1:].mean()]
    rates.insert(1, "a group", [*(each.size for each in CONTRASTS.values()), ""])
    show(rates, 2)


def _factors(kind, shares, size, random):
    """What each share in the second group is multiplied by."""
    prevalence, factors = np.mean(shares > 0, axis=0), np.ones((size, shares.shape[1]))
    abundant = np.argsort(-shares.mean(axis=0))
    if kind == "3 rare taxa, 10-fold":
        factors[
            :, random.choice(np.flatnonzero((prevalence > 0.2) & (prevalence < 0.5)), 3, False)
        ] = 10
    elif kind == "2 abundant taxa, 2.5-fold":
        factors[:, random.choice(abundant[:10], 2, False)] = 2.5
    elif kind == "every taxon, 1.4-fold up or down":
        factors *= 1.4 ** random.choice([-1, 1], shares.shape[1])
    else:
        factors[:, random.choice(abundant[:40], 5, False)] = 2 * random.randint(2, size=(size, 5))
    return factors


SPIKES = [
    "3 rare taxa, 10-fold",
    "2 abundant taxa, 2.5-fold",
    "every taxon, 1.4-fold up or down",
    "5 taxa, half as prevalent, same mean",
]


def spiked_table(study, spike, replicate):
    random, table, size = np.random.RandomState([8, replicate]), prepared(study)[0], 25
    depth = int(table.iloc[0].sum())
    shares = table.to_numpy() / depth
    drawn = shares[random.choice(len(shares), 2 * size, replace=False)]
    drawn[size:] *= _factors(spike, shares, size, random)
    counts = pd.DataFrame([random.multinomial(depth, row / row.sum()) for row in drawn])
    return p_values(counts, pd.Series(np.repeat([0, 1], size)), replicate, 499)


def spikes(args):
    runs = run(
        spiked_table,
        [
            {"study": study, "spike": spike, "replicate": r}
            for spike in SPIKES
            for study in ("kostic", "gevers-ileum")
            for r in range(args.replicates // 2)
        ],
        args.jobs,
    )
    show(rejection_rates(runs, ["spike"], TESTS), 2)


def depth_split(study, reads, replicate):
    random, table = np.random.RandomState([9, replicate]), studies.genera(study)[0]
    table = table[table.sum(axis=1) >= 6000].sample(40, random_state=random)
    if reads != "own depths":
        table = pd.concat(
            [studies.rarefied(table[:20], 300, random), studies.rarefied(table[20:], 6000, random)]
        )
    return p_values(
        table,
        pd.Series(np.repeat([0, 1], 20), table.index),
        replicate,
        199,
        **({"sampling_depth": "min", "top_taxa": 4} if "rarefied" in reads else {}),
    )


def depth(args):
    cases = [
        {"study": study, "reads": reads}
        for study in ("kostic", "ecam")
        for reads in ("own depths", "300 or 6,000", "300 or 6,000, rarefied")
    ]
    runs = size_runs(depth_split, cases, [OMNIBUS], args)
    warned = runs.groupby(["study", "reads"], sort=False)["depth warning"].mean().to_numpy()
    show(rejection_rates(runs, ["study", "reads"], TESTS).assign(warned=warned))


if __name__ == "__main__":
    main(__doc__, {"power": power, "spikes": spikes, "depth": depth}, replicates=100)
