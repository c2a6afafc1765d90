"""The last step of a power analysis: replicates become curves, and the size that gives 80%."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..info import PlanInfo, ReplicatesInfo
from ..record import Record
from .replicates import ALPHA, fingerprint, methods

WANTED = 0.8


def _curves(found: pd.Series, by: pd.Series, sizes: pd.Series, order: list[str]) -> pd.DataFrame:
    rates = found.groupby([by, sizes]).agg(["mean", "size"])
    rates = rates.loc[[name for name in order if name in rates.index]]
    power, count, z = rates["mean"], rates["size"], ndtri(0.975)
    # Wilson's interval stays sensible at 0 and 1.
    half = z * np.sqrt(power * (1 - power) / count + (z / count) ** 2 / 4)
    low, high = (
        ((power + z * z / count / 2 + side * half) / (1 + z * z / count)).clip(0, 1)
        for side in (-1, 1)
    )
    return pd.DataFrame({"power": power, "low": low, "high": high}).reset_index()


def collate(plan: Record[PlanInfo], parts: Sequence[Record[ReplicatesInfo]]) -> Record[PlanInfo]:
    info = plan.info
    if any(part.info["plan"] != fingerprint(plan) for part in parts):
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
    power = _curves(runs.p_value <= ALPHA, runs.method, runs["size"], methods(info))
    sizes = pd.DataFrame(
        [
            {
                "method": method,
                **{
                    name: size_needed(list(own["size"]), own[column].to_numpy(), info["replicates"])
                    for name, column in (("size", "power"), ("low", "high"), ("high", "low"))
                },
            }
            for method, own in power.groupby("method", sort=False)
        ]
    )
    if "pilot" in info:
        sizes["pilot_low"] = np.maximum(np.floor(sizes["size"] * info["pilot"]["fewest"]), 2)
        sizes["pilot_high"] = np.ceil(sizes["size"] * (info["pilot"]["most"] or np.inf))
    tables = {"shares": plan.tables["shares"], "power": power, "sizes": sizes}
    if "taxa" in info:
        named = pd.concat([part.tables["named"] for part in parts])
        tables["taxa"] = _curves(named.named, named.taxon, named["size"], info["taxa"])

    warnings = list(info["warnings"])
    if failed := len(runs[runs.converged == 0].drop_duplicates(["size", "replicate"])):
        warnings.append(
            f"The fit did not converge in {failed} simulated studies. Their "
            "permutation p-values are valid and were counted."
        )
    if len(power) < len(methods(info)) * len(info["sizes"]):
        warnings.append("The largest studies were too large for some distances, which lack them.")
    return Record("power", {**info, "warnings": warnings}, tables)


def size_needed(sizes: list[int], power: np.ndarray, replicates: int) -> float:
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
