"""The fit with covariates: its coefficients, the test of each term, and what it predicts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ...engine.fitting.newton import fit_regression
from ...engine.fitting.sandwich import Sandwich
from ...engine.runtime import one_blas_thread
from ..info import ModelTerm, SubjectInfo
from ..inputs.metadata import Column
from ..notices import Notice, note, warning
from ..options import FitOptions
from ..text import listing
from .prediction import Predictor
from .reference import reference_value

# The evenly spaced values at which a number's predictions are given.
_VALUES = 9


def _wilson(means: np.ndarray, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval, for the number of samples that would give each mean its margin of error.

    It is mean +- margin where that is small, and never leaves 0 to 1.
    """
    k = margins**2 / np.maximum(means * (1 - means), 1e-12)
    centre, reach = means + k / 2, np.sqrt(margins**2 + k**2 / 4)
    return np.maximum((centre - reach) / (1 + k), 0), np.minimum((centre + reach) / (1 + k), 1)


class Regression:
    """gamma_i = gamma + B c_i, where c_i holds the centred matrices of all the `columns`."""

    def __init__(
        self,
        compositions: np.ndarray,
        columns: list[Column],
        subject: Column | None,
        options: FitOptions,
    ) -> None:
        self._columns, self._subject = columns, subject
        matrices = [column.matrix() for column in columns]
        widths = [matrix.shape[1] for matrix in matrices]
        # Each covariate's place in c, and the size of one step of c in the covariate's own units.
        self._places = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
        self._units = np.repeat([x.values.std() if x.numeric else 1.0 for x in columns], widths)
        c = np.hstack(matrices)
        self._centre = c.mean(axis=0)

        prior = None if options.prior == "auto" else float(options.prior)
        x = np.sqrt(compositions)
        self.fitted = fit_regression(x, prior, options.random_seed, c - self._centre)
        assert self.fitted.slopes is not None
        self._slopes = self.fitted.slopes
        self._sandwich = Sandwich(self.fitted, subject.codes if subject else np.arange(len(x)))
        self._df = np.array([self._sandwich.df(each[None]) for each in np.eye(1 + c.shape[1])[1:]])

        self._predictor = Predictor(self.fitted.A, len(x))
        self._reference = [reference_value(column) for column in columns]
        self.terms = [self._term(index) for index in range(len(columns))]
        self.gammas = self.fitted.gamma + (c - self._centre) @ self._slopes
        self.reference_gamma = self.fitted.gamma + self._row(self._reference) @ self._slopes

    @property
    def subject(self) -> SubjectInfo | None:
        column = self._subject
        return None if column is None else {"name": column.name, "count": len(column.levels)}

    def _term(self, index: int) -> ModelTerm:
        column, place = self._columns[index], self._places[index]
        values = column.values
        return {
            "name": column.name,
            "levels": column.levels,
            "span": [float(values.min()), float(values.max())] if column.numeric else [],
            "reference": self._reference[index],
            "slopes": (self._slopes[place] / self._units[place, None]).tolist(),
        }

    def _row(self, values: list[Any]) -> np.ndarray:
        """The c of a sample with one value for each covariate."""
        parts = [
            [(value - column.values.mean()) / column.values.std()]
            if column.numeric
            else [float(value == level) for level in column.levels[1:]]
            for column, value in zip(self._columns, values, strict=True)
        ]
        return np.concatenate(parts) - self._centre

    def notices(self) -> list[Notice]:
        """About the covariates that have no test."""
        found, noun = [], "subject" if self._subject else "sample"
        for column, place in zip(self._columns, self._places, strict=True):
            lone = np.array(column.contrasts)[np.isnan(self._df[place])]
            if not len(lone):
                continue
            if self._subject and np.array_equal(column.codes, self._subject.codes):
                found.append(note(f"Covariate '{column.name}' is the subject, so it has no test."))
                continue
            text = (
                f"Covariate '{column.name}' has no test, and no standard error for {listing(lone)}, "
                f"because a single {noun} decides that. Every group, and both ends of a number, need "
                f"two {noun}s or more. Merge such groups, or leave the covariate out."
            )
            found.append(warning(text))
        return found

    def coefficients(self, components: list[str]) -> pd.DataFrame:
        """With p-values and 95% intervals from Student's t."""
        names = [
            column.name if column.numeric else f"{column.name}: {contrast}"
            for column in self._columns
            for contrast in column.contrasts
        ]
        p = len(components)
        df, estimate = np.repeat(self._df, p), (self._slopes / self._units[:, None]).ravel()
        errors = (self._sandwich.slope_errors() / self._units[:, None]).ravel()
        errors[np.isnan(df) | (errors == 0)] = np.nan
        return pd.DataFrame(
            {
                "term": np.repeat(np.array(names, dtype=object), p),
                "component": components * len(names),
                "estimate": estimate,
                "standard_error": errors,
                "p_value": 2 * stdtr(df, -np.abs(estimate / errors)),
                "df": df,
                "low": estimate - stdtrit(df, 0.975) * errors,
                "high": estimate + stdtrit(df, 0.975) * errors,
            }
        )

    def tests(self) -> pd.DataFrame:
        """Of each covariate, over all its contrasts and components, given the others."""
        tests = pd.DataFrame([self._sandwich.test(place) for place in self._places])
        # With so few samples the test rejects too often; see `benchmarks.regression size`.
        if len(self.gammas) <= sum(self._slopes.shape):
            tests[:] = np.nan
        tests.insert(0, "term", [column.name for column in self._columns])
        return tests

    def predictions(self, components: list[str], index: int) -> pd.DataFrame:
        """At each group or along the number of one covariate, the others as in the reference."""
        column, parts = self._columns[index], []
        if column.numeric:
            values = np.unique(column.values)
            if len(values) > _VALUES:
                values = np.linspace(values[0], values[-1], _VALUES)
        else:
            values = np.array(column.in_time_order, dtype=object)
        for value in values:
            row = self._row([*self._reference[:index], value, *self._reference[index + 1 :]])
            own = {
                "term": column.name,
                "group": "" if column.numeric else value,
                "value": value if column.numeric else np.nan,
                "component": components,
            }
            parts.append(pd.DataFrame(own | self._means(row)))
        return pd.concat(parts, ignore_index=True)

    def _means(self, row: np.ndarray) -> dict[str, Any]:
        """Mean shares and chances of a zero, with 95% intervals."""
        z, shares, weights = self._predictor.points(self.fitted.gamma + row @ self._slopes)
        row = np.append(1, row)
        values = np.vstack([shares, shares == 0])
        means = np.minimum(values @ weights, 1)
        errors = self._sandwich.errors_of_means((values - means[:, None]) * weights, z, row)
        low, high = _wilson(means, stdtrit(self._sandwich.df(row[None]), 0.975) * errors)
        bounds = {"": means, "_low": np.minimum(low, means), "_high": np.maximum(high, means)}
        return {
            name + suffix: np.split(each, 2)[half].round(11)
            for half, name in enumerate(["mean_share", "zero_chance"])
            for suffix, each in bounds.items()
        }

    def tables(self, components: list[str]) -> dict[str, pd.DataFrame]:
        with one_blas_thread():
            each = [self.predictions(components, index) for index in range(len(self._columns))]
            return {
                "coefficients": self.coefficients(components),
                "terms": self.tests(),
                "predictions": pd.concat(each, ignore_index=True),
            }
