"""Speed and scale, each against its yardstick in the same run. Leave the machine idle meanwhile."""

import compileall
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import q2_rrfb

from . import studies, workloads
from .harness import RUNS, cores, main, show
from .workloads import fresh, seconds

LIKE = ["kostic", "ravel"]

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


def fit(args):
    runs = pd.DataFrame([fresh(workloads.fit_race, seed) for seed in range(args.tables)])
    runs["converged / default"] = runs["mcem converged s"] / runs["default s"]
    for name in "prior 0", "default":
        runs[f"level / {name}"] = runs[f"mcem to {name} s"] / runs[f"{name} s"]
    summary = runs.drop(columns="peak GB").agg(["median", "min", "max"]).T
    show(summary.rename_axis("figure").reset_index(), 2)


def _newest_skbio():
    python = RUNS / "scikit-bio" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qU", "scikit-bio"], check=True)
    return python


def tests(args):
    yardsticks = {
        "scikit-bio {} permanova": [_newest_skbio(), "-c", _SKBIO],
        "vegan {} adonis2, only 19 permutations": ["Rscript", "-e", _VEGAN],
    }
    tables = []
    for name in LIKE:
        table, rows = workloads.resampled(name, 2660, 9)[0], []
        with tempfile.NamedTemporaryFile() as file:
            np.savetxt(file.name, table.div(table.sum(axis=1), axis=0))
            for label, command in yardsticks.items():
                version, taken = subprocess.check_output([*command, file.name], text=True).split()
                rows.append({"work": label.format(version), "warm s": float(taken)})
        rows += fresh(workloads.adjusted_tests, name, 2660, args.rounds)["rows"]
        rows.append({"work": "our PERMANOVA"} | fresh(workloads.permanova_alone, name, 2660))
        own = pd.DataFrame(rows).assign(like=name)
        tables.append(own.assign(**{"scikit-bio / this": own["warm s"][0] / own["warm s"]}))
    show(pd.concat(tables)[["like", "work", "warm s", "scikit-bio / this"]], 2)


def _sharing_a_core(commands, folder):
    """CPU seconds of commands run at once on one core, where they meet the same disturbances."""
    core = ["taskset", "-c", str(cores()[0])]
    running = [
        subprocess.Popen([*core, *command], cwd=folder, stdout=subprocess.DEVNULL)
        for command in commands
    ]
    ended = [os.wait4(process.pid, 0) for process in running]
    if any(status for _, status, _ in ended):
        raise RuntimeError(f"One of these failed: {commands}")
    return [usage.ru_utime + usage.ru_stime for *_, usage in ended]


def command_line(args):
    import qiime2

    # As `pip install` would have done.
    compileall.compile_dir(Path(q2_rrfb.__file__).parent, quiet=1)
    qiime = Path(sys.executable).parent / "qiime"
    other = shlex.split(
        "feature-table relative-frequency --i-table t.qza --o-relative-frequency-table"
    )
    ours = shlex.split("rrfb score-test --i-table t.qza --o-results s.qza --o-visualization s.qzv")
    ours += ["--m-metadata-file", studies.DATA / "kostic" / "metadata.tsv"]
    ours += ["--m-metadata-column", "group"]
    with tempfile.TemporaryDirectory() as folder:
        table = qiime2.Artifact.import_data("FeatureTable[Frequency]", studies.load("kostic")[0])
        table.save(f"{folder}/t.qza")
        # The same QIIME 2, without this plugin.
        venv = f"{folder}/bare"
        subprocess.run([sys.executable, "-m", "venv", "--system-site-packages", venv], check=True)
        bare = ["env", f"CONDA_PREFIX={venv}", f"{venv}/bin/python", "-m", "q2cli", *other, "a.qza"]
        simple = [qiime, *other, "b.qza"]

        def alone(command):
            return seconds(
                lambda: subprocess.run(command, check=True, capture_output=True, cwd=folder)
            )

        alone(bare)  # builds its command cache
        pairs = {
            "score-test with its report, against relative-frequency": [
                (alone([qiime, *ours]), alone(simple)) for _ in range(args.rounds)
            ],
            "relative-frequency with the plugin, against without it (CPU)": [
                _sharing_a_core([simple, bare], folder) for _ in range(args.rounds)
            ],
        }
    rows = []
    for label, times in pairs.items():
        work, yardstick = np.transpose(times)
        ratios = pd.Series(work / yardstick).agg(["median", "min", "max"]).add_suffix(" ratio")
        rows.append(
            {"work": label, "s": np.median(work), "against s": np.median(yardstick), **ratios}
        )
    show(pd.DataFrame(rows), 3)


def _growth(label, work, sizes):
    tables = []
    for name in LIKE:
        own = pd.DataFrame(
            [{"like": name, label: size} | fresh(work, name, size) for size in sizes]
        )
        costs = {"time ratio": own["warm s"].fillna(own["cold s"]), "memory ratio": own["peak GB"]}
        tables.append(own.assign(**{key: cost / cost.shift() for key, cost in costs.items()}))
    show(pd.concat(tables), 2)


def samples(args):
    _growth("samples", workloads.rrfb_tests, (2660, 26_600))


def features(args):
    _growth("features", workloads.all_features, (500, 5000))
    size = {"samples": 10_000, "features": 100_000}
    show(pd.DataFrame([size | fresh(workloads.asv_table, *size.values())]), 2)


def screen(args):
    runs = pd.DataFrame(
        [{"samples": n} | fresh(workloads.screen_against_one, "kostic", n) for n in (100, 1000)]
    )
    show(runs.assign(ratio=runs["screen s"] / runs["score_test s"]), 2)


def components(args):
    runs = pd.DataFrame([{"like": name} | fresh(workloads.full_model, name, 50) for name in LIKE])
    show(runs.assign(ratio=runs["warm s"] / runs["score_test s"]), 2)


def limits(args):
    """Either side of each limit, in 4 GB; a refusal gets a minute, and a run twenty."""
    cases = [
        (15_000, 9, {}, 1200),
        (15_001, 9, {}, 1200),
        (153_000, 9, {}, 1200),
        (154_000, 9, {}, 60),
        (1600, 49, {}, 60),
        (200, 64, {}, 60),
        (200, 9, {"permutations": 99_999}, 1200),
        (200, 9, {"permutations": 100_000}, 60),
    ]
    rows = [
        {"samples": n, "p": taxa + 1, "permutations": options.get("permutations", 999)}
        | fresh(workloads.capped, 4, n, taxa, options, timeout=timeout)
        for n, taxa, options, timeout in cases
    ]
    show(pd.DataFrame(rows), 2)


if __name__ == "__main__":
    RUNS.mkdir(exist_ok=True)
    parts = [fit, tests, command_line, samples, features, screen, components, limits]
    main(__doc__, {each.__name__.replace("_", "-"): each for each in parts}, tables=7, rounds=7)
