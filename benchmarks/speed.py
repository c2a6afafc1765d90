"""Speed and scale, each against its yardstick in the same run. Leave the machine idle meanwhile."""

import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import q2_rrfb
from q2_rrfb.analysis.battery import Battery, estimate
from q2_rrfb.analysis.options import FitOptions
from q2_rrfb.analysis.table import Table
from q2_rrfb.engine import mcem, permanova
from q2_rrfb.engine.all_features import AllFeatures, common_features
from q2_rrfb.engine.design import Design
from q2_rrfb.engine.importance import ImportanceSampler
from q2_rrfb.engine.newton import fit_newton
from q2_rrfb.engine.normalizer import log_normalizer
from q2_rrfb.engine.permutation import permute
from q2_rrfb.engine.runtime import one_blas_thread, stream

from . import studies
from .harness import RUNS, main, show
from .scenarios import scenario

ROOT = Path(__file__).parents[1]
LIKE = ["kostic", "ravel"]


def seconds(work, repeats=1):
    """The median time of `work()`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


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


def fresh(function, *args):
    """Run a function of this module in a new process, for cold timings and peak memory."""
    code = (
        f"import json, benchmarks.speed as s; r = s.{function.__name__}(*{args!r});"
        "print(json.dumps(r | {'peak GB': s.peak_gb()}))"
    )
    return json.loads(
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).splitlines()[-1]
    )


def peak_gb():
    # getrusage would count the memory of the process that this one was forked from.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def cold_and_warm(work, repeats=3):
    logging.getLogger("q2_rrfb").setLevel(logging.WARNING)
    return {"cold s": seconds(work), "warm s": seconds(work, repeats)}


def _fit_race(seed):
    x = np.sqrt(scenario(10, 3).sample(500, seed))
    times = cold_and_warm(lambda: fit_newton(x, None, 0))
    plain = fit_newton(x, 0, 0)
    times["prior 0 s"] = seconds(lambda: fit_newton(x, 0, 0), 3)
    # The same draws judge both, and mcem is stopped as soon as it is level.
    sampler = ImportanceSampler(x, 0)
    goal = sampler.expect(plain.A, plain.gamma).log_integral - 500 * log_normalizer(
        plain.A, plain.gamma
    )
    next(each for count, each in enumerate(mcem.iterates(x, sampler)) if count == 1)

    def race():
        with one_blas_thread():
            for count, each in enumerate(mcem.iterates(x, ImportanceSampler(x, 0))):
                if each.objective >= goal or count == 100:
                    return

    return times | {
        "mcem, same likelihood s": seconds(race),
        "mcem, converged s": seconds(lambda: mcem.fit_mcem(x, 0, 0)),
    }


def fit(args):
    runs = pd.DataFrame([{"data seed": seed} | fresh(_fit_race, seed) for seed in range(2)])
    runs["same likelihood / prior 0"] = runs["mcem, same likelihood s"] / runs["prior 0 s"]
    runs["converged / default"] = runs["mcem, converged s"] / runs["warm s"]
    show(runs.drop(columns="peak GB"), 2)


def _whole_test(name, n):
    table, groups = resampled(name, n, 9)
    return cold_and_warm(lambda: q2_rrfb.score_test(table, groups), 1)


def _permanova_alone(name, n):
    table, groups = resampled(name, n, 9)
    shares, design = Table.of(table).shares(), Design.independent(groups.to_numpy())
    return cold_and_warm(
        lambda: permute(
            design, {"F": permanova.bray_curtis(shares, design)}, 999, stream(0, "permutations")
        ),
        7,
    )


_SKBIO = """
import sys, time, numpy as np, skbio
from scipy.spatial.distance import pdist
x = np.loadtxt(sys.argv[1]); d = skbio.DistanceMatrix(pdist(x, "braycurtis")); times = []
for _ in range(2):
    start = time.perf_counter()
    skbio.stats.distance.permanova(d, np.arange(len(x)) % 2, permutations=999)
    times.append(time.perf_counter() - start)
