import json

import numpy as np
import pandas as pd
import pytest
import qiime2
from qiime2.plugin import ValidationError

from q2_rrfb.analysis.damage import faults
from q2_rrfb.analysis.record import FORMAT_VERSION, Record, RecordError

from ..helpers import DATA

KINDS = ["model", "results", "log-scores", "groups", "power-plan", "power-replicates", "power"]


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def cut(path, keep):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:keep]))


def shorten(path, characters, ending=b""):
    path.write_bytes(path.read_bytes()[:-characters] + ending)


def set_last(path, column, value):
    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    table.loc[len(table) - 1, column] = value
    table.to_csv(path, sep="\t", index=False)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_artifacts_of_every_released_version_open_whole(rrfb, version, tmp_path):
    saved = {
        kind: qiime2.Artifact.load(str(DATA / f"format-{version}" / f"{kind}.qza"))
        for kind in KINDS + ["screen"] * (version > 1)
    }
    for kind, artifact in saved.items():
        artifact.validate()
        artifact.export_data(str(tmp_path / kind))
        written = json.loads((tmp_path / kind / "manifest.json").read_text(encoding="utf-8"))
        record = artifact.view(Record)
        assert written["format_version"] == version and set(written["info"]) <= set(record.info)
        for name, table in written["tables"].items():
            assert len(record.tables[name]) == table["rows"]
    for view, kind in (
        (rrfb.view_model, "model"),
        (rrfb.view_results, "results"),
        (rrfb.view_power, "power"),
        (rrfb.view_screen, "screen"),
    ):
        assert kind not in saved or view(saved[kind]).visualization.get_index_paths()
    collated = rrfb.collate_power(saved["power-plan"], [saved["power-replicates"]]).curves
    pd.testing.assert_frame_equal(collated.view(pd.DataFrame), saved["power"].view(pd.DataFrame))
    again = rrfb.simulate_power(saved["power-plan"]).replicates
    assert len(rrfb.collate_power(saved["power-plan"], [again]).curves.view(pd.DataFrame)) == len(
        collated.view(pd.DataFrame)
    )


def test_sound_records_are_not_taken_for_damaged(fitted, planned):
    earlier = [
        qiime2.Artifact.load(str(path))
        for version in range(1, FORMAT_VERSION)
        for kind in ("results", "screen", "model", "power")
        for path in DATA.glob(f"format-{version}/{kind}.qza")
    ]
    for artifact in *earlier, fitted.model, planned.curves:
        assert faults(artifact.view(Record)) == []


def test_text_survives_saving(tmp_path):
    texts = [
        "007",
        "NA",
        "nan",
        "",
        " a ",
        "1e5",
        'q"q',
        "tab\there",
        "two\nlines",
        "cr\rhere",
        "#x",
        "腸",
    ]
    table = pd.DataFrame(
        {"group": pd.Series(texts, dtype=object), "value": [0.1 + 0.2, float("nan")] * 6}
    )
    Record("groups", {"warnings": []}, {"samples": table}).write(tmp_path)
    pd.testing.assert_frame_equal(Record.read(tmp_path, "groups").tables["samples"], table)


@pytest.mark.parametrize("kind", [*KINDS, "screen"])
def test_every_exported_table_is_a_metadata_file(kind, tmp_path):
    record = qiime2.Artifact.load(str(DATA / f"format-{FORMAT_VERSION}" / f"{kind}.qza")).view(
        Record
    )
    for rows in slice(None), slice(0):
        tables = {name: table[rows] for name, table in record.tables.items()}
        Record(kind, record.info, tables).write(tmp_path)
        for name, table in tables.items():
            assert qiime2.Metadata.load(str(tmp_path / f"{name}.tsv")).id_count == max(
                len(table), 1
            )
            pd.testing.assert_frame_equal(
                Record.read(tmp_path, kind).tables[name], table, check_index_type=False
            )


def test_a_report_of_the_first_format_describes_the_test_that_was_run(rrfb, tmp_path):
    saved = qiime2.Artifact.load(str(DATA / "format-1" / "results.qza"))
    rrfb.view_results(saved).visualization.export_data(str(tmp_path))
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "five weightings" in page and "ridge" not in page and "Fold change" not in page


