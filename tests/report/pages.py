"""Opening a report in a real browser, with the network off."""

import contextlib
import io
import re
from xml.etree import ElementTree

import pandas as pd

ALWAYS = "ordination bars diversity taxa permutations projection angle"
_ATTRIBUTE = "(all, name) => all.map(each => each.getAttribute(name))"


def attributes(page, selector, name):
    return page.locator(selector).evaluate_all(_ATTRIBUTE, name)


@contextlib.contextmanager
def opened(browser, folder, figures=None):
    """The page, after the checks that every report must pass. It must have these `figures`."""
    page, noise, requests = browser.new_context(offline=True).new_page(), [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda message: noise.append(message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "index.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    drawn = page.locator("figure svg").evaluate_all(
        "all => all.map(svg => [svg.clientHeight, svg.querySelectorAll('.mark > title').length])"
    )
    assert noise == [] and all(height > 80 and marks > 0 for height, marks in drawn)
    names = [re.sub(r"comparison-\d+-", "", path.stem) for path in folder.glob("*.svg")]
    names += attributes(page, "figure[data-kind]", "data-kind")
    assert len(drawn) == len(names) and set(names) == set(figures.split() if figures else names)
    links = set(attributes(page, "a:not([href^='#'])", "href"))
    assert links == {path.name for path in folder.iterdir()} - {"index.html"}
    links.update(attributes(page, "a[download]", "download"))
    assert all(re.fullmatch(r"[a-z0-9_-]+\.(svg|tsv)", link) for link in links)
    places = {link[1:] for link in attributes(page, "a[href^='#']:not([download])", "href")}
    assert places <= set(attributes(page, "[id]", "id"))
    for path in folder.glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    assert page.locator("img, b, i").count() == 0
    assert page.locator("script:not([type='application/json'])").count() <= 1
    assert not re.search(r"\b(nan|undefined|null%)\b", page.inner_text("body"))
    assert not any(
        "NaN" in x for x in page.locator("figure").evaluate_all("all => all.map(x => x.innerHTML)")
    )
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.set_viewport_size({"width": 1280, "height": 800})
    yield page
    assert noise == [] and len(requests) == 1
    page.context.close()


def numbers(page, selector):
    return [
        float(text.lstrip("≤ ").replace("−", "-").replace(",", "").rstrip("%"))
        for text in page.locator(selector).all_inner_texts()
    ]


def saved(figure, kind):
    """What a figure's link saves: a table for "TSV", and the root element for "SVG"."""
    with figure.page.expect_download() as waiting:
        figure.get_by_role("link", name=kind).click()
    content = waiting.value.path().read_bytes()
    if kind == "SVG":
        return ElementTree.fromstring(content)
    return pd.read_csv(io.BytesIO(content), sep="\t", encoding="utf-8-sig")
