import numpy as np
import pandas as pd
import pytest

from q2_rrfb import score_test

from ...helpers import small_study


def random_study(seed):
    """Small, sparse and badly scaled, with a random design."""
    random = np.random.RandomState(seed)
    n, features = random.randint(4, 30), random.choice([2, 3, 5, 30])
    sizes = random.lognormal(2, 2, features) * random.gamma(
        random.choice([0.1, 1, 50]), size=(n, features)
    )
    table = pd.DataFrame(random.poisson(sizes))
    groups = pd.Series(
        random.standard_normal(n)
        if seed % 5 == 0
        else random.choice(list("abc"[: 2 + seed % 2]), n)
    )
    options = [
        {},
        {"subject": pd.Series(random.randint(n // 2, size=n))},
        {"strata": pd.Series(random.randint(2, size=n))},
        {
            "covariates": pd.DataFrame(
                {"age": random.standard_normal(n), "sex": random.choice(list("fm"), n)}
            )
        },
        {"subject": groups.astype(str) + pd.Series(random.randint(5, size=n)).astype(str)},
        {"sampling_depth": "min"},
        {},
        {"interaction": pd.Series(np.arange(n) % 2), "subject": pd.Series(np.arange(n) // 2)},
        {"interaction": pd.Series(random.standard_normal(n))},
    ][seed % 9]
    return table, groups, options | {"top_taxa": 4, "permutations": 49, "pairwise": seed % 5 != 0}


def finite_or_refused(seed):
    table, groups, options = random_study(seed)
    try:
        result = score_test(table, groups, **options)
    except ValueError as error:
        # Ours are plain ValueErrors of at least two sentences: the cause and the remedy.
        assert (
            type(error) is ValueError and str(error).count(". ") >= 1 and str(error).endswith(".")
        )
        return False
    assert result.tests.p_value.between(0, 1).all() and np.isfinite(result.tests.statistic).all()
    folds = result.taxa.filter(like="fold")
    assert np.isfinite(result.taxa.drop(columns=folds.columns).select_dtypes("number")).all(
        axis=None
    )
    folds = folds.dropna()
    assert folds.log2_fold_change.between(folds.fold_low, folds.fold_high).all()
    assert folds.fold_q_value.between(folds.fold_p_value, 1).all()
    assert np.isfinite([each["effect"] for each in result._record.info["comparisons"]]).all()
    permuted = result.tests[result.tests.method != "rrfb-asymptotic"]
    assert (permuted.p_value >= permuted.smallest_p).all()
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_table_gives_finite_p_values_or_a_clear_refusal():
    assert sum(map(finite_or_refused, range(54))) > 28


@pytest.mark.parametrize("design", ["free", "subject", "covariates", "three groups", "rarefied"])
def test_results_ignore_row_scaling_order_and_group_names(design):
    random, (table, groups) = np.random.RandomState(0), small_study(30, shift=0.1, features=9)
    if design == "three groups":
        groups[:] = np.resize(list("abc"), 30)
    options = {
        "subject": {"subject": pd.Series(np.arange(30) // 2, table.index)},
        "covariates": {"covariates": pd.Series(random.choice(list("xyz"), 30), table.index)},
        "rarefied": {"sampling_depth": 500},
    }.get(design, {}) | {"top_taxa": 4, "permutations": 199}
    first = score_test(table, groups, **options)
    other = table.mul(1 if design == "rarefied" else random.uniform(0.1, 9, 30), axis=0)
    other = other.iloc[random.permutation(30), random.permutation(9)]
    second = score_test(other, groups.map({"a": "Zürich", "b": "=1", "c": "0"})[::-1], **options)
    np.testing.assert_allclose(
        second.tests[["statistic", "p_value"]], first.tests[["statistic", "p_value"]], rtol=1e-6
    )
    assert dict(second.taxa[["taxon", "p_fwer"]].to_numpy()) == pytest.approx(
        dict(first.taxa[["taxon", "p_fwer"]].to_numpy())
    )
    assert list(score_test(table, groups, random_seed=1, **options).tests.p_value) != list(
        first.tests.p_value
    )
