"""The names of the tests, and `score_test` as the studies call it."""

import numpy as np
import pandas as pd
from scipy import sparse

import q2_rrfb
from q2_rrfb.analysis.inputs.covariates import covariate_series
from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.options import FitOptions, TaxaOptions, TestOptions
from q2_rrfb.analysis.testing import loop
from q2_rrfb.analysis.testing.comparison import Comparison, Pooling
from q2_rrfb.analysis.testing.depth.reads import Reads
from q2_rrfb.analysis.testing.design.dataset import Roles, read_dataset
from q2_rrfb.analysis.testing.design.scheme import permutation_scheme
from q2_rrfb.analysis.testing.design.study import Study
from q2_rrfb.analysis.testing.parts.omnibus import ALL_FEATURES, OMNIBUS
from q2_rrfb.analysis.testing.parts.paper import ASYMPTOTIC, PERMUTATION
from q2_rrfb.analysis.testing.parts.permanova import (
    AITCHISON,
    BRAY_CURTIS,
    HELLINGER,
    JACCARD,
    WHOLE,
)
from q2_rrfb.analysis.testing.parts.spread import DISPERSION
from q2_rrfb.analysis.testing.plan import plan_comparisons

__all__ = ["AITCHISON", "ALL_FEATURES", "ASYMPTOTIC", "DISPERSION", "OMNIBUS", "PERMUTATION"]
DISTANCES = [BRAY_CURTIS + WHOLE, HELLINGER + WHOLE, JACCARD, AITCHISON]


def tested(table, groups, seed, permutations=199, **options):
    return q2_rrfb.score_test(table, groups, permutations=permutations, random_seed=seed, **options)


def p_values(result):
    return dict(zip(result.tests.method, result.tests.p_value, strict=True))


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def planned(table, groups, seed, taxonomy=None, covariates=None, top_taxa=9, depth="auto", **roles):
    """The first comparison of `score_test`, so that a study can run only the parts that it needs."""
    options = TestOptions(
        TaxaOptions(top_taxa=top_taxa),
        FitOptions(random_seed=seed),
        roles.pop("column_type", "auto"),
        sampling_depth=depth,
    )
    roles = Roles(groups, covariates=covariate_series(covariates, None), **roles)
    dataset = read_dataset(table, taxonomy, None, roles, options, Notices())
    return plan_comparisons(dataset, options, Notices())[0]


def with_roles(table, groups, roles):
    """Arrays in the order of the table's rows, as the columns that `score_test` takes."""
    roles = {
        name: pd.Series(x, table.index, name=name) if np.ndim(x) == 1 else x
        for name, x in roles.items()
    }
    return pd.Series(groups, table.index), roles


def found_by(parts, comparison, permutations=199):
    return loop.run(comparison, parts, permutations)


def of_compositions(compositions, groups, seed):
    """A comparison of independent groups, in a table whose features are all chosen taxa."""
    (n, p), study = compositions.shape, Study(as_column(pd.Series(groups), "categorical"))
    reads, codes = (
        Reads.untouched(sparse.csr_matrix(compositions), np.full(n, np.nan)),
        np.arange(p),
    )
    pooling = Pooling(codes, codes, codes, [codes], codes, list(map(str, codes)), True)
    options = TestOptions(fit=FitOptions(random_seed=seed))
    return Comparison("", np.arange(n), study, permutation_scheme(study), reads, pooling, options)
