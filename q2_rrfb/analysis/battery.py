"""Every test of one comparison, on one set of permutations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, chdtri

from ..engine import permanova
from ..engine.all_features import AllFeatures, common_features, omnibus
from ..engine.design import Design
from ..engine.estimate import Estimate
from ..engine.newton import fit_newton
from ..engine.permutation import Null, Statistic, permute
from ..engine.runtime import stream
from ..engine.score import score_statistic
from .options import (
    MAX_ALL_FEATURE_CELLS,
    MAX_BRAY_CURTIS_SAMPLES,
    MAX_BRAY_CURTIS_WORK,
    FitOptions,
)

OMNIBUS, ALL_FEATURES = "rrfb-omnibus", "rrfb-all-features"
PERMUTATION, ASYMPTOTIC = "rrfb-permutation", "rrfb-asymptotic"
BRAY_CURTIS, HELLINGER = "permanova-bray-curtis", "permanova-hellinger"
WHOLE = "-all-features"


def estimate(
    compositions: np.ndarray, options: FitOptions, covariates: np.ndarray | None = None
) -> Estimate:
    x = np.sqrt(compositions)
    prior = None if options.prior == "auto" else float(options.prior)
    if options.method == "mcem":
        from ..engine.mcem import fit_mcem

        return fit_mcem(x, prior or 0.0, options.random_seed)
    return fit_newton(x, prior, options.random_seed, covariates)


def _same_columns(compositions: np.ndarray, shares: Any) -> bool:
    """Whether the chosen taxa are all the features there are, in some order."""
    seen = shares.getnnz(axis=0) > 0
    if seen.sum() != compositions.shape[1]:
        return False
    return sorted(map(bytes, compositions.T.copy())) == sorted(
        map(bytes, shares[:, seen].T.toarray(order="C"))
    )


class Battery:
    """`compositions` are the chosen taxa, all present somewhere; `shares` is the whole table."""

    def __init__(
        self,
        compositions: np.ndarray,
        shares: Any,
        design: Design,
        fit: Estimate,
        min_prevalence: float = 0.0,
        bray_curtis: bool = True,
    ) -> None:
        self.design, self.fit, self.warnings = design, fit, list(fit.problems)
        self.scores = fit.information.scores()
        self.score = score_statistic(self.scores, design)
        self._components, self._bray_curtis = compositions.shape[1], bray_curtis

        self.modelled = self._modelled(shares, min_prevalence)
        self.all_features = AllFeatures(shares, self.modelled, design)
        if not self.all_features.converged:
            self.warnings.append(
                "The all-feature fit did not converge. Its permutation p-value is "
                "still valid, but the test may have lost power."
            )

        self.permanovas: dict[str, permanova.Permanova] = {}
        chosen = sparse.csr_matrix(compositions)
        self._add_permanovas(chosen, "", "the chosen taxa")
        if _same_columns(compositions, shares):
            self._twins = {name + WHOLE: name for name in self.permanovas}
        else:
            self._twins = {}
            self._add_permanovas(shares, WHOLE, "all features")

    def _modelled(self, shares: Any, min_prevalence: float) -> np.ndarray:
        common = common_features(shares, min_prevalence)
        most = MAX_ALL_FEATURE_CELLS // shares.shape[0]
        if len(common) > most:
            self.warnings.append(
                f"The all-feature test took the {most:,} most prevalent of {len(common):,} common "
                "features and pooled the rest, to stay within memory."
            )
            common = np.sort(
                common[np.argsort(-shares.getnnz(axis=0)[common], kind="stable")[:most]]
            )
        return common

    def _add_permanovas(self, shares: Any, suffix: str, what: str) -> None:
        n = shares.shape[0]
        if n > MAX_BRAY_CURTIS_SAMPLES or permanova.bray_curtis_work(shares) > MAX_BRAY_CURTIS_WORK:
            self.warnings.append(
                f"Bray-Curtis PERMANOVA on {what} was skipped: {n:,} samples by {shares.shape[1]:,} "
                f"features is too large (at most {MAX_BRAY_CURTIS_SAMPLES:,} samples, and fewer "
                "with very many common features). The other tests are unaffected."
            )
        elif self._bray_curtis:
            self.permanovas[BRAY_CURTIS + suffix] = permanova.bray_curtis(shares, self.design)
        self.permanovas[HELLINGER + suffix] = permanova.hellinger(shares, self.design)

    def run(
        self, permutations: int, seed: int, extra: Mapping[str, Statistic] | None = None
    ) -> Null:
        """Null distributions under the methods' names, and those of any `extra` statistics."""
        statistics = {
            PERMUTATION: self.score,
            ALL_FEATURES: self.all_features,
            **self.permanovas,
            **(extra or {}),
        }
        null = permute(self.design, statistics, permutations, stream(seed, "permutations"))
        values = null.values | {twin: null.values[name] for twin, name in self._twins.items()}
        values[ALL_FEATURES] = self.all_features.combined(
            values[ALL_FEATURES], values[HELLINGER + WHOLE]
        )
        values[OMNIBUS] = omnibus(
            values[PERMUTATION], values[ALL_FEATURES], self._components, self.all_features.count
        )
        return replace(null, values=values)

    def asymptotic_doubt(self, null: Null) -> str:
        """Why the chi-squared p-value should not be reported, or nothing."""
        if not self.fit.converged or self.fit.problems:
            return "Do not report: the fit is unreliable."
        df, subjects = self.score.df, self.design.subjects.max() + 1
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

    def rows(self, null: Null) -> list[dict[str, Any]]:
        """A row of the tests table for each method, the omnibus first."""

        def row(method: str, df: float = np.nan, **more: Any) -> dict[str, Any]:
            return {
                "method": method,
                "statistic": float(null.values[method][0]),
                "df": df,
                "p_value": null.p_value(method),
                **more,
            }

        error = self.score.monte_carlo_error(self.fit.information.drift)
        paper = row(
            PERMUTATION,
            self.score.df,
            monte_carlo_error=error,
            note=f"{self.score.form.capitalize()} form.",
        )
        rows = [row(OMNIBUS), row(ALL_FEATURES), paper]
        if self.score.form != "shrunken" and self.score.df:
            rows.append(
                paper
                | {
                    "method": ASYMPTOTIC,
                    "note": self.asymptotic_doubt(null),
                    "p_value": float(chdtrc(self.score.df, paper["statistic"])),
                }
            )
        for name in BRAY_CURTIS, HELLINGER, BRAY_CURTIS + WHOLE, HELLINGER + WHOLE:
            if name in null.values:
                test = self.permanovas[self._twins.get(name, name)]
                rows.append(row(name, self.design.df, r_squared=test.r_squared))
        return rows
