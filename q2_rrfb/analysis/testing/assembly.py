"""The last step of a test: the comparisons' findings as one record."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from ...engine.design.multiplicity import benjamini_hochberg
from ...version import __version__
from ..info import ComparisonInfo, ResultsInfo, Variable
from ..inputs.features import Features
from ..inputs.metadata import Column, exclusions
from ..inputs.sheet import colour_table
from ..notices import Notices, Topic, placed
from ..record import FORMAT_VERSION, Record
from .comparison import Comparison
from .depth.notices import shallow_notes
from .describe.samples import bar_table, design_table
from .design.curves import Curve
from .parts.part import Findings, Part
from .parts.profiles import feature_table

# Tables that several parts fill start with these columns, whatever the order of the parts.
_FIRST_COLUMNS = {
    "tests": "method n statistic df p_value q_value r_squared monte_carlo_error permutations "
    "smallest_p note",
    "samples": "sample group subject depth pcoa_1 pcoa_2 projection spread axis_1 axis_2 visit load",
    "nulls": "score angle omnibus",
}


def assemble(
    comparisons: list[Comparison],
    findings: list[Findings],
    parts: Sequence[type[Part]],
    notices: Notices,
) -> Record[ResultsInfo]:
    dataset, options = comparisons[0].dataset, comparisons[0].options
    named = {each.name: found for each, found in zip(comparisons, findings, strict=True)}
    for name, found in named.items():
        for topic, said in found.notices.items():
            notices.add(topic, said, name)
    study, selection, tables = dataset.study, dataset.selection, _merged(named)
    tables["tests"] = _with_q_values(tables["tests"], comparisons)
    untested = set(dataset.table.samples).difference(*(each.samples for each in comparisons))
    unused = {sample: why for each in comparisons for sample, why in each.unused.items()}
    excluded, left_out = exclusions(
        dataset.left_out
        | {
            sample: unused.get(sample, "in no comparison that could be tested")
            for sample in untested
        }
    )
    notices.add(Topic.LEFT_OUT, left_out)
    notices.add(Topic.DEPTH, shallow_notes(dataset.reads))
    tree = dataset.phylogeny
    info: ResultsInfo = {
        "version": __version__,
        **notices.said(len(comparisons)),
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
        "depth_warnings": sum(each.reads.unmatched for each in comparisons),
        "comparisons": [cast(ComparisonInfo, found.facts) for found in findings],
        "titles": {method: title for part in parts for method, title in part.titles.items()},
        "methods": _methods(named),
        "phylogeny": {"tips": tree.tips, "rooting": tree.rooting} if tree else None,
    }
    tables["diversity"] = dataset.alpha.table()
    tables["features"] = feature_table(selection.features, dataset.given)
    tables["members"] = _members(selection.features)
    used = np.flatnonzero(~pd.Index(dataset.table.samples).isin(untested))
    tables["bars"] = bar_table(dataset, tables["features"], used)
    tables["design"] = design_table(dataset, used)
    others = [each.rows(used) for each in dataset.variables]
    tables["sheet"] = colour_table(others, dataset.table.samples[used])
    return Record(
        "results", info, tables | {"components": selection.contents(), "excluded": excluded}
    )


def _members(features: Features) -> pd.DataFrame:
    """The taxon of each feature that was seen. It is empty unless the table was collapsed."""
    listed = (features.raw_shares.getnnz(axis=0) > 0) & (features.level != "feature")
    taxa = features.labels[features.of_raw[listed]]
    return pd.DataFrame({"feature": features.raw_ids[listed], "taxon": taxa}, dtype=object)


def _variable(column: Column) -> Variable:
    return {
        "name": column.name,
        "numeric": column.numeric,
        "curve": isinstance(column, Curve),
        "numbers": column.holds_numbers,
    }


def _methods(findings: dict[str, Findings]) -> list[str]:
    """Each sentence once, and with where it holds unless that is everywhere."""
    where: dict[str, list[str]] = {}
    for name, found in findings.items():
        for sentence in dict.fromkeys(found.methods):
            where.setdefault(sentence, []).append(name)
    return [placed(sentence, names, len(findings)) for sentence, names in where.items()]


def _merged(findings: dict[str, Findings]) -> dict[str, pd.DataFrame]:
    pieces: dict[str, list[pd.DataFrame]] = {}
    for comparison, found in findings.items():
        for name, table in ({"tests": pd.DataFrame(found.rows)} | found.tables).items():
            pieces.setdefault(name, []).append(table.assign(comparison=comparison))
    tables = {}
    for name, own in pieces.items():
        table = pd.concat([piece for piece in own if len(piece)] or own[:1], ignore_index=True)
        first = ["comparison", *_FIRST_COLUMNS.get(name, "").split()]
        tables[name] = table.reindex(columns=list(dict.fromkeys([*first, *table.columns])))
    return tables


def _with_q_values(tests: pd.DataFrame, comparisons: list[Comparison]) -> pd.DataFrame:
    pairs = {each.name for each in comparisons if each.pairwise}
    families = tests.groupby([tests.method, tests.comparison.isin(pairs)]).p_value
    q_values = families.transform(lambda p: benjamini_hochberg(p.to_numpy()))
    return tests.assign(q_value=q_values, note=tests.note.fillna(""))
