import os
import re
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

import pytest

import q2_rrfb

from .helpers import ROOT


def test_the_recipe_renders_with_the_projects_requirements():
    rattler = pytest.importorskip("rattler_build")
    (variant,) = rattler.Stage0Recipe.from_file(ROOT / "recipe" / "recipe.yaml").render(
        rattler.VariantConfig()
    )
    recipe = variant.recipe.to_dict()
    assert recipe["package"] == {"name": "q2-rrfb", "version": q2_rrfb.__version__}
    listed = {each.replace(" ", "").replace("-base", "") for each in recipe["requirements"]["run"]}
    assert {each for each in requires("q2-rrfb") if "extra" not in each} <= listed


@pytest.mark.parametrize(
    "path", sorted((ROOT / "environment-files").iterdir()), ids=lambda x: x.name
)
def test_environment_files_follow_the_librarys_convention(path):
    yaml = pytest.importorskip("yaml")
    distribution, epoch = re.fullmatch(r"q2-rrfb-rachis-(\w+)-(\d+\.\d+)\.yml", path.name).groups()
    environment = yaml.safe_load(path.read_text())
    assert "name" not in environment and f"rachis-{distribution}" in environment["dependencies"]
    assert f"/{epoch}/{distribution}/" in environment["channels"][0]


def test_links_in_the_docs_resolve():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\(([^):#]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    qiime2 = pytest.importorskip("qiime2")
    script = "".join(
        re.findall(
            r"```bash\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.S
        )
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    trial, screened = (
        qiime2.Artifact.load(str(tmp_path / "trial" / f"{name}.qza"))
        .view(qiime2.Metadata)
        .to_dataframe()
        for name in ("results", "columns")
    )
    assert trial.p_value.iloc[0] < 0.05 and set(screened.column[:2]) == {"diet", "timepoint"}
    assert (tmp_path / "trial" / "power.qzv").exists()
