"""Each report in a real browser, with the network off."""

import functools
import http.server
import threading

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import fit, power, score_test, screen
from q2_rrfb.analysis.record import Record
from q2_rrfb.report import model, results

from ..helpers import AWKWARD, community, quick, sequenced, small_study
from .pages import ALWAYS, numbers, opened

MODEL = "rates distributions richness correlations convergence"


def test_results_report(browser, tested, tmp_path):
    tested.visualization.export_data(str(tmp_path))
    tables = tested.results.view(Record).tables
    with opened(browser, tmp_path) as page:
        tests = tables["tests"].set_index(["comparison", "method"])
        shown = page.locator(".tests tr[data-method]").evaluate_all(
            "all => all.map(row => [row.dataset.comparison, row.dataset.method])"
        )
        assert sorted(map(tuple, shown)) == sorted(tests.index)
        for name, column in ("p", "p_value"), ("statistic", "statistic"):
            wanted = [tests[column][tuple(each)] for each in shown]
            assert numbers(page, f".tests .{name}") == pytest.approx(wanted, rel=5e-3)
        pairs = [tests.q_value[tuple(each)] for each in shown if each[0] != shown[0][0]]
        assert numbers(page, ".tests .q") == pytest.approx(pairs, rel=5e-3)
        chosen = tables["taxa"].query("scope == 'chosen' and comparison == comparison.iloc[0]")
        assert sorted(numbers(page, ".taxa[data-scope=chosen] .p")) == pytest.approx(
            sorted(chosen.p_fwer), rel=5e-3
        )
        joint = tables["taxa"].drop_duplicates(["comparison", "scope", "taxon"]).fold_joint_q_value
        assert sorted(numbers(page, ".all-taxa .q")) == pytest.approx(
            sorted(joint.dropna()), rel=5e-3
        )
        assert set(page.locator(".all-taxa .name").all_inner_texts()) == set(AWKWARD["features"])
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
    with opened(browser, tmp_path, f"{MODEL} orthant") as page:
        assert numbers(page, ".gamma") == pytest.approx(info["gamma"], rel=5e-3)
        assert numbers(page, "#log-likelihood") == pytest.approx([info["log_likelihood"]], abs=0.05)


def test_power_report(browser, planned, tmp_path):
    planned.visualization.export_data(str(tmp_path))
    with opened(browser, tmp_path, "power") as page:
        assert numbers(page, ".power") == pytest.approx(
            list(100 * planned.curves.view(pd.DataFrame).power)
        )


def test_power_report_of_a_pilot(browser, tmp_path):
    table = small_study(40)[0].set_axis(AWKWARD["features"], axis=1)
    effect = {"effect_taxa": AWKWARD["features"][:2], "fold_changes": [0.3, 2]}
    result = power(table=table, **effect, group_sizes=[4, 30], replicates=4, trial=True)
    result.save_report(tmp_path)
    with opened(browser, tmp_path, "power") as page:
        assert numbers(page, ".named") == pytest.approx(list(100 * result.taxa.power))
        assert len(numbers(page, ".power")) == 2 * 6
    assert "With a pilot of 40 samples, the true number may be" in repr(result)


def test_a_numeric_predictor_with_a_depth_warning(browser, tmp_path):
    table, groups = small_study(30, shift=0.8)
    dose = (groups == "b") * 9.0 + [0, 1, 2] * 10
    results.write_report(
        score_test(table.mul(1 + dose, axis=0), dose.rename("dose"), sampling_depth=None)._record,
        tmp_path,
    )
    with opened(browser, tmp_path, f"{ALWAYS} folds samples") as page:
        assert page.inner_text("#headline").startswith(
            "Composition changed with 'dose' (RRFB omnibus p "
        )
        assert "depth could explain this" in page.inner_text("#headline")
        assert page.inner_text("#warnings li").startswith("Sequencing depth goes with 'dose'")
        assert "taken as a numeric variable" in page.inner_text("body")


def test_failed_fits_and_tiny_studies_say_so(browser, monkeypatch, tmp_path_factory):
    monkeypatch.setattr("q2_rrfb.engine.fitting.newton._MAX_ITERATIONS", 1)
    table, groups = small_study(6)
    for report, result, figures, headline in [
        (model, fit(table), MODEL, "did not converge"),
        (results, score_test(table, groups), ALWAYS, "too few samples"),
    ]:
        folder = tmp_path_factory.mktemp("report")
        report.write_report(result._record, folder)
        with opened(browser, folder, figures) as page:
            assert headline in page.inner_text(
                "#headline"
            ) and "did not converge" in page.inner_text("#warnings")


