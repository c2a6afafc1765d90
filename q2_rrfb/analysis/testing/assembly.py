"""The last step of a test: the comparisons' outcomes as one record."""

import pandas as pd

from ...engine.design.multiplicity import benjamini_hochberg
from ...version import __version__
from ..info import ResultsInfo, Variable
from ..inputs.metadata import Column, exclusions
from ..notices import Notices, Topic
from ..options import TestOptions
from ..record import FORMAT_VERSION, Record
from .comparison import Outcome
from .describe.profiles import feature_table
from .design.dataset import Dataset
from .design.matching import shallow_notes

_TEST_COLUMNS = [
    "comparison",
    "method",
    "n",
    "statistic",
    "df",
    "p_value",
    "q_value",
    "r_squared",
    "monte_carlo_error",
    "permutations",
    "smallest_p",
    "note",
]


def assemble(
    dataset: Dataset, outcomes: list[Outcome], options: TestOptions, notices: Notices
) -> Record[ResultsInfo]:
    study, selection, tables = dataset.study, dataset.selection, _merged(outcomes)
    untested = set(dataset.table.samples) - set(tables["samples"]["sample"])
    unused = {sample: why for outcome in outcomes for sample, why in outcome.unused.items()}
    excluded, left_out = exclusions(
        dataset.left_out
        | {
            sample: unused.get(sample, "in no comparison that could be tested")
            for sample in untested
        }
    )
    notices.add(Topic.LEFT_OUT, left_out)
    notices.add(Topic.DEPTH, shallow_notes(dataset.reads))
    unmatched = [x for x in outcomes if x.depth.gap.words and x.depth.kept is None]
    info: ResultsInfo = {
        "version": __version__,
        **notices.said(len(outcomes)),
        "predictor": _variable(study.predictor),
        "interaction": _variable(study.interaction) if study.interaction else None,
        "by": dataset.by.name if dataset.by else None,
        "cluster": study.cluster.name if study.cluster else None,
        "load": study.load.name if study.load else None,
        "statistics": FORMAT_VERSION,
        "covariates": [_variable(column) for column in study.covariates],
        "components": selection.components,
        "named_taxa": bool(options.taxa.names),
        "features": selection.features.unit,
        "method": options.fit.method,
        "random_seed": options.fit.random_seed,
        "min_prevalence": options.taxa.min_prevalence,
        "sampling_depth": dataset.rarefied_to,
        "depth_source": dataset.depth_source,
        "depth_warnings": 0 if dataset.depth_source == "unknown" else len(unmatched),
        "comparisons": [outcome.info for outcome in outcomes],
    }
    tables["features"] = feature_table(selection.features)
    return Record(
        "results", info, tables | {"components": selection.contents(), "excluded": excluded}
    )


def _variable(column: Column) -> Variable:
    return {"name": column.name, "numeric": column.numeric, "numbers": column.holds_numbers}


def _merged(outcomes: list[Outcome]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in outcomes[0].tables:
        parts = [
            outcome.tables[name].assign(comparison=outcome.info["name"]) for outcome in outcomes
        ]
        table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        tables[name] = table[["comparison", *table.columns.drop("comparison")]]

    tests = tables["tests"].reindex(columns=_TEST_COLUMNS)
    pairs = {outcome.info["name"] for outcome in outcomes if outcome.info["pairwise"]}
    families = tests.groupby([tests.method, tests.comparison.isin(pairs)]).p_value
    tests["q_value"] = families.transform(lambda p: benjamini_hochberg(p.to_numpy()))
    return tables | {"tests": tests.assign(note=tests.note.fillna(""))}
