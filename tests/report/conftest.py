import copy
import shutil

import numpy as np
import pytest

from ..helpers import community, quick, sequenced

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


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
        yield driver.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture(scope="session")
def _bloom():
    random, after = np.random.RandomState(0), np.arange(40) % 2 == 1
    shares = community(np.zeros(40, dtype=int), random, blur=0.4)
    shares[after, 3] *= 8
    shares[after, 5] /= 8
    shares[~after, 7] = 0
    table = sequenced(shares, random).assign(rare=[3] + [0] * 39)
    groups = np.where(after, "post", "pre")
    record = quick(table, groups, reference="pre", sampling_depth=None)._record
    # Tests that need a test of A add their own, with a p-value that they choose.
    tests = record.tables["tests"]
    record.tables["tests"] = tests[tests.method != "rrfb-association"].reset_index(drop=True)
    return record


@pytest.fixture
def bloom(_bloom):
    """A record to edit. From 'pre' to 'post', f03 rises, f05 falls and f07 appears."""
    return copy.deepcopy(_bloom)
