"""The actions and the Python functions take the same options, with the same types and defaults."""

import inspect
import typing
from collections.abc import Sequence

import pytest
from qiime2.sdk import PluginManager, util

import q2_rrfb
from q2_rrfb.analysis.planning.power import plan_power
from q2_rrfb.plugin import options

ACTIONS = PluginManager().plugins["rrfb"].actions
TWINS = {
    "score_test": q2_rrfb.score_test,
    "run_tests": q2_rrfb.score_test,
    "screen": q2_rrfb.screen,
    "screen_columns": q2_rrfb.screen,
    "fit": q2_rrfb.fit,
    "fit_model": q2_rrfb.fit,
    "power": q2_rrfb.power,
    "plan_power": q2_rrfb.power,
    "simulate": q2_rrfb.simulate,
}
PYTHON_TYPES = {"Int": int, "Float": float, "Str": str, "Bool": bool}


def registered(action):
    specs = ACTIONS[action].signature.signature_order
    # Only QIIME 2 runs the shares of a power study apart.
    return {name: spec for name, spec in specs.items() if name != "partitions"}


def python_types(spec):
    kind = spec.qiime_type
    if util.is_semantic_type(kind) or util.is_metadata_type(kind):
        return {typing.Any}
    if kind.name == "List":
        types = {Sequence[PYTHON_TYPES[kind.fields[0].name]]}
    else:
        types = {PYTHON_TYPES[each.name] for each in kind}
    return types | {type(None)} if spec.default is None else types


@pytest.mark.parametrize("action", TWINS)
def test_names_order_and_defaults_agree(action):
    parameters = inspect.signature(TWINS[action]).parameters
    assert [(name, repr(each.default)) for name, each in parameters.items()] == [
        (name, repr(spec.default if spec.has_default() else inspect.Parameter.empty))
        for name, spec in registered(action).items()
    ]


@pytest.mark.parametrize("action", TWINS)
def test_types_agree(action):
    parameters = inspect.signature(TWINS[action]).parameters
    for name, spec in registered(action).items():
        annotation, expected = parameters[name].annotation, python_types(spec)
        if name == "sampling_depth":  # None is another spelling of 'none'
            expected.add(type(None))
        assert set(typing.get_args(annotation) or [annotation]) == expected, name


def test_the_planner_has_the_defaults_of_its_action():
    specs = registered("plan_power")
    for name, each in inspect.signature(plan_power).parameters.items():
        assert each.kind is each.VAR_KEYWORD or each.default == specs[name].default, name


def test_every_described_option_is_taken_by_some_action():
    taken = {name for action in ACTIONS.values() for name in action.signature.signature_order}
    assert set(options.OPTIONS) <= taken


@pytest.mark.parametrize("action", ACTIONS.values(), ids=ACTIONS)
def test_an_action_shows_its_options_and_its_source(action):
    shown = inspect.signature(action.__call__).parameters
    assert list(shown) == list(action.signature.signature_order)
    assert f"def {action.id}(" in action.source
