"""A resumable, parallel map for studies, and the tables that report them."""

import argparse
import json
import logging
import multiprocessing
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import q2_rrfb

RUNS = Path(__file__).parent / "runs"


def arguments(description, parts, **defaults):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--jobs", type=int, default=len(cores()))
    for name, value in defaults.items():
        many = isinstance(value, list)
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            default=value,
            type=type(value[0] if many else value),
            nargs="+" if many else None,
            help=f"default: {value}",
        )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {sorted(unknown)}; choose among {list(parts)}")
    args.parts = args.parts or list(parts)
    return args


def main(description, parts, **defaults):
    """Run the chosen parts; each takes the parsed arguments and prints its tables."""
    args = arguments(description, parts, **defaults)
    for part in args.parts:
        print(f"\n## {part}\n", flush=True)
        parts[part](args)


def cores():
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count()))


def _start_worker(free):
    core = free.get()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {core})
    logging.getLogger("q2_rrfb").setLevel(logging.WARNING)
    warnings.simplefilter("ignore", q2_rrfb.RRFBWarning)


def _call(job):
    function, task = job
    return task, function(**task)


def run(function, tasks, jobs, chunk=4):
    """`function(**task)` for each task, as a table. Finished tasks are read back from disk."""
    RUNS.mkdir(exist_ok=True)
    path = RUNS / f"{function.__name__}.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    # An interrupted run may leave half a line.
    if lines and not lines[-1].endswith("\n"):
        lines.pop()
        path.write_text("".join(lines))
    done = {json.dumps(task, sort_keys=True): result for task, result in map(json.loads, lines)}
    todo = [(function, task) for task in tasks if json.dumps(task, sort_keys=True) not in done]
    if todo:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        context = multiprocessing.get_context("spawn")
        free = context.Queue()
        for core in np.resize(cores(), jobs):
            free.put(int(core))
        with context.Pool(jobs, _start_worker, (free,)) as pool, path.open("a") as file:
            for task, result in pool.imap_unordered(_call, todo, chunksize=chunk):
                print(json.dumps([task, result]), file=file, flush=True)
                done[json.dumps(task, sort_keys=True)] = result
    return pd.DataFrame([task | done[json.dumps(task, sort_keys=True)] for task in tasks])


def size_runs(function, cases, tests, args, margin=0.015):
    """`args.replicates` runs of each case, and four times as many where a rate of one of the
    `tests` is further than `margin` from 0.05."""

    def replicated(counts):
        tasks = [
            case | {"replicate": r}
            for case, count in zip(cases, counts, strict=True)
            for r in range(count)
        ]
        return run(function, tasks, args.jobs)

    rates = rejection_rates(replicated([args.replicates] * len(cases)), list(cases[0]), tests)
    near = ((rates[tests] - 0.05).abs() > margin + 1e-9).any(axis=1)
    near &= (rates[tests] < 0.2).all(axis=1)
    return replicated(args.replicates * (1 + 3 * near))


def rejection_rates(frame, by, columns):
    """The share of p-values at or below 0.05, with the number of replicates."""
    groups = [frame[name] for name in by]
    rates = (frame[columns] <= 0.05).where(frame[columns].notna()).astype(float)
    rates = rates.groupby(groups, sort=False).mean()
    rates.insert(0, "replicates", frame.groupby(groups, sort=False).size())
    return rates.reset_index()


def show(frame, digits=3):
    """Print a Markdown table."""

    def cell(value):
        if isinstance(value, float):
            return "–" if np.isnan(value) else f"{value:.{digits}f}"
        return str(value)

    rows = [list(map(str, frame.columns)), ["---"] * frame.shape[1]]
    rows += [[cell(value) for value in row] for row in frame.astype(object).to_numpy()]
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)
