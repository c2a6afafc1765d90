"""The Python interface. Nothing here needs QIIME 2."""

import re
import subprocess
import sys
import warnings
from importlib.metadata import requires

import numpy as np
import pandas as pd
import pytest

import q2_rrfb

from ..helpers import row, small_study

TABLE, GROUPS = small_study(24, shift=0.9)
EFFECT = {"effect_taxa": ["f1"], "fold_changes": [2.0]}


@pytest.fixture(scope="module")
def fitted():
    return q2_rrfb.fit(TABLE, top_taxa=2)


def test_a_result_prints_and_shows_its_finding_as_text():
    result = q2_rrfb.score_test(TABLE, GROUPS.map({"a": "<b>a", "b": "b"}))
    result._record.info.update(warnings=["Act <b>now."], notes=["Seen <i>once."])
    assert result.p_value == row(result).p_value
    finding, warning, notes = repr(result).splitlines()
    assert finding.startswith("Composition differed between '<b>a' and 'b' (RRFB omnibus p ≤ 0.001")
    assert warning == "Warning: Act <b>now." and "1 note" in notes
    shown, folded = result._repr_html_().split("<details>")
    assert "&lt;b&gt;a" in shown and "Act &lt;b&gt;now." in shown and "<b>" not in shown
    assert "Seen &lt;i&gt;once." in folded.split("</details>")[0]


def test_several_comparisons_have_no_single_p_value():
    by = pd.Series(np.arange(24) // 12, TABLE.index)
    with pytest.raises(ValueError, match="2 comparisons, so no single p-value"):
        print(q2_rrfb.score_test(TABLE, GROUPS, by=by, permutations=19).p_value)


def test_each_warning_is_raised_once_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", q2_rrfb.RRFBWarning)
        result = q2_rrfb.score_test(TABLE[:6], GROUPS)
    ours = [each for each in caught if each.category is q2_rrfb.RRFBWarning]
    assert [str(each.message) for each in ours] == result.warnings != []
    assert {each.filename for each in ours} == {__file__}


def test_a_fit_scores_a_raw_table(fitted):
    shares = TABLE[fitted.components[:2]].assign(Other=lambda x: 1000 - x.sum(axis=1)) / 1000
    np.testing.assert_allclose(
        fitted.log_score(TABLE).log_density, fitted.model.log_density(shares)
    )


def test_simulate_and_power(fitted, tmp_path):
    table, metadata = q2_rrfb.simulate(fitted, 40, **EFFECT)
    assert q2_rrfb.score_test(table, metadata.group).p_value < 0.05
    planned = q2_rrfb.power(fitted, group_sizes=[4, 60], replicates=4, **EFFECT)
    assert planned.power.power[0] < planned.power.power[1] == 1
    for result in fitted, planned:
        page = result.save_report(tmp_path / type(result).__name__).read_text(encoding="utf-8")
        assert repr(result)[:20] in page and repr(result)[:20] in result._repr_html_()
    with pytest.raises(TypeError, match="model is a DataFrame"):
        q2_rrfb.power(TABLE, **EFFECT)


def test_a_jaxlib_that_needs_avx_gives_the_remedy(tmp_path):
    (tmp_path / "jax.py").write_text("raise RuntimeError('built using AVX instructions')")
    code = f"import sys, q2_rrfb; sys.path.insert(0, {str(tmp_path)!r}); q2_rrfb.score_test"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    advised = re.findall(r'conda install [^`&]*"(jax[^"]*)"', error.splitlines()[-1])
    assert len(advised) == error.splitlines()[-1].count("conda install") > 0
    assert set(advised) <= set(requires("q2-rrfb"))