def test_a_report_of_the_second_format_names_the_taxa_that_it_named(rrfb, tmp_path):
    saved = qiime2.Artifact.load(str(DATA / "format-2" / "results.qza"))
    taxa = saved.view(Record).tables["taxa"]
    named = set(taxa.taxon[taxa.fold_q_value <= 0.05])
    assert named and set(taxa.taxon[taxa.fold_joint_q_value <= 0.05]) == named
    rrfb.view_results(saved).visualization.export_data(str(tmp_path))
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "log abundance where present" in page and "inverting a t test" in page
    assert f"taxa tested, {len(named)} changed" in page and "weighted maximum" not in page


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda d: edit(d / "manifest.json", '"format_version": ', '"format_version": 9'),
            f"format version 9{FORMAT_VERSION}.*Upgrade",
        ),
        (
            lambda d: edit(d / "manifest.json", '"kind": "results"', '"kind": "model"'),
            "describes 'model'",
        ),
        (lambda d: edit(d / "manifest.json", '"comparisons"', '"x"'), "'comparisons' is missing"),
        (lambda d: cut(d / "manifest.json", 9), "manifest.json is damaged"),
        (lambda d: cut(d / "tests.tsv", 3), "tests.tsv is damaged: it has 2 rows"),
        (lambda d: cut(d / "tests.tsv", 0), "tests.tsv is damaged"),
        (lambda d: edit(d / "tests.tsv", "p_value", "p"), "'p_value' is missing"),
        (lambda d: edit(d / "tests.tsv", "\t35\t", "\tmany\t"), "tests.tsv is damaged"),
        (lambda d: shorten(d / "taxa.tsv", 3), "taxa.tsv is damaged: a row is cut short"),
        (lambda d: shorten(d / "taxa.tsv", 60, b"\n"), "taxa.tsv is damaged: a row is cut short"),
        (lambda d: set_last(d / "tests.tsv", "q_value", "-3"), "'q_value' holds -3"),
        (lambda d: set_last(d / "tests.tsv", "p_value", ""), "'p_value' holds nan"),
        (lambda d: set_last(d / "taxa.tsv", "fold_q_value", "-3"), "'fold_q_value' holds -3"),
        (lambda d: set_last(d / "taxa.tsv", "fold_joint_p_value", "7"), "outside 0 to 1"),
        (lambda d: (d / "taxa.tsv").unlink(), "taxa.tsv is damaged"),
    ],
)
def test_damaged_results_fail_validation(tested, tmp_path, damage, message):
    tested.results.export_data(str(tmp_path))
    damage(tmp_path)
    with pytest.raises(ValidationError, match=message):
        qiime2.Artifact.import_data("RRFBResults", str(tmp_path))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: x["comparisons"][0].pop("effect"), "'effect' is missing from 'comparisons'"),
        (lambda x: x["predictor"].pop("name"), "'name' is missing from 'predictor'"),
        (lambda x: x["comparisons"][0].update(effect=[0.1]), "has 1 values where 3"),
        (lambda x: x["comparisons"][0].update(groups=None), "'groups' of .* cannot be None"),
    ],
)
def test_a_damaged_manifest_is_called_that_when_drawn(rrfb, tested, damage, message):
    record = tested.results.view(Record)
    assert faults(record) == []
    damage(record.info)
    with pytest.raises(RecordError, match=f"manifest.json is damaged: .*{message}"):
        rrfb.view_results(qiime2.Artifact.import_data("RRFBResults", record))


def test_infinities_are_kept_and_their_columns_stay_numeric_as_metadata(tmp_path):
    values = [-np.inf, 0.5, np.nan, np.inf]
    table = pd.DataFrame({"id": list("abcd"), "log_density": values, "zeros": 0})
    saved = qiime2.Artifact.import_data(
        "SampleData[RRFBLogScores]", Record("log-scores", {"warnings": []}, {"samples": table})
    )
    np.testing.assert_array_equal(saved.view(pd.DataFrame).log_density, values)
    saved.export_data(str(tmp_path))
    for metadata in saved.view(qiime2.Metadata), qiime2.Metadata.load(tmp_path / "samples.tsv"):
        np.testing.assert_array_equal(
            metadata.get_column("log_density").to_series(), [np.nan, 0.5, np.nan, np.nan]
        )


def test_a_model_with_broken_parameters_fails_validation(fitted, tmp_path):
    fitted.model.export_data(str(tmp_path))
    edit(tmp_path / "manifest.json", '"gamma": [', '"gamma": [1.0,')
    with pytest.raises(
        ValidationError, match="A and gamma are not finite numbers for 3 components"
    ):
        qiime2.Artifact.import_data("RRFBModel", str(tmp_path))
