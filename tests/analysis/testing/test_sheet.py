"""`study`, `where` and `exclude_taxa`, and what the sheet's other columns show."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.traps import wide_sheet
from q2_rrfb import score_test, screen
from q2_rrfb.analysis.inputs.sheet import variables
from tests.helpers import brief, community, noted, only, quick, sequenced, warned

N = 48
GROUP = np.repeat(["case", "control"], N // 2)
RUN = np.repeat([0, 1, 0, 1], [20, 4, 4, 20])


def study(*effects, seed=0):
    """A table in which each value of each of the `effects` has its own shift."""
    random = np.random.RandomState(seed)
    shares = community(np.arange(N), random, 60)
    for each in effects:
        shares = shares * random.lognormal(0, 1, (N, 60))[pd.factorize(each)[0]]
    return sequenced(shares, random)


def checked(table, groups=GROUP, **columns):
    return brief(table, groups, study=pd.DataFrame(columns, table.index))


def test_leaving_out_equals_filtering_by_hand():
    table, sheet = study(GROUP), pd.DataFrame({"group": GROUP, "plate": np.arange(N) % 4})
    # What is left out may lack metadata, and has no say in what the table is taken to be.
    table = table.mul(np.where(sheet.plate == 3, 1000.5, 1), axis=0)
    table.loc[N] = 1
    by_hand = table.iloc[:N].loc[sheet.plate < 3].drop(columns=["f00", "f07"])
    wanted = quick(by_hand, sheet.group)
    leaving_out = {"where": "[plate] < 3", "exclude_taxa": ["f00", "F07"]}
    found = score_test(table, "group", study=sheet, top_taxa=2, permutations=199, **leaving_out)
    pd.testing.assert_frame_equal(found.tests, wanted.tests)
    pd.testing.assert_frame_equal(found.taxa, wanted.taxa)
    steps = " ".join(found._record.info["steps"])
    assert "[plate] < 3 were used (36 of 49)" in steps and "'f00' and 'F07' (2 features" in steps
    assert len(found._record.tables["excluded"]) == 13
    pd.testing.assert_frame_equal(
        screen(table, sheet, columns=["group"], permutations=19, **leaving_out).columns,
        screen(by_hand, sheet, columns=["group"], permutations=19).columns,
    )


def test_without_a_sheet_a_condition_reads_the_columns_given():
    groups = np.resize(["a", "b", "c"], N)
    assert brief(study(), groups, where="[group] != 'c'").tests.n[0] == 32
    with pytest.raises(ValueError, match="no such column.*--m-study-file"):
        brief(study(), groups, where="[plate] < 3")


def test_columns_may_be_named():
    table, sheet = study(RUN), pd.DataFrame({"group": GROUP, "run": RUN, "age": np.arange(N) % 7})
    with only():
        wanted = score_test(table, sheet.group, strata=sheet.run, covariates=sheet[["age"]]).p_value
        for names in {"covariates": ["age"]}, {"covariates": "age"}, {"covariate_columns": ["age"]}:
            assert score_test(table, "group", study=sheet, strata="Run", **names).p_value == wanted
    with pytest.raises(ValueError, match="'cage'.*'group', 'run' and 'age'"):
        score_test(table, "group", study=sheet, cluster="cage")
    with pytest.raises(ValueError, match="No sample of the table is in"):
        score_test(table, sheet.group, study=sheet.rename(index="x{}".format))


def test_the_sheet_is_read_as_people_type_it_and_saved_for_colours():
    sheet = pd.DataFrame(
        {
            "typed": ["NA", *(f"{x},5" for x in range(N - 1))],
            "answer": np.resize(["yes", "no", "not provided"], N),
            "day": pd.to_datetime(np.resize(["2020-01-02", "2020-03-04"], N)),
            "flag": np.arange(N) < 9,
            "count": pd.array([None, *range(N - 1)], dtype="Int64"),
            "tube": [f"t{x}" for x in range(N)],
            "country": "Peru",
            "lists": [[1]] * N,
        }
    )
    kinds = {x.name: x.numeric for x in variables(sheet, sheet.index)}
    assert kinds == {"typed": True, "answer": False, "day": False, "flag": False, "count": True}
    saved = (
        brief(study(), GROUP, study=sheet)._record.tables["sheet"].set_index(["column", "sample"])
    )
    assert tuple(saved.loc["typed", "3"]) == ("numeric", "2.5") and len(saved.loc["answer"]) == 32


@pytest.mark.parametrize(
    ("values", "option"),
    [
        (np.array(["x", "y"])[RUN], "covariates"),
        (RUN * 20 + np.arange(N) % 5 * 1.5, "covariates"),
        (np.where(np.arange(N) % 6 == 0, None, np.array(["x", "y"])[RUN]), "covariates"),
        (np.where(RUN, 2, 1 + np.arange(N) % 2 * 2), "strata"),
    ],
    ids=["labels", "quantity", "gaps", "numbered"],
)
def test_a_confounder_gets_the_p_value_that_following_the_advice_gives(values, option):
    table = study(RUN)
    result = checked(table, other=values)
    (text,) = (x for x in result.warnings if "'other'" in x)
    column = pd.Series(values, name="other")
    assert option in text and result.p_value == brief(table, GROUP).p_value <= 0.05
    adjusted = brief(table, GROUP, **{option: column}, study=column.to_frame())
    assert float(re.search(r"p = ([\d.]+)", text)[1]) == pytest.approx(adjusted.p_value, rel=5e-3)
    assert not warned(adjusted, "'other'")


def test_a_run_that_goes_with_the_visit_is_found_in_pairs():
    random, subject = np.random.RandomState(0), np.arange(N) % 24
    shares = community(subject, random, 60, 0.7) * random.lognormal(0, 0.7, (2, 60))[RUN]
    sheet = pd.DataFrame({"tray": RUN, "person": subject})
    result = brief(sequenced(shares, random), GROUP, subject=subject, study=sheet)
    assert warned(result, "'tray' goes with") and not warned(result, "person")


def test_one_sample_tells_a_run_from_a_mistyped_copy():
    other = np.where(np.arange(N) == 0, "control", GROUP)
    assert warned(checked(study(other), other=other), "'other' goes with")
    assert not warned(checked(study(GROUP), other=other), "'other'")


def test_dates_of_collection_are_a_quantity():
    days = pd.to_datetime(RUN * 90 + np.arange(N) % 24, unit="D")
    for dates in days, days.astype(str):
        assert warned(checked(study(RUN), collected=dates), "write it as a number of days")


def test_copies_are_one_finding():
    copies = {"a": RUN, "seq_run": np.array(["x", "y"])[RUN], "z": 1 - RUN}
    (text,) = checked(study(RUN), **copies).warnings[:-1]
    assert text.startswith("Column 'seq_run' (like 'a' and 'z'")


def test_copies_are_one_finding_in_a_screen():
    table, noise = study(RUN), np.random.RandomState(0).normal(size=(N, 2))
    sheet = pd.DataFrame({"run": RUN, "kg": noise[:, 0], "other": noise[:, 1]})
    copied = sheet.assign(batch=np.array(["y", "x"])[RUN], lb=(sheet.kg * 2.2).round(2))
    for marginal in False, True:
        wanted, found = (
            screen(table, x, permutations=99, marginal=marginal).columns.set_index("column")
            for x in (sheet, copied)
        )
        pd.testing.assert_series_equal(found.q_value.dropna(), wanted.q_value)
        assert "A copy of 'kg'" in found.note["lb"]


@pytest.mark.parametrize(
    ("name", "labels", "words"),
    [
        ("box", np.arange(N) // 4, ["--m-cluster-column", "--m-subject-column"]),
        ("CageID", np.arange(N) // 12, ["--m-cluster-column"]),
        ("mouse", np.array([f"m{x // 2}" for x in range(N)]), ["--m-subject-column"]),
    ],
)
def test_a_nested_column_is_named_once(name, labels, words):
    table = study(labels)
    (text,) = checked(table, np.repeat(["a", "b"], 24), **{name: labels, "z": labels}).warnings
    assert f"Give '{name}'" in text and "holds for 'z'" in text
    assert re.findall(r"--m-\w+-column", text) == words
    sheet = pd.DataFrame({name: labels})
    assert not warned(brief(table, GROUP, study=sheet, cluster=name), "alike")
    assert not warned(checked(study(), **{name: labels}), name)


def test_a_cage_is_found_above_the_subject():
    random, mouse = np.random.RandomState(0), np.arange(N) // 2
    shares = community(mouse, random, 60, 0.5) * random.lognormal(0, 1, (8, 60))[mouse // 3]
    result = brief(
        sequenced(shares, random), GROUP, subject=mouse, study=pd.DataFrame({"x": mouse // 3})
    )
    assert warned(result, "Give 'x' as cluster (--m-cluster-column).")


def test_a_run_for_each_group_cannot_be_mended():
    assert warned(checked(study(GROUP), MiSeqRun=GROUP), "single value of 'MiSeqRun'")


def test_the_tested_column_in_other_words_is_no_trap():
    sex, ill = np.arange(N) % 2, GROUP == "case"
    subtype = np.where(ill, np.where(np.arange(N) < 12, "CD", "UC"), "none")
    result = checked(
        study(GROUP, sex, subtype),
        np.where(ill, "b", "a"),
        renamed=ill,
        sex=sex,
        cell=[f"{a} {b}" for a, b in zip(GROUP, sex, strict=True)],
        subtype=subtype,
        bmi=np.where(ill, 31, 20) + np.arange(N) % 9 / 2,
        stage=np.where(ill, np.arange(N) // 6, np.nan),
    )
    assert not [text for text in result.warnings if "twin" not in text]


def test_a_symptom_that_leaves_the_finding_alone_is_a_note():
    bleeding = np.arange(N) < 12
    result = checked(study(GROUP, bleeding), bleeding=bleeding)
    assert noted(result, "'bleeding' goes with") and not warned(result, "bleeding")


def test_a_wide_unrelated_sheet_raises_no_alarm():
    sheets = [wide_sheet(pd.RangeIndex(N), np.random.RandomState(seed)) for seed in range(6)]
    results = [brief(study(GROUP, seed=i), GROUP, study=x) for i, x in enumerate(sheets)]
    assert sum(warned(result, "question") for result in results) <= 1
