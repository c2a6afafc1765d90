"""What a comparison's figures draw: samples on axes, the named taxa, and paths through time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....engine.design.design import Nuisance
from ....engine.statistics import effects
from ....engine.statistics.views import Views
from ...inputs.metadata import Column
from ..design.nesting import varying
from ..design.plan import Job

# A visit with more values than a path can show is cut into this many ranges.
_VISIT_RANGES = 8
_MOST_TAXA, _MOST_SAMPLES, _MOST_VISITS = 8, 600, 12


class Layout(NamedTuple):
    """Each sample's group in the figures, and with an interaction its place along the paths."""

    groups: Column
    visits: Column | None = None
    times: np.ndarray | None = None  # if the visits are a quantity


def _in_time_order(column: Column) -> Column:
    return replace(column, order=tuple(column.in_time_order))


def layout(job: Job) -> Layout:
    """Which column gives a figure's groups, and which its visits."""
    study = job.study
    subjects = study.subject.codes if study.subject else job.scheme.design.subjects
    if study.interaction is None:
        return Layout(_in_time_order(study.predictor.binned()))
    arms, visits = sorted(
        study.factors, key=lambda x: (varying(x.values, subjects).any(), x.numeric)
    )
    few = len(set(visits.values)) <= _MOST_VISITS
    return Layout(
        _in_time_order(arms.binned()),
        _in_time_order(visits.binned(_MOST_VISITS if few else _VISIT_RANGES)),
        visits.values if visits.numeric else None,
    )


def span(job: Job) -> float:
    """How many units of a quantity the samples cover; for two quantities, the product."""
    return float(np.prod([np.ptp(x.values) for x in job.study.factors if x.numeric]))


def tested_axes(job: Job, views: Views) -> tuple[np.ndarray, np.ndarray]:
    """Principal components of the log-ratios, without the differences that the test set aside."""
    design, logs = job.scheme.design, views.briefly().log_ratios().dense()
    if job.study.interaction:
        logs = Nuisance(design.blocks, design.covariates[:, design.main_effects :]).residuals(logs)
    elif not design.within_subjects:
        # The samples of a pair would become mirror images, so they stay as they are.
        logs = design.sample_nuisance.residuals(logs)
    return effects.ordination(logs)


def named_shares(job: Job, taxa: pd.DataFrame) -> pd.DataFrame:
    """Samples by the taxa with the strongest fold changes."""
    named = taxa[taxa.fold_joint_q_value <= 0.05].sort_values("fold_joint_p_value", kind="stable")
    named = named.drop_duplicates("feature_id").head(_MOST_TAXA)
    places = pd.Index(job.selection.features.ids).get_indexer(named.feature_id)
    return pd.DataFrame(job.shares[:, places].toarray(), job.samples, named.taxon.to_numpy())


def abundance_table(job: Job, shares: pd.DataFrame) -> pd.DataFrame:
    """A row for each named taxon and sample; in a large study, for an even subset of the subjects."""
    shares = shares[job.scheme.design.subjects % -(-len(shares) // _MOST_SAMPLES) == 0]
    return pd.DataFrame(
        {
            "taxon": np.repeat(shares.columns.to_numpy(dtype=object), len(shares)),
            "sample": np.tile(shares.index.to_numpy(dtype=object), shares.shape[1]),
            "share": shares.to_numpy(dtype=float).T.ravel(),
        }
    )


def path_table(job: Job, axes: np.ndarray, shares: pd.DataFrame) -> pd.DataFrame:
    """Each group's mean and its standard error at each visit: on the two axes, and for each taxon.

    Taxa are averaged as square roots, as their fold changes were, and then squared again.
    """
    (groups, visits, times), rows = layout(job), []
    if visits and job.scheme.design.within_subjects:
        # Each subject's own level is gone, so the paths are drawn from one start.
        first = pd.DataFrame(axes).where(pd.Series(visits.values == visits.levels[0]), axis=0)
        axes = axes - first.groupby(groups.values).transform("mean").fillna(0).to_numpy()
    series = [("axis_1", "", axes[:, 0]), ("axis_2", "", axes[:, 1])]
    series += [("share", name, np.sqrt(column.to_numpy())) for name, column in shares.items()]
    for place, visit in enumerate(visits.levels if visits else []):
        here = visits.values == visit  # type: ignore[union-attr]
        position = float(place if times is None else times[here].mean())
        for group in groups.rows(here).levels:
            own = here & (groups.values == group)
            subjects = np.unique(job.scheme.design.subjects[own], return_inverse=True)[1]
            for measure, taxon, values in series:
                means = np.bincount(subjects, values[own]) / np.bincount(subjects)
                band = (
                    means.mean()
                    + np.array([0, -1, 1]) * means.std() / max(len(means) - 1, 1) ** 0.5
                )
                band = np.maximum(band, 0) ** 2 if taxon else band
                rows.append((measure, taxon, group, visit, position, *band))
    names = ["measure", "taxon", "group", "visit", "position", "mean", "low", "high"]
    return pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[4:], float))
