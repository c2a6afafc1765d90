"""Power on subsamples of real studies and on spike-ins, against PERMANOVA on uncollapsed features."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_rrfb.analysis.testing.parts import (
    ByRareFeatures,
    ByShares,
    Omnibus,
    PaperTest,
)
from q2_rrfb.analysis.testing.parts.omnibus import TERMS
from q2_rrfb.engine.design.permutation import permute, tie_floor
from q2_rrfb.engine.runtime import stream
from q2_rrfb.engine.statistics import all_features, permanova

from . import studies
from .harness import main, rejection_rates, run, show
from .methods import DISTANCES, OMNIBUS, PERMUTATION, found_by, planned
from .real_cases import sequenced

TESTS = [OMNIBUS, PERMUTATION, *DISTANCES]
WITHOUT = [*all_features.LEVEL_PARTS, "presence", "chosen taxa", "genera", "features"]
# The comparisons after these are of communities that a few abundant taxa decide.
FIRST = 20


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


def _omnibus_without(part, terms):
    """The omnibus's null distribution, had it lacked one of its parts."""
    parts, width = terms.copy(), len(all_features.LEVEL_PARTS)
    if part in all_features.LEVEL_PARTS:
        parts[:, 1 + all_features.LEVEL_PARTS.index(part) : -1 : width] = 0
    elif part in ("presence", "chosen taxa"):
        parts[:, 0 if part == "presence" else -1] = 0
    elif parts.shape[1] > 2 + width:
        parts = np.delete(parts, 1 + np.arange(width) + width * (part == "genera"), axis=1)
    return all_features.combined(parts[:, :-1], parts[:, -1])


def p_values(table, groups, seed, permutations=999, **options):
    job = planned(table, groups, seed, **options)
    # The distances are those of the uncollapsed features, as a user of PERMANOVA would have them.
    pooling = job.pooling._replace(rows=np.arange(len(job.pooling.rows)), is_whole=False)
    parts = [Omnibus, PaperTest, ByShares, ByRareFeatures]
    found = found_by(parts, replace(job, pooling=pooling), permutations)
    without = {part: _omnibus_without(part, found.handed_on[TERMS]) for part in WITHOUT}
    return {name: found.p_values[name] for name in TESTS} | {
        part: float(np.mean(values >= tie_floor(values[0]))) for part, values in without.items()
    }


def omnibus_rates(function, names, args):
    tasks = [{"comparison": name, "replicate": r} for name in names for r in range(args.replicates)]
    rates = rejection_rates(run(function, tasks, args.jobs), ["comparison"], [*TESTS, *WITHOUT])
    rates = rates.set_index("comparison").drop(columns="replicates")
    return rates.assign(gain=rates[OMNIBUS] - rates[DISTANCES].max(axis=1))


def _show(rates, sizes, subsets):
    means = pd.DataFrame({name: rates[rows].mean() for name, rows in subsets.items()}).T
    table = pd.concat([rates, means])[[*TESTS, "gain"]]
    table.insert(0, "a group", [*sizes, *[""] * len(means)])
    show(table.rename_axis("comparison").reset_index(), 2)
    show(means[[OMNIBUS, *WITHOUT]].rename_axis("without").reset_index())


def real_subsample(comparison, replicate):
    table, groups, subject = subsample(comparison, np.random.RandomState([7, replicate]))
    return p_values(table, groups, replicate, subject=subject)


def designed(args):
    rates = omnibus_rates(real_subsample, CONTRASTS, args)
    _show(rates, [each.size for each in CONTRASTS.values()], {"mean": rates.index.notna()})


@functools.lru_cache(maxsize=2)
def evened(name):
    """A listed comparison, with counts rarefied to the 10th percentile of depth or to 100,000."""
    table, groups, taxonomy = studies.compared(name)
    depths = table.sum(axis=1)
    if depths.max() > 2:
        table = studies.rarefied(
            table, int(min(depths.quantile(0.1), 1e5)), np.random.RandomState(0)
        )
    return table.loc[:, table.any()], groups[table.index], taxonomy


def drawn(table, groups, size, replicate):
    rows = groups.sample(frac=1, random_state=np.random.RandomState([7, replicate]))
    table = table.loc[rows.groupby(rows).head(size).index]
    return table.loc[:, table.any()]


def listed_subsample(comparison, replicate):
    table, groups, taxonomy = evened(comparison)
    table = drawn(table, groups, studies.comparisons(True)[comparison].size, replicate)
    taxonomy = None if taxonomy is None else taxonomy[table.columns]
    return p_values(table, groups, replicate, taxonomy=taxonomy)


def listed(args):
    comparisons = studies.comparisons().values()
    rates = omnibus_rates(listed_subsample, studies.comparisons(), args)
    first = np.arange(len(comparisons)) < FIRST
    subsets = {f"first {FIRST}": first, "the others": ~first, "mean": first | ~first}
    _show(rates, [each.size for each in comparisons], subsets)


