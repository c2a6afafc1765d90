"""Principal coordinates against a dense eigendecomposition of SciPy's distances."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.statistics import permanova
from q2_rrfb.engine.statistics.pcoa import AXES, principal_coordinates

from ...helpers import community, sequenced


def counts(n, features):
    random = np.random.RandomState(n)
    return sequenced(community(np.arange(n), random, features), random, 60).to_numpy(float)


def made(name, table):
    """The test, and the same distances from SciPy."""
    design, shares = Design.independent(np.arange(len(table)) % 2), table / 60
    logs = np.log1p(table[:, table.any(axis=0)])
    if name == "given":
        distances = 40 * squareform(pdist(shares, "chebyshev"))
        return permanova.given(distances, design), distances
    given, distances = {
        "aitchison": (table, pdist(logs - logs.mean(axis=1, keepdims=True))),
        "bray_curtis": (shares, pdist(shares, "braycurtis")),
        "jaccard": (shares, pdist(table > 0, "jaccard")),
    }[name]
    return getattr(permanova, name)(sparse.csr_matrix(given), design), squareform(distances)


@pytest.mark.parametrize("name", ["aitchison", "bray_curtis", "jaccard", "given"])
@pytest.mark.parametrize(("n", "features"), [(30, 80), (400, 80), (400, 8)])
def test_axes_are_those_of_gowers_matrix(name, n, features):
    test, distances = made(name, counts(n, features))
    centre = np.eye(n) - 1 / n
    gower = centre @ distances**2 @ centre / -2
    values, vectors = (x[..., : -AXES - 1 : -1] for x in np.linalg.eigh(gower))
    found = principal_coordinates(test.squared, n)
    assert found.explained == pytest.approx(values / np.trace(gower), rel=1e-6)
    wanted = vectors * np.sqrt(values)
    assert np.abs(found.points) == pytest.approx(np.abs(wanted), abs=2e-3 * wanted.std())


def test_the_order_of_the_samples_does_not_turn_the_picture():
    table = counts(40, 30)
    first, second = (made("bray_curtis", each)[0] for each in (table, table[::-1]))
    assert principal_coordinates(first.squared, 40).points == pytest.approx(
        principal_coordinates(second.squared, 40).points[::-1]
    )


@pytest.mark.parametrize("n", [6, 300])
@pytest.mark.parametrize("kinds", [1, 2])
def test_axes_that_do_not_exist_are_zero(n, kinds):
    table = np.array([[30.0, 20, 10], [10, 20, 30]])[np.arange(n) % kinds]
    found = principal_coordinates(made("aitchison", table)[0].squared, n)
    assert found.explained == pytest.approx([kinds - 1, 0, 0, 0, 0])
    assert not found.points[:, kinds - 1 :].any()


def test_adjusting_takes_the_axes_of_the_residuals():
    table, n = counts(30, 20), 30
    z = np.column_stack([np.ones(n), np.arange(n) % 3 == 0])
    leave = np.eye(n) - z @ np.linalg.pinv(z)
    logs = np.log1p(table[:, table.any(axis=0)])
    sizes = np.linalg.svd(leave @ (logs - logs.mean(axis=1, keepdims=True)), compute_uv=False)
    found = principal_coordinates(made("aitchison", table)[0].squared, n, lambda x: leave @ x)
    assert found.eigenvalues == pytest.approx(sizes[:AXES] ** 2)
