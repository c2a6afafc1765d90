"""Every public name is documented, and its example runs."""

import doctest
import inspect
import re

import pytest

import q2_rrfb
from q2_rrfb.api import fitting, planning, results, testing

# A class's examples go on from that of the function which returns it.
DOCUMENTED = {
    "score_test": [testing.ScoreTestResult, results.Result],
    "screen": [testing.ScreenResult],
    "fit": [fitting.FitResult],
    "power": [planning.PowerResult],
}


@pytest.mark.parametrize("name", q2_rrfb.__all__)
def test_the_docstring_names_every_parameter_and_has_an_example(name):
    public = getattr(q2_rrfb, name)
    text = inspect.getdoc(public)
    described = re.findall(r"\w+", " ".join(re.findall(r"^([\w, ]+) : ", text, re.M)))
    assert ">>>" in text
    if public is not q2_rrfb.RRFBWarning:
        assert sorted(described) == sorted(inspect.signature(public).parameters)


@pytest.mark.slow
@pytest.mark.parametrize("name", q2_rrfb.__all__)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, variables = doctest.DocTestRunner(verbose=False), {}
    for documented in [getattr(q2_rrfb, name), *DOCUMENTED.get(name, [])]:
        for example in doctest.DocTestFinder().find(documented):
            example.globs = variables
            runner.run(example, clear_globs=False)
    assert runner.tries and not runner.failures
