"""The tutorial's commands run, and give the output that it quotes."""

import html
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import q2_rrfb
from benchmarks import studies

from .helpers import ROOT, needs_studies

qiime2 = pytest.importorskip("qiime2")
pytestmark = [pytest.mark.slow, needs_studies]

STUDY = (studies.DATA / "ecam").resolve()
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BIRTH, FORGOTTEN, AGE = re.split(r"## (?:Why the subject matters|A second question)", TUTORIAL)


def missing_quotes(section, output):
    """Output is quoted in blocks of text, and as numbers in backticks."""
    quotes = re.findall(r"```text\n(.*?)```", section, re.S) + re.findall(
        r"`([÷×+\d].*?)`", section
    )
    assert quotes
    output = " ".join(output.split())
    return [each for each in quotes if " ".join(each.split()) not in output]


def report_text(path):
    """The page's words, and the cells that its script fills in."""
    with zipfile.ZipFile(path) as archive:
        (name,) = (each for each in archive.namelist() if each.endswith("/data/index.html"))
        page = archive.read(name).decode()
    page = re.sub(r"\\u([0-9a-f]{4})", lambda code: chr(int(code[1], 16)), page)
    return html.unescape(re.sub(r"</?[a-z][^<>]*>", "", page))


def test_the_commands_give_the_quoted_reports(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", ROOT / "ci" / "run-tutorial.sh", STUDY],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        check=True,
    )
    birth, age = (report_text(tmp_path / f"{name}.qzv") for name in ("birth", "age"))
    assert missing_quotes(BIRTH, birth) + missing_quotes(AGE, age) == []
    assert "Read before you rely on this" in age and "Column 'abx_all_sources' goes with" in age


def test_forgetting_the_subject_names_more_taxa_and_warns():
    result = q2_rrfb.score_test(
        qiime2.Artifact.load(str(STUDY / "table.qza")),
        "delivery",
        taxonomy=qiime2.Artifact.load(str(STUDY / "taxonomy.qza")),
        study=qiime2.Metadata.load(str(STUDY / "metadata.tsv")),
        where=re.search(r'--p-where "(.*?)"', BIRTH)[1],
        covariates=["diet", "month"],
        reference="Vaginal",
    )
    assert missing_quotes(FORGOTTEN, " ".join(result.warnings)) == []
    assert len(result.taxa.query("scope == 'all-features' and q_value <= 0.05")) >= 6
