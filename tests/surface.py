"""The public surface as plain data. `python -m tests.surface FILE` saves it at a release."""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import pandas as pd

import q2_rrfb

from .helpers import small_study


def _action(signature):
    def entries(specs):
        return [
            [name, str(spec.qiime_type), repr(spec.default) if spec.has_default() else "required"]
            for name, spec in specs.items()
        ]

    return {
        "order": list(signature.signature_order),
        "inputs": entries(signature.inputs),
        "parameters": entries(signature.parameters),
        "outputs": entries(signature.outputs),
    }


def actions():
    from qiime2.sdk import PluginManager

    plugin = PluginManager().plugins["rrfb"]
    return {name: _action(action.signature) for name, action in plugin.actions.items()}


def _signature(function):
    return [
        [name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def functions():
    named = {name: getattr(q2_rrfb, name) for name in q2_rrfb.__all__}
    methods = {f"RRFB.{name}": each for name, each in vars(q2_rrfb.RRFB).items() if name[0] != "_"}
    return {
        name: _signature(each) if inspect.isfunction(each) or name == "RRFB" else []
        for name, each in (named | methods).items()
    }


def results():
    """The fields of the result objects, the tests' methods, and the columns of every table."""
    from qiime2 import Artifact
    from qiime2.plugins import rrfb

    from q2_rrfb.analysis.record import Record

    table, groups = small_study(24, shift=0.3)
    subject = pd.Series([index // 2 for index in range(24)], table.index, name="subject")
    tested, fitted = q2_rrfb.score_test(table, groups, subject=subject), q2_rrfb.fit(table)
    model = Artifact.import_data("RRFBModel", fitted._record)
    effect = {"effect_taxa": ["f1"], "fold_changes": [1.5]}
    (plan,) = rrfb.actions.plan_power(model, group_sizes=[6], replicates=1, **effect)
    (replicates,) = rrfb.actions.simulate_power(plan)
    simulated, metadata = rrfb.actions.simulate(model, 4, **effect)
    saved = [
        plan,
        replicates,
        metadata,
        rrfb.actions.collate_power(plan, [replicates]).curves,
        rrfb.actions.log_score(model, simulated).log_scores,
    ]
    screened = q2_rrfb.screen(table, groups.to_frame(), permutations=19)
    planned = q2_rrfb.power(table=table, group_sizes=[6], replicates=1, **effect)
    objects = [tested, fitted, screened, planned]
    records = [*(each._record for each in objects[:-1]), *(each.view(Record) for each in saved)]
    (pilot_plan,) = rrfb.actions.plan_power(
        table=Artifact.import_data("FeatureTable[Frequency]", table), **effect
    )
    return {
        **{
            type(result).__name__: [
                field.name for field in dataclasses.fields(result) if field.name[0] != "_"
            ]
            for result in objects
        },
        **{
            f"{record.kind} from a pilot/{name}": list(table.columns)
            for record in (planned._record, pilot_plan.view(Record))
            for name, table in record.tables.items()
        },
        "methods": list(tested.tests.method),
        **{
            f"{record.kind}/{name}": list(table.columns)
            for record in records
            for name, table in record.tables.items()
        },
    }


if __name__ == "__main__":
    surface = {"actions": actions(), "functions": functions(), "results": results()}
    sections = (
        f' "{section}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in entries.items())
        + "\n }"
        for section, entries in surface.items()
    )
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(sections) + "\n}\n")
