import numpy as np
import pandas as pd
import pytest

from q2_rrfb import score_test, screen
from q2_rrfb.analysis.testing.parts import Omnibus
from q2_rrfb.engine.design.multiplicity import benjamini_hochberg
from q2_rrfb.engine.statistics import all_features

from ...helpers import community, sequenced, warned

RANDOM, PLACE = np.random.RandomState(0), np.arange(60)
METADATA = pd.DataFrame(
    {
        "diet": np.where(PLACE % 2, "meat", "plants"),
        "vegan": np.where(PLACE % 2, "no", "yes"),
        "age": np.where(PLACE < 6, np.nan, RANDOM.uniform(20, 70, 60)),
        "weight": ["NA", *map(str, RANDOM.uniform(50, 90, 59).round(1))],
        "fibre": PLACE % 2 + RANDOM.normal(0, 0.5, 60),
        "plate": PLACE // 20 * 1.0,
        "tube": PLACE + 1.0,
        "barcode": [f"ACGT{index}" for index in PLACE],
        "remark": [
            f"taken at home on day {index // 2 * 2 if index > 50 else index}" for index in PLACE
        ],
        "date": [f"2024-03-{1 + index % 9:02}" for index in PLACE],
        "country": "Kenya",
        "unused": np.nan,
        "ratio": np.where(PLACE, PLACE % 7 / 3, np.inf),
    }
)
SHARES = community(PLACE, RANDOM)
SHARES[1::2, ::3] *= 6
TABLE = sequenced(SHARES, RANDOM, np.where(PLACE < 20, 1000, 5000))
OPTIONS = {"top_taxa": 2, "permutations": 199}


@pytest.fixture(scope="module")
def columns():
    result = screen(TABLE, METADATA, **OPTIONS)
    assert not warned(result, "subject")
    return result.columns.set_index("column")


@pytest.mark.parametrize("name", ["diet", "fibre", "age"])
def test_each_column_gets_what_score_test_gives(columns, name):
    alone = score_test(TABLE, METADATA[name], **OPTIONS)
    assert (columns.p_value[name], columns.n[name]) == (alone.p_value, alone.tests.n[0])
    effect = alone._record.info["comparisons"][0]["effect"]
    assert list(columns.loc[name, ["effect", "effect_low", "effect_high"]]) == pytest.approx(effect)


def test_ranking_and_q_values(columns):
    tested = columns.dropna(subset=["p_value"])
    assert list(tested.index[:2]) == ["diet", "vegan"] and len(tested) == 6
    # A copy has its original's p-value, and is no further test.
    assert tested.p_value["vegan"] == tested.p_value["diet"] and np.isnan(tested.q_value["vegan"])
    tested = tested.drop("vegan")
    np.testing.assert_allclose(tested.q_value, benjamini_hochberg(tested.p_value.to_numpy()))


@pytest.mark.parametrize(
    ("name", "tested", "note"),
    [
        ("tube", False, "An id"),
        ("barcode", False, "An id"),
        ("remark", False, "Free text"),
        ("date", False, "Dates"),
        ("country", False, "Constant"),
        ("unused", False, "Empty"),
        ("ratio", False, "infinite"),
        ("weight", True, "'NA' (sample '0') was taken as a missing value"),
        ("diet", True, "Says the same as 'vegan'"),
        ("plate", True, "Looks like a batch"),
        ("plate", True, "Goes with sequencing depth"),
    ],
)
def test_notes(columns, name, tested, note):
    assert note in columns.note[name] and np.isfinite(columns.p_value[name]) == tested


def test_marginal_adjusts_each_for_the_others():
    result = screen(TABLE, METADATA, columns=["diet", "fibre"], marginal=True, **OPTIONS)
    p_values = result.columns.set_index("column").p_value
    alone = score_test(TABLE, METADATA.fibre, covariates=METADATA[["diet"]], **OPTIONS)
    assert p_values["diet"] < 0.05 < p_values["fibre"] == alone.p_value


def test_complete_columns_share_their_kernels(monkeypatch):
    made, make = [], all_features.AllFeatures
    monkeypatch.setattr(all_features, "AllFeatures", lambda *args: made.append(1) or make(*args))
    screen(TABLE, METADATA[["diet", "vegan", "fibre"]], **OPTIONS)
    assert len(made) == 1


@pytest.mark.parametrize("known", [True, False])
def test_repeated_samples_are_never_ranked_as_independent_in_silence(known):
    random, people = np.random.RandomState(1), PLACE // 4
    table = sequenced(community(people, random, blur=0.8), random)
    metadata = pd.DataFrame({"arm": people % 2, "who": people.astype(str)})
    result = screen(table, metadata if known else metadata[["arm"]], **OPTIONS)
    assert warned(result, "--m-subject-column") and warned(result, "'who'") == known
    named = screen(table, metadata, subject=metadata.who, **OPTIONS)
    assert named.warnings == [] and list(named.columns.note)[1] == "Used as the subject."
    assert named.columns.p_value[0] > 0.05 > result.columns.set_index("column").p_value["arm"]


def test_a_column_seldom_filled_in_does_not_empty_a_marginal_screen():
    metadata = METADATA[["diet", "age"]].assign(rare=np.where(PLACE < 3, PLACE / 7, np.nan))
    diet = screen(TABLE, metadata, marginal=True, **OPTIONS).columns.iloc[0]
    assert (diet.column, diet.n, diet.p_value) == ("diet", 54, 0.005)
    assert "Not adjusted for 'rare'" in diet.note


def test_a_column_whose_statistic_is_not_finite_gets_a_note(monkeypatch):
    def parts(self, batch, whole=Omnibus._terms):
        return whole(self, batch) * (1 if len(self.comparison.compositions) == 60 else np.nan)

    monkeypatch.setattr(Omnibus, "_terms", parts)
    columns = screen(TABLE, METADATA[["diet", "age"]], **OPTIONS).columns.set_index("column")
    assert columns.q_value["diet"] == 0.005 and np.isnan(columns.p_value["age"])
    assert "not a finite number" in columns.note["age"]


def test_a_hidden_cluster_is_one_warning_that_names_its_columns():
    cage = PLACE // 5
    metadata = pd.DataFrame({"arm": cage % 2, "room": cage // 6, "diet": PLACE % 2}).astype(str)
    result = screen(TABLE, metadata, covariates=pd.DataFrame({"cage": cage * 1.0}), **OPTIONS)
    (text,) = [each for each in result.warnings if "cluster under another name" in each]
    assert text.startswith("In 'arm' and 'room': ")


def test_a_failed_group_is_a_warning():
    table = sequenced(SHARES, np.random.RandomState(0), np.where(PLACE < 6, 20, 5000))
    kind = np.select([PLACE < 6, PLACE < 30], ["blank", "soil"], "water")
    result = screen(table, METADATA[["diet"]].assign(kind=kind), **OPTIONS)
    assert warned(result, "In 'kind': The samples of 'blank'")
