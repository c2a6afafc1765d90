"""`fit`: one RRFB model for a table, with or without covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..analysis.info import ModelInfo
from ..analysis.inputs.covariates import covariate_series
from ..analysis.migration import empty_table
from ..analysis.modelling.fitting import fit_model
from ..analysis.modelling.prediction import predict
from ..analysis.modelling.scoring import log_scores
from ..analysis.options import FitOptions, TaxaOptions
from ..analysis.record import Record
from ..engine.distribution.model import RRFB
from .objects import column, plain
from .results import Result, announced


@dataclass(frozen=True, repr=False)
class FitResult(Result):
    """A fitted model, with its checks. Printing it gives the verdict and the warnings.

    Attributes
    ----------
    model : the fitted distribution. With covariates, it is that of the `reference` sample.
    components : the names of the model's coordinates, in order.
    log_likelihood : of the fitted samples, each at its own covariates.
    converged : whether the fit reached its optimum.
    warnings : what to read before relying on the model.

    Examples
    --------
    The examples here use `fitted` from the example of `fit`.

    >>> fitted.components[-1], fitted.model.gamma.shape
    ('Other', (4,))
    """

    model: RRFB
    components: list[str]
    log_likelihood: float
    converged: bool
    warnings: list[str]
    _record: Record[ModelInfo]
    _report = "model"

    @property
    def coefficients(self) -> pd.DataFrame:
        """The change in gamma for each `term` and `component`; no rows without covariates.

        A number's term is its column's name, and is per unit of it. A group's term reads like
        'diet: fibre vs control'. The p-values are not corrected for being many.

        Examples
        --------
        >>> fitted.coefficients.columns.tolist()
        ['term', 'component', 'estimate', 'standard_error', 'p_value']
        """
        return self._columns("coefficients", "term component", "estimate standard_error p_value")

    @property
    def terms(self) -> pd.DataFrame:
        """An F test of each covariate, over all its groups and components, given the others.

        Examples
        --------
        >>> fitted.terms.term.tolist()
        ['diet', 'age']
        """
        return self._columns("terms", "term", "statistic df denominator_df p_value")

    @property
    def predictions(self) -> pd.DataFrame:
        """Mean shares and chances of a zero, with 95% intervals, along each covariate.

        There is a row for each component and each `group` of a covariate, or each `value` of a
        number. The other covariates are as in the `reference` sample.

        Examples
        --------
        >>> sorted(set(fitted.predictions.query("term == 'diet'").group))
        ['control', 'fibre']
        """
        means = "mean_share mean_share_low mean_share_high"
        zeros = "zero_chance zero_chance_low zero_chance_high"
        return self._columns("predictions", "term group component", f"value {means} {zeros}")

    @property
    def reference(self) -> dict[str, float | str]:
        """The covariates of the sample that `model`, `simulate` and `power` stand for.

        Examples
        --------
        >>> fitted.reference["diet"]
        'control'
        """
        return {term["name"]: term["reference"] for term in self._record.info["covariates"]}

    def predict(self, covariates: Any = None) -> pd.DataFrame:
        """Each component's mean share, for each row of `covariates`.

        Parameters
        ----------
        covariates : a DataFrame, QIIME 2 Metadata or dict with the model's covariates; other columns
            are not read. Without it, the reference sample. A row that lacks a value gets NaN.

        Returns
        -------
        A DataFrame with a column for each component. Each row sums to one.

        Examples
        --------
        >>> fitted.predict({"age": [30, 60], "diet": ["fibre", "fibre"]}).shape
        (2, 4)
        """
        return announced(*predict(self._record.info, plain(covariates)))

    def log_score(
        self,
        table: Any,
        taxonomy: Any = None,
        covariates: Any = None,
        covariate_columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Each sample's log density, after choosing the table's taxa as this model's were.

        Of two models with the same components, the one with the higher mean on samples that
        neither was fitted to predicts better.

        Parameters
        ----------
        table, taxonomy : the samples to score, as for `fit`.
        covariates : their metadata, if the model has covariates. It reads only those.
        covariate_columns : which columns of `covariates` it may read. Without it, any.

        Returns
        -------
        A DataFrame by sample id, with `log_density`, the number of `zeros`, and a `note`.

        Examples
        --------
        >>> scores = fitted.log_score(table.iloc[:5], taxonomy, covariates=metadata)
        >>> len(scores.log_density)
        5
        """
        record = log_scores(
            self._record, plain(table), plain(taxonomy), plain(covariates), covariate_columns
        )
        return announced(record.tables["samples"].set_index("id"), record.info["warnings"])

    def _columns(self, name: str, texts: str, numbers: str) -> pd.DataFrame:
        empty = empty_table(texts, numbers)
        return self._record.tables.get(name, empty)[list(empty)].copy()

    def _table(self) -> pd.DataFrame:
        return self.terms if self.reference else pd.DataFrame(self._record.info["verdicts"])


def fit(
    table: Any,
    *,
    taxonomy: Any = None,
    level: int | str | None = None,
    taxa: Sequence[str] | None = None,
    top_taxa: int = TaxaOptions.top_taxa,
    preset: str | None = None,
    min_prevalence: float = TaxaOptions.min_prevalence,
    method: str = FitOptions.method,
    prior: float | str = FitOptions.prior,
    random_seed: int = FitOptions.random_seed,
    exclude_taxa: Sequence[str] | None = None,
    covariates: Any = None,
    covariate_columns: Sequence[str] | None = None,
    subject: Any = None,
    ignore_missing_samples: bool = False,
) -> FitResult:
    """Fit one RRFB model to the samples of `table`, and check it against them.

    With covariates c, sample i has gamma_i = gamma + B c_i, and all samples share A.

    Parameters
    ----------
    table, taxonomy : as for `score_test`.
    level, taxa, top_taxa, preset, min_prevalence, exclude_taxa : which taxa are the components, as
        for the chosen taxa of `score_test`. The rest are pooled as a last component, 'Other'.
    method : 'newton', or the paper's 'mcem', which takes no covariates.
    prior : pseudo-samples that steady the fit. 'auto' chooses them, and 0 is maximum likelihood.
    random_seed : the same seed repeats a result.
    covariates : a DataFrame or QIIME 2 Metadata of numbers or groups, indexed by sample id.
    covariate_columns : which of its columns to fit. Without it, all of them.
    subject : who or what each sample came from. Errors and tests then allow for repeated samples.
    ignore_missing_samples : leave out samples that the metadata lacks, which are otherwise an error.

    Returns
    -------
    FitResult, which `simulate` and `power` also take.

    Examples
    --------
    >>> import q2_rrfb
    >>> from q2_rrfb.analysis.planning.example import example_study
    >>> table, taxonomy, metadata = example_study()  # a simulated feeding trial
    >>> fitted = q2_rrfb.fit(
    ...     table, taxonomy=taxonomy, top_taxa=3,
    ...     covariates=metadata[["diet", "age"]], subject=metadata["subject"],
    ... )
    >>> fitted.converged
    True
    """
    record = fit_model(
        plain(table),
        plain(taxonomy),
        TaxaOptions(level, taxa, top_taxa, preset, min_prevalence, exclude_taxa),
        FitOptions(method, prior, random_seed),
        covariate_series(plain(covariates), covariate_columns),
        column(subject, table),
        ignore_missing_samples,
    )
    info = record.info
    result = FitResult(
        RRFB(info["A"], info["gamma"]),
        info["components"],
        info["log_likelihood"],
        info["converged"],
        info["warnings"],
        record,
    )
    return announced(result, result.warnings)
