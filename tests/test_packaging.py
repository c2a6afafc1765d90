import re
from importlib.metadata import requires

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


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_links_in_the_docs_resolve():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        for link, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
            target = page.parent / link if link else page
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {link}#{anchor}"
