"""Alpha diversity and UniFrac: size, power, intervals and time.

The studies are those of `designs` and `denoised`, with 199 permutations and a random tree.
"""

import contextlib
import functools
import time
import warnings
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import q2_rrfb
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.inputs.trees import checked_phylogeny
from q2_rrfb.analysis.metrics import METRICS
from q2_rrfb.analysis.testing.parts import Diversity, UniFrac
from q2_rrfb.analysis.testing.parts.unifrac import UNWEIGHTED, WEIGHTED
from q2_rrfb.engine.depth.reads import rarefy
from q2_rrfb.engine.design.design import Design
from q2_rrfb.engine.diversity import unifrac
from q2_rrfb.engine.diversity.comparing import Measure

from . import denoised as lossy
from . import real_cases, studies
from .cases import counts
from .denoised import HALF
from .designs import CASES, GROUPS
from .harness import main, rejection_rates, run, show
from .methods import found_by, planned, with_roles

ANY, MISSED, USUAL = "any measure", "interval misses", "rarefied, t test"
TESTS = [*(each.method for each in METRICS.values()), ANY]
COLUMNS = [*TESTS, UNWEIGHTED, WEIGHTED, MISSED, USUAL]


def random_tree(names, random, node=SimpleNamespace):
    """Pairs of nodes joined at random, with exponential branch lengths."""
    nodes = [node(name=str(x), length=random.exponential(), children=[]) for x in names]
    while len(nodes) > 1:
        pair = [nodes.pop(random.randint(len(nodes))) for _ in range(2)]
        nodes.append(node(name=None, length=random.exponential(), children=pair))
    nodes[0].length = None
    return nodes[0]


@functools.cache
def _tree():
    """Simulated features are numbered from zero."""
    return random_tree(range(800), np.random.RandomState(0))


def _tested(table, groups, roles, replicate, depth="auto", parts=(Diversity,)):
    groups, roles = with_roles(table, groups, roles)
    comparison = planned(table, groups, replicate, top_taxa=2, depth=depth, **roles)
    dataset = comparison.dataset
    tree = checked_phylogeny(_tree(), replace(dataset.table, values=dataset.given))
    found = found_by(parts, replace(comparison, source=replace(dataset, phylogeny=tree)))
    changes = found.tables["diversity_changes"]
    # Tallied as a p-value is: zero if Shannon's first interval leaves out zero.
    first = changes[changes.metric == "shannon_entropy"].iloc[0]
    covers = float(first.low <= 0 <= first.high)
    return found.p_values | {ANY: changes.p_fwer.min(), MISSED: covers}


def _rarefied_t_test(table):
    """The usual analysis of the first half against the second: rarefy once, and count."""
    table = Table.of(table.set_axis([f"{x:03}" for x in table.index]))
    richness = rarefy(table.values, table.totals.min(), np.random.RandomState(0)).getnnz(axis=1)
    return stats.ttest_ind(*np.split(richness, 2)).pvalue


def diversity_design(case, replicate):
    random = np.random.RandomState([*case.encode(), replicate])
    table, groups, roles = CASES[case](random)
    table = table if isinstance(table, pd.DataFrame) else counts(table, random)
    return _tested(table.set_axis(range(table.shape[1]), axis=1), groups, roles, replicate)


def diversity_denoised(habitat, loss, replicate, lacking=0.0):
    """The shallower group may lack a share of the features, which are then missing at any depth."""
    random = np.random.RandomState([*habitat.encode(), replicate])
    table = real_cases.denoised(random, habitat, loss, HALF)
    if lacking:
        table.loc[HALF == 0, random.random_sample(table.shape[1]) < lacking] = 0
    found = _tested(table, HALF, {}, replicate, parts=(Diversity, UniFrac))
    return found | {USUAL: _rarefied_t_test(table)}


def diversity_denoised_design(design, replicate):
    table, groups, roles, depth = lossy.study(design, replicate)
    return _tested(table, groups, roles, replicate, depth)


def _runs(function, cases, args):
    """A case's replicates double while a rate is outside 0.03 to 0.07, and two errors from 0.05."""
    cases = [case for case in cases if any(args.only in x for x in case.values())]
    sizes = np.full(len(cases), args.replicates)
    while True:
        tasks = [x | {"replicate": r} for x, n in zip(cases, sizes, strict=True) for r in range(n)]
        runs = run(function, tasks, args.jobs)
        gaps = (rejection_rates(runs, list(cases[0]), TESTS)[TESTS] - 0.05).abs()
        clear = np.maximum(2 * np.sqrt(0.05 * 0.95 / sizes), 0.02)
        doubtful = (gaps.max(axis=1) > clear + 1e-9) & (gaps.max(axis=1) < 0.15)
        if not (more := doubtful.to_numpy() & (sizes < args.most)).any():
            return runs
        sizes[more] *= 2


def _show(runs, by):
    show(rejection_rates(runs, by, [x for x in COLUMNS if x in runs]))


