import numpy as np
import pandas as pd
import pytest

from q2_rrfb import fit

from ..helpers import AWKWARD, small_study
from .pages import numbers, opened

CHECKS = "rates distributions richness correlations convergence"


@pytest.mark.slow
def test_a_model_with_covariates_leads_with_their_figures(browser, tmp_path):
    table, _ = small_study(60, 0.5)
    table.columns = AWKWARD["features"]
    sheet = pd.DataFrame(
        {
            AWKWARD["column"]: np.resize(AWKWARD["groups"][:2], 60),
            "age": np.random.RandomState(0).uniform(20, 70, 60),
            "batch": ["lone"] + ["early"] * 29 + ["late"] * 30,
        },
        table.index,
    )
    fitted = fit(table, covariates=sheet)
    fitted.save_report(tmp_path)
    own = [f"covariate-{k}-{name}" for k in "123" for name in ("shares", "zeros", "projection")]
    with opened(browser, tmp_path, " ".join([CHECKS, *own])) as page:
        headline = page.inner_text("#headline")
        assert f"vary with '{AWKWARD['column']}' (p" in headline and "'batch'" not in headline
        assert "no clear evidence that they vary with 'age'" in headline
        assert numbers(page, "#terms .p") == pytest.approx(list(fitted.terms.p_value[:2]), rel=0.01)
        assert "no test" in page.inner_text("#terms")
        estimates = list(fitted.coefficients.estimate)
        assert numbers(page, "#coefficients .estimate") == pytest.approx(estimates, rel=0.01)

        first = page.locator("figure").first
        assert first.locator("figcaption strong").inner_text() == "Mean shares."
        group, taxon = AWKWARD["groups"][1], AWKWARD["features"][1]
        share = table[taxon][1::2].mean() / 10
        labels = first.locator(".mark > title").all_text_contents()
        assert any(f"{taxon}, {group} (n = 30): observed {share:.3g}%" in text for text in labels)
