"""What a release offered keeps working: additions go at the end, and nothing else changes."""

import functools
import json

import pytest

from . import surface
from .helpers import DATA

pytest.importorskip("qiime2")
RELEASES = sorted(DATA.glob("surface-*.json"))
current_results = functools.cache(surface.results)


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def corrected(entry):
    """Two released defaults gave wrong results. Unequal depth was left as it was, and 999
    permutations kept any effect among many columns from a small q. Given values mean what they did.
    `column_type` has gained a choice.
    """
    name, kind, default = entry
    if name == "column_type":
        return [name, kind.replace("'numeric')", "'numeric', 'curve')"), default]
    if (name, default) == ("permutations", "999"):
        return [name, kind, "None"]
    if (name, default) == ("sampling_depth", "None"):
        return [name, kind.replace("Choices('min')", "Choices('auto', 'none', 'min')"), "'auto'"]
    return entry


def assert_extends(now, then, where):
    assert now[: len(then)] == then, where


def assert_only_options_were_added(now, then, where):
    assert_extends(now, then, where)
    assert "required" not in [entry[-1] for entry in now[len(then) :]], where


def test_actions(released):
    actions = surface.actions()
    for name, then in released["actions"].items():
        assert actions[name]["outputs"] == then["outputs"], name
        assert_extends(actions[name]["order"], then["order"], name)
        for part in "inputs", "parameters":
            assert_only_options_were_added(
                actions[name][part], list(map(corrected, then[part])), name
            )


def test_python_signatures(released):
    functions = surface.functions()
    for name, then in released["functions"].items():
        assert_only_options_were_added(functions[name], list(map(corrected, then)), name)


def test_result_fields_methods_and_columns(released):
    results = current_results()
    for name, then in released["results"].items():
        assert_extends(results[name], then, name)
