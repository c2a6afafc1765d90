"""Which taxa are named: in real samples with known changes, and in halves of real studies."""

import numpy as np
import pandas as pd

from . import studies
from .harness import main, run, show
from .methods import with_roles
from .namers import NAMERS, available, folds
from .spiking import source, spiked_study

KINDS = ["bloom", "both ways", "one way", "prevalence"]
TABLES = ["kostic", "avocado", "dietswap"]
SPARSE = ["child-diarrhoea", "ravel", "otitis-nasopharynx"]
MIXED = [*TABLES, "wetland-soils", "child-diarrhoea"]
# The tables and the design of each row.
SETTINGS = {
    "40 + 40": (TABLES, {}),
    "sparse tables": (SPARSE, {"reads": 2000}),
    "denoised": (TABLES, {"loss": "gradual up to 10"}),
    "denoised, depths 5 times apart": (TABLES, {"loss": "gradual up to 10", "gap": 5}),
    "shares of species": (["crc-five-cohorts"], {}),
    "10 + 10": (TABLES, {"size": 10}),
    "12 + 48": (TABLES, {"size": 30, "second": 48}),
    "20 + 20 + 40": (TABLES, {"third": True}),
    "20 pairs": (TABLES, {"size": 20, "paired": True}),
    "10 + 10 cages": (TABLES, {"cages": True}),
    "a confounder": (TABLES, {"confounded": True}),
    "a trial of 20 + 20": (TABLES, {"paired": True, "trial": True}),
}
SMALL = {
    **{f"{n} + {n}": (MIXED, {"size": n}) for n in (2, 3, 4, 6)},
    **{
        f"{2 * n - k} + {k}": (MIXED, {"size": n, "second": k})
        for n, k in ((6, 2), (20, 3), (40, 8))
    },
    "5 pairs": (MIXED, {"size": 5, "paired": True}),
}
LOADS = {
    "40 + 40 with loads": (TABLES, {"load": True}),
    "10 + 10 with loads": (TABLES, {"load": True, "size": 10}),
    "denoised, with loads": (TABLES, {"load": True, "loss": "gradual up to 10"}),
    "20 pairs with loads": (TABLES, {"load": True, "size": 20, "paired": True}),
}
MARKERS = [
    "Fusobacterium_nucleatum",
    "Parvimonas_micra",
    "Peptostreptococcus_stomatis",
    "Gemella_morbillorum",
]


def _study(setting, kind, replicate):
    names, design = (SETTINGS | SMALL | LOADS)[setting]
    random = np.random.RandomState([*kind.encode(), replicate])
    table, *rest = spiked_study(source(names[replicate % len(names)]), kind, random, **design)
    return table.set_axis(table.columns.astype(str), axis=1), *rest


def _rates(named, truth):
    return {
        "false": float(np.sum(named & (truth == 0)) / max(named.sum(), 1)),
        "power": float(named[truth != 0].mean()),
    }


def spiked(setting, kind, replicate):
    table, groups, roles, truth = _study(setting, kind, replicate)
    groups, roles = with_roles(table, groups, roles)
    found, scales = folds(table, groups, **roles)
    found = found.reindex(table.columns)
    covered = (found.fold_low <= truth) & (truth <= found.fold_high)
    common = ((table > 0).mean() >= 0.5) & (kind != "prevalence")
    rates = _rates(found.fold_joint_q_value <= 0.05, truth)
    return rates | {
        "coverage": float(covered[common].mean()),
        "coverage of the changed": float(covered[common & (truth != 0)].mean()),
        "scale not taken in full": float((scales.trust < 1).any()),
    }


def _pairs(runs, by):
    """A row for each of `by`, with 'false discovery rate / power' for each kind of change."""
    rates = runs.groupby([*by, "kind"], sort=False)[["false", "power"]].mean()
    cells = rates.apply(lambda x: f"{x.false:.2f} / {x.power:.2f}", axis=1)
    return cells.unstack()


def _spike_table(settings, kinds, args):
    settings = [x for x in settings if args.only in x]
    tasks = [
        {"setting": setting, "kind": kind, "replicate": r}
        for setting in settings
        for kind in ["none", *kinds]
        for r in range(args.null_replicates if kind == "none" else args.replicates)
    ]
    runs = run(spiked, tasks, args.jobs)
    null, changed = runs[runs.kind == "none"], runs[runs.kind != "none"]
    parts = [null.groupby("setting").false.mean().rename("any named, no change")]
    if kinds:
        more = [
            "coverage",
            "coverage of the changed",
            "scale not taken in full",
        ]
        parts += [_pairs(changed, ["setting"])[kinds], changed.groupby("setting")[more].mean()]
    show(pd.concat(parts, axis=1).loc[settings].rename_axis("study").reset_index(), 2)


