"""The paper's simulation study. At full size:

python -m benchmarks.paper --replicates 100 --power-replicates 500 --power-sizes 100 200 500 1000 \
    --permutations 999
"""

import functools

import numpy as np
import pandas as pd
from scipy import stats

from q2_rrfb.analysis.testing.parts import ByShares, Omnibus, PaperTest
from q2_rrfb.analysis.testing.parts.omnibus import OMNIBUS
from q2_rrfb.analysis.testing.parts.paper import PERMUTATION
from q2_rrfb.analysis.testing.parts.permanova import BRAY_CURTIS, HELLINGER
from q2_rrfb.engine.distribution.log_score_gap import LogScoreGap
from q2_rrfb.engine.distribution.model import RRFB
from q2_rrfb.engine.distribution.normalizer import log_normalizer
from q2_rrfb.engine.fitting.importance import ImportanceSampler
from q2_rrfb.engine.fitting.mcem import fit_mcem
from q2_rrfb.engine.fitting.newton import fit_newton

from .harness import RUNS, main, rejection_rates, run, show
from .methods import found_by, of_compositions
from .scenarios import LOG_SCORE_GAPS, SCENARIOS, SIZES, ZERO_PROPORTIONS, scenario

SHIFTS = [-1.5, -0.75, 0.0, 0.75, 1.5]
TESTS = [PERMUTATION, OMNIBUS, BRAY_CURTIS, HELLINGER, "hotelling"]


def zeros(args):
    rows = []
    for p, case in SCENARIOS:
        ours = np.mean(scenario(p, case).sample(200_000) == 0, axis=0)
        rows.append(
            {
                "p": p,
                "case": case,
                "ours": " ".join(f"{x:.3f}" for x in ours),
                "largest gap to the paper": np.abs(ours - ZERO_PROPORTIONS[p, case]).max(),
            }
        )
    show(pd.DataFrame(rows))


def both_methods(p, case):
    x = np.sqrt(scenario(p, case).sample(500, 1))
    fits = fit_mcem(x, 0, 0), fit_newton(x, 0, 0)
    # Fresh draws, so that neither method is judged on those that it was fitted to.
    judge = ImportanceSampler(x, 1)
    slow, fast = (
        judge.expect(f.A, f.gamma).log_integral - len(x) * log_normalizer(f.A, f.gamma)
        for f in fits
    )
    return {
        "mcem log-likelihood": slow,
        "newton log-likelihood": fast,
        "difference": fast - slow,
        "mcem iterations": len(fits[0].history),
        "newton iterations": len(fits[1].history),
        "both converged": fits[0].converged and fits[1].converged,
    }


def methods(args):
    show(run(both_methods, [{"p": p, "case": case} for p, case in SCENARIOS], args.jobs), 2)


@functools.lru_cache(maxsize=1)
def _gap(p, case):
    return LogScoreGap(scenario(p, case), 10_000, seed=0)


def log_score_gap(p, case, n, replicate):
    fit = fit_newton(np.sqrt(scenario(p, case).sample(n, 1000 * n + replicate)), None, replicate)
    return {"gap": _gap(p, case)(RRFB(fit.A, fit.gamma)), "converged": fit.converged}


def log_score(args):
    runs = run(
        log_score_gap,
        [
            {"p": p, "case": case, "n": n, "replicate": r}
            for p, case in SCENARIOS
            for n in args.sizes
            for r in range(args.replicates)
        ],
        args.jobs,
    )
    cells = runs.groupby(["p", "case", "n"]).gap.agg(["mean", "sem"]).reset_index()
    cells["paper"] = [LOG_SCORE_GAPS[c.p, c.case][SIZES.index(c.n)] for c in cells.itertuples()]
    cells["ratio"] = cells["mean"] / cells.paper
    cells["text"] = [
        f"{'**' * (c.ratio > 1)}{c.mean:.4f}{'**' * (c.ratio > 1)} ± {c.sem:.4f}"
        for c in cells.itertuples()
    ]
    for values in "text", "paper":
        table = cells.pivot(index=["p", "case"], columns="n", values=values)
        show(table.add_prefix("n = ").reset_index(), 4)
    means = {f"p = {p}": stats.gmean(rows.ratio) for p, rows in cells.groupby("p")}
    show(
        pd.DataFrame(
            [
                means
                | {
                    "all cells": stats.gmean(cells.ratio),
                    "cells lost": (cells.ratio > 1).sum(),
                    "fits": len(runs),
                    "not converged": (~runs.converged).sum(),
                }
            ]
        ),
        2,
    )


def hotelling(first, second):
    n, p = first.shape
    gap = first.mean(axis=0) - second.mean(axis=0)
    squared = n * gap @ np.linalg.solve(np.cov(first.T) + np.cov(second.T), gap)
    return stats.f.sf(squared * (2 * n - p - 1) / (2 * n - 2) / p, p, 2 * n - p - 1)


def shifted_groups(p, n, d, permutations, replicate):
    seed = 2 * (replicate + 1000 * (SHIFTS.index(d) + 10 * n))
    groups = scenario(p, 3).sample(n, seed), scenario(p, 3, d).sample(n, seed + 1)
    compositions = np.vstack(groups)
    comparison = of_compositions(compositions, np.repeat([0, 1], n), replicate)
    found = found_by([Omnibus, PaperTest, ByShares], comparison, permutations).p_values
    return {name: found[name] for name in TESTS[:-1]} | {
        "hotelling": hotelling(*map(np.sqrt, groups))
    }


def power(args):
    tasks = [
        {"p": p, "n": n, "d": d, "permutations": args.permutations, "replicate": r}
        for n in args.power_sizes
        for p in (3, 5, 10)
        for d in SHIFTS
        for r in range(args.power_replicates)
    ]
    rates = rejection_rates(run(shifted_groups, tasks, args.jobs), ["p", "n", "d"], TESTS)
    show(rates.sort_values(["p", "n", "d"]).drop(columns="replicates"), 2)
    print(f"Largest loss of the omnibus: {(rates[PERMUTATION] - rates[OMNIBUS]).max():.3f}")
    _draw(rates)


def _draw(rates):
    from q2_rrfb.report.canvas import Canvas, look, style

    names = [
        "RRFB (the paper's test)",
        "RRFB omnibus",
        "PERMANOVA Bray-Curtis",
        "PERMANOVA Hellinger",
        "Hotelling's T²",
    ]
    rows = rates.n.nunique()
    with style():
        canvas = Canvas(
            10, 0.5 + 2.5 * rows, rows=rows, columns=3, top=0.4, legend=names, gaps=(0.2, 0.45)
        )
        for ax, ((n, p), panel) in zip(canvas.axes, rates.groupby(["n", "p"]), strict=True):
            lines = [
                ax.plot(panel.d, panel[test], markersize=4, linewidth=1, **look(index))[0]
                for index, test in enumerate(TESTS)
            ]
            ax.axhline(0.05, color="grey", linestyle="--", linewidth=0.8)
            ax.set(
                title=f"p = {p}, n = {n} a group",
                xlabel="d",
                ylim=(0, 1.03),
                xticks=SHIFTS,
                ylabel="Power" if p == 3 else "",
            )
        canvas.legend(lines)
        (RUNS / "paper-power.svg").write_text(
            canvas.svg("Power in the paper's Case 3"), encoding="utf-8"
        )


if __name__ == "__main__":
    main(
        __doc__,
        {"zeros": zeros, "methods": methods, "log-score": log_score, "power": power},
        replicates=30,
        sizes=SIZES,
        power_replicates=400,
        power_sizes=[100],
        permutations=199,
    )
