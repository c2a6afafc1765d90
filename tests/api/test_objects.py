import pandas as pd
import pytest

import q2_rrfb
from q2_rrfb.analysis.planning.example import example_study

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
