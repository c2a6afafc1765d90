"""The paper's score test, on the chosen taxa."""

import numpy as np
from scipy.special import chdtrc, chdtri

from .....engine.design.permutation import Null
from .....engine.statistics.score import score_statistic
from .part import Material, Part, Row, row

PERMUTATION, ASYMPTOTIC = "rrfb-permutation", "rrfb-asymptotic"


class PaperTest(Part):
    def __init__(self, material: Material) -> None:
        super().__init__(material)
        self.statistics[PERMUTATION] = self.score = score_statistic(
            material.scores, material.design
        )
        self.notices += material.fit.problems

    def rows(self, null: Null) -> list[Row]:
        score, (p, steady) = self.score, self.material.scores.steady.shape
        note = f"{score.form.capitalize()} form."
        if steady < p and score.form != "shrunken":
            note += f" Only {steady} of its {p} directions rise above Monte Carlo noise."
        paper = row(
            null,
            PERMUTATION,
            score.df,
            monte_carlo_error=score.monte_carlo_error(self.material.fit.information.drift),
            note=note,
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
        if not self.material.fit.converged or self.material.fit.problems:
            return "Do not report: the fit is unreliable."
        df, subjects = self.score.df, len(self.material.design.informative)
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
