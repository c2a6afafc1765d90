"""The paper's score test, on the chosen taxa."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from ....engine.design.permutation import Null
from ....engine.fitting.estimate import Estimate
from ....engine.fitting.information import Scores
from ....engine.statistics.score import score_statistic
from ...modelling.estimation import estimate
from ...notices import Notice, Topic, note
from ...text import counted, in_words, listing
from ..comparison import Comparison
from .part import Findings, Part, Row, row

PERMUTATION, ASYMPTOTIC = "rrfb-permutation", "rrfb-asymptotic"


def null_fit(own: Comparison) -> Estimate:
    """The full model of the chosen taxa under the null. The omnibus does not need it."""
    return own.shared(
        "fit", lambda: estimate(own.compositions, own.options.fit, own.scheme.modelled)
    )


def null_scores(comparison: Comparison) -> Scores:
    return comparison.shared("scores", null_fit(comparison).information.scores)


class PaperTest(Part):
    titles = {PERMUTATION: "RRFB, chosen taxa", ASYMPTOTIC: "RRFB, chosen taxa, χ² approximation"}

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._fit, self._scores = null_fit(comparison), null_scores(comparison)
        design = comparison.design
        unmodelled = design.covariates.shape[1] > comparison.scheme.modelled.shape[1]
        self.statistics[PERMUTATION] = self.score = score_statistic(
            self._scores, design, unmodelled
        )

    def finish(self, null: Null, earlier: Findings) -> Findings:
        fit = self._fit
        return Findings(
            rows=self._rows(null),
            tables={"nulls": pd.DataFrame({"score": null.values[PERMUTATION]})},
            facts={
                "form": self.score.form,
                "components": len(self.comparison.components),
                "converged": fit.converged,
                "iterations": len(fit.history),
                "prior": fit.information.prior,
                "fit_monte_carlo_error": fit.monte_carlo_error,
                "draws": fit.history[-1].draws,
            },
            notices={Topic.RESULT: [*fit.problems, *self._notes()]},
            methods=self._sentences(),
        )

    def _notes(self) -> list[Notice]:
        own, notes = self.comparison, []
        if self.score.form == "shrunken":
            text = (
                "There are too few independent samples for the number of chosen taxa, so the "
                "chosen-taxa test used a shrunken covariance and has no asymptotic p-value. Its permutation "
                "p-value is valid."
            )
            notes.append(note(text, cause="shrunken"))
        if absent := [each for each in own.pooling.components if each not in own.components]:
            text = f"{listing(absent)} never occurred in these samples, and so had no part in the test."
            notes.append(note(text))
        return notes

    def _sentences(self) -> list[str]:
        components, options = self.comparison.pooling.components, self.comparison.options
        kept = [name for name in components if name != "Other"]
        taxa = f"the {counted(len(kept), 'taxon')} of largest mean share"
        if options.taxa.names:
            taxa = f"{counted(len(kept), 'taxon')} chosen by name ({in_words(kept)})"
        pooled = ", with all others pooled" if "Other" in components else ""
        method = "Monte Carlo EM" if options.fit.method == "mcem" else "Monte Carlo Newton steps"
        prior = f"of {self._fit.information.prior:g} pseudo-samples"
        if options.fit.prior == "auto" and options.fit.method != "mcem":
            prior = "chosen by approximate cross-validation"
        return [
            f"We also ran the RRFB score test ({self.score.form} form) on {taxa}{pooled}.",
            f"The null model was fitted by {method} with a prior {prior}.",
            *([] if self._fit.converged else ["That fit did not converge."]),
        ]

    def _rows(self, null: Null) -> list[Row]:
        score, (p, steady) = self.score, self._scores.steady.shape
        remark = f"{score.form.capitalize()} form."
        if steady < p and score.form != "shrunken":
            remark += f" Only {steady} of its {p} directions rise above Monte Carlo noise."
        paper = row(
            null,
            PERMUTATION,
            score.df,
            monte_carlo_error=score.monte_carlo_error(self._fit.information.drift),
            note=remark,
        )
        if score.form == "shrunken" or not score.df:
            return [paper]
        asymptotic = {
            "method": ASYMPTOTIC,
            "note": self._asymptotic_doubt(null),
            "p_value": float(chdtrc(score.df, paper["statistic"])),
        }
        return [paper, paper | asymptotic]

    def _asymptotic_doubt(self, null: Null) -> str:
        """Why the chi-squared p-value should not be reported, or nothing."""
        if not self._fit.converged or self._fit.problems:
            return "Do not report: the fit is unreliable."
        df, subjects = self.score.df, len(self.comparison.design.informative)
        if self.score.form != "sandwich" or subjects < 10 * df:
            return (
                f"Do not report: {subjects} independent subjects are too few for the "
                f"chi-squared approximation with {df} degrees of freedom."
            )
        share = np.mean(null.values[PERMUTATION] > chdtri(df, 0.05))
        if abs(share - 0.05) > 0.01 + 2 * np.sqrt(0.05 * 0.95 / null.count):
            return (
                f"Do not report: the chi-squared approximation rejects {share:.1%} of the "
                "permutations, not 5%."
            )
        return ""
