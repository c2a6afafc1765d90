import logging
import tracemalloc

import jax
import numpy as np
import pandas as pd

import q2_rrfb
from benchmarks.workloads import asv_counts
from q2_rrfb.analysis.inputs.table import Table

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
