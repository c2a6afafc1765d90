import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.condition import unmet

SHEET = pd.DataFrame(
    {
        "body-site": ["gut", "gut", "skin", "skin", "o'ral", np.nan],
        "age": [9, 20, 30, 100, np.nan, 18],
        "typed": ["9", "20", "30", "100", "NA", "18"],
        "mouse": ["007", "7", "7", "007", "8", "8"],
        "pH": [1, 1, 2, 2, 3, 3],
        "ph": [3, 3, 2, 2, 1, 1],
    },
    pd.Index(list("abcdef"), name="sample-id"),
)


def kept(where, samples="abcdef"):
    return "".join(x for x in samples if x not in unmet(SHEET, where, list(samples))[0])


@pytest.mark.parametrize(
    "where",
    [
        "[body-site]='gut'",
        '"body-site"="skin"',
        "[body-site] != 'gut'",
        "[body-site] IN ('o''ral', 'gut') OR age > 50",
        "[body-site] IS NULL OR NOT AGE >= 20",
        "[body-site] LIKE 'S%' -- a remark\n",
        "[sample-id] NOT IN ('a', 'c')",
        "age BETWEEN 18 AND 30",
        "age IN ('9', '20')",
        "mouse = '007'",
        "age > (SELECT avg(age) FROM metadata) OR mouse = 8",
    ],
)
def test_a_condition_keeps_what_qiime_keeps(where):
    qiime2 = pytest.importorskip("qiime2")
    assert set(kept(where)) == qiime2.Metadata(SHEET.drop(columns="ph")).get_ids(where)


def test_numbers_typed_as_text_compare_as_numbers():
    assert kept("typed > 18") == kept("age > 18") == "bcd"
    assert kept("typed = 'NA' OR typed = '9'") == "ae"
    assert (kept("pH = 1"), kept("ph = 1")) == ("ab", "ef")


def test_each_sample_has_its_reason():
    reasons, notices = unmet(SHEET, "age > 18", list("abcez"))
    assert [reasons[x].split(" the ")[0] for x in "aez"] == [
        "does not meet",
        "no value for",
        "not in",
    ]
    assert "age > 18 were used (2 of 5)" in notices[0].step


def test_a_label_that_no_sample_has_is_a_warning():
    def warnings(where):
        return [x.text for x in unmet(SHEET, where, SHEET.index)[1] if x.is_warning]

    assert "has 'Skin', which no sample has" in warnings("[body-site] NOT IN ('Skin', 'gut')")[0]
    assert not warnings("[body-site] <> 'skin'") + warnings("[body-site] LIKE 'g%'")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("[agee] > 3", "names 'agee'.*It has 'age'"),
        ("\"agee\" != 'x'", "names 'agee'"),
        ("body-site = 'gut'", "square brackets"),
        ("[body-site] = 'Gut'", "keeps 0 of.*holds 'gut'"),
        ("age >", "not one condition"),
        ("age > 3 & pH < 2", "AND or OR"),
        ("age > 3) OR (1", "not one condition"),
        ("age > 3; DROP TABLE metadata", "not one condition"),
        ("age > 3 UNION SELECT 1", "not one condition"),
        ("age > (SELECT count(*) FROM sqlite_master) + random()", "not one condition"),
        ("age IN (WITH r(x) AS (SELECT 1 UNION SELECT x + 1 FROM r) SELECT x FROM r)", "not one"),
        ("1", "no sample's own values"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        kept(where)
