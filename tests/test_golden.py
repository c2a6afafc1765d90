import json

import pytest

from . import golden


@pytest.mark.parametrize("design", golden.DESIGNS)
def test_results_are_those_that_were_stored(design):
    stored, found = json.loads(golden.FILE.read_text())[design], golden.results(design)
    for method, (statistic, p_value) in stored.items():
        assert found[method][0] == pytest.approx(statistic, rel=1e-4), method
        assert found[method][1] == pytest.approx(p_value), method
