"""The pieces of work that `speed` times. Each runs in a process of its own and returns figures."""

import functools
import json
import logging
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import q2_rrfb
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.testing.parts import Omnibus, PaperTest
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.design.permutation import permute
from q2_rrfb.engine.distribution.normalizer import log_normalizer
from q2_rrfb.engine.fitting import mcem
from q2_rrfb.engine.fitting.importance import ImportanceSampler
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.runtime import one_blas_thread, stream
from q2_rrfb.engine.statistics import permanova
from q2_rrfb.engine.statistics.all_features import AllFeatures, combined
from q2_rrfb.engine.statistics.views import Views

from . import studies
from .methods import found_by, of_compositions
from .scenarios import scenario


def fresh(function, *args, timeout=None):
    """Run a function of this module in a new process, for cold timings and peak memory."""
    command = [sys.executable, "-m", __name__, function.__name__, json.dumps(args)]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[1], timeout=timeout)
    return json.loads(output.splitlines()[-1])


def _peak_gb():
    # getrusage would count the memory of the process that this one was forked from.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def seconds(work, repeats=1):
    """The median time of `work()`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def _cold_and_warm(work, repeats=3):
    return {"cold s": seconds(work), "warm s": seconds(work, repeats)}


def resampled(name, n, taxa=None):
    """`n` samples as sparse as a real study's: its rows, with their reads drawn again."""
    table, random = studies.genera(name)[0], np.random.RandomState(0)
    depths = table.sum(axis=1).astype(int).to_numpy()
    shares = studies.top_taxa(table, taxa).loc[table.index] if taxa else table.div(depths, axis=0)
    values = shares.to_numpy()
    rows = random.randint(len(table), size=n)
    counts = pd.DataFrame(
        [random.multinomial(depths[row], values[row]) for row in rows], columns=shares.columns
    )
    return counts, pd.Series(np.arange(n) % 2, name="group")


def fit_race(seed):
    """`newton` is timed between the iterations of `mcem`, so that both meet the same machine."""
    x = np.sqrt(scenario(10, 3).sample(500, seed))
    priors = {"default": None, "prior 0": 0}
    cold = seconds(lambda: fit_newton(x, None, 0))
    # Draws that neither method was fitted to.
    judge = ImportanceSampler(x, 1)

    def likelihood(fit):
        expected = judge.expect(fit.A, fit.gamma)
        return expected.log_integral - len(x) * log_normalizer(fit.A, fit.gamma)

    goals = {name: likelihood(fit_newton(x, prior, 0)) for name, prior in priors.items()}
    iterations = len(mcem.fit_mcem(x, 0, 0).history)
    ours, level, elapsed = {name: [] for name in priors}, {}, 0.0
    with one_blas_thread():
        start = time.perf_counter()
        for count, each in enumerate(mcem.iterates(x, ImportanceSampler(x, 0))):
            elapsed += time.perf_counter() - start
            reached = likelihood(each)
            for name, prior in priors.items():
                if reached >= goals[name]:
                    level.setdefault(name, elapsed)
                ours[name].append(seconds(lambda prior=prior: fit_newton(x, prior, 0)))
            if count == iterations:
                break
            start = time.perf_counter()
    return {
        "cold s": cold,
        **{f"{name} s": float(np.mean(times)) for name, times in ours.items()},
        **{f"mcem to {name} s": level.get(name, elapsed) for name in priors},
        "mcem converged s": elapsed,
        "likelihood gap": goals["prior 0"] - reached,
    }


def adjusted_tests(name, n, rounds):
    """The three take turns, so that they meet the same machine. The covariates have an effect."""
    table, groups = resampled(name, n, 9)
    roots = np.sqrt(table.div(table.sum(axis=1), axis=0).to_numpy()[:, :3])
    columns = roots / roots.std(axis=0) / 3 + np.random.RandomState(0).standard_normal((n, 3))
    works = {
        f"score_test, covariates: {k}": functools.partial(
            q2_rrfb.score_test,
            table,
            groups,
            covariates=pd.DataFrame(columns[:, :k]) if k else None,
        )
        for k in (0, 1, 3)
    }
    times = np.array([[seconds(work) for work in works.values()] for _ in range(1 + rounds)])
    found = zip(works, np.median(times[1:], axis=0), strict=True)
    return {"rows": [{"work": label, "warm s": warm} for label, warm in found]}


