"""Every public Python function, with its report, on a table of a real study's size.

`ci/test-newest.sh` runs this against the built package and the newest libraries.
"""

import numpy as np
import pandas as pd
import pytest

import q2_rrfb
from benchmarks import studies
from q2_rrfb.analysis.record import Record

from .helpers import community, sequenced

pytestmark = pytest.mark.slow
FEW = {"group_sizes": [10, 40], "replicates": 3}


def simulated():
    """120 samples by 800 features in 100 genera; twenty features are commoner in one group."""
    random = np.random.RandomState(0)
    shares = community(np.arange(120), random, features=800)
    shares[60:, 10:30] *= 3
    table = sequenced(shares, random, random.randint(2000, 20_000, 120)).rename(index="s{}".format)
    lineages = [f"k__Bacteria; p__P{j % 5}; c__; o__; f__; g__G{j % 100}" for j in range(800)]
    metadata = pd.DataFrame(
        {"group": np.repeat(["a", "b"], 60), "age": random.uniform(20, 70, 120)}, table.index
    )
    return table, metadata, pd.Series(lineages, table.columns)


def smokers():
    if not (studies.MORE / "throat-smokers").exists():
        pytest.skip("the public studies are absent; set RRFB_DATA")
    (name,) = (each for each in studies.comparisons() if each.startswith("throat-smokers"))
    table, groups, taxonomy = studies.compared(name)
    ages = np.random.RandomState(0).uniform(20, 70, len(groups))
    return table, pd.DataFrame({"group": groups, "age": ages}), taxonomy


@pytest.fixture(scope="module", params=[simulated, smokers])
def study(request):
    return request.param()


def assert_reported_and_saved(result, folder):
    assert "<table" in result.save_report(folder / "report").read_text(encoding="utf-8")
    assert repr(result) and "<table" in result._repr_html_()
    record = result._record
    record.write(folder)
    for name, table in Record.read(folder, record.kind).tables.items():
        for column in table.select_dtypes(float):
            np.testing.assert_array_equal(table[column], record.tables[name][column].astype(float))


def test_score_test(study, tmp_path):
    table, metadata, taxonomy = study
    result = q2_rrfb.score_test(
        table, metadata.group, taxonomy=taxonomy, covariates=metadata[["age"]]
    )
    assert result.p_value < 0.05 and len(result.taxa)
    assert_reported_and_saved(result, tmp_path)


def test_screen(study, tmp_path):
    table, metadata, taxonomy = study
    result = q2_rrfb.screen(table, metadata, taxonomy=taxonomy)
    assert list(result.columns.column) == ["group", "age"]
    assert_reported_and_saved(result, tmp_path)


def test_fit_and_what_takes_its_model(study, tmp_path):
    table, _, taxonomy = study
    fitted = q2_rrfb.fit(table, taxonomy=taxonomy)
    assert fitted.converged and np.isfinite(fitted.log_score(table[:5], taxonomy).log_density).all()
    assert_reported_and_saved(fitted, tmp_path)

    effect = {"effect_taxa": fitted.components[:1], "fold_changes": [1.5]}
    shares, metadata = q2_rrfb.simulate(fitted, 2000, **effect)
    means = shares.iloc[:, 0].groupby(metadata.group).mean()
    assert means["shifted"] / means["reference"] == pytest.approx(1.5, rel=0.15)
    assert set(q2_rrfb.power(fitted, **effect, **FEW).power["size"]) == {10, 40}

    model = q2_rrfb.RRFB(fitted.model.A, fitted.model.gamma)
    draws = model.sample(5)
    assert np.isfinite(model.log_density(draws)).all() and np.isfinite(model.log_normalizer)
    assert np.array_equal(model.latent_mean(draws) > 0, draws > 0)


@pytest.mark.parametrize("effect", ["the pilot's", "stated"])
def test_power_from_a_pilot(study, effect, tmp_path):
    table, metadata, taxonomy = study
    options = {"metadata": metadata.group}
    if effect == "stated":
        options = {"effect_taxa": [table.sum().idxmax()], "fold_changes": [2]}
    result = q2_rrfb.power(table=table, taxonomy=taxonomy, **options, **FEW)
    assert set(result.power["size"]) == {10, 40} and result.power.power.between(0, 1).all()
    assert_reported_and_saved(result, tmp_path)
