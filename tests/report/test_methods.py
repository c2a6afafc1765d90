"""The methods paragraph is published as it stands."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import score_test
from q2_rrfb.report.methods import paragraph

from ..helpers import community, quick, sequenced, small_study


def test_samples_are_counted_once_and_by_reason():
    table, _ = small_study(36)
    table.iloc[0] //= 10
    groups = pd.Series(np.resize(["a", "b", "c"], 36), table.index).mask(np.arange(36) > 33)
    text = paragraph(quick(table, groups, pairwise=True, sampling_depth=500)._record)
    assert (
        "Of the 36 samples in the table, 33 were analysed and 3 were left out: 1 (fewer than 500 "
        "reads) and 2 (no value in 'group')." in text
    )
    assert "Tests of the 3 pairs of groups were corrected" in text


def test_one_reason_and_none(bloom):
    assert "All 40 samples in the table were analysed." in paragraph(bloom)
    assert "multiplicity" not in paragraph(bloom)
    bloom.tables["excluded"] = pd.DataFrame({"sample": ["x"], "reason": ["no reads"]})
    assert "41 samples in the table, 40 were analysed and 1 was left out (no reads)." in paragraph(
        bloom
    )


@pytest.mark.parametrize(
    ("info", "kept", "words"),
    [
        ({"sampling_depth": 1000}, None, "rarefied to 1,000 reads"),
        ({}, 0.5, "depths were matched"),
        ({"depth_warnings": 1}, None, "was not evened out"),
    ],
)
def test_steps_replace_the_sentence_on_depth(bloom, info, kept, words):
    bloom.info.update(info, steps=["A pseudocount was removed.", "Two rows were dropped."])
    bloom.info["comparisons"][0]["reads_kept"] = kept
    text = paragraph(bloom)
    assert "A pseudocount was removed. Two rows were dropped." in text and words not in text
    del bloom.info["steps"]
    assert words in paragraph(bloom)


@pytest.mark.parametrize(
    ("basis", "words"),
    [
        ("typical", "against the typical taxon"),
        ("share", "are changes in share"),
        ("load", "share × load ('cells')"),
    ],
)
def test_the_third_statistics_and_their_basis(bloom, basis, words):
    bloom.info.update(statistics=3, methods=[], load="cells" * (basis == "load"), cluster="cage")
    bloom.info["comparisons"][0]["basis"] = basis
    text = paragraph(bloom)
    assert all(x in text for x in (words, "weighted maximum", "ranks", "clustered by cage"))
    assert ("adaptive" in text) == (basis != "load")
    assert "log abundance" not in text and "joint test" not in text


def test_an_earlier_record_describes_only_the_tests_that_were_run(bloom):
    bloom.info.update(statistics=3, methods=[])
    assert "matrix A" not in paragraph(bloom) and "Fold changes" in paragraph(bloom)
    bloom.tables["tests"].loc[1, "method"] = "rrfb-association"
    bloom.tables["taxa"]["fold_p_value"] = np.nan
    assert "matrix A" in paragraph(bloom) and "Fold changes" not in paragraph(bloom)


def test_tests_may_differ_in_their_permutations(bloom):
    assert "from 199 random permutations" in paragraph(bloom)
    bloom.tables["tests"].loc[0, "permutations"] = 9999
    assert "from 199 to 9,999 random permutations" in paragraph(bloom)


def test_comparisons_that_differ_say_where_each_scheme_holds(bloom):
    (about,) = bloom.info["comparisons"]
    bloom.info["comparisons"].append(about | {"name": "more", "scheme": "signs were flipped"})
    wanted = "In 'group', samples were permuted freely. In 'more', signs were flipped."
    assert wanted in paragraph(bloom)


def _counts(depths=5000):
    random = np.random.RandomState(0)
    return sequenced(community(np.arange(24), random, features=300), random, depths)


_ODD, _DEEP = np.arange(24) % 2, [2000, 20_000]
# For each path that a run can take: its table and options, and the words that only it may get.
PATHS = {
    "plain": (_counts, {}, None),
    "pseudocount": (lambda: _counts() + 1, {}, "A pseudocount of 1 was removed"),
    "totals": (lambda: _counts().assign(Total=5000), {}, "Sample totals ('Total') were removed"),
    "unmapped": (lambda: _counts().assign(UNMAPPED=90), {}, "('UNMAPPED') were removed"),
    "transposed": (lambda: _counts().T, {}, "was transposed"),
    "rarefied": (_counts, {"sampling_depth": 1000}, "rarefied to 1,000 reads"),
    "matched": (lambda: _counts(_DEEP), {}, "subsampled without replacement"),
    "unmatched": (lambda: _counts(_DEEP), {"sampling_depth": None}, "was not evened out"),
    "denoised": (lambda: _counts(_DEEP).pipe(lambda x: x.where(x >= 6, 0)), {}, "detection floor"),
    "left out": (lambda: _counts().mul(np.arange(24) > 1, axis=0), {}, "2 were left out"),
    "adjusted": (_counts, {"covariates": np.arange(24.0) ** 2 % 7}, "adjusted for covariates"),
    "clustered": (_counts, {"cluster": np.arange(24) % 12}, "clustered by cluster"),
    "interaction": (_counts, {"interaction": np.arange(24) // 12}, "No interaction meant"),
}


@pytest.mark.parametrize("path", PATHS)
def test_a_run_says_what_it_did_once_and_nothing_else(path):
    make, options, _ = PATHS[path]
    columns = {
        name: pd.Series(value, name=name) if isinstance(value, np.ndarray) else value
        for name, value in options.items()
    }
    result = score_test(make(), pd.Series(_ODD), top_taxa=2, permutations=19, **columns)
    text = paragraph(result._record)
    said = {name: text.count(words) for name, (_, _, words) in PATHS.items() if words}
    taken = {path, "matched"} if path == "denoised" else {path}
    assert said == {name: int(name in taken) for name in said}
    assert text.count("left out") == (path == "left out")


def test_splines_are_named_where_they_were_used(bloom):
    assert "spline" not in paragraph(bloom)
    bloom.info["covariates"] = [{"name": "age", "numeric": True}]
    bloom.info["comparisons"][0]["covariates"] = ["age"]
    assert "The adjustment for age used natural cubic splines" in paragraph(bloom)
    bloom.info["predictor"]["curve"] = True
    assert "group (as a natural cubic spline)" in paragraph(bloom)