def peer_spiked(method, setting, kind, replicate):
    table, groups, _, truth = _study(setting, kind, replicate)
    return _rates(NAMERS[method](table, groups).q.reindex(table.columns) <= 0.05, truth)


def peers(args):
    tasks = [
        {"setting": setting, "method": method, "kind": kind, "replicate": r}
        for setting in ["40 + 40", "sparse tables", "denoised, depths 5 times apart"]
        for method in available()
        for kind in KINDS
        for r in range(args.replicates // 2)
    ]
    show(_pairs(run(peer_spiked, tasks, args.jobs), ["setting", "method"])[KINDS].reset_index())


def halved(method, comparison, split):
    """Two studies of 10 to 50 a group with no sample in common, and what each names."""
    table, groups, _ = studies.compared(comparison)
    deep = table.sum(axis=1) >= (500 if table.sum(axis=1).max() > 1000 else 1e-9)
    table, groups = table[deep], groups[deep]
    size, random = min(groups.value_counts().min() // 2, 50), np.random.RandomState(split)
    if size < 10:
        return {"named": [], "again": []}
    prevalence = (table > 0).mean()
    table = table[prevalence[prevalence >= 0.1].nlargest(1500).index]
    table = table.set_axis([f"f{j}" for j in range(table.shape[1])], axis=1)
    sides = [
        random.choice(np.flatnonzero(groups == x), 2 * size, False) for x in sorted(set(groups))
    ]
    found = [
        NAMERS[method](table.iloc[np.ravel(sides)[half::2]], np.arange(2 * size) >= size)
        for half in (0, 1)
    ]
    counts = {"named": [], "again": []}
    for first, other in zip(found, found[::-1], strict=True):
        named = first[first.q <= 0.05]
        again = other.reindex(named.index)
        counts["named"].append(len(named))
        counts["again"].append(int(np.sum((again.p <= 0.05) & (again.sign == named.sign))))
    return counts


def halves(args):
    tasks = [
        {"method": method, "comparison": name, "split": split}
        for name in studies.comparisons()
        for method in available()
        for split in range(args.splits)
    ]
    runs = run(halved, tasks, args.jobs).explode(["named", "again"]).dropna()
    rows = [
        {
            "method": method,
            "typical number that replicate": np.expm1(np.log1p(own.again).mean()),
            "halves with any": (own.named > 0).mean(),
            "named that replicate": own.again.sum() / own.named.sum(),
        }
        for method, own in runs.astype({"named": int, "again": int}).groupby("method", sort=False)
    ]
    show(pd.DataFrame(rows), 2)


def cancer(args):
    table, metadata, _ = studies.load("crc-five-cohorts")
    metadata = metadata[metadata.condition.isin(["control", "CRC"])]
    groups = metadata.condition.map({"control": "0 control", "CRC": "1 CRC"})
    found = folds(table.loc[metadata.index], groups, strata=metadata.cohort)[0]
    markers = found.reindex(MARKERS)[["log2_fold_change", "fold_low", "fold_high", "q_value"]]
    show(markers.astype({"q_value": str}).rename_axis("marker").reset_index(), 1)
    print(f"Named with cohort as strata: {np.sum(found.fold_q_value <= 0.05)} of {len(found)}.")


def counted_cells(args):
    """How far the vote is from the measured answer, where patients have fewer cells."""
    table, metadata, _ = studies.load("crohns-cell-counts")
    groups = (metadata.status == "CD").map({False: "0 control", True: "1 CD"})
    measured = folds(table, groups, load=metadata.cells_per_gram)[0]
    voted, scales = folds(table, groups)
    gap = (voted.log2_fold_change - measured.log2_fold_change).replace([np.inf, -np.inf], np.nan)
    print(
        f"Without loads {scales.agreement[0]:.0%} agree; changes are {2 ** gap.median():.2f} times as high."
    )
    for name, found in ("measured", measured), ("without loads", voted):
        named = found.log2_fold_change[found.fold_q_value <= 0.05]
        print(f"{name}: {np.sum(named > 0)} up and {np.sum(named < 0)} down, of {len(found)}.")


if __name__ == "__main__":
    parts = {
        "spikes": lambda args: _spike_table(SETTINGS, KINDS, args),
        "small": lambda args: _spike_table(SMALL, [], args),
        "load": lambda args: _spike_table(LOADS, ["most fall", "both ways"], args),
        "peers": peers,
        "halves": halves,
        "cancer": cancer,
        "cells": counted_cells,
    }
    main(__doc__, parts, replicates=24, null_replicates=100, splits=2, only="")
