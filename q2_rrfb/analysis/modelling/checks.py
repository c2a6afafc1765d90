"""Model checks: the real table against tables of its size simulated from the fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.runtime import fixed_stream
from ..info import Verdict
from ..text import in_words
from .groupings import Grouping

_TABLES = 199
_MOST_VALUES, _MOST_POOLED = 8_000_000, 100_000
_QUANTILES = np.linspace(0.025, 0.975, 39)
# A misfit must be beyond chance and at least this large to be called bad.
_MATTERS = {"zero rates": 0.1, "distributions": 0.15, "richness": 0.15, "correlations": 0.25}
_TRENDS, _TRENDS_MATTER = "shares by covariate", 0.05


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


def _unusual(real: np.ndarray, roots: np.ndarray) -> dict[str, np.ndarray]:
    """How far out each row of `real` lies among the simulated `roots` of shares.

    Densities cannot serve, since samples with different zeros have different base measures.
    """
    centre, precision = roots.mean(axis=0), np.linalg.pinv(np.cov(roots.T), 1e-12)

    def distance(rows: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.sum((rows - centre) @ precision * (rows - centre), axis=1), 0))

    own, reference = distance(real), np.sort(distance(roots))
    beyond = len(reference) - np.searchsorted(reference, own)
    return {"distance": own, "tail_share": (beyond + 1) / (len(reference) + 1)}


def table_count(compositions: np.ndarray) -> int:
    """How many tables to simulate."""
    return int(np.clip(_MOST_VALUES // compositions.size, 39, _TABLES))


def _trends(
    compositions: np.ndarray, simulated: np.ndarray, names: np.ndarray, grouping: Grouping
) -> pd.DataFrame:
    """Each group's mean shares and zeros, beside those of the same samples when simulated."""
    means, p = grouping.means, len(names)
    return pd.DataFrame(
        {
            "term": grouping.name,
            "group": np.repeat(grouping.labels, p),
            "value": np.repeat(grouping.values, p),
            "n": np.repeat(np.bincount(grouping.codes), p),
            "component": np.tile(names, len(grouping.labels)),
            **_band("mean_share", means(compositions), means(simulated)),
            **_band("zero_rate", means(compositions == 0), means(simulated == 0)),
        }
    )


def _trend_verdict(
    residuals: np.ndarray, names: np.ndarray, along: Sequence[Grouping], subjects: np.ndarray
) -> Verdict:
    """Whether mean shares follow the covariates as fitted. A curve fitted as a line fails this.

    `residuals` (n, p) are observed less fitted shares. A group's gap is their mean, times the root of
    its size, or the smallest group would always have the largest. Simulated samples are independent
    and real ones may not be, so chance is judged by tables with each subject's residuals flipped.
    """

    def group_means(values: np.ndarray) -> np.ndarray:
        return np.abs(np.concatenate([each.means(values) for each in along]))

    # A share that is wrong in every group is no fault of a covariate.
    residuals = residuals - residuals.mean(axis=0)
    roots = np.sqrt(np.concatenate([np.bincount(each.codes) for each in along]))[:, None]
    gaps = group_means(residuals)
    weighted = gaps * roots
    flips = fixed_stream("trend check").choice([-1.0, 1.0], (_TABLES, subjects.max() + 1, 1))
    chance = np.array([np.max(group_means(residuals * each[subjects]) * roots) for each in flips])
    p_value = (1 + np.sum(chance >= weighted.max() * (1 - 1e-9))) / (1 + _TABLES)
    group, component = np.unravel_index(np.argmax(weighted), gaps.shape)
    places = [f"{each.name} {label}" for each in along for label in each.labels]
    return {
        "check": _TRENDS,
        "gap": gaps[group, component],
        "p_value": p_value,
        "worst": f"{names[component]}, at {places[group]}",
        "bad": bool(p_value <= 0.025 and gaps[group, component] > _TRENDS_MATTER),
    }


def check_model(
    compositions: np.ndarray,
    simulated: np.ndarray,
    components: list[str],
    groupings: Sequence[Grouping],
    subjects: np.ndarray,
) -> Checks:
    """`simulated` is (tables, n, p). With covariates, its row i is drawn at those of sample i."""
    count, _, p = simulated.shape
    pool = simulated.reshape(-1, p)[:_MOST_POOLED]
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
    }
    own, roots = np.sqrt(compositions), np.sqrt(simulated)
    if groupings:
        # A sample is then unusual if it is far from what its own covariates lead one to expect.
        expected = roots.mean(axis=0)
        own, roots = own - expected, roots - expected
        trends = [_trends(compositions, simulated, names, each) for each in groupings]
        tables["trends"] = pd.concat(trends, ignore_index=True)
        verdicts.append(
            _trend_verdict(compositions - simulated.mean(axis=0), names, groupings, subjects)
        )
    tables["samples"] = pd.DataFrame(_unusual(own, roots.reshape(-1, p)[:_MOST_POOLED]))
    bad = in_words([verdict["check"] for verdict in verdicts if verdict["bad"]])
    warning = (
        f"The model fits this table badly in its {bad}. Permutation p-values from score-test stay "
        "valid. Simulated data, power estimates and log scores follow the model, so treat those "
        "as rough."
    )
    if groupings and verdicts[-1]["bad"]:
        warning += (
            f" It is furthest from {verdicts[-1]['worst']}. A number acts along a straight line, so "
            "if its effect bends, give its logarithm or cut it into groups."
        )
    return Checks(verdicts, tables, [warning] if bad else [])
