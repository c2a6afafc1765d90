"""The standard types that other plugins go on from."""

import numpy as np
import pandas as pd
import pytest
import qiime2
import skbio
from scipy.spatial.distance import pdist
from skbio.stats.ordination import pcoa

from q2_rrfb import RRFBWarning
from q2_rrfb.analysis.extracts import DISTANCES
from q2_rrfb.analysis.record import Record

from ..helpers import AWKWARD, DATA, community, quick, sequenced

GROUPS, SITES = np.resize(list("abc"), 36), np.repeat(["gut", "skin"], 18)
_RANDOM = np.random.RandomState(0)
TABLE = sequenced(community(np.arange(36), _RANDOM, 24), _RANDOM, 2000).rename(index="{:03}".format)
GENUS = pd.Series(np.arange(24) // 2, TABLE.columns).map("G{}".format)
TAXONOMY = "d__B; p__P; c__C; o__O; f__F; g__" + GENUS
TREE = skbio.TreeNode.read(
    ["(({}):1,({}):2);".format(*(",".join(TABLE.columns[k::2] + ":1") for k in (0, 1)))]
)


def saved(record):
    return qiime2.Artifact.import_data("RRFBResults", record)


def old(version):
    return qiime2.Artifact.load(str(DATA / f"format-{version}" / "results.qza"))


def valid(outputs, semantic_type, view):
    (artifact,) = outputs
    artifact.validate()
    assert str(artifact.type) == semantic_type
    return artifact.view(view)


@pytest.fixture(scope="module")
def whole():
    """With everything that gives an ordination. The user's distances lack a sample."""
    distances = skbio.DistanceMatrix(pdist(TABLE[1:], "canberra"), TABLE.index[1:])
    options = {"phylogeny": TREE, "distance_matrix": distances, "strata": SITES}
    return quick(TABLE, GROUPS, permutations=19, **options)


@pytest.fixture(scope="module")
def split():
    return quick(TABLE, GROUPS, permutations=19, taxonomy=TAXONOMY, by=SITES, pairwise=True)


def test_an_ordination_is_scikit_bios(rrfb, whole):
    outputs = rrfb.extract_ordination(saved(whole._record), "Bray-Curtis")
    found = valid(outputs, "PCoAResults", skbio.OrdinationResults)
    distances = skbio.DistanceMatrix(pdist(TABLE, "braycurtis"), TABLE.index)
    expected = pcoa(distances)
    assert list(found.samples.index) == list(TABLE.index)
    np.testing.assert_allclose(abs(found.samples), abs(expected.samples.iloc[:, :5]), atol=1e-6)
    np.testing.assert_allclose(found.eigvals, expected.eigvals[:5], rtol=1e-6)
    total = np.sum(distances.condensed_form() ** 2) / len(TABLE)
    np.testing.assert_allclose(found.proportion_explained, found.eigvals / total, rtol=1e-6)


def test_every_saved_ordination_can_be_chosen(rrfb, whole):
    assert set(whole._record.tables["ordinations"].distance) == set(DISTANCES)
    with pytest.warns(RRFBWarning, match="lacked 1 sample.*'000'"):
        (own,) = rrfb.extract_ordination(saved(whole._record), "distance-matrix")
    assert own.view(qiime2.Metadata).ids == tuple(TABLE.index[1:])


def test_a_comparison_is_chosen_by_its_name_or_its_value_of_by(rrfb, split):
    results = saved(split._record)

    def samples(*choice):
        return list(rrfb.extract_ordination(results, None, *choice).pcoa.view(qiime2.Metadata).ids)

    with pytest.warns(RRFBWarning, match="this is the first, 'by = gut: group'"):
        assert samples() == list(TABLE.index[:18])
    assert samples("Skin") == samples("by = skin: group") == list(TABLE.index[18:])
    with pytest.warns(RRFBWarning, match="only the two axes"):
        assert samples("by = gut: b vs a") == list(TABLE.index[(SITES == "gut") & (GROUPS != "c")])


@pytest.mark.parametrize(
    ("action", "choice", "message"),
    [
        ("changes", {"comparison": "nose"}, "'nose', which .* Choose among 'by = gut: group'"),
        ("ordination", {"distance": "weighted-unifrac"}, "or run score-test with a phylogeny"),
        ("ordination", {"distance": "jaccard", "comparison": "by = gut: b vs a"}, "a pair of"),
        ("diversity", {"metric": "faith_pd"}, "with a phylogeny. They do hold 'observed_features'"),
    ],
)
def test_what_the_results_lack_gets_a_remedy(rrfb, split, action, choice, message):
    with pytest.raises(ValueError, match=message):
        getattr(rrfb, f"extract_{action}")(saved(split._record), **choice)


def test_diversity_is_that_of_the_results_without_the_shallow_samples(rrfb, whole):
    record = saved(whole._record).view(Record)
    record.tables["diversity"].iloc[0, 1:] = np.nan
    results = saved(record)
    for metric, expected in whole.diversity.items():
        with pytest.warns(RRFBWarning, match="left out for 1 sample.*'000'"):
            outputs = rrfb.extract_diversity(results, metric)
        found = valid(outputs, "SampleData[AlphaDiversity]", qiime2.Metadata).get_column(metric)
        pd.testing.assert_series_equal(found.to_series(), expected[1:], check_names=False)


def folds(result, comparison):
    taxa = result.taxa.query("scope == 'all-features' and comparison == @comparison")
    return taxa.pivot(index="taxon", columns="contrast", values="log2_fold_change")


def test_changes_have_a_column_for_each_contrast(rrfb, whole):
    outputs = rrfb.extract_changes(saved(whole._record))
    found = valid(outputs, "FeatureData[Differential]", pd.DataFrame)
    assert list(found) == ["log2 fold change: b vs a", "log2 fold change: c vs a", "q_value"]
    np.testing.assert_allclose(found.iloc[:, :2], folds(whole, "group").loc[found.index])
    assert list(found.index) == list(TABLE.columns)


def test_changes_of_genera_have_the_ids_of_the_table(rrfb, split):
    outputs = rrfb.extract_changes(saved(split._record), "skin")
    found = valid(outputs, "FeatureData[Differential]", pd.DataFrame)
    assert list(found.index) == list(TABLE.columns) and "genus" in found.columns[0]
    np.testing.assert_allclose(found.iloc[:, :2], folds(split, "by = skin: group").loc[GENUS])


def test_a_change_that_is_not_finite_is_left_out_and_named(rrfb, whole):
    record = saved(whole._record).view(Record)
    taxa = record.tables["taxa"]
    taxa.loc[(taxa.taxon == "f01") & (taxa.contrast == "c vs a"), "log2_fold_change"] = np.inf
    with pytest.warns(RRFBWarning, match="must be finite.*'f01'"):
        found = valid(
            rrfb.extract_changes(saved(record)), "FeatureData[Differential]", pd.DataFrame
        )
    assert "f01" not in found.index and np.isfinite(found).all(axis=None)


def test_a_contrast_without_changes_costs_only_its_own_column(rrfb, whole):
    record = saved(whole._record).view(Record)
    taxa = record.tables["taxa"]
    taxa.loc[taxa.contrast == "b vs a", "log2_fold_change"] = np.nan
    with pytest.warns(RRFBWarning, match="'b vs a', so it has no column"):
        assert rrfb.extract_changes(saved(record))[0].view(pd.DataFrame).shape == (24, 2)
    taxa["log2_fold_change"] = np.nan
    with pytest.raises(ValueError, match="no finite fold change"):
        rrfb.extract_changes(saved(record))


def test_awkward_names_come_through(rrfb, tested):
    samples = set(tested.results.view(Record).tables["samples"]["sample"])
    for action in rrfb.extract_ordination, rrfb.extract_diversity:
        assert set(action(tested.results)[0].view(qiime2.Metadata).ids) == samples
    found = valid(rrfb.extract_changes(tested.results), "FeatureData[Differential]", pd.DataFrame)
    assert set(found.index) == set(AWKWARD["features"])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_old_results_give_what_they_hold(rrfb, version):
    results = old(version)
    axes = valid(rrfb.extract_ordination(results), "PCoAResults", skbio.OrdinationResults)
    samples = results.view(Record).tables["samples"]
    np.testing.assert_allclose(axes.samples.loc[samples["sample"]], samples[["axis_1", "axis_2"]])
    assert 0 < axes.proportion_explained.sum() < 1
    refused = [lambda: rrfb.extract_diversity(results)]
    refused += [lambda: rrfb.extract_ordination(results, "jaccard")]
    if version == 1:
        refused += [lambda: rrfb.extract_changes(results)]
    else:
        with pytest.warns(RRFBWarning, match="the ids are lineages"):
            outputs = rrfb.extract_changes(results)
        found = valid(outputs, "FeatureData[Differential]", pd.DataFrame)
        assert found.index.str.startswith("Bacteria;").all()
    for extract in refused:
        with pytest.raises(ValueError, match="too old to hold .* Run score-test again"):
            extract()