def test_the_first_screen_holds_the_finding_and_only_the_strongest_comparison_is_open(
    browser, tmp_path
):
    random, place = np.random.RandomState(0), np.arange(90)
    shares = community(place, random)
    shares[61::2, ::2] *= 10
    table, page = (
        sequenced(shares, random),
        browser.new_page(viewport={"width": 1280, "height": 800}),
    )
    page.goto(quick(table, place % 2, by=place // 30).save_report(tmp_path / "by").as_uri())
    assert page.locator("details[open] > summary h2").all_inner_texts() == ["by = 2: group"]
    page.goto(quick(table[60:], place[60:] % 2).save_report(tmp_path / "one").as_uri())
    for part in "#headline", ".assumed", ".drivers", "figure svg":
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] < 800
    assert not page.locator(".tests").is_visible()
    page.emulate_media(media="print")
    assert page.locator(".tests").evaluate("table => table.checkVisibility()")


def test_a_trial_shows_its_paths_and_names_its_scale(browser, tmp_path):
    random, (subject, visit) = np.random.RandomState(0), np.divmod(np.arange(60), 3)
    shares = community(subject, random, blur=0.3)
    shares[(subject % 2 == 1) & (visit > 0), 4] *= 20
    arms = np.array(AWKWARD["groups"])[subject % 2]
    quick(
        sequenced(shares, random), arms, interaction=visit.astype(str), subject=subject
    ).save_report(tmp_path)
    with opened(browser, tmp_path, f"{ALWAYS} folds paths taxon-paths") as page:
        assert "log-ratios" in page.inner_text(
            "#scale"
        ) and "f04 rose from '0' to" in page.inner_text("#headline")


def test_a_long_series_shows_each_groups_first_and_last_visits(browser, tmp_path):
    random, (subject, visit) = np.random.RandomState(0), np.divmod(np.arange(60), 5)
    table = sequenced(community(subject, random, blur=0.3), random)
    table.loc[(subject % 2 == 1) & (visit == 4), "f03"] = 0
    arms = np.array(["a", "b"])[subject % 2]
    page = browser.new_page()
    result = quick(table, arms, interaction=7.0 * visit, subject=subject)
    page.goto(result.save_report(tmp_path).as_uri())
    headings = page.locator(".all-taxa th").all_inner_texts()
    assert headings[3:] == ["a, 0", "a, 28", "b, 0", "b, 28"]
    page.get_by_role("searchbox").fill("f03")
    assert page.locator(".all-taxa .level").all_inner_texts() == ["100%", "100%", "100%", "0%"]


def test_screen_report(browser, tmp_path):
    table, groups = small_study(24, shift=0.5)
    result = screen(table, pd.DataFrame({AWKWARD["column"]: groups, "=same": "x"}))
    result._record.tables["columns"].loc[0, ["p_value", "permutations"]] = 1e-4, 9999
    result.save_report(tmp_path)
    with opened(browser, tmp_path, "effects") as page:
        assert AWKWARD["column"] in page.inner_text("#headline")
        assert page.locator("#columns .p").all_inner_texts() == ["≤ 0.0001", ""]
        assert "up to 9,999 for the strongest columns" in page.inner_text("body")


_WORKER = """
self.addEventListener('activate', event => event.waitUntil(clients.claim()));
self.addEventListener('fetch', event => {
    if (event.request.url.includes('/virtual/'))
        event.respondWith(fetch(event.request.url.replace('/virtual/', '/report/')));
});
"""


@pytest.mark.parametrize("served", [False, True], ids=["from a file", "behind a service worker"])
def test_downloads_arrive(browser, tested, tmp_path, served, request):
    """QIIME 2 View shows the report in a frame, at addresses that only its service worker knows."""
    tested.visualization.export_data(str(tmp_path / "report"))
    report = page = browser.new_context().new_page()
    if served:
        (tmp_path / "worker.js").write_text(_WORKER)
        (tmp_path / "index.html").write_text("<iframe width=1000 height=700></iframe>")
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        request.addfinalizer(server.shutdown)
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.evaluate("navigator.serviceWorker.register('worker.js').then(() => {})")
        page.wait_for_function("navigator.serviceWorker.controller")
        page.evaluate("document.querySelector('iframe').src = 'virtual/index.html'")
        report = page.frame_locator("iframe")
    else:
        page.goto((tmp_path / "report" / "index.html").as_uri())
    downloads = []
    page.on("download", lambda download: downloads.append(download))
    page.context.on(
        "page", lambda tab: tab.on("download", lambda download: downloads.append(download))
    )
    report.get_by_role("searchbox").first.fill("sum(")
    assert report.locator(".all-taxa").first.locator(".name").all_inner_texts() == ["@SUM(A1)"]
    report.get_by_role("link", name="tests.tsv").click()
    for _ in range(100):
        page.wait_for_timeout(0 if downloads else 100)
    assert downloads[0].path().read_bytes() == (tmp_path / "report" / "tests.tsv").read_bytes()
    with page.context.expect_page() as opening:
        report.get_by_text("The chosen-taxa test, and").click()
        report.locator("a[href$='angle.svg']").click()
    assert opening.value.locator("svg .mark").first.text_content()
    with page.expect_download() as saving:
        report.get_by_role("link", name="SVG").first.click()
    assert "Aitchison, axis 1" in saving.value.path().read_text()
