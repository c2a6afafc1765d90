import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qiime2
import skbio
from qiime2.sdk import PluginManager, usage
from scipy.spatial.distance import pdist
from skbio.stats.composition import clr

import q2_rrfb

from ..helpers import AWKWARD, POWER, ROOT, row, small_study

ACTIONS = PluginManager().plugins["rrfb"].actions


@pytest.mark.parametrize("action", ACTIONS.values(), ids=ACTIONS)
def test_help_citations_examples_and_reference(action):
    reference, signature = (
        (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"),
        action.signature,
    )
    assert action.examples and f"`{action.id.replace('_', '-')}`" in reference
    for name, spec in {**signature.inputs, **signature.parameters}.items():
        assert len(spec.description) > 20 and f"`{name.replace('_', '-')}`" in reference


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", [each for action in ACTIONS.values() for each in action.examples.values()]
)
def test_usage_examples(example):
    example(usage.ExecutionUsage())


def test_a_result_cites_the_paper_once(tested):
    for result in tested:
        titles = [each.fields["title"] for each in result.citations.values()]
        assert sum("Rectified Fisher-Bingham" in title for title in titles) == 1


def test_a_warning_is_of_the_kind_that_the_command_line_prints(rrfb):
    shown = getattr(qiime2.core.exceptions, "RachisWarning", UserWarning)
    table = small_study()[0].rename(columns={"f0": "d__Bacteria; o__Chloroplast"})
    with pytest.warns(q2_rrfb.RRFBWarning, match="host or plant DNA") as caught:
        rrfb.select_taxa(qiime2.Artifact.import_data("FeatureTable[Frequency]", table))
    assert issubclass(caught.pop(q2_rrfb.RRFBWarning).category, shown)


def test_loading_the_plugin_loads_nothing_heavy():
    code = (
        "import sys, q2_types.feature_table, q2_types.feature_data, q2_types.sample_data;"
        "before = set(sys.modules);"
        "import q2_rrfb.plugin_setup; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "q2_rrfb.plugin.methods" in loaded
    assert not [
        name
        for name in loaded
        if name.startswith(("jax", "matplotlib", "q2_rrfb.engine", "q2_rrfb.report"))
    ]


def test_artifact_api_equals_python(tested, awkward):
    table, metadata = awkward[0].view(pd.DataFrame), awkward[1].to_dataframe()
    direct = q2_rrfb.score_test(
        table,
        metadata[AWKWARD["column"]],
        subject=metadata.who,
        pairwise=True,
        ignore_missing_samples=True,
    )
    pd.testing.assert_frame_equal(
        tested.results.view(pd.DataFrame), direct.tests, check_dtype=False
    )
    assert list(tested.results.view(qiime2.Metadata).get_column("p_value").to_series()) == list(
        direct.tests.p_value
    )


def test_permanova_equals_scikit_bio():
    table, groups = small_study(30, shift=0.1)
    result, shares = q2_rrfb.score_test(table, groups, permutations=4999), table.to_numpy() / 1000
    for name, distances in (
        ("bray-curtis", pdist(shares, "braycurtis")),
        ("hellinger", pdist(np.sqrt(shares))),
        ("jaccard-all-features", pdist(shares > 0, "jaccard")),
        ("aitchison-all-features", pdist(clr(table.to_numpy() + 1))),
    ):
        theirs = skbio.stats.distance.permanova(
            skbio.DistanceMatrix(distances), list(groups), permutations=0
        )
        assert row(result, f"permanova-{name}").statistic == pytest.approx(
            theirs["test statistic"], rel=1e-10
        )


def test_option_words_in_any_case_and_a_distance_matrix(rrfb, awkward):
    table, metadata = awkward
    frame = table.view(pd.DataFrame)
    distances = skbio.DistanceMatrix(pdist(frame, "braycurtis"), frame.index)
    tests = (
        rrfb.run_tests(
            table,
            metadata.get_column(AWKWARD["column"]),
            ignore_missing_samples=True,
            method="Newton",
            sampling_depth="NONE",
            distance_matrix=qiime2.Artifact.import_data("DistanceMatrix", distances),
        )
        .results.view(pd.DataFrame)
        .set_index("method")
    )
    assert tests.statistic["permanova-distance-matrix"] == pytest.approx(
        tests.statistic["permanova-bray-curtis"]
    )


def test_a_simulated_study_goes_back_into_the_other_actions(rrfb, fitted):
    table, groups = rrfb.simulate(fitted.model, 40, ["@SUM(A1)"], [2.0])
    assert list(table.view(pd.DataFrame).columns) == [*AWKWARD["features"][:2], "Other"]
    results = rrfb.run_tests(table, groups.view(qiime2.Metadata).get_column("group")).results
    assert results.view(pd.DataFrame).p_value[0] == 0.001
    scores = rrfb.log_score(fitted.model, table).log_scores.view(qiime2.Metadata).to_dataframe()
    means = scores.log_density.groupby(groups.view(pd.DataFrame).group).mean()
    assert means["reference"] > means["shifted"]
    selected = rrfb.select_taxa(table, top_taxa=1).selected_table.view(pd.DataFrame)
    assert selected.shape == (80, 2) and np.allclose(selected.sum(axis=1), 1)


def test_another_plugin_accepts_a_simulated_table(rrfb, fitted):
    if "feature-table" not in PluginManager().plugins:
        pytest.skip("q2-feature-table is not installed")
    table = rrfb.simulate(fitted.model, 30).table
    (present,) = PluginManager().plugins["feature-table"].actions["presence_absence"](table)
    pd.testing.assert_frame_equal(present.view(pd.DataFrame) > 0, table.view(pd.DataFrame) > 0)


def test_power_in_partitions_equals_one_run(rrfb, fitted, planned):
    curves = rrfb.power(fitted.model, partitions=3, **POWER).curves
    pd.testing.assert_frame_equal(curves.view(pd.DataFrame), planned.curves.view(pd.DataFrame))


@pytest.mark.parametrize("processes", [False, True])
def test_power_in_parallel_equals_one_run(rrfb, fitted, planned, tmp_path, monkeypatch, processes):
    parallel = pytest.importorskip(
        "qiime2.sdk.parallel_config", reason="this QIIME 2 has no Parsl support"
    )
    import parsl

    # Parsl starts its workers by the names of their scripts.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    # Parsl's default executor would ask outside hosts for its address.
    executor = (
        parsl.HighThroughputExecutor(label="default", address="127.0.0.1", max_workers_per_node=2)
        if processes
        else parsl.ThreadPoolExecutor(label="default", max_threads=2)
    )
    with parallel.ParallelConfig(
        parsl.Config([executor], run_dir=str(tmp_path), usage_tracking=False)
    ):
        curves, _ = rrfb.power.parallel(fitted.model, partitions=2, **POWER)._result()
    pd.testing.assert_frame_equal(curves.view(pd.DataFrame), planned.curves.view(pd.DataFrame))