print(skbio.__version__, min(times))
"""
_VEGAN = """
x <- read.table(commandArgs(TRUE)[1]); d <- vegan::vegdist(x); g <- factor(seq_len(nrow(x)) %% 2)
cat(format(packageVersion("vegan")), system.time(vegan::adonis2(d ~ g, permutations = 19))[[3]])
"""


def _newest_skbio():
    python = RUNS / "scikit-bio" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "scikit-bio"], check=True)
    return python


def tests(args):
    rows = []
    for name in LIKE:
        table = resampled(name, 2660, 9)[0]
        with tempfile.NamedTemporaryFile() as file:
            np.savetxt(file.name, table.div(table.sum(axis=1), axis=0))
            for label, command in [
                ("scikit-bio {} permanova", [_newest_skbio(), "-c", _SKBIO]),
                ("vegan {} adonis2, only 19 permutations", ["Rscript", "-e", _VEGAN]),
            ]:
                version, taken = subprocess.check_output([*command, file.name], text=True).split()
                rows.append({"like": name, "work": label.format(version), "warm s": float(taken)})
        rows.append(
            {"like": name, "work": "score_test, all its tests"} | fresh(_whole_test, name, 2660)
        )
        rows.append(
            {"like": name, "work": "our PERMANOVA, with distances"}
            | fresh(_permanova_alone, name, 2660)
        )
    show(pd.DataFrame(rows)[["like", "work", "cold s", "warm s"]], 2)


def command_line(args):
    qiime = Path(sys.executable).parent / "qiime"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        import qiime2

        qiime2.Artifact.import_data("FeatureTable[Frequency]", studies.load("kostic")[0]).save(
            "t.qza"
        )
        # The same QIIME 2, without this plugin.
        subprocess.run(
            [sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "bare"],
            check=True,
        )
        other = [
            "feature-table",
            "relative-frequency",
            "--i-table",
            "t.qza",
            "--o-relative-frequency-table",
            "r.qza",
        ]
        commands = {
            "relative-frequency, without the plugin": [
                "env",
                f"CONDA_PREFIX={folder}/bare",
                "bare/bin/python",
                "-m",
                "q2cli",
                *other,
            ],
            "relative-frequency, with it": [qiime, *other],
            "rrfb score-test, report included": [
                qiime,
                *["rrfb", "score-test", "--i-table", "t.qza", "--m-metadata-column", "group"],
                "--m-metadata-file",
                studies.DATA / "kostic" / "metadata.tsv",
                *["--o-results", "s.qza", "--o-visualization", "s.qzv"],
            ],
        }
        times = pd.DataFrame(
            [
                {
                    name: seconds(
                        lambda c=command: subprocess.run(c, check=True, capture_output=True)
                    )
                    for name, command in commands.items()
                }
                for _ in range(args.repeats + 1)
            ]
        )[1:]
        os.chdir(ROOT)
    show(
        times.agg(["median", "min", "max"]).T.add_suffix(" s").rename_axis("command").reset_index(),
        2,
    )


def _rrfb_tests(name, n):
    table, groups = resampled(name, n, 9)
    shares, design = Table.of(table).shares(), Design.independent(groups.to_numpy())
    compositions = shares.toarray()

    def work():
        scores = Battery(
            compositions, shares, design, estimate(compositions, FitOptions()), bray_curtis=False
        )
        scores.run(999, 0)

    if n < 10_000:
        return cold_and_warm(work, 1)
    # Kernels have one shape for every n, so a small fit warms them all.
    fit_newton(np.sqrt(scenario(10, 3).sample(50)), None, 0)
    return {"warm s": seconds(work)}


def _all_features(name, features):
    """Copies of a study's common features, each on shuffled samples."""
    table, random = resampled(name, 1000)[0], np.random.RandomState(1)
    common = table.to_numpy()[:, (table > 0).mean() > 0.1]
    counts = np.column_stack(
        [random.permutation(common[:, j % common.shape[1]]) for j in range(features)]
    )
    shares, design = (
        Table.of(pd.DataFrame(counts)).shares(),
        Design.independent(np.arange(1000) % 2),
    )

    def work():
        test = AllFeatures(shares, common_features(shares), design)
        statistics = {"views": test, "F": permanova.hellinger(shares, design)}
        null = permute(design, statistics, 999, stream(0, "permutations"))
        test.combined(null.values["views"], null.values["F"])

    return cold_and_warm(work)


def _full_model(name, p):
    x, fits = np.sqrt(studies.top_taxa(resampled(name, 500)[0], p - 1).to_numpy()), []
    return {
        "cold s": seconds(lambda: fits.append(fit_newton(x, None, 0))),
        **({"warm s": seconds(lambda: fit_newton(x, None, 0))} if p == 10 else {}),
        "converged": fits[0].converged,
    }


def _asv_table():
    """10,000 samples by 100,000 features whose prevalence falls off as a power of their rank."""
    random, n = np.random.RandomState(0), 10_000
    seen = random.binomial(n, np.minimum(12 / np.arange(1, 100_001), 0.9)) + 1
    rows = np.concatenate(
        [
            random.choice(n, count, replace=False) if count > 50 else random.randint(n, size=count)
            for count in seen
        ]
    )
    counts = sparse.csr_matrix(
        (random.geometric(0.02, len(rows)), (rows, np.repeat(np.arange(len(seen)), seen)))
    )
    table = Table.checked(counts, range(n), range(len(seen)))
    groups = pd.Series(np.arange(n) % 2, name="group")
    return {"cold s": seconds(lambda: q2_rrfb.score_test(table, groups))}


def scale(args):
    cases = [(f"RRFB tests, n = {n:,}", _rrfb_tests, n) for n in (2660, 26_600)]
    cases += [(f"all-feature test, {p:,} features", _all_features, p) for p in (500, 5000)]
    show(
        pd.DataFrame(
            [
                {"like": name, "work": label} | fresh(function, name, size)
                for name in LIKE
                for label, function, size in cases
            ]
        ),
        2,
    )


def large(args):
    rows = [
        {"like": name, "work": f"full A, p = {p}, n = 500"} | fresh(_full_model, name, p)
        for name in args.large_like
        for p in (10, 50)
    ]
    show(pd.DataFrame([*rows, {"work": "score_test, 10,000 by 100,000"} | fresh(_asv_table)]), 2)


if __name__ == "__main__":
    RUNS.mkdir(exist_ok=True)
    main(
        __doc__,
        {"fit": fit, "tests": tests, "command-line": command_line, "scale": scale, "large": large},
        repeats=3,
        large_like=LIKE[:1],
    )
