"""Each report in a real browser, with the network off."""

import contextlib
import re
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from q2_rrfb import fit, score_test
from q2_rrfb.analysis.record import Record
from q2_rrfb.report import model, results
from q2_rrfb.report.page import p_text

from ..helpers import AWKWARD, small_study


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@contextlib.contextmanager
def opened(browser, folder, figures):
    """The page, after the checks that every report must pass."""
    page, noise, requests = browser.new_context(offline=True).new_page(), [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda message: noise.append(message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "index.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    drawn = page.locator("figure > svg").evaluate_all(
        "all => all.map(svg => [svg.clientHeight, svg.querySelectorAll('.mark > title').length])"
    )
    assert len(drawn) == figures and all(height > 100 and marks > 0 for height, marks in drawn)
    links = set(page.locator("a").evaluate_all("all => all.map(a => a.getAttribute('href'))"))
    assert links == {path.name for path in folder.iterdir()} - {"index.html"}
    assert all(re.fullmatch(r"[a-z0-9-]+\.(svg|tsv)", link) for link in links)
    for path in folder.glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    assert page.locator("script, img, b, i").count() == 0
    assert not re.search(r"\bnan\b", page.inner_text("body"))
    yield page
    assert noise == [] and len(requests) == 1


def numbers(page, selector):
    return [
        float(text.replace("−", "-").replace(",", "").rstrip("%"))
        for text in page.locator(selector).all_inner_texts()
    ]


def test_results_report(browser, tested, tmp_path):
    tested.visualization.export_data(str(tmp_path))
    tables = tested.results.view(Record).tables
    with opened(browser, tmp_path, 1 + 4 * 8) as page:
        for name, column in ("p", "p_value"), ("q", "q_value"), ("statistic", "statistic"):
            assert numbers(page, f".tests .{name}") == pytest.approx(
                list(tables["tests"][column]), rel=5e-3
            )
        chosen = tables["taxa"].query("scope == 'chosen'")
        assert numbers(page, ".taxa[data-scope=chosen] .p") == pytest.approx(
            list(chosen.p_fwer), rel=5e-3
        )
        assert AWKWARD["column"] in page.inner_text("#headline")
        assert "000" in page.inner_text(
            "#excluded"
        ) and "within each subject ('who')" in page.inner_text("#methods")
        in_figures = set(page.locator("svg text").all_text_contents())
        assert {*AWKWARD["groups"], *AWKWARD["features"]} <= in_figures
        assert page.locator("tr.doubt").count() == 4


def test_downloads_hold_the_numbers_and_no_formula(tested, tmp_path):
    tested.visualization.export_data(str(tmp_path))
    for path in tmp_path.glob("*.tsv"):
        saved = tested.results.view(Record).tables[path.stem]
        download = pd.read_csv(
            path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig"
        )
        for name, column in saved.items():
            if column.dtype == object:
                assert not download[name].str.match(r"\s*[=+@-]").any()
                assert list(download[name].str.lstrip("'")) == list(column.str.lstrip("'"))
            else:
                assert list(pd.to_numeric(download[name])) == pytest.approx(
                    list(column), nan_ok=True
                )


def test_model_report(browser, fitted, tmp_path):
    fitted.visualization.export_data(str(tmp_path))
    info = fitted.model.view(Record).info
    with opened(browser, tmp_path, 6) as page:
        assert numbers(page, ".gamma") == pytest.approx(info["gamma"], rel=5e-3)
        assert numbers(page, "#log-likelihood") == pytest.approx([info["log_likelihood"]], abs=0.05)


def test_power_report(browser, planned, tmp_path):
    planned.visualization.export_data(str(tmp_path))
    with opened(browser, tmp_path, 1) as page:
        assert numbers(page, ".power") == pytest.approx(
            list(100 * planned.curves.view(pd.DataFrame).power)
        )


def test_a_numeric_predictor_with_a_depth_warning(browser, tmp_path):
    table, groups = small_study(30, shift=0.8)
    dose = (groups == "b") * 9.0 + [0, 1, 2] * 10
    results.write_report(
        score_test(table.mul(1 + dose, axis=0), dose.rename("dose"))._record, tmp_path
    )
    with opened(browser, tmp_path, 7) as page:
        assert page.inner_text("#headline").startswith(
            "Composition changes with 'dose' (RRFB omnibus p = 0.001"
        )
        assert "depth could explain this" in page.inner_text("#headline")
        assert page.inner_text("#warnings li").startswith("Sequencing depth goes with 'dose'")
        assert "taken as a numeric variable" in page.inner_text("body")


def test_failed_fits_and_tiny_studies_say_so(browser, monkeypatch, tmp_path_factory):
    monkeypatch.setattr("q2_rrfb.engine.fitting.newton._MAX_ITERATIONS", 1)
    table, groups = small_study(6)
    for report, result, figures, headline in [
        (model, fit(table), 5, "did not converge"),
        (results, score_test(table, groups), 7, "too few samples"),
    ]:
        folder = tmp_path_factory.mktemp("report")
        report.write_report(result._record, folder)
        with opened(browser, folder, figures) as page:
            assert headline in page.inner_text(
                "#headline"
            ) and "did not converge" in page.inner_text("#warnings")


def test_rounding_never_crosses_five_percent():
    assert [p_text(p) for p in (0.05, 0.050004, 0.04999, 0.0)] == [
        "0.05",
        "0.050004",
        "0.05",
        "< 1e-15",
    ]
