"""Imports run down the layers, and one way among folders and among files."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest

from .helpers import ROOT

LAYERS = ["plugin_setup", "demo", "plugin", "api", "report", "analysis", "engine", "version"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "q2_rrfb").rglob("*.py")
}


def imports(name):
    package = name.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                own = [f"{base}.{alias.name}", f"{base}.{alias.name}.__init__", f"{base}.__init__"]
                yield next((each for each in own if each in FILES), base)


GRAPH = {name: set(imports(name)) for name in FILES if name != "q2_rrfb.__init__"}


def imported_by(layer):
    return set().union(*(found for name, found in GRAPH.items() if name.split(".")[1] == layer))


def test_every_file_is_in_a_layer():
    assert {name.split(".")[1] for name in GRAPH} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[2:])
def test_imports_run_down(layer):
    own = {name.split(".")[1] for name in imported_by(layer) & set(FILES)}
    assert own <= set(LAYERS[LAYERS.index(layer) :])


@pytest.mark.parametrize("depth", [3, 4, 5], ids=["folders", "files", "parts"])
def test_no_cycles(depth):
    def folder(name):
        return ".".join(name.split(".")[:depth])

    sorter = graphlib.TopologicalSorter()
    for name, found in GRAPH.items():
        sorter.add(folder(name), *{folder(each) for each in found & set(FILES)} - {folder(name)})
    assert len(list(sorter.static_order())) > len(LAYERS)


@pytest.mark.parametrize(
    ("layer", "banned"),
    [("engine", {"pandas"}), ("analysis", {"matplotlib"}), ("report", {"jax"}), ("api", set())],
)
def test_libraries_stay_in_their_layers(layer, banned):
    assert not {name.split(".")[0] for name in imported_by(layer)} & (banned | {"qiime2", "biom"})
