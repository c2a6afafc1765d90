"""Size under the designs of real studies, with and without telling `score_test` the design.

Tables are small (30 features, 4 of them chosen) and are not drawn from the RRFB model.
"""

import functools

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.testing.battery.omnibus import ALL_FEATURES, OMNIBUS
from q2_rrfb.analysis.testing.battery.paper import ASYMPTOTIC, PERMUTATION
from q2_rrfb.analysis.testing.battery.permanova import HELLINGER, WHOLE
from q2_rrfb.analysis.testing.scheme import permutation_scheme
from q2_rrfb.analysis.testing.study import Study
from q2_rrfb.engine.inference.dispersion import Dispersion
from q2_rrfb.engine.inference.permutation import permute

from . import studies
from .harness import main, rejection_rates, run, show, size_runs

FEATURES = 30
TESTS = [OMNIBUS, PERMUTATION, ALL_FEATURES, HELLINGER + WHOLE]
_TYPICAL = np.arange(1, FEATURES + 1) ** -0.8
_DIRECTION = np.random.RandomState(0).standard_normal(FEATURES)


def counts(noise, random):
    """2,000 reads a sample from rectified normals; about a quarter of the cells are zero."""
    weights = np.maximum(_TYPICAL + 0.3 * np.sqrt(_TYPICAL) * noise, 0) ** 2
    return pd.DataFrame([random.multinomial(2000, row / row.sum()) for row in weights])


def _clustered(subject, random):
    """Subjects account for 80% of the variance."""
    own = random.standard_normal((subject.max() + 1, FEATURES))[subject]
    return 0.8**0.5 * own + 0.2**0.5 * random.standard_normal(own.shape)


def pairs(random):
    subject = np.repeat(np.arange(22), 2)[:-2]
    subject[-1] += 1  # two pairs are incomplete
    return _clustered(subject, random), np.arange(len(subject)) % 2, {"subject": subject}


def unequal_clusters(random):
    subject = np.repeat(np.arange(24), random.randint(1, 7, 24))
    return _clustered(subject, random), subject < 10, {"subject": subject}


def larger_clusters_in_one_group(random):
    subject = np.repeat(np.arange(24), random.randint(1, 3, 24) + 3 * (np.arange(24) >= 10))
    return _clustered(subject, random), subject < 10, {"subject": subject}


def four_unbalanced_groups(random):
    return random.standard_normal((55, FEATURES)), np.repeat(list("abcd"), [5, 10, 15, 25]), {}


def numeric_predictor(random):
    return random.standard_normal((40, FEATURES)), random.exponential(size=40), {}


def numeric_confounder(random):
    age = np.round(4 * random.standard_normal(60)) / 4
    group = age + random.standard_normal(60) > 0
    return (
        0.7 * np.outer(age, _DIRECTION) + random.standard_normal((60, FEATURES)),
        group,
        {"covariates": age},
    )


def batch_confounder(random):
    """The batch that is mostly one group also has less spread."""
    batch = np.arange(60) >= 30
    group = random.random_sample(60) < np.where(batch, 0.85, 0.4)
    noise = random.standard_normal((60, FEATURES)) * np.where(batch, 0.7, 1.2)[:, None]
    return noise + np.outer(batch, _DIRECTION), group, {"covariates": np.where(batch, "b", "a")}


CASES = {
    each.__name__.replace("_", " "): each
    for each in [
        pairs,
        unequal_clusters,
        larger_clusters_in_one_group,
        four_unbalanced_groups,
        numeric_predictor,
        numeric_confounder,
        batch_confounder,
    ]
}


def _test(table, groups, seed, **options):
    options = {name: pd.Series(values, table.index) for name, values in options.items()}
    return q2_rrfb.score_test(
        table,
        pd.Series(groups, table.index),
        top_taxa=4,
        permutations=199,
        random_seed=seed,
        **options,
    )


