"""Option words in any case and `sampling_depth=None`, and what the provenance keeps of them."""

import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import qiime2
from qiime2.sdk import PluginManager

from q2_rrfb.analysis.record import Record

from ..helpers import small_study

QUICK = {"top_taxa": 2, "permutations": 19}


@pytest.fixture(scope="module")
def uneven():
    """One group is five times as deep, so that 'auto' would match the depths."""
    table, groups = small_study()
    table = table.mul(1 + 4 * (groups == "b"), axis=0)
    metadata = qiime2.Metadata(groups.rename_axis("id").to_frame())
    return qiime2.Artifact.import_data("FeatureTable[Frequency]", table), metadata


def recorded_action(artifact, folder):
    with zipfile.ZipFile(artifact.save(str(folder / "saved.qza"))) as archive:
        return archive.read(f"{artifact.uuid}/provenance/action/action.yaml").decode()


@pytest.mark.parametrize("action", ["score_test", "run_tests", "screen", "screen_columns"])
def test_none_is_recorded_as_a_word_or_the_run_warns(rrfb, uneven, action, tmp_path):
    table, metadata = uneven
    tested = metadata if "screen" in action else metadata.get_column("group")
    none, word, auto = (
        getattr(rrfb, name)(table, tested, sampling_depth=depth, **QUICK)[0]
        for name, depth in zip(
            [action, *2 * ["screen_columns" if "screen" in action else "run_tests"]],
            [None, "none", "auto"],
            strict=True,
        )
    )
    pd.testing.assert_frame_equal(none.view(pd.DataFrame), word.view(pd.DataFrame))
    assert not none.view(pd.DataFrame).equals(auto.view(pd.DataFrame))

    def warns(artifact):
        return any("replay" in text for text in artifact.view(Record).info["warnings"])

    assert warns(none) == ("sampling_depth: none" not in recorded_action(none, tmp_path))
    assert not warns(word) and not warns(auto)


def test_a_replay_keeps_a_sampling_depth_of_none(rrfb, uneven, tmp_path):
    replay = pytest.importorskip(
        "qiime2.core.archive.provenance_lib.replay", reason="this QIIME 2 has no replay"
    )
    from qiime2.core.archive.provenance_lib.usage_drivers import ReplayPythonUsage

    table, metadata = uneven
    (results,) = rrfb.run_tests(table, metadata.get_column("group"), sampling_depth=None, **QUICK)
    saved, script = results.save(str(tmp_path / "results.qza")), tmp_path / "replay.py"
    replay.replay_provenance(ReplayPythonUsage, saved, str(script), dump_recorded_metadata=False)
    assert "sampling_depth='none'" in script.read_text()


def test_every_choice_is_taken_in_capitals(rrfb, uneven):
    table, metadata = uneven
    words = {"level": "feature", "column_type": "categorical", "prior": "auto"}
    words |= {"method": "newton", "sampling_depth": "min"}
    lower, upper = (
        rrfb.run_tests(table, metadata.get_column("group"), **QUICK, **each).results
        for each in (words, {name: word.upper() for name, word in words.items()})
    )
    pd.testing.assert_frame_equal(upper.view(pd.DataFrame), lower.view(pd.DataFrame))


def test_other_text_is_left_as_typed(rrfb, uneven):
    table, metadata = uneven
    groups = qiime2.CategoricalMetadataColumn(metadata.get_column("group").to_series().str.upper())
    (results,) = rrfb.run_tests(table, groups, reference="B", **QUICK)
    assert results.view(Record).info["comparisons"][0]["groups"][0] == ["B", 12]
    with pytest.raises(TypeError, match="'Newtonian'"):
        rrfb.run_tests(table, groups, method="Newtonian")
    with pytest.raises(TypeError, match="'method'"):
        rrfb.run_tests(table, groups, method=None)


def test_an_action_sent_to_another_process_takes_the_same_spellings(uneven):
    action = pickle.loads(pickle.dumps(PluginManager().plugins["rrfb"].actions["select_taxa"]))
    (selected,) = action(uneven[0], level="Feature", top_taxa=2)
    assert selected.view(pd.DataFrame).shape == (24, 3)


@pytest.mark.slow
def test_the_command_line_takes_capitals(uneven, tmp_path):
    uneven[0].save(str(tmp_path / "table.qza"))
    uneven[1].save(str(tmp_path / "metadata.tsv"))
    command = (
        "rrfb run-tests --i-table table.qza --m-metadata-file metadata.tsv --m-metadata-column group "
        "--p-top-taxa 2 --p-method Newton --p-sampling-depth None --o-results results.qza"
    )
    subprocess.run(
        [Path(sys.executable).with_name("qiime"), *command.split()], cwd=tmp_path, check=True
    )
    info = qiime2.Artifact.load(str(tmp_path / "results.qza")).view(Record).info
    assert info["comparisons"][0]["reads_kept"] is None
