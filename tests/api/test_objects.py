import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import q2_rrfb
from q2_rrfb.analysis.planning.example import example_study
from q2_rrfb.api.objects import plain

qiime2 = pytest.importorskip("qiime2")
TABLE, TAXONOMY, METADATA = example_study()
OPTIONS = {"top_taxa": 2, "permutations": 19, "covariate_columns": ["age"]}


@pytest.fixture(scope="module")
def expected():
    return q2_rrfb.score_test(
        TABLE,
        METADATA.diet,
        taxonomy=TAXONOMY,
        subject=METADATA.subject,
        covariates=METADATA,
        **OPTIONS,
    ).tests


@pytest.mark.parametrize("kind", ["Artifact", "biom"])
def test_qiime_objects(expected, kind):
    import biom

    table, metadata = (
        qiime2.Artifact.import_data("FeatureTable[Frequency]", TABLE),
        qiime2.Metadata(METADATA),
    )
    result = q2_rrfb.score_test(
        table if kind == "Artifact" else table.view(biom.Table),
        metadata.get_column("diet"),
        taxonomy=qiime2.Artifact.import_data("FeatureData[Taxonomy]", TAXONOMY),
        subject=metadata.filter_columns(column_type="categorical").get_column("subject"),
        covariates=metadata,
        **OPTIONS,
    )
    pd.testing.assert_frame_equal(result.tests, expected)


def test_anndata(expected):
    data = pytest.importorskip("anndata").AnnData(TABLE * 1.0, obs=METADATA)
    result = q2_rrfb.score_test(
        data, "diet", taxonomy=TAXONOMY, subject="subject", covariates=data.obs, **OPTIONS
    )
    pd.testing.assert_frame_equal(result.tests, expected)
    with pytest.raises(ValueError, match="no column 'arm'. Choose among 'subject'"):
        q2_rrfb.score_test(data, "arm")


@pytest.mark.parametrize("backed", [None, "r"])
@pytest.mark.parametrize("layer", [False, True], ids=["in X", "in the only layer"])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_however_it_is_stored(kind, layer, backed, tmp_path):
    anndata, values = pytest.importorskip("anndata"), kind(TABLE.to_numpy())
    held = {"layers": {"reads": values}} if layer else {"X": values}
    anndata.AnnData(obs=METADATA[[]], var=TABLE.T[[]], **held).write_h5ad(tmp_path / "table.h5ad")
    data = anndata.read_h5ad(tmp_path / "table.h5ad", backed=backed)
    for given, rows in (data, TABLE), (data[3:20], TABLE[3:20]):
        found = plain(given)
        expected = rows.loc[found.samples, found.features]
        assert expected.shape == rows.shape and (found.values.toarray() == expected).all(axis=None)


@pytest.mark.parametrize(
    ("names", "remedy"),
    [(["clr", "counts"], r"table.X = table.layers\['counts'\]"), ([], "no layers either")],
)
def test_anndata_with_no_values_of_its_own(names, remedy):
    layers = dict.fromkeys(names, TABLE.to_numpy())
    data = pytest.importorskip("anndata").AnnData(obs=METADATA, var=TABLE.T[[]], layers=layers)
    with pytest.raises(ValueError, match=f"AnnData without an X.*{remedy}"):
        q2_rrfb.score_test(data, "diet")
