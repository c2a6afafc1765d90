"""The figures that the page's script draws, worked in a real browser."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from q2_rrfb.analysis.record import Record
from q2_rrfb.report.results import write_report

from ..helpers import AWKWARD, DATA, community, quick, sequenced
from ..trees import random_tree
from .pages import attributes, numbers, opened, saved

pytestmark = pytest.mark.slow

SUBJECT, VISIT = np.divmod(np.arange(36), 3)
ARM = np.array(AWKWARD["groups"][:2])[SUBJECT % 2]
DAY = np.array([30.0, 0.0, 7.0])[VISIT]
AGE = 20.0 + SUBJECT + VISIT**2 / 10


@pytest.fixture(scope="module")
def table():
    random = np.random.RandomState(0)
    table = sequenced(community(SUBJECT, random, 40, blur=0.5), random, 400)
    return table.set_axis([f"s{index:02}" for index in range(36)])


@pytest.fixture(scope="module")
def record(table):
    covariates = pd.DataFrame({AWKWARD["column"]: AGE}, table.index)
    tree = random_tree(list(table), np.random.RandomState(0))
    design = {"interaction": DAY, "subject": SUBJECT.astype(str), "covariates": covariates}
    return quick(table, ARM, phylogeny=tree, **design)._record


@pytest.fixture(scope="module")
def folder(record, tmp_path_factory):
    write_report(record, made := tmp_path_factory.mktemp("report"))
    return made


@pytest.fixture
def page(browser, folder):
    page = browser.new_context(offline=True).new_page()
    page.goto((folder / "index.html").as_uri())
    yield page
    page.context.close()


def figure(page, kind):
    return page.locator(f"figure[data-kind={kind}]")


def pairs(text):
    return np.array(re.findall(r"-?[\d.]+", text), dtype=float)


def positions(plot):
    """Each sample's mark, in pixels."""
    names = [text.split()[0] for text in plot.locator(".mark title").all_text_contents()]
    places = [pairs(text)[:2] for text in attributes(plot, ".mark path", "transform")]
    return pd.DataFrame(places, names, ["x", "y"])


def test_the_page_is_sound(browser, folder):
    with opened(browser, folder) as page:
        assert set(AWKWARD["groups"][:2]) <= set(page.locator("svg text").all_text_contents())


def test_each_distance_and_axis_is_drawn_and_saved(page, record):
    plot, points = figure(page, "ordination"), record.tables["ordinations"]
    names = plot.locator("[name=distance] option").all_inner_texts()
    assert names[2:] == ["Bray-Curtis", "Jaccard", "Unweighted UniFrac", "Weighted UniFrac"]
    plot.get_by_label("Across").select_option(label="Axis 3")
    for name, distance in zip(names, points.distance.unique(), strict=True):
        plot.get_by_label("Distance").select_option(label=name)
        wanted = points[points.distance == distance].set_index("sample")
        drawn = positions(plot).loc[wanted.index]
        assert drawn.x.corr(wanted.axis_3) > 0.9999 and drawn.y.corr(wanted.axis_2) < -0.9999
    rows = saved(plot, "TSV")
    assert rows.iloc[:, 2:].to_numpy() == pytest.approx(
        wanted[["axis_3", "axis_2"]].to_numpy(), rel=1e-4
    )
    assert set(rows.group) == {AWKWARD["groups"][0], "'" + AWKWARD["groups"][1]}
    share = record.tables["ordination_axes"].proportion_explained.iloc[-3]
    assert pairs(rows.columns[2])[-1] == pytest.approx(100 * share, rel=0.05)
    assert rows.columns[2] in "".join(saved(plot, "SVG").itertext())


def test_any_column_of_the_design_gives_the_colours(page):
    plot = figure(page, "ordination")
    assert len(set(attributes(plot, ".mark path", "fill"))) == plot.locator(".ellipse").count() == 2
    plot.get_by_label("Colour").select_option(label="interaction")
    assert plot.locator(".mark title").first.text_content() == "s00 (30)"
    assert plot.locator(".ellipse").count() == 3
    plot.get_by_label("Colour").select_option(label=AWKWARD["column"])
    greens = [pairs(fill)[1] for fill in attributes(plot, ".mark path", "fill")]
    assert greens == sorted(greens) and plot.locator(".ellipse").count() == 0
    assert list(saved(plot, "TSV")[AWKWARD["column"]]) == pytest.approx(AGE)


def test_an_ellipse_is_the_groups_normal_one(page):
    plot = figure(page, "ordination")
    own = positions(plot)[ARM[0] == ARM].to_numpy()
    outline = pairs(attributes(plot, ".ellipse", "d")[0]).reshape(-1, 2) - own.mean(axis=0)
    squares = np.sum(outline @ np.linalg.inv(np.cov(own.T)) * outline, axis=1)
    assert squares == pytest.approx(5.991, rel=0.01)
    plot.get_by_label("Ellipses").uncheck()
    assert plot.locator(".ellipse").count() == 0


