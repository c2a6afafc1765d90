"""Which taxa are named, on real samples with known changes in absolute abundance."""

import functools

import numpy as np
import pandas as pd

from q2_rrfb.analysis.testing.fold_changes import fold_table
from q2_rrfb.analysis.testing.taxa import common_features

from . import studies
from .harness import main, run, show
from .methods import planned, with_roles

KINDS = ["bloom", "both ways", "one way"]
TABLES = ["kostic", "avocado", "dietswap"]
MORE_TABLES = ["child-diarrhoea", "infant-formula-trial", "crc-five-cohorts"]
# The tables and the design of each row.
SETTINGS = {
    "40 + 40": (TABLES, {}),
    "10 + 10": (TABLES, {"size": 10}),
    "12 + 48": (TABLES, {"size": 30, "second": 48}),
    "20 pairs": (TABLES, {"size": 20, "paired": True}),
    "a confounder": (TABLES, {"confounded": True}),
    "depths 5 times apart": (TABLES, {"gap": 5}),
    "a trial of 20 + 20": (TABLES, {"paired": True, "trial": True}),
    **{name: ([name], {}) for name in MORE_TABLES},
}
MARKERS = [
    "Fusobacterium_nucleatum",
    "Parvimonas_micra",
    "Peptostreptococcus_stomatis",
    "Gemella_morbillorum",
]


@functools.cache
def _table(name):
    table = studies.load(name)[0]
    table = table[(table.sum(axis=1) >= 500) | (table.sum(axis=1) < 2)]
    return table.loc[:, (table > 0).mean() >= 0.03].to_numpy(float)


def _factors(kind, rows, random):
    """Five-fold changes in a sixth of the common taxa, or a quarter if all go one way."""
    common, factors = np.flatnonzero(np.mean(rows > 0, axis=0) >= 0.3), np.ones(rows.shape[1])
    if kind != "none":
        moved = random.choice(common, max(3, len(common) // (4 if kind == "one way" else 6)), False)
        factors[moved] = 5 if kind == "one way" else random.choice([5, 0.2], len(moved))
    if kind == "bloom":
        factors[np.median(rows / rows.sum(axis=1, keepdims=True), axis=0).argmax()] = 20
    return factors


def _study(
    table, kind, random, size=40, second=None, paired=False, confounded=False, gap=1, trial=False
):
    n, roles = 2 * size, {}
    rows = table[random.choice(len(table), n, False)]
    rows = rows[:, np.mean(rows > 0, axis=0) >= 0.1]
    depths = np.minimum(rows.sum(axis=1), 20_000)
    groups = changed = np.arange(n) >= n - (second or size)
    if paired:
        roles["subject"] = np.arange(n) % size
        rows[size:] = rows[:size] * random.lognormal(0, 0.7, rows[:size].shape)
    if trial:
        roles["interaction"] = roles["subject"] % 2 == 1
        changed = groups & roles["interaction"]
        rows[groups] *= random.lognormal(0, 0.5, rows.shape[1])
    if confounded:
        roles["covariates"] = age = groups + random.standard_normal(n)
        rows *= np.exp(np.outer(age, 0.3 * random.standard_normal(rows.shape[1])))
    factors = _factors(kind, rows, random)
    rows = rows * np.where(changed[:, None], factors, 1)
    rows /= rows.sum(axis=1, keepdims=True)
    if depths.max() > 2:
        depths = np.where(groups, depths, depths / gap).astype(int)
        rows = [
            random.multinomial(d, row * (1 - 1e-9)) for d, row in zip(depths, rows, strict=True)
        ]
    return pd.DataFrame(rows), groups, roles, np.log2(factors)


def folds(table, groups, **options):
    job = planned(table, groups, 0, **options)[0]
    kept = common_features(job.shares, 0)
    found, warnings = fold_table(job.study, job.scheme.design, job.shares, job.depth.reads, kept)
    return found.set_axis(job.selection.features.ids[kept]), warnings


def spiked(setting, kind, replicate):
    random, (names, design) = np.random.RandomState([*kind.encode(), replicate]), SETTINGS[setting]
    table, groups, roles, truth = _study(
        _table(names[replicate % len(names)]), kind, random, **design
    )
    groups, roles = with_roles(table, groups, roles)
    found, warnings = folds(table, groups, **roles)
    found = found.set_axis(found.index.astype(int)).reindex(table.columns)
    named, common = found.fold_q_value <= 0.05, (table > 0).mean() >= 0.5
    covered = (found.fold_low <= truth) & (truth <= found.fold_high)
    return {
        "false": float(np.sum(named & (truth == 0)) / max(named.sum(), 1)),
        "power": float(named[truth != 0].mean()),
        "coverage": float(covered[common].mean()),
        "coverage of the changed": float(covered[common & (truth != 0)].mean()),
        "warned": float(bool(warnings) and named.any()),
    }


def spikes(args):
    tasks = [
        {"setting": setting, "kind": kind, "replicate": r}
        for setting in SETTINGS
        for kind in ["none", *KINDS]
        for r in range(args.replicates * (10 if kind == "none" else 1))
    ]
    runs = run(spiked, tasks, args.jobs)
    rates = runs.groupby(["setting", "kind"], sort=False)[["false", "power"]].mean().unstack()
    table = pd.DataFrame({"any named, no change": rates["false", "none"]})
    for kind in KINDS:
        table[kind] = [
            f"{a:.2f} / {b:.2f}"
            for a, b in zip(rates["false", kind], rates["power", kind], strict=True)
        ]
    changed = runs[runs.kind != "none"].groupby("setting")
    table = table.join(changed[["coverage", "coverage of the changed", "warned"]].mean())
    show(table.loc[list(SETTINGS)].rename_axis("study").reset_index(), 2)


def cancer(args):
    table, metadata, _ = studies.load("crc-five-cohorts")
    metadata = metadata[metadata.condition.isin(["control", "CRC"])]
    groups = metadata.condition.map({"control": "0 control", "CRC": "1 CRC"})
    found = folds(table.loc[metadata.index], groups, strata=metadata.cohort)[0]
    show(
        found.reindex(MARKERS).rename_axis("marker").reset_index().astype({"fold_q_value": str}), 1
    )
    each = [folds(table.loc[rows.index], groups)[0] for _, rows in metadata.groupby("cohort")]
    signs = pd.concat([np.sign(one.log2_fold_change) for one in each], axis=1)
    same = [
        other == signs.loc[taxon].iloc[index]
        for index, one in enumerate(each)
        for taxon in one.index[one.fold_q_value <= 0.05]
        for other in np.delete(signs.loc[taxon].to_numpy(), index)
        if not np.isnan(other)
    ]
    print(f"Named with cohort as strata: {np.sum(found.fold_q_value <= 0.05)} of {len(found)}.")
    print(f"Named in single cohorts: {[int(np.sum(one.fold_q_value <= 0.05)) for one in each]}.")
    print(f"The same sign in another cohort: {sum(same)} of {len(same)}.")


if __name__ == "__main__":
    main(__doc__, {"spikes": spikes, "cancer": cancer}, replicates=60)
