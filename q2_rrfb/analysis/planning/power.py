"""Power by simulation, in three steps: a plan, replicates in any partition, and their collation."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...engine.inference.design import Design
from ...engine.progress import Progress
from ...engine.runtime import stream
from ...engine.simulation.shift import mean_shares
from ...engine.simulation.two_groups import StudySimulator
from ...version import __version__
from ..info import ModelInfo, PlanInfo, ReplicatesInfo
from ..inputs.cleaning import cleaned
from ..inputs.metadata import indexed
from ..modelling.estimation import estimate
from ..modelling.fitting import fit_model
from ..notices import Notices, Topic
from ..options import DEFAULT_SIZES, MAX_PERMUTATIONS, FitOptions, TaxaOptions, whole_number
from ..record import Record
from ..testing.battery import Battery, ByShares, Material, Omnibus, PaperTest
from ..testing.battery.omnibus import OMNIBUS
from ..testing.battery.paper import PERMUTATION
from ..testing.battery.permanova import BRAY_CURTIS, HELLINGER
from . import scenario

METHODS = (OMNIBUS, PERMUTATION, BRAY_CURTIS, HELLINGER)
ALPHA, WANTED = 0.05, 0.8


def plan_power(
    model: Record[ModelInfo] | None = None,
    table: Any = None,
    *,
    taxonomy: Any = None,
    metadata: pd.Series | None = None,
    subject: pd.Series | None = None,
    effect_taxa: Sequence[str] | None = None,
    fold_changes: Sequence[float] | None = None,
    paired: bool = False,
    within_subject_correlation: float | None = None,
    group_sizes: Sequence[int] | None = None,
    replicates: int = 200,
    permutations: int = 199,
    ignore_missing_samples: bool = False,
    random_seed: int = 0,
    **taxa_options: Any,
) -> Record[PlanInfo]:
    """Everything that the replicates need. `taxa_options` choose the taxa of a pilot table."""
    sizes = sorted(
        {whole_number("group_sizes", size, 2, 5000) for size in group_sizes or DEFAULT_SIZES}
    )
    whole_number("replicates", replicates, 1, 100_000)
    whole_number("permutations", permutations, 19, MAX_PERMUTATIONS)
    _check_sources(model, table, metadata, subject, bool(effect_taxa or fold_changes))
    if model is not None and (taxonomy is not None or TaxaOptions(**taxa_options) != TaxaOptions()):
        raise ValueError(
            "A taxonomy or a choice of taxa was given, but a saved model keeps its own taxa. Leave "
            "those options out, or give the pilot table instead of the model."
        )
    paired = paired or subject is not None
    scenario.pair_correlation(paired, within_subject_correlation, None)

    notices = Notices()
    if metadata is not None:
        table, study = scenario.pilot_samples(
            cleaned(table, taxonomy, notices, indexed(metadata, "metadata").index),
            metadata,
            subject,
            ignore_missing_samples,
            notices,
        )
    if model is None:
        model = fit_model(
            table, taxonomy, TaxaOptions(**taxa_options), FitOptions(random_seed=random_seed)
        )
    components, A = model.info["components"], np.array(model.info["A"])
    FitOptions().check_size(2 * sizes[-1], len(components))
    effect = (
        scenario.stated_effect(model, effect_taxa, fold_changes, random_seed)
        if metadata is None
        else scenario.pilot_effect(model, table, taxonomy, study, random_seed)
    )

    random = stream(random_seed, "mean shares")
    shares = [mean_shares(A, gamma, random) for gamma in effect.gammas]
    notices.add(Topic.RESULT, [*model.info["warnings"], *effect.warnings])
    info: PlanInfo = {
        "version": __version__,
        "warnings": notices.texts(),
        "effect": effect.description,
        "groups": list(effect.groups),
        "paired": paired,
        "correlation": scenario.pair_correlation(
            paired, within_subject_correlation, effect.correlation
        ),
        "sizes": sizes,
        "replicates": replicates,
        "permutations": permutations,
        "random_seed": random_seed,
        "components": components,
        "A": A.tolist(),
        "gammas": effect.gammas.tolist(),
    }
    return Record(
        "power-plan",
        info,
        {
            "shares": pd.DataFrame(
                {"component": components, "reference_share": shares[0], "shifted_share": shares[1]}
            )
        },
    )


def _check_sources(model: Any, table: Any, metadata: Any, subject: Any, stated: bool) -> None:
    if (model is None) == (table is None):
        raise ValueError(
            f"{'Neither' if model is None else 'Both'} of model and table "
            f"{'was' if model is None else 'were'} given. Give a saved model or a pilot table."
        )
    if stated == (metadata is not None):
        raise ValueError(
            f"Power needs one effect, but {'two were' if stated else 'none was'} given. "
            "Either state it with effect_taxa and fold_changes, or take it from the "
            "pilot's groups with metadata."
        )
    if metadata is not None and table is None:
        raise ValueError(
            "metadata gives the groups of a pilot table, but a model was given. Give "
            "the table instead, or state the effect with effect_taxa and fold_changes."
        )
    if subject is not None and metadata is None:
        raise ValueError(
            "subject pairs the samples of a pilot's groups, but metadata was not given. "
            "For a stated effect, set paired and within_subject_correlation instead."
        )


def _fingerprint(plan: Record[PlanInfo]) -> str:
    return hashlib.sha256(json.dumps(plan.info, sort_keys=True).encode()).hexdigest()


def _test(
    compositions: np.ndarray, design: Design, permutations: int, seed: int
) -> tuple[list[float], bool]:
    """The p-values that `score_test` gives such a study, and whether its fit converged."""
    compositions = compositions[:, compositions.any(axis=0)]
    if np.ptp(compositions, axis=0).max() < 1e-9:
        return [1.0] * len(METHODS), True
    fitted = estimate(compositions, FitOptions(random_seed=seed))
    material = Material.of_components(compositions, design, fitted)
    null = Battery(material, [Omnibus, PaperTest, ByShares]).run(permutations, seed)
    return [null.p_value(method) for method in METHODS], fitted.converged


def run_replicates(
    plan: Record[PlanInfo], partition: int = 1, partitions: int = 1
) -> Record[ReplicatesInfo]:
    """One share of the replicates. Each has a seed of its own, so the split does not matter."""
    whole_number("partition", partition, 1, whole_number("partitions", partitions, 1))
    info = plan.info
    simulator = StudySimulator(np.array(info["A"]), np.array(info["gammas"]), info["correlation"])
    tasks = [(size, replicate) for size in info["sizes"] for replicate in range(info["replicates"])]
    tasks, rows, progress = tasks[partition - 1 :: partitions], [], Progress()
    for done, (size, replicate) in enumerate(tasks):
        progress(
            f"simulated study {done + 1} of {len(tasks)} in partition {partition} of {partitions}"
        )
        random = stream(info["random_seed"], "power", size, replicate)
        p_values, converged = _test(
            simulator.draw(size, random),
            simulator.design(size),
            info["permutations"],
            int(random.randint(2**31 - 1)),
        )
        rows += [
            (size, replicate, method, p_value, int(converged))
            for method, p_value in zip(METHODS, p_values, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["size", "replicate", "method", "p_value", "converged"])
    return Record(
        "power-replicates",
        {"plan": _fingerprint(plan), "partition": partition, "partitions": partitions},
        {
            "replicates": table.astype(
                {"size": int, "replicate": int, "p_value": float, "converged": int}
            )
        },
    )


def collate(plan: Record[PlanInfo], parts: Sequence[Record[ReplicatesInfo]]) -> Record[PlanInfo]:
    info = plan.info
    if any(part.info["plan"] != _fingerprint(plan) for part in parts):
        raise ValueError(
            "Some replicates were simulated under another plan. Give only this plan's."
        )
    found = sorted((part.info["partition"], part.info["partitions"]) for part in parts)
    if not found or found != [(index + 1, len(found)) for index in range(len(found))]:
        raise ValueError(
            f"The replicates are partitions {', '.join(f'{a} of {b}' for a, b in found)}. "
            "Give every partition of one split, each once."
        )
    runs = pd.concat([part.tables["replicates"] for part in parts])
    count = info["replicates"]
    rates = (runs.p_value <= ALPHA).groupby([runs.method, runs["size"]]).mean()
    power = rates.loc[list(METHODS)].rename("power").reset_index()
    # Wilson's interval stays sensible at 0 and 1.
    z = ndtri(0.975)
    half = z * np.sqrt(power.power * (1 - power.power) / count + (z / count) ** 2 / 4)
    for name, side in ("low", -1), ("high", 1):
        power[name] = ((power.power + z * z / count / 2 + side * half) / (1 + z * z / count)).clip(
            0, 1
        )

    sizes = pd.DataFrame(
        [
            {
                "method": method,
                **{
                    name: _size_needed(info["sizes"], curve[column].to_numpy(), count)
                    for name, column in (("size", "power"), ("low", "high"), ("high", "low"))
                },
            }
            for method, curve in power.groupby("method", sort=False)
        ]
    )
    failed = int(np.sum(runs.converged == 0)) // len(METHODS)
    warnings = info["warnings"] + (
        [
            f"The fit did not converge in {failed} simulated studies. Their "
            "permutation p-values are valid and were counted."
        ]
        if failed
        else []
    )
    return Record(
        "power", {**info, "warnings": warnings}, plan.tables | {"power": power, "sizes": sizes}
    )


def _size_needed(sizes: list[int], power: np.ndarray, replicates: int) -> float:
    """Where the curve crosses 80%, interpolating probit power in root n. Never extrapolated."""
    rising = (np.maximum.accumulate(power) + np.minimum.accumulate(power[::-1])[::-1]) / 2
    if rising[-1] < WANTED:
        return np.nan
    after = int(np.argmax(rising >= WANTED))
    if after == 0:
        return float(sizes[0])
    edge = min(0.5 / replicates, 0.1)
    probits = ndtri(np.clip(rising[after - 1 : after + 1], edge, 1 - edge))
    return float(
        np.ceil(
            np.interp(ndtri(WANTED), probits, np.sqrt(sizes[after - 1 : after + 1])) ** 2 - 1e-9
        )
    )