def designs(args):
    runs = _runs(diversity_design, [{"case": x} for x in CASES], args)
    _show(runs, ["case"])
    family = {case: name for name, cases in GROUPS.items() for case in cases}
    _show(runs[runs.replicate < args.replicates].assign(family=runs.case.map(family)), ["family"])


def denoised(args):
    cases = [{"habitat": x, "loss": y} for x in real_cases.HABITATS for y in real_cases.LOSSES]
    runs = _runs(diversity_denoised, cases, args)
    _show(runs, ["habitat", "loss"])
    _show(runs[runs.replicate < args.replicates], ["loss"])


def denoised_designs(args):
    runs = _runs(diversity_denoised_design, [{"design": x} for x in lossy.DESIGNS], args)
    _show(runs, ["design"])


def power(args):
    tasks = [
        {"habitat": x, "loss": y, "replicate": r, "lacking": 0.3}
        for x in real_cases.HABITATS
        for y in ("nothing lost", "no single reads", "gradual up to 30")
        for r in range(args.replicates // 5)
    ]
    _show(run(diversity_denoised, tasks, args.jobs), ["habitat", "loss"])


def _seconds(work, repeats=1):
    """The least processor time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def unifrac_speed(args):
    """Both distances between 800 samples. Ours includes checking the tree."""
    import skbio

    rows = []
    for features in args.features:
        table = studies.load("child-diarrhoea")[0].iloc[:800]
        table = table.loc[:, (table > 0).sum().nlargest(features).index]
        table = table.set_axis([f"f{x:04}" for x in range(features)], axis=1)
        table = table[table.sum(axis=1) > 0].sort_index()
        tree = random_tree(table.columns, np.random.RandomState(0), skbio.TreeNode)
        design = Design.independent(np.arange(len(table)) % 2)

        def ours(table=table, tree=tree, design=design):
            own = Table.of(table)
            branches = checked_phylogeny(tree, own).branches
            below = unifrac.branch_shares(own.shares(), branches)
            kinds = unifrac.unweighted_unifrac, unifrac.weighted_unifrac
            return [kind(below, branches.lengths, design) for kind in kinds]

        def theirs(table=table, tree=tree):
            ids = {"otu_ids" if skbio.__version__.startswith("0.5") else "taxa": table.columns}
            return [
                skbio.diversity.beta_diversity(
                    f"{kind}_unifrac", table.to_numpy(), tree=tree, **ids
                )
                for kind in ("unweighted", "weighted")
            ]

        (own, tests), (other, matrices) = _seconds(ours, 3), _seconds(theirs)
        gap = max(
            np.abs(np.sqrt(test.squared(np.eye(len(table)))) - matrix.data).max()
            for test, matrix in zip(tests, matrices, strict=True)
        )
        rows.append((len(table), features, own, other, other / own, f"{gap:.0e}"))
    names = ["samples", "features", "ours, s", f"scikit-bio {skbio.__version__}, s", "times", "gap"]
    show(pd.DataFrame(rows, columns=names), 2)


class _Clock:
    """Adds up the processor time of the functions that it is put around."""

    def __init__(self):
        self.seconds = 0.0

    def around(self, owner, name):
        function = getattr(owner, name)

        def timed(*arguments):
            seconds, result = _seconds(lambda: function(*arguments))
            self.seconds += seconds
            return result

        return mock.patch.object(owner, name, timed)


def added_time(args):
    """Diversity's share of a whole test without a tree, once that has been compiled."""
    rows = []
    for name, column, options in [
        ("throat-smokers", "smoking", {}),
        ("ihmp-crohns", "diagnosis", {}),
        ("wetland-soils", "wetland", {"pairwise": True}),
        ("infant-formula-trial", "arm", {"subject": "subject", "interaction": "month"}),
        ("horse-colitis", "status", {}),
        ("child-diarrhoea", "status", {"strata": "country"}),
    ]:
        table, metadata, taxonomy = studies.load(name)
        options = {x: metadata[y] if isinstance(y, str) else y for x, y in options.items()}
        test = functools.partial(
            q2_rrfb.score_test, table, metadata[column], taxonomy=taxonomy, **options
        )
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore")
            if not rows:
                test()
            clock = _Clock()
            stack.enter_context(clock.around(Diversity, "__init__"))
            stack.enter_context(clock.around(Diversity, "finish"))
            stack.enter_context(clock.around(Measure, "__call__"))
            whole = _seconds(test)[0]
        rest = whole - clock.seconds
        rows.append((name, *table.shape, rest, clock.seconds, f"{clock.seconds / rest:.1%}"))
    names = ["study", "samples", "features", "the rest, s", "diversity, s", "added"]
    show(pd.DataFrame(rows, columns=names), 2)


if __name__ == "__main__":
    parts = designs, denoised, denoised_designs, power, unifrac_speed, added_time
    main(
        __doc__,
        {x.__name__: x for x in parts},
        replicates=100,
        most=400,
        only="",
        features=[300, 1000],
    )
