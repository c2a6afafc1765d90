"""Model checks: the real table against tables of its size simulated from the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.distribution.model import RRFB
from ..info import Verdict
from ..text import in_words

_TABLES = 199
_MOST_VALUES = 8_000_000
_QUANTILES = np.linspace(0.025, 0.975, 39)
# A misfit must be beyond chance and at least this large to be called bad.
_MATTERS = {"zero rates": 0.1, "distributions": 0.15, "richness": 0.15, "correlations": 0.25}


@dataclass(frozen=True)
class Checks:
    verdicts: list[Verdict]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


def _correlations(roots: np.ndarray) -> np.ndarray:
    """Upper triangles for tables (..., n, p); a constant column correlates with nothing."""
    centred = roots - roots.mean(axis=-2, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=-2, keepdims=True), 1e-12)
    a, b = np.triu_indices(roots.shape[-1], 1)
    return (centred.swapaxes(-1, -2) @ centred)[..., a, b]


def _summaries(tables: np.ndarray, cuts: np.ndarray) -> dict[str, np.ndarray]:
    """For tables (r, n, p), each check's values (r, items, points)."""
    richness = np.sum(tables > 0, axis=2)
    return {
        "zero rates": np.mean(tables == 0, axis=1)[..., None],
        "distributions": np.stack([np.mean(tables <= cut, axis=1) for cut in cuts], axis=2),
        "richness": np.stack(
            [np.mean(richness <= count, axis=1) for count in range(tables.shape[2] + 1)], axis=1
        )[:, None],
        "correlations": _correlations(np.sqrt(tables))[..., None],
    }


def _band(name: str, observed: np.ndarray, simulated: np.ndarray) -> dict[str, np.ndarray]:
    low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
    columns = {"": observed, "_fitted": simulated.mean(axis=0), "_low": low, "_high": high}
    return {name + suffix: values.ravel() for suffix, values in columns.items()}


def _unusual(real: np.ndarray, simulated: np.ndarray) -> dict[str, np.ndarray]:
    """How far out each sample lies among simulated ones.

    Densities cannot serve, since samples with different zeros have different base measures.
    """
    roots = np.sqrt(simulated)
    centre, precision = roots.mean(axis=0), np.linalg.pinv(np.cov(roots.T), 1e-12)

    def distance(rows: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.sum((rows - centre) @ precision * (rows - centre), axis=1), 0))

    own, reference = distance(np.sqrt(real)), np.sort(distance(roots))
    beyond = len(reference) - np.searchsorted(reference, own)
    return {"distance": own, "tail_share": (beyond + 1) / (len(reference) + 1)}


def check_model(model: RRFB, compositions: np.ndarray, components: list[str], seed: int) -> Checks:
    n, p = compositions.shape
    count = int(np.clip(_MOST_VALUES // compositions.size, 39, _TABLES))
    simulated = model.sample(count * n, seed).reshape(count, n, p)
    pool = simulated.reshape(-1, p)[:100_000]
    cuts = np.quantile(pool, _QUANTILES[::2], axis=0)
    real, made = _summaries(compositions[None], cuts), _summaries(simulated, cuts)

    names = np.array(components, dtype=object)
    a, b = np.triu_indices(p, 1)
    items = {"richness": ["all samples"], "correlations": names[a] + " with " + names[b]}
    verdicts: list[Verdict] = []
    for check, matters in _MATTERS.items():
        centre = made[check].mean(axis=0)
        gaps = np.abs(real[check][0] - centre).max(axis=1)
        chance = np.abs(made[check] - centre).max(axis=(1, 2))
        p_value = (1 + np.sum(chance >= gaps.max())) / (1 + count)
        verdicts.append(
            {
                "check": check,
                "gap": gaps.max(),
                "p_value": p_value,
                "worst": str(items.get(check, names)[np.argmax(gaps)]),
                "bad": bool(p_value <= 0.025 and gaps.max() > matters),
            }
        )

    def quantiles(tables: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.quantile(tables, _QUANTILES, axis=-2), 0, -1)

    tables = {
        "checks": pd.DataFrame(
            {
                "component": names,
                **_band("zero_rate", real["zero rates"], made["zero rates"]),
                **_band("mean_share", compositions.mean(axis=0), simulated.mean(axis=1)),
            }
        ),
        "distributions": pd.DataFrame(
            {
                "component": np.repeat(names, len(_QUANTILES)),
                "quantile": np.tile(_QUANTILES, p),
                **_band("share", quantiles(compositions), quantiles(simulated)),
            }
        ),
        "richness": pd.DataFrame(
            {
                "richness": np.arange(1, p + 1),
                **_band("samples", np.diff(real["richness"]), np.diff(made["richness"])),
            }
        ),
        "correlations": pd.DataFrame(
            {
                "first": names[a],
                "second": names[b],
                "observed": real["correlations"].ravel(),
                "fitted": made["correlations"].mean(axis=0).ravel(),
            }
        ),
        "samples": pd.DataFrame(_unusual(compositions, pool)),
    }
    bad = in_words([verdict["check"] for verdict in verdicts if verdict["bad"]])
    warning = (
        f"The model fits this table badly in its {bad}. Permutation p-values from score-test stay "
        "valid. Simulated data, power estimates and log scores follow the model, so treat those "
        "as rough."
    )
    return Checks(verdicts, tables, [warning] if bad else [])