def test_lines_follow_each_subject_through_time(page):
    plot = figure(page, "ordination")
    lines = {tuple(pairs(text)) for text in attributes(plot, ".series", "d")}
    in_time = positions(plot).to_numpy().reshape(12, 3, 2)[:, [1, 2, 0]]
    assert lines == {tuple(each.ravel()) for each in in_time}
    plot.get_by_label("Join each subject's samples").uncheck()
    assert plot.locator(".series").count() == 0


def test_the_ordination_follows_its_controls_after_going_back(page):
    plot = figure(page, "ordination")
    plot.get_by_label("Distance").select_option(label="Jaccard")
    page.goto("about:blank")
    page.go_back()
    assert "Jaccard, axis 1" in plot.locator("svg").text_content()


def test_bars_hold_each_sample_and_each_groups_mean(page, table):
    plot = figure(page, "bars")
    rows = saved(plot, "TSV").set_index("sample")
    means, samples = rows.loc["(mean)"].set_index("group"), rows.drop("(mean)")
    assert samples.f00.to_dict() == pytest.approx((table.f00 / 400).to_dict())
    assert samples.groupby("group").mean().loc[means.index].to_numpy() == pytest.approx(
        means.to_numpy(), abs=1e-4
    )
    assert len(means) == 6 and plot.locator(".cover").count() == 36
    assert saved(plot, "SVG").tag.endswith("svg")


def test_diversity_is_drawn_and_tabled(page, record):
    plot, tested = figure(page, "diversity"), record.tables["diversity_tested"].set_index("sample")
    rows = saved(plot, "TSV").set_index("sample").drop(columns="group")
    assert rows.shape == (36, 4)
    assert rows.to_numpy() == pytest.approx(
        tested.loc[rows.index, rows.columns].to_numpy(), rel=1e-5
    )
    assert "Expected at 400 reads" in plot.inner_text()
    wanted = record.tables["diversity_changes"].p_fwer
    assert numbers(page, ".diversity .p") == pytest.approx(list(wanted), rel=5e-3)


def test_pairs_are_linked_both_ways_and_keep_the_tables_order(browser, tmp_path):
    random, group = np.random.RandomState(0), np.arange(30) % 3
    shares = community(np.arange(30), random, 20)
    shares[group == 2, ::2] *= 30
    quick(sequenced(shares, random), np.array(list("abc"))[group], pairwise=True).save_report(
        tmp_path
    )
    page = browser.new_page()
    page.goto((tmp_path / "index.html").as_uri())
    links = page.locator("#comparisons a")
    assert links.all_inner_texts() == page.locator(".comparison h2").all_inner_texts()
    assert links.all_inner_texts() == ["b vs a", "c vs a", "c vs b"]
    links.nth(1).click()
    pair = page.locator(".comparison[open]")
    assert "'a' and 'c'" in pair.locator(".finding").inner_text()
    assert -1 <= pair.bounding_box()["y"] < 100
    for name, target in ("Back to the table", "#comparisons"), ("Methods", "#methods"):
        pair.get_by_role("link", name=name).click()
        assert 0 <= page.locator(target).bounding_box()["y"] < 600
    assert page.text_content("body").count("Intervals are for one taxon at a time") == 1


@pytest.mark.parametrize("version", [1, 2, 3])
def test_older_artifacts_draw_without_the_new_parts(browser, version, tmp_path):
    with zipfile.ZipFile(DATA / f"format-{version}" / "results.qza") as archive:
        archive.extractall(tmp_path)
    record = Record.read(next(tmp_path.glob("*/data")), "results")
    (folder := tmp_path / "report").mkdir()
    write_report(record, folder)
    with opened(browser, folder) as page:
        assert figure(page, "ordination").locator(".mark").count() == 80
        means = saved(figure(page, "bars"), "TSV").iloc[:, 2:]
        assert list(means.sum(axis=1)) == pytest.approx([1] * len(means), abs=1e-3)
        assert "iversity" not in page.inner_text("body")


def test_the_sheet_colours_the_users_own_distances(browser, table, tmp_path):
    skbio = pytest.importorskip("skbio")
    own = skbio.DistanceMatrix(squareform(pdist(table[3:], "canberra")), table.index[3:])
    sheet = pd.DataFrame({"plate": np.resize(["p10", "p2", None], 36), "age": AGE}, table.index)
    quick(table, ARM, distance_matrix=own, study=sheet).save_report(tmp_path)
    with opened(browser, tmp_path) as page:
        plot = figure(page, "ordination")
        plot.get_by_label("Distance").select_option(label="Your distances")
        plot.get_by_label("Colour").select_option(label="plate")
        assert plot.locator("svg text").all_text_contents()[:3] == ["p2", "p10", "no value"]
        rows = saved(plot, "TSV").set_index("sample")
        assert rows.plate.fillna("").to_dict() == sheet.plate[3:].fillna("").to_dict()
        assert plot.locator(".mark").count() == 33
