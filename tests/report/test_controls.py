"""The table of taxa's controls, worked in a real browser."""

import copy

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import screen
from q2_rrfb.report.results import write_report

from ..helpers import community, quick, sequenced, small_study

pytestmark = pytest.mark.slow

FAMILY = "k__Bacteria; p__Bacteroidetes; c__Bacteroidia; o__Bacteroidales; f__Prevotellaceae"
LINEAGES = {
    "f03": f"{FAMILY}; g__Prevotella",
    "f04": f"{FAMILY}; g__Hallella",
    "f05": "k__Bacteria; p__Firmicutes; c__Bacilli; o__Lactobacillales; f__; g__Streptococcus",
}
OTHERS = (
    "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae; g__Genus_{}"
)


@pytest.fixture(scope="module")
def record():
    """Three groups. Prevotella rises only in 'b', and Streptococcus falls only in 'c'."""
    random, group = np.random.RandomState(0), np.arange(45) % 3
    shares = community(np.zeros(45, dtype=int), random, 40, blur=0.3)
    shares[group == 1, 3] *= 10
    shares[group == 2, 5] /= 10
    table = sequenced(shares, random, 50_000)
    taxonomy = pd.Series({name: LINEAGES.get(name, OTHERS.format(name)) for name in table})
    labels = np.array(["a", "b", "c"])[group]
    return quick(table, labels, taxonomy=taxonomy, sampling_depth=None)._record


@pytest.fixture(scope="module")
def folder(record, tmp_path_factory):
    write_report(record, made := tmp_path_factory.mktemp("report"))
    return made


@pytest.fixture
def page(browser, folder):
    page = browser.new_page(viewport={"width": 800, "height": 600})
    page.goto((folder / "index.html").as_uri())
    yield page
    page.close()


def table_of(page):
    return page.locator(".all-taxa").first


def names(page):
    return table_of(page).locator(".name").all_inner_texts()


def test_rows_follow_the_controls_after_going_back(page):
    table = table_of(page)
    before, other = (
        table.locator("tbody").inner_text(),
        "10"[int(table.locator("[name=contrast]").input_value())],
    )
    table.locator("[name=contrast]").select_option(other)
    table.locator("[name=measure]").select_option("share")
    chosen = table.locator("tbody").inner_text()
    page.goto("about:blank")
    page.go_back()
    assert table.locator("[name=contrast]").input_value() == other
    assert table.locator("tbody").inner_text() == chosen != before


def test_lineages_are_found_in_any_spelling(page, folder):
    saved = pd.read_csv(folder / "features.tsv", sep="\t").set_index("taxon").lineage
    for query, wanted in {
        "Firmicutes;Bacilli": {"Streptococcus"},
        "g__Prevotella": {"Prevotella"},
        "g__Prevot": {"Prevotella", "Hallella"},
        "prevotella": {"Prevotella", "Hallella"},
        LINEAGES["f04"]: {"Hallella"},
        saved["Streptococcus"]: {"Streptococcus"},
        "D_1__Firmicutes(100);D_2__Bacilli(98);": {"Streptococcus"},
        "p__Bacteroidetes|g__Hallella": {"Hallella"},
        "genus_f07": {"Genus_f07"},
        "Firmicutes;Hallella": set(),
    }.items():
        table_of(page).get_by_role("searchbox").fill(query)
        assert set(names(page)) == wanted, query


def test_every_filter_follows_the_contrast(page):
    found = {}
    for contrast in "01":
        table_of(page).locator("[name=contrast]").select_option(contrast)
        for kind in "named", "up", "down":
            table_of(page).locator("[name=filter]").select_option(kind)
            found[contrast, kind] = set(names(page))
        assert found[contrast, "named"] == found[contrast, "up"] | found[contrast, "down"]
    assert "Prevotella" in found["0", "up"] - found["1", "named"]
    assert "Streptococcus" in found["1", "down"] - found["0", "named"]


def test_tested_lists_only_what_this_contrast_tested(browser, record, tmp_path):
    record = copy.deepcopy(record)
    taxa = record.tables["taxa"]
    lacking = (taxa.taxon == "Prevotella") & (taxa.contrast == "b vs a")
    taxa.loc[lacking, ["log2_fold_change", "fold_low", "fold_high"]] = np.nan
    write_report(record, tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "index.html").as_uri())
    table_of(page).locator("[name=contrast]").select_option("0")
    assert "Prevotella" in names(page)
    table_of(page).locator("[name=filter]").select_option("tested")
    assert "Prevotella" not in names(page) and len(names(page)) == 15


def test_next_shows_the_new_rows_and_keeps_the_focus(page):
    table = table_of(page)
    table.get_by_role("button", name="Next").focus()
    for _ in range(3):
        page.keyboard.press("Enter")
        assert 0 <= table.locator("tbody tr").first.bounding_box()["y"] < 500
    assert table.locator("output").inner_text() == "31 to 40 of 40"
    assert page.evaluate("document.activeElement.name") == "next"


def test_a_name_stays_in_view_while_a_wide_table_scrolls(page):
    page.set_viewport_size({"width": 420, "height": 600})
    name = table_of(page).locator(".name").first
    before = name.bounding_box()["x"]
    assert (
        table_of(page).locator(".scroll").evaluate("x => (x.scrollLeft = 900, x.scrollLeft)") > 50
    )
    assert name.bounding_box()["x"] == pytest.approx(before, abs=1)


def test_bars_of_mean_share_fill_the_row(page):
    table_of(page).locator("[name=measure]").select_option("share")
    levels = (
        table_of(page)
        .locator("td.level")
        .evaluate_all("all => all.map(td => Number(td.style.getPropertyValue('--level')))")
    )
    assert np.reshape(levels, (15, 3)).max(axis=1) == pytest.approx(1)


def test_only_the_whole_is_a_hundred_percent(browser, record, tmp_path):
    record = copy.deepcopy(record)
    profiles = record.tables["profiles"]
    profiles["prevalence"] = profiles.group.map({"a": 0.995, "b": 0.99996, "c": 1.0})
    write_report(record, tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "index.html").as_uri())
    assert table_of(page).locator("td.level").all_inner_texts()[:3] == ["99.5%", "> 99.9%", "100%"]


def test_a_screens_notes_leave_its_rows_short(browser, tmp_path):
    table, groups = small_study(24, shift=0.5)
    result = screen(table, groups.to_frame())
    result._record.tables["columns"]["note"] = "A long note about this column. " * 12
    page = browser.new_page(viewport={"width": 800, "height": 600})
    page.goto(result.save_report(tmp_path).as_uri())
    assert page.locator("#columns").bounding_box()["height"] < 200
