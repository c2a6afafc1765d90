import logging
import tracemalloc

import jax
import numpy as np
import pandas as pd
import pytest

import q2_rrfb
from benchmarks.workloads import asv_counts
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.testing.design import covariates
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import observed
from q2_rrfb.engine.statistics.contrasts import Contrasts

from ...helpers import small_study


def test_a_wide_table_is_never_made_dense():
    n, features = 1000, 50_000
    table = Table.checked(asv_counts(n, features), range(n), range(features))
    tracemalloc.start()
    try:
        result = q2_rrfb.score_test(table, pd.Series(np.arange(n) % 2), top_taxa=2, permutations=19)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "permanova-bray-curtis-all-features" in set(result.tests.method)
    assert peak < n * features * 8 / 4


def test_studies_of_other_sizes_reuse_the_compiled_kernels(caplog):
    def compilations(work):
        caplog.clear()
        with jax.log_compiles(), caplog.at_level(logging.WARNING):
            work()
        return sum("Compiling" in record.getMessage() for record in caplog.records)

    assert compilations(lambda: jax.jit(lambda value: value + 1)(1.0)) == 1
    q2_rrfb.score_test(*small_study(60), permutations=19)
    for n in 35, 200:
        assert compilations(lambda n=n: q2_rrfb.score_test(*small_study(n), permutations=19)) == 0


def test_an_interaction_within_many_strata_takes_memory_in_step_with_the_samples():
    def peak(n):
        place, values = np.arange(n), np.random.RandomState(0).standard_normal((n, 100))
        a, b = place % 2, place // 2 % 2
        design = Design((a * b)[:, None] * 1.0, np.c_[a, b] - 0.5, place // 4, place, flips=True)
        tracemalloc.start()
        Contrasts(values, design)(observed(design))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(1600) < 5 * peak(400)


def test_an_id_among_the_covariates_is_refused_before_any_matrix_is_made(monkeypatch):
    table, groups = small_study(200)
    monkeypatch.setattr(covariates, "standardised", lambda column: pytest.fail("a matrix was made"))
    with pytest.raises(ValueError, match="has 200 categories among 200 samples"):
        q2_rrfb.score_test(table, groups, covariates=table.index.to_series())
