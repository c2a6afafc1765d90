"""Opening a report in a real browser, with the network off."""

import contextlib
import re
from xml.etree import ElementTree

ALWAYS = "pcoa bars taxa permutations projection angle"


@contextlib.contextmanager
def opened(browser, folder, figures):
    """The page, after the checks that every report must pass. It must have these `figures`."""
    page, noise, requests = browser.new_context(offline=True).new_page(), [], []
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda message: noise.append(message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "index.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    drawn = page.locator("figure > svg").evaluate_all(
        "all => all.map(svg => [svg.clientHeight, svg.querySelectorAll('.mark > title').length])"
    )
    assert all(height > 80 and marks > 0 for height, marks in drawn)
    names = [re.sub(r"comparison-\d+-", "", path.stem) for path in folder.glob("*.svg")]
    assert len(drawn) == len(names) and set(names) == set(figures.split())
    links = set(page.locator("a").evaluate_all("all => all.map(a => a.getAttribute('href'))"))
    assert links == {path.name for path in folder.iterdir()} - {"index.html"}
    assert all(re.fullmatch(r"[a-z0-9-]+\.(svg|tsv)", link) for link in links)
    for path in folder.glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    assert page.locator("img, b, i").count() == 0
    assert page.locator("script:not([type='application/json'])").count() <= 1
    assert not re.search(r"\bnan\b", page.inner_text("body"))
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.set_viewport_size({"width": 1280, "height": 800})
    yield page
    assert noise == [] and len(requests) == 1


def numbers(page, selector):
    return [
        float(text.lstrip("≤ ").replace("−", "-").replace(",", "").rstrip("%"))
        for text in page.locator(selector).all_inner_texts()
    ]