@functools.cache
def _unifracs(name):
    import skbio

    table = evened(name)[0]
    tree = skbio.TreeNode.read(
        str(studies.MORE / name.split(":")[0] / "tree.nwk"), convert_underscores=False
    )
    tree = tree.shear(table.columns)
    while len(tree.children) > 2:
        tree.append(skbio.TreeNode(length=0.0, children=[tree.pop(), tree.pop()]))
    options = {"ids": table.index, "otu_ids": table.columns, "tree": tree, "validate": False}
    return {
        kind: skbio.diversity.beta_diversity(
            f"{kind}_unifrac", table.to_numpy(int), **options
        ).to_data_frame()
        for kind in ("unweighted", "weighted")
    }


def tree_subsample(comparison, replicate):
    table, groups, _ = evened(comparison)
    size = studies.comparisons(True)[comparison].size
    job = planned(drawn(table, groups, size, replicate), groups, replicate)[0]
    design, ids = job.scheme.design, job.samples
    tests = {
        x: permanova.given(d.loc[ids, ids].to_numpy(), design)
        for x, d in _unifracs(comparison).items()
    }
    null = permute(design, tests, 999, stream(replicate, "permutations"))
    return {f"{kind} UniFrac": null.p_value(kind) for kind in tests}


def trees(args):
    names = [
        x
        for x, each in studies.comparisons(True).items()
        if (studies.MORE / each.study / "tree.nwk").exists()
    ]
    tasks = [{"comparison": name, "replicate": r} for name in names for r in range(args.replicates)]
    runs = run(tree_subsample, tasks, args.jobs)
    rates = rejection_rates(runs, ["comparison"], list(runs.filter(like="UniFrac")))
    rates[OMNIBUS] = omnibus_rates(listed_subsample, names, args)[OMNIBUS].to_numpy()
    show(rates.drop(columns="replicates"), 2)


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


TRIPLED = ["kostic", "dietswap", "throat-smokers", "caries-plaque"]


def spiked_table(study, spike, replicate):
    random, table, size = np.random.RandomState([8, replicate]), prepared(study)[0], 25
    depth = int(table.iloc[0].sum())
    shares = table.to_numpy() / depth
    rows = shares[random.choice(len(shares), 2 * size, replace=False)]
    rows[size:] *= _factors(spike, shares, size, random)
    counts = pd.DataFrame([random.multinomial(depth, row / row.sum()) for row in rows])
    return p_values(counts, pd.Series(np.repeat([0, 1], size)), replicate, 499)


def tripled_table(study, spike, replicate):
    """One or two of the five most abundant features triple, at 15 samples a group."""
    random, shares = np.random.RandomState([9, replicate]), studies.deep_shares(study)
    rows = shares[random.choice(len(shares), 30, replace=False)]
    rows[15:, random.choice(np.argsort(-shares.mean(axis=0))[:5], int(spike[0]), False)] *= 3
    counts = sequenced(rows / rows.sum(axis=1, keepdims=True), 3000, random)
    return p_values(counts, pd.Series(np.repeat([0, 1], 15)), replicate, 499)


def spikes(args):
    def runs(function, names, kinds):
        tasks = [
            {"study": study, "spike": spike, "replicate": r}
            for spike in kinds
            for study in names
            for r in range(2 * args.replicates // len(names))
        ]
        return run(function, tasks, args.jobs)

    kinds = ["1 of the top 5, 3-fold", "2 of the top 5, 3-fold"]
    found = pd.concat(
        [
            runs(spiked_table, ["kostic", "gevers-ileum"], SPIKES),
            runs(tripled_table, TRIPLED, kinds),
        ],
        ignore_index=True,
    )
    show(rejection_rates(found, ["spike"], TESTS), 2)
    show(found[[OMNIBUS, *WITHOUT]].le(0.05).mean().to_frame().T)


def gapped_subsample(comparison, sampling_depth, replicate):
    """The listed comparisons of counts at their own depths, with the second group's cut to a third."""
    table, groups, taxonomy = studies.compared(comparison)
    table = table[table.sum(axis=1) >= 1000]
    table = drawn(table, groups[table.index], studies.comparisons()[comparison].size, replicate)
    cut = np.where(groups[table.index] == groups.iloc[0], 1, 1 / 3)
    table[:] = np.random.RandomState(replicate).binomial(table.to_numpy(int), cut[:, None])
    job = planned(table, groups, replicate, top_taxa=2, depth=sampling_depth)
    null = found_by([Omnibus], job, 199)
    return {OMNIBUS: null.p_values[OMNIBUS]}


def depth(args):
    counted = [x for x in studies.comparisons() if not x.startswith(("crc", "gut-atlas"))]
    tasks = [
        {"comparison": name, "sampling_depth": choice, "replicate": r}
        for name in counted
        for choice in ("auto", "min")
        for r in range(3 * args.replicates // 2)
    ]
    runs = run(gapped_subsample, tasks, args.jobs)
    found = runs.pivot(index=["comparison", "replicate"], columns="sampling_depth", values=OMNIBUS)
    found = (found <= 0.05).astype(float)
    found["gain"] = found["auto"] - found["min"]
    show(found.groupby("comparison").mean().reset_index(), 2)
    show(found.agg(["mean", "sem"]).reset_index())


if __name__ == "__main__":
    parts = [listed, designed, trees, spikes, depth]
    main(__doc__, {each.__name__: each for each in parts}, replicates=100)
