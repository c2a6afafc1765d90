"""The names of the tests, and `score_test` as the studies call it."""

import pandas as pd
from scipy import sparse

import q2_rrfb
from q2_rrfb.analysis.inputs.covariates import covariate_series
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.options import FitOptions, TaxaOptions, TestOptions
from q2_rrfb.analysis.testing.design.dataset import Roles, read_dataset
from q2_rrfb.analysis.testing.design.plan import plan_comparisons
from q2_rrfb.analysis.testing.run.battery.omnibus import ALL_FEATURES, OMNIBUS
from q2_rrfb.analysis.testing.run.battery.paper import ASYMPTOTIC, PERMUTATION
from q2_rrfb.analysis.testing.run.battery.part import Material, Seen
from q2_rrfb.analysis.testing.run.battery.permanova import (
    AITCHISON,
    BRAY_CURTIS,
    HELLINGER,
    JACCARD,
    WHOLE,
)
from q2_rrfb.analysis.testing.run.battery.spread import DISPERSION

__all__ = ["AITCHISON", "ALL_FEATURES", "ASYMPTOTIC", "DISPERSION", "OMNIBUS", "PERMUTATION"]
DISTANCES = [BRAY_CURTIS + WHOLE, HELLINGER + WHOLE, JACCARD, AITCHISON]


def tested(table, groups, seed, permutations=199, **options):
    return q2_rrfb.score_test(table, groups, permutations=permutations, random_seed=seed, **options)


def p_values(result):
    return dict(zip(result.tests.method, result.tests.p_value, strict=True))


def warned(result, text):
    return any(text in warning for warning in result.warnings)


def planned(table, groups, seed, taxonomy=None, covariates=None, top_taxa=9, depth="auto", **roles):
    """The first two steps of `score_test`. Studies skip its tables, which take half of its time."""
    options = TestOptions(
        TaxaOptions(top_taxa=top_taxa), FitOptions(random_seed=seed), sampling_depth=depth
    )
    roles = Roles(groups, covariates=covariate_series(covariates, None), **roles)
    dataset = read_dataset(table, taxonomy, None, roles, options, Notices())
    return plan_comparisons(dataset, options, Notices())[0], options


def with_roles(table, groups, roles):
    """Arrays in the order of the table's rows, as the columns that `score_test` takes."""
    roles = {name: pd.Series(values, table.index, name=name) for name, values in roles.items()}
    return pd.Series(groups, table.index), roles


def material_of(compositions, design, seed):
    """For a table whose features are all chosen taxa."""
    shares, options = sparse.csr_matrix(compositions), FitOptions(random_seed=seed)
    seen = [Seen([shares], compositions)]
    return Material(compositions, shares, design, lambda: seen, options, is_whole=True)