def null_design(case, adjusted, replicate):
    random = np.random.RandomState([list(CASES).index(case), replicate])
    noise, groups, design = CASES[case](random)
    result = _test(counts(noise, random), groups, replicate, **(design if adjusted else {}))
    least = result.taxa.groupby("scope").p_fwer.min()
    estimate, low, _ = result._record.info["comparisons"][0]["effect"]
    return dict(zip(result.tests.method, result.tests.p_value, strict=True)) | {
        "any chosen taxon": least["chosen"],
        "any feature": least["all-features"],
        "effect": estimate,
        "effect above zero": bool(low > 0),
    }


def size(args):
    runs = size_runs(null_design, [{"case": case, "adjusted": True} for case in CASES], TESTS, args)
    show(rejection_rates(runs, ["case"], [*TESTS, ASYMPTOTIC]))
    rates = rejection_rates(runs, ["case"], ["any chosen taxon", "any feature"])
    effects = runs.groupby("case", sort=False)[["effect", "effect above zero"]].mean()
    show(rates.join(effects.add_prefix("mean "), on="case").drop(columns="replicates"))


def null_spread(case, first, count):
    """Dispersion needs no fit, so it is run on its own."""
    p_values = []
    for replicate in range(first, first + count):
        random = np.random.RandomState([list(CASES).index(case), replicate])
        noise, groups, roles = CASES[case](random)
        roles = {
            role: as_column(pd.Series(values), "categorical" if role == "subject" else "auto")
            for role, values in roles.items()
        }
        covariates = (roles["covariates"],) if "covariates" in roles else ()
        design = permutation_scheme(
            Study(as_column(pd.Series(groups)), roles.get("subject"), None, covariates)
        ).design
        table = counts(noise, random).to_numpy() / 2000
        x = np.sqrt(np.column_stack([table[:, :4], table[:, 4:].sum(axis=1)]))
        p_values.append(permute(design, {"F": Dispersion(x, design)}, 199, random).p_value("F"))
    return {"dispersion": float(np.mean(np.array(p_values) <= 0.05))}


def dispersion(args):
    runs = run(
        null_spread,
        [
            {"case": case, "first": first, "count": 100}
            for case in CASES
            for first in range(0, args.replicates, 100)
        ],
        args.jobs,
    )
    show(runs.groupby("case", sort=False).dispersion.mean().reset_index())


def unadjusted(args):
    cases = ["unequal clusters", "numeric confounder", "batch confounder"]
    runs = run(
        null_design,
        [
            {"case": case, "adjusted": False, "replicate": r}
            for case in cases
            for r in range(args.replicates // 10)
        ],
        args.jobs,
    )
    show(rejection_rates(runs, ["case"], TESTS), 2)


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
    result = _test(
        _two_taxa_moved(25, np.random.RandomState([99, replicate])),
        np.repeat([0, 1], 25),
        replicate,
    )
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


def kostic_pairs(paired, replicate):
    table, metadata = studies.genera("kostic")
    chosen = np.random.RandomState(replicate).choice(metadata.subject.unique(), 15, replace=False)
    result = q2_rrfb.score_test(
        table[metadata.subject.isin(chosen)],
        metadata.group,
        permutations=199,
        subject=metadata.subject if paired else None,
        random_seed=replicate,
    )
    return dict(zip(result.tests.method, result.tests.p_value, strict=True))


def pairing(args):
    runs = run(
        kostic_pairs,
        [
            {"paired": paired, "replicate": r}
            for paired in (False, True)
            for r in range(args.replicates // 10)
        ],
        args.jobs,
    )
    show(rejection_rates(runs, ["paired"], TESTS), 2)


if __name__ == "__main__":
    main(
        __doc__,
        {
            "size": size,
            "dispersion": dispersion,
            "unadjusted": unadjusted,
            "taxa": taxa,
            "pairing": pairing,
        },
        replicates=1000,
    )