def screen_against_one(name, n):
    table, random = resampled(name, n)[0], np.random.RandomState(0)
    kinds = [
        lambda: random.standard_normal(n),
        *(lambda k=k: random.randint(k, size=n).astype(str) for k in (2, 2, 3)),
    ]
    metadata = pd.DataFrame({f"c{index}": kinds[index % 4]() for index in range(40)})
    one = _cold_and_warm(lambda: q2_rrfb.score_test(table, metadata.c1))["warm s"]
    return {"score_test s": one, "screen s": seconds(lambda: q2_rrfb.screen(table, metadata))}


def permanova_alone(name, n):
    table, groups = resampled(name, n, 9)
    shares, design = Table.of(table).shares(), Design.independent(groups.to_numpy())

    def work():
        statistics = {"F": permanova.bray_curtis(shares, design)}
        permute(design, statistics, 999, stream(0, "permutations"))

    return _cold_and_warm(work, 7)


def rrfb_tests(name, n):
    table, groups = resampled(name, n, 9)
    compositions = Table.of(table).shares().toarray()

    def work():
        found_by([Omnibus, PaperTest], of_compositions(compositions, groups, 0), 999)

    return _cold_and_warm(work, 3 if n < 10_000 else 1)


def all_features(name, features):
    """Copies of a study's common features, each on shuffled samples."""
    table, random = resampled(name, 1000)[0], np.random.RandomState(1)
    common = table.to_numpy()[:, (table > 0).mean() > 0.1]
    counts = np.column_stack(
        [random.permutation(common[:, j % common.shape[1]]) for j in range(features)]
    )
    shares = Table.of(pd.DataFrame(counts)).shares()
    design = Design.independent(np.arange(1000) % 2)

    def work():
        test = AllFeatures([Views(shares, np.arange(features))], design)
        combined(permute(design, {"parts": test}, 999, stream(0, "permutations")).values["parts"])

    return _cold_and_warm(work, 5)


def full_model(name, p):
    x, fits = np.sqrt(studies.top_taxa(resampled(name, 500)[0], p - 1).to_numpy()), []
    times = _cold_and_warm(lambda: fits.append(fit_newton(x, None, 0)), 1)
    table, groups = resampled(name, 2660, 9)
    times["score_test s"] = _cold_and_warm(lambda: q2_rrfb.score_test(table, groups), 5)["warm s"]
    return times | {"zeros": float(np.mean(x == 0)), "converged": fits[0].converged}


def asv_counts(n, features):
    """Sparse counts in which a feature's prevalence falls off with its rank."""
    random = np.random.RandomState(0)
    seen = random.binomial(n, np.minimum(12 / np.arange(1, features + 1), 0.9)) + 1
    rows = np.concatenate(
        [
            random.choice(n, count, replace=False) if count > 50 else random.randint(n, size=count)
            for count in seen
        ]
    )
    columns = np.repeat(np.arange(features), seen)
    return sparse.csr_matrix((random.geometric(0.02, len(rows)), (rows, columns)), (n, features))


def asv_table(n, features):
    table = Table.checked(asv_counts(n, features), range(n), range(features))
    groups = pd.Series(np.arange(n) % 2, name="group")
    return {"cold s": seconds(lambda: q2_rrfb.score_test(table, groups))}


def capped(gigabytes, n, taxa, options):
    """`score_test` on a table like kostic, under a cap on memory."""
    table, groups = resampled("kostic", n, taxa)
    resource.setrlimit(resource.RLIMIT_DATA, (gigabytes << 30,) * 2)
    start = time.perf_counter()
    try:
        warnings = q2_rrfb.score_test(table, groups, top_taxa=taxa, **options).warnings
        outcome = "ran" + "; pairwise distances skipped" * any(
            "skipped" in text for text in warnings
        )
    except ValueError as error:
        outcome = f"refused: {error}"
    return {"cold s": time.perf_counter() - start, "outcome": outcome}


if __name__ == "__main__":
    logging.getLogger("q2_rrfb").setLevel(logging.WARNING)
    warnings.simplefilter("ignore", q2_rrfb.RRFBWarning)
    figures = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    print(json.dumps(figures | {"peak GB": _peak_gb()}))
