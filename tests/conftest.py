import pandas as pd
import pytest

from .helpers import AWKWARD, POWER, small_study


@pytest.fixture(scope="session")
def rrfb():
    pytest.importorskip("qiime2")
    from qiime2.plugins import rrfb

    return rrfb.actions


@pytest.fixture(scope="session")
def awkward():
    """A paired study of three groups in which every name is a trap."""
    qiime2 = pytest.importorskip("qiime2")
    table, _ = small_study(36, shift=0.4)
    table.columns, table.index = (
        AWKWARD["features"],
        pd.Index([f"{n:03}" for n in range(35)] + ["+x<i>"], name="id"),
    )
    metadata = pd.DataFrame(
        {AWKWARD["column"]: AWKWARD["groups"] * 12, "who": [float(n // 3) for n in range(36)]},
        table.index,
    )
    return qiime2.Artifact.import_data("FeatureTable[Frequency]", table), qiime2.Metadata(
        metadata.drop("000")
    )


@pytest.fixture(scope="session")
def tested(rrfb, awkward):
    table, metadata = awkward
    return rrfb.score_test(
        table,
        metadata.get_column(AWKWARD["column"]),
        subject=metadata.get_column("who"),
        pairwise=True,
        ignore_missing_samples=True,
    )


@pytest.fixture(scope="session")
def fitted(rrfb, awkward):
    return rrfb.fit(awkward[0], taxa=AWKWARD["features"][:2])


@pytest.fixture(scope="session")
def planned(rrfb, fitted):
    return rrfb.power(fitted.model, **POWER)
