"""What q2galaxy assumes of an action, as read in its source; it cannot be installed from PyPI.

Each test names the part of github.com/qiime2/q2galaxy that makes the assumption.
"""

import json
import re

import pytest
import qiime2
from qiime2.plugin import Int, Str
from qiime2.sdk import PluginManager, usage, util

PLUGIN = PluginManager().plugins["rrfb"]
PLAIN = {"Int": (int,), "Float": (int, float), "Str": (str,), "Bool": (bool,)}


@pytest.fixture(params=PLUGIN.actions)
def action(request):
    return PLUGIN.actions[request.param]


def primitives(action):
    parameters = action.signature.parameters.items()
    return {name: spec for name, spec in parameters if not util.is_metadata_type(spec.qiime_type)}


def branches(kind):
    """The types that each get a field of the form."""
    return list(kind.fields[0] if kind.name == "List" else kind)


def is_plain(value, kind):
    if kind.name == "List":
        return type(value) is list and all(is_plain(each, kind.fields[0]) for each in value)
    return any(type(value) in PLAIN[each.name] and value in each for each in kind)


def test_every_type_has_a_form(action):
    """`identify_arg_case` draws one value or a list of one type, and no union of lists."""
    for name, spec in action.signature.signature_order.items():
        kind = spec.qiime_type
        style = util.interrogate_collection_type(kind).style
        assert style is None or (style, kind.name) == ("simple", "List"), name
    for name, spec in primitives(action).items():
        assert type(spec.qiime_type) in (type(Int), type(Int | Str)), name
        assert {each.name for each in branches(spec.qiime_type)} <= set(PLAIN), name


def test_numbers_have_ranges_and_words_have_plain_choices(action):
    """`NumericCase` knows only Range. `galaxy_esc` refuses even a subclass of str."""
    for name, spec in primitives(action).items():
        for kind in branches(spec.qiime_type):
            if kind.predicate is None:
                continue
            if kind.name == "Str":
                choices = kind.predicate.template.choices
                assert {type(each) for each in choices} == {str}, name
                # The runner reads the text 'None' as no value.
                assert "None" not in choices, name
            else:
                assert kind.predicate.name == "Range", name
                limits = kind.predicate.to_ast()["range"]
                assert all(x is None or type(x) in PLAIN[kind.name] for x in limits), name


def test_defaults_are_plain_and_survive_the_form(action):
    """The form sends every default back as JSON, and an empty list or file stands for None."""
    plain = primitives(action)
    for name, spec in action.signature.signature_order.items():
        if spec.has_default() and spec.default is not None:
            assert name in plain and spec.qiime_type.name != "List", name
            assert is_plain(spec.default, spec.qiime_type), name
            assert json.loads(json.dumps(spec.default)) == spec.default, name


def test_outputs_are_single_files(action):
    """`make_output` expects one .qza or .qzv for each."""
    for spec in action.signature.outputs.values():
        assert not util.is_collection_type(spec.qiime_type)


def test_names_version_and_citations(action):
    """`make_tool` joins ids with '__', and adds a local part to the version."""
    assert "__" not in action.id and "+" not in PLUGIN.version
    for citation in action.citations:
        assert citation.fields.get("doi") or citation.fields["title"]


def test_help_is_restructured_text_that_xml_can_hold(action):
    """`make_help` pastes these into the tool's page, with an output's help on one line."""
    core, signature = pytest.importorskip("docutils.core"), action.signature
    specs = [*signature.signature_order.values(), *signature.outputs.values()]
    helps = [spec.description for spec in specs if spec.has_description()]
    for text in action.name, action.description, *helps:
        assert type(text) is str and not re.search(r"[\x00-\x1f]", text)
        assert core.publish_doctree(text, settings_overrides={"halt_level": 1}).astext()


class _Steps(usage.Usage):
    """A usage driver that notes each step of an example and, like q2galaxy's, runs no action."""

    def __init__(self):
        super().__init__()
        self.calls, self.columns = [], []

    def action(self, action, inputs, outputs):
        self.calls.append((action.get_action(), dict(inputs.items()), dict(outputs.items())))
        return super().action(action, inputs, outputs)

    def get_metadata_column(self, name, column_name, variable):
        self.columns.append((column_name, variable))
        return super().get_metadata_column(name, column_name, variable)

    def comment(self, text):
        pytest.fail("A comment becomes a line block that never ends, and breaks the help.")

    def merge_metadata(self, name, *variables):
        pytest.fail("q2galaxy cannot take a column of merged metadata.")


def test_each_example_can_become_a_tool_test(action):
    """`GalaxyTestUsage` fills one form, and looks up outputs by the names in the signature."""
    for example in action.examples.values():
        example(steps := _Steps())
        ((called, inputs, outputs),) = steps.calls
        assert called.id == action.id
        assert outputs == {name: name for name in action.signature.outputs}
        for name, spec in primitives(action).items():
            assert name not in inputs or is_plain(inputs[name], spec.qiime_type), name
        for column, variable in steps.columns:
            assert column in variable.execute().columns


@pytest.mark.slow
def test_the_inputs_of_each_example_can_be_saved(action, tmp_path):
    """`collect_test_data` calls each factory with no arguments, and saves what it gives."""
    for example in action.examples.values():
        example(steps := _Steps())
        inputs = steps.calls[0][1]
        for name, spec in action.signature.inputs.items():
            given = inputs.get(name, [])
            for variable in given if type(given) is list else [given]:
                saved = qiime2.Artifact.load(variable.factory().save(str(tmp_path / name)))
                assert ([saved] if type(given) is list else saved) in spec.qiime_type
