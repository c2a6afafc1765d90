import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.record import Record
from q2_rrfb.analysis.testing import parts
from q2_rrfb.analysis.testing.parts.part import Findings, Part, row
from q2_rrfb.engine.statistics.score import UnivariateF

from ...helpers import brief, community, quick, sequenced, small_study


class Dominance(Part):
    titles = {"dominance": "Share of the largest taxon"}

    def __init__(self, comparison):
        super().__init__(comparison)
        self.largest = comparison.shares.max(axis=1).toarray().ravel()
        self.statistics["dominance"] = UnivariateF(self.largest, comparison.design)

    def finish(self, null, earlier):
        return Findings(
            rows=[row(null, "dominance")],
            tables={"dominance": pd.DataFrame({"largest": self.largest})},
            methods=["Dominance was tested by an F ratio."],
        )


def test_a_new_part_is_in_the_table_the_artifact_the_page_and_the_methods(monkeypatch, tmp_path):
    monkeypatch.setattr(parts, "PARTS", (*parts.PARTS, Dominance))
    result = quick(*small_study(shift=0.5))
    assert result.tests.method.iloc[-1] == "dominance"
    page = result.save_report(tmp_path / "report").read_text(encoding="utf-8")
    assert "Share of the largest taxon" in page
    assert "Dominance was tested by an F ratio." in page.split('id="methods"')[1]
    result._record.write(tmp_path)
    assert len(Record.read(tmp_path, "results").tables["dominance"]) == 24


def test_a_part_finds_the_same_alone_as_among_all():
    study = small_study(shift=0.2)
    alone, among = (run(*study).tests.set_index("method") for run in (brief, quick))
    assert list(alone.index) == ["rrfb-omnibus", "rrfb-all-features"]
    assert list(alone.p_value) == list(among.p_value[alone.index])


def test_a_large_study_whose_groups_alternate_has_both_in_its_figures():
    random, second = np.random.RandomState(0), np.arange(800) % 2 == 1
    shares = community(np.arange(800), random, 20)
    shares[second, 3] *= 4
    tables = quick(sequenced(shares, random), second, permutations=99)._record.tables
    drawn = tables["abundances"].drop_duplicates("sample").merge(tables["samples"])
    assert list(drawn.group.value_counts()) == [200, 200]


def test_too_large_a_factorial_is_refused_with_the_limit():
    table, place = small_study(2000)[0], np.arange(2000)
    with pytest.raises(ValueError, match="361 contrasts, and with 2,000 samples the limit is 125"):
        quick(table, (place % 20).astype(str), interaction=(place // 100).astype(str))
