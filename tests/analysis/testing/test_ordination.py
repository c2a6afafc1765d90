"""The saved ordinations, bars and paths."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from q2_rrfb.analysis.testing import parts

from ...helpers import brief, community, only, quick, sequenced

DISTANCES = parts.ByShares, parts.ByRareFeatures, parts.OwnDistances


@pytest.fixture(scope="module")
def study():
    random = np.random.RandomState(0)
    table = sequenced(community(np.arange(30), random, 40), random, 300)
    return table.set_axis([f"s{index:02}" for index in range(30)]), np.arange(30) % 3


def ordinated(table, groups, **options):
    with only(*DISTANCES, parts.Taxa, parts.Ordination):
        return quick(table, np.array(["a", "b", "c"])[groups], **options)._record.tables


def test_ordinations_are_scikit_bios(study):
    skbio = pytest.importorskip("skbio")
    composition = pytest.importorskip("skbio.stats.composition")
    table, groups = study
    own = skbio.DistanceMatrix(squareform(pdist(table[2:], "canberra")), table.index[2:])
    tables = ordinated(table, groups, distance_matrix=own, pairwise=True)
    assert set(tables["ordinations"].comparison) == {"group"}
    wanted = {
        "aitchison": pdist(composition.clr(table.loc[:, table.any()] + 1)),
        "bray-curtis": pdist(table, "braycurtis"),
        "jaccard": pdist(table > 0, "jaccard"),
        "distance-matrix": own.condensed_form(),
    }
    assert list(tables["ordinations"].distance.unique()) == list(wanted)
    for name, distances in wanted.items():
        theirs = skbio.stats.ordination.pcoa(skbio.DistanceMatrix(squareform(distances)))
        ours, axes = (
            x[x.distance == name] for x in map(tables.get, ["ordinations", "ordination_axes"])
        )
        assert list(ours["sample"]) == list(table.index[-len(ours) :])
        points = ours.filter(like="axis_").to_numpy()
        assert np.abs(points) == pytest.approx(np.abs(theirs.samples.to_numpy()[:, :5]))
        total = np.sum(distances**2) / len(ours)
        assert list(axes.proportion_explained) == pytest.approx(list(theirs.eigvals[:5] / total))


def test_an_adjusted_ordination_has_no_difference_between_strata(study):
    site = np.where(np.arange(30) < 12, "north", "south")
    tables = ordinated(*study, strata=site)
    points = tables["ordinations"].query("distance == 'aitchison-adjusted'").filter(like="axis_")
    assert points.groupby(site).mean().to_numpy() == pytest.approx(0, abs=1e-9)
    assert list(tables["samples"].axis_1) == list(points.axis_1)


def test_bars_are_of_the_table_as_given(study):
    table, groups = study
    tables = brief(table, groups.astype(str), sampling_depth=50)._record.tables
    bars = tables["bars"].pivot(index="sample", columns="band", values="share").fillna(0)
    named = bars.columns.drop("Other")
    assert bars[named].to_numpy() == pytest.approx(table[named].to_numpy() / 300)
    assert list(bars.sum(axis=1)) == pytest.approx([1] * 30)


def test_paths_that_converge_are_drawn_so():
    random, (subject, visit) = np.random.RandomState(0), np.divmod(np.arange(48), 2)
    shares, behind = community(subject * 0, random, 20, blur=0.2), (subject % 2 == 0) & (visit == 0)
    shares[~behind, 3] *= 40
    table = sequenced(shares, random)
    paths = ordinated(table, subject % 2, interaction=visit.astype(str), subject=subject)["paths"]
    means = paths.set_index(["measure", "taxon", "visit", "group"])["mean"].sort_index()
    start, end = (abs(np.ptp(means["axis_1", "", each].to_numpy())) for each in "01")
    assert start > 10 * end
    plain = pd.Series(table.f03 / 5000)[behind].mean()
    assert means["share", "f03", "0", "a"] == pytest.approx(plain)
