"""What the page shows of taxa, loads and associations, in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_rrfb.report.notation import p_text
from q2_rrfb.report.results import write_report

from ..helpers import AWKWARD, community, quick, sequenced
from .pages import ALWAYS, numbers, opened, saved

NAMED = f"{ALWAYS} folds samples"


def names(page):
    return page.locator(".all-taxa .name").all_inner_texts()


def test_twenty_thousand_hostile_rows_can_be_searched_sorted_and_filtered(browser, bloom, tmp_path):
    tables, count = bloom.tables, 20_000 - len(bloom.tables["features"])
    hostile = [*AWKWARD["features"], *AWKWARD["groups"], "</script><!--<script>", "a\u2028b"]
    taxa = [f"{hostile[index % 10]} #{index}" for index in range(count)]
    more = pd.DataFrame({"taxon": taxa, "mean_share": 1e-9})
    lineages = [f"<i>Bacteria;Clade{index % 100}x" for index in range(count)]
    tables["features"] = pd.concat(
        [tables["features"], more.assign(feature_id='"><b>', lineage=lineages, band="Other")]
    )
    # The last was lost in subsampling, so it has no profile.
    more = more[:-1].assign(comparison="group", group="pre", visit="", prevalence=0.05)
    tables["profiles"] = pd.concat([tables["profiles"], more], ignore_index=True)
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path, NAMED) as page:
        status, search = page.locator("output"), page.get_by_role("searchbox")
        assert status.inner_text() == "1 to 15 of 20,000"
        first = names(page)
        page.get_by_role("button", name="Next").click()
        assert status.inner_text() == "16 to 30 of 20,000" and not set(names(page)) & set(first)

        search.fill("#1234")
        assert names(page) == [taxa[1234], *taxa[12340:12350]]
        assert page.locator("img, b, i").count() == 0
        search.fill("clade8X </SCRIPT>")
        assert status.inner_text() == "1 to 15 of 200"
        search.fill("rare")
        cells = page.locator(".all-taxa tbody td").all_inner_texts()
        assert cells[1:] == ["not tested", "", "5%", "0%"]
        search.fill("no such thing")
        assert status.inner_text() == "No taxon matches"

        search.fill("")
        page.get_by_role("button", name="Fold change").click()
        assert set(names(page)[:2]) == {"f03", "f07"}
        page.get_by_role("button", name="Fold change").click()
        assert names(page)[0] == "f05"
        page.select_option("[name=filter]", "down")
        assert "f05" in names(page) and "f03" not in names(page)
        page.select_option("[name=filter]", "all")
        page.select_option("[name=measure]", "share")
        page.get_by_role("button", name="post").click()
        top = tables["profiles"].query("group == 'post'").nlargest(15, "mean_share")
        assert names(page) == list(top.taxon)
        assert numbers(page, ".all-taxa tbody td:last-child") == pytest.approx(
            list(100 * top.mean_share), rel=0.06
        )


def test_a_bound_is_drawn_and_a_taxon_keeps_its_colour(browser, bloom, tmp_path):
    bloom.info.update(warnings=[], notes=["<b>Seen."])
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path, NAMED) as page:
        cells = page.locator(".all-taxa tr", has_text="f07").locator("td").all_inner_texts()
        assert re.fullmatch(r"×[\d,.]+ \(at least [\d,.]+-fold higher\)", cells[1])
        assert cells[3:] == ["0%", "100%"]
        forest, samples, bars = (
            page.locator(f"svg[aria-label^='{title}']")
            for title in ("The clearest", "The leading", "The most abundant")
        )
        assert "f07" in forest.text_content() and "f03" in forest.text_content()
        assert "20 of 20" in samples.text_content()

        fill = "each => getComputedStyle(each).fill"
        colour = bars.locator(".mark", has_text="f03 in post").locator("rect").evaluate(fill)
        swatch = page.locator(".all-taxa tr", has_text="f03").locator(".swatch")
        assert swatch.evaluate("each => getComputedStyle(each).backgroundColor") == colour
        assert colour in forest.locator("path, use").evaluate_all(f"all => all.map({fill})")
        shares = [
            x.split(": ")[1] for x in bars.locator(".mark title").all_text_contents() if " in " in x
        ]
        assert sum(float(x.rstrip("%")) for x in shares) == pytest.approx(200, abs=2)

        page = browser.new_page()
        page.goto((tmp_path / "index.html").as_uri())
        assert page.locator("#warnings").count() == 0 and not page.locator("#notes li").is_visible()
        assert page.text_content("#notes li") == "<b>Seen."


def add_test(record, method, p_value):
    tests = record.tables["tests"]
    row = tests.head(1).assign(method=method, p_value=p_value, q_value=p_value)
    record.tables["tests"] = pd.concat([tests, row], ignore_index=True)


def test_a_measured_load_is_shown_under_the_finding(browser, bloom, tmp_path):
    bloom.info["load"] = AWKWARD["column"]
    bloom.info["comparisons"][0].update(basis="load", load_change=[("post vs pre", -2, -3, -1)])
    bloom.tables["samples"]["load"] = np.geomspace(1e9, 1e11, 40)
    add_test(bloom, "total-load", 0.02)
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path, f"{NAMED} load") as page:
        text = page.inner_text(".load")
        assert "(p = 0.02). It was lower in 'post' than in 'pre': ÷4 (÷8 to ÷2)." in text
        assert "absolute abundance" in page.inner_text(".basis")


@pytest.mark.parametrize("p_value", [0.01, 0.4])
def test_pairs_are_shown_only_for_a_significant_association(browser, bloom, tmp_path, p_value):
    bloom.info["comparisons"][0]["basis"] = "share"
    add_test(bloom, "rrfb-association", p_value)
    bloom.tables["associations"] = pd.DataFrame(
        [
            ("group", "f00", second, group, correlation, p_fwer)
            for second, p_fwer in (("f01", 0.6), (AWKWARD["features"][0], 0.02))
            for group, correlation in (("post", -0.5), ("pre", 0.75))
        ],
        columns=bloom.tables["associations"].columns,
    )
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path, f"{NAMED} pairs" if p_value < 0.05 else NAMED) as page:
        assert numbers(page, ".pairs td:not(.text)") == (
            [0.75, -0.5, 0.02] if p_value < 0.05 else []
        )
        assert ("shift in some taxa's abundance" in page.inner_text("body")) == (p_value < 0.05)
        assert "measured load (--m-load-column) would settle it" in page.inner_text(".basis")


def test_the_chosen_taxas_changes_are_drawn_with_their_intervals(browser, bloom, tmp_path):
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path) as page:
        rows = saved(page.locator("figure[data-kind=taxa]"), "TSV")
        chosen = bloom.tables["taxa"].query("scope == 'chosen'")
        assert list(rows.taxon) == 2 * list(chosen.taxon)
        for name, end in ("value", "change"), ("low", "low"), ("high", "high"):
            wanted = 100 * np.concatenate([chosen[f"share_{end}"], chosen[f"prevalence_{end}"]])
            assert list(rows[name]) == pytest.approx(wanted, rel=1e-4, abs=1e-9)


def test_the_scale_is_in_the_open_and_unequal_depths_are_told(browser, bloom, tmp_path):
    columns = ["log2_scale", "log2_vote", "agreement", "voters", "trust"]
    bloom.tables["scales"][columns] = [-1.0, -2.0, 0.55, 40.0, 0.5]
    bloom.info["comparisons"][0].update(basis="partly", reads_kept=0.9)
    write_report(bloom, tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "index.html").as_uri())
    assert page.locator(".scales td").all_inner_texts() == ["post vs pre", "÷4", "55% of 40", "÷2"]
    assert "partly changes in share" in page.inner_text(".basis")
    assert "Sequencing depth differs" in page.inner_text(".all-taxa + .note")


def test_the_note_names_the_columns_that_the_table_shows(browser, bloom, tmp_path):
    write_report(bloom, tmp_path)
    with opened(browser, tmp_path) as page:
        scope, *columns = page.locator(".note:has(a:text('taxa.tsv')) code").all_inner_texts()
        download = pd.read_csv(tmp_path / "taxa.tsv", sep="\t", encoding="utf-8-sig")
        row = download[download.scope == scope].set_index("taxon").loc["f03", columns[:4]]
        shown = page.locator(".all-taxa tr", has_text="f03").locator("td").all_inner_texts()
        factors = [float(x) for x in re.findall(r"[\d.]+", shown[1])]
        assert factors == pytest.approx([2**x for x in row.iloc[:3]], rel=0.05)
        assert shown[2] == p_text(row.iloc[3])


def test_curves_are_drawn_and_their_fold_changes_explained(browser, tmp_path):
    random, day = np.random.RandomState(0), np.arange(48.0)
    shares = community(np.zeros(48, dtype=int), random, 30, blur=0.3)
    shares[:, 3] *= 20 ** np.sin(np.pi * day / 47)
    quick(sequenced(shares, random), day, column_type="curve").save_report(tmp_path)
    with opened(browser, tmp_path, f"{ALWAYS} folds curves") as page:
        assert "f03 rose as 'group' went from" in page.inner_text("#headline")
        assert "height of a taxon's fitted curve" in page.inner_text(".basis")
