"""The second step of a power analysis: studies are simulated, and tested as `score_test` would."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...engine.depth.reads import normalised
from ...engine.progress import Progress
from ...engine.runtime import Random, stream
from ...engine.simulation.tables import Layout
from ...engine.simulation.two_groups import StudySimulator
from ..info import PlanInfo, ReplicatesInfo
from ..inputs.metadata import as_column
from ..options import FitOptions, TaxaOptions, TestOptions, whole_number
from ..record import Record
from ..testing.comparison import Comparison, Pooling
from ..testing.depth.reads import Reads
from ..testing.design.scheme import Scheme, permutation_scheme
from ..testing.design.study import Study
from ..testing.loop import run
from ..testing.parts import ByRareFeatures, ByShares, Omnibus, PaperTest
from ..testing.parts.omnibus import OMNIBUS
from ..testing.parts.paper import PERMUTATION
from ..testing.parts.permanova import AITCHISON, BRAY_CURTIS, HELLINGER, JACCARD, WHOLE
from ..testing.taxa.changes import changes_of
from .pilot import Pilot, level_codes

ALPHA = 0.05
_Source = Callable[[Layout, Random], tuple[Any, np.ndarray]]


def methods(info: PlanInfo) -> list[str]:
    whole = [BRAY_CURTIS + WHOLE, HELLINGER + WHOLE, AITCHISON, JACCARD] if "pilot" in info else []
    return [OMNIBUS, PERMUTATION, BRAY_CURTIS, HELLINGER, *whole]


def fingerprint(plan: Record[PlanInfo]) -> str:
    return hashlib.sha256(json.dumps(plan.info, sort_keys=True).encode()).hexdigest()


def _least(info: PlanInfo) -> float:
    return info["pilot"]["min_prevalence"] if "pilot" in info else 0.0


def _planned(info: PlanInfo, size: int) -> tuple[Study, Scheme, Layout]:
    """Two groups one after the other. A trial has two such: the control arm's visits come first."""
    rows = np.arange(size * (4 if info.get("trial") else 2))
    second, arm = rows // size % 2, rows // (2 * size)
    subjects = rows % size + size * arm if info["paired"] else rows
    group, subject, treated = (
        as_column(pd.Series(values, name=name), "categorical")
        for name, values in (("group", second), ("subject", subjects), ("arm", arm))
    )
    layout = Layout(subjects, rows >= len(rows) - size, info["correlation"] or 0.0)
    if info.get("trial"):
        study = Study(treated, subject, interaction=group)
    else:
        study = Study(group, subject if info["paired"] else None)
    return study, permutation_scheme(study), layout


def _from_model(info: PlanInfo) -> tuple[_Source, pd.DataFrame]:
    gammas, components = np.array(info["gammas"]), pd.Index(info["components"])
    arms = [
        StudySimulator(np.array(info["A"]), each, info["correlation"])
        for each in ([gammas[[0, 0]], gammas] if info.get("trial") else [gammas])
    ]

    def draw(layout: Layout, random: Random) -> tuple[Any, np.ndarray]:
        shares = np.vstack([arm.draw(int(layout.changed.sum()), random) for arm in arms])
        return sparse.csr_matrix(shares), np.full(len(shares), np.nan)

    features = dict.fromkeys(["component", "row", "fine", "coarse"], np.arange(len(components)))
    taxon = pd.Index(info.get("taxa", [])).get_indexer(components)
    return draw, pd.DataFrame(features).assign(taxon=taxon)


def _source(plan: Record[PlanInfo]) -> tuple[_Source, pd.DataFrame]:
    """What draws a study, and the codes of its features as `Pilot` has them."""
    if "pilot" not in plan.info:
        return _from_model(plan.info)
    pilot, strength = Pilot.saved(plan.tables), plan.info["pilot"]["strength"]
    return lambda layout, random: pilot.draw(layout, strength, random), pilot.features


def _pooling(features: pd.DataFrame, is_whole: bool) -> Pooling:
    """Simulated taxa are known by their numbers."""
    rows, chosen = features.row.to_numpy(), features.component.to_numpy()
    numbers, components = np.arange(rows.max() + 1), list(map(str, range(chosen.max() + 1)))
    return Pooling(rows, numbers, numbers, level_codes(features), chosen, components, is_whole)


def _p_values(comparison: Comparison, info: PlanInfo) -> tuple[dict[str, float], bool]:
    """And whether the fit converged. A test that a study is too large for has no p-value."""
    if np.ptp(comparison.compositions, axis=0).max() < 1e-9:
        return dict.fromkeys(methods(info), 1.0), True
    rare = [] if comparison.pooling.is_whole else [ByRareFeatures]
    found = run(comparison, [Omnibus, PaperTest, ByShares, *rare], info["permutations"])
    p_values = {name: found.p_values[name] for name in methods(info) if name in found.p_values}
    return p_values, found.facts["converged"]


def _named(comparison: Comparison, features: pd.DataFrame, info: PlanInfo) -> list[bool]:
    """Whether the report would name a row of each changed taxon, as moving the right way."""
    folds = info["fold_changes"]
    found = changes_of(comparison).table(comparison.study).set_index("place")
    found = found[found.fold_q_value <= ALPHA].log2_fold_change
    return [
        bool(np.any(np.sign(found[found.index.isin(features.row[features.taxon == k])]) != wrong))
        for k, wrong in enumerate(-np.sign(np.log(folds)))
    ]


def run_replicates(
    plan: Record[PlanInfo], partition: int = 1, partitions: int = 1
) -> Record[ReplicatesInfo]:
    """One share of the replicates. Each has a seed of its own, so the split does not matter."""
    whole_number("partition", partition, 1, whole_number("partitions", partitions, 1))
    info, (draw, features), progress = plan.info, _source(plan), Progress()
    tasks = [(size, replicate) for size in info["sizes"] for replicate in range(info["replicates"])]
    tasks, rows, named = tasks[partition - 1 :: partitions], [], []
    planned = {size: _planned(info, size) for size in info["sizes"]}
    pooling = _pooling(features, is_whole="pilot" not in info)
    for done, (size, replicate) in enumerate(tasks):
        progress(
            f"simulated study {done + 1} of {len(tasks)} in partition {partition} of {partitions}"
        )
        study, scheme, layout = planned[size]
        random = stream(info["random_seed"], "power", size, replicate)
        table, reads = draw(layout, random)
        shares, seed = normalised(table), int(random.randint(2**31 - 1))
        options = TestOptions(
            TaxaOptions(min_prevalence=_least(info)), FitOptions(random_seed=seed)
        )
        samples, drawn = np.arange(len(reads)), Reads.untouched(shares, reads)
        comparison = Comparison("", samples, study, scheme, drawn, pooling, options)
        p_values, converged = _p_values(comparison, info)
        rows += [(size, replicate, *each, int(converged)) for each in p_values.items()]
        if "taxa" in info:
            found = _named(comparison, features, info)
            named += [(size, replicate, *each) for each in zip(info["taxa"], found, strict=True)]
    counts = {"size": int, "replicate": int}
    tables = {
        "replicates": pd.DataFrame(
            rows, columns=[*counts, "method", "p_value", "converged"]
        ).astype(counts | {"p_value": float, "converged": int})
    }
    if "taxa" in info:
        tables["named"] = pd.DataFrame(named, columns=[*counts, "taxon", "named"]).astype(
            counts | {"named": int}
        )
    own: ReplicatesInfo = {
        "plan": fingerprint(plan),
        "partition": partition,
        "partitions": partitions,
    }
    return Record("power-replicates", own, tables)
