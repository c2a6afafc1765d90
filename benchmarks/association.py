"""The test of A: its size, its power, what a fold change does to it, and its cost."""

import functools
import time
import warnings

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.testing.parts import Association, ByShares, Spread
from q2_rrfb.analysis.testing.parts.association import ASSOCIATION
from q2_rrfb.analysis.testing.parts.permanova import BRAY_CURTIS
from q2_rrfb.engine.distribution.model import RRFB
from q2_rrfb.engine.distribution.moments import mean_and_second_moment, standard_frame
from q2_rrfb.engine.fitting.newton import fit_newton
from q2_rrfb.engine.runtime import stream

from . import clusters, harness, studies
from .methods import DISPERSION, found_by, of_compositions, planned, with_roles
from .real_cases import sequenced
from .scenarios import scenario
from .workloads import resampled

PAIR, CORRELATIONS = "any pair", "correlation matrices"
_PERMUTATIONS = 199


@functools.cache
def real_shares(study):
    return studies.top_taxa(studies.genera(study)[0]).to_numpy()


@functools.cache
def model(name, shift=0):
    """One of the paper's scenarios, such as '5, 1', with its own kind of `shift` in gamma.

    Otherwise a fit to a study, or a model without zeros, in which the gammas of three taxa move
    by `shift` over their latent standard deviations.
    """
    if name[0].isdigit():
        return scenario(*map(int, name.split(",")), shift)
    if name == "no zeros":
        A, gamma = 10 * scenario(10, 1).A, 15 * scenario(10, 1).gamma
    else:
        fit = fit_newton(np.sqrt(real_shares(name)), None, 0)
        A, gamma = fit.A, fit.gamma
    signs = np.array([1, 0, -1, 0, 0, 1, 0, 0, 0, 0])
    return RRFB(A, gamma + shift * signs / standard_frame(A, gamma).scale)


@functools.cache
def rewired(name, change, same_means=True):
    """The model with the entries of A for taxa 1 and 2, and for 3 and 4, moved by +/- `change`.

    That alone moves the means too. With `same_means`, gamma is set so as to restore the latent ones.
    """
    base = model(name)
    step = np.zeros_like(base.A)
    step[0, 1], step[2, 3] = change, -change
    A, gamma = base.A + step + step.T, base.gamma
    goal = mean_and_second_moment(base.A, gamma)[0]
    for _ in range(100 * same_means):
        mean, second = mean_and_second_moment(A, gamma)
        gamma = gamma + np.linalg.solve(second - np.outer(mean, mean), goal - mean) / 4
    return RRFB(A, gamma)


def drawn(models, sizes, replicate):
    """Compositions and their groups."""
    seeds = len(sizes) * replicate + np.arange(len(sizes))
    parts = [each.sample(n, int(seed)) for each, n, seed in zip(models, sizes, seeds, strict=True)]
    compositions = np.vstack(parts)
    return compositions[:, compositions.any(axis=0)], np.repeat(np.arange(len(sizes)), sizes)


def association_p(comparison, others=()):
    """Its p-value, the least family-wise one of any pair, and those of any `others` parts."""
    found = found_by([Association, *others], comparison, _PERMUTATIONS)
    return {ASSOCIATION: np.nan, PAIR: found.tables["associations"].p_fwer.min()} | found.p_values


def correlation_p(compositions, groups, replicate):
    """The summed squared difference of two groups' correlations of roots, with labels permuted."""
    roots, random = np.sqrt(compositions), stream(replicate, "correlations")
    orders = np.array([groups, *(random.permutation(groups) for _ in range(_PERMUTATIONS))])

    def correlations(group):
        own = roots[np.nonzero(orders == group)[1].reshape(len(orders), -1)]
        own -= own.mean(axis=1, keepdims=True)
        own /= np.linalg.norm(own, axis=1, keepdims=True) + 1e-12
        return own.swapaxes(1, 2) @ own

    gaps = np.sum((correlations(0) - correlations(1)) ** 2, axis=(1, 2))
    return float(np.mean(gaps >= gaps[0]))


def _tested(compositions, groups, replicate, others=()):
    found = association_p(of_compositions(compositions, groups, replicate), others)
    if groups.max() == 1:
        found[CORRELATIONS] = correlation_p(compositions, groups, replicate)
    return found


def association_size(name, shift, sizes, replicate):
    """The last group has the shift."""
    models = [model(name)] * (len(sizes) - 1) + [model(name, shift)]
    return _tested(*drawn(models, sizes, replicate), replicate)


def association_power(name, change, same_means, sizes, replicate):
    models = model(name), rewired(name, change, same_means)
    return _tested(*drawn(models, sizes, replicate), replicate, [ByShares, Spread])


def association_fold(study, fold, size, replicate):
    """Real samples split at random. In one half, two of the nine taxa are multiplied by `fold`."""
    shares, random = real_shares(study), stream(replicate, "folds")
    shares, groups = shares[random.choice(len(shares), 2 * size, False)], np.arange(2 * size) % 2
    shares[np.ix_(groups == 1, random.choice(9, 2, False))] *= fold
    counts = sequenced(shares / shares.sum(axis=1, keepdims=True), 5000, random).to_numpy()
    return _tested(counts / counts.sum(axis=1, keepdims=True), groups, replicate)


def _pairs(random):
    """Two samples of a person, which differ by a third or so in each taxon."""
    people, person = real_shares("kostic"), np.arange(40) // 2
    shares = people[random.choice(len(people), 20, False)][person]
    shares *= random.lognormal(0, 0.3, shares.shape)
    table = sequenced(shares / shares.sum(axis=1, keepdims=True), 5000, random)
    return table, np.arange(40) % 2, {"subject": person}


def _uneven_strata(random):
    """The strata differ in gamma, and explain 9% of the groups: just inside the limit."""
    models = model("5, 1"), model("5, 1", 8)
    shares, strata = drawn(models, [40, 40], random.randint(1 << 30))
    groups = (np.arange(80) % 40 < np.where(strata, 26, 14)).astype(int)
    return sequenced(shares, 5000, random), groups, {"strata": strata}


_DESIGNS = {
    "20 pairs": _pairs,
    "uneven strata": _uneven_strata,
    "24 cages, one arm each": functools.partial(clusters.arm_by_cage, cages=24),
    "20 cages, both arms in each": functools.partial(clusters.littermates, cages=20),
}


def association_design(design, replicate):
    table, groups, roles = _DESIGNS[design](stream(replicate, "designs"))
    groups, roles = with_roles(table, groups.astype(str), roles)
    job = planned(table, groups, replicate, **roles)
    return association_p(job)


def _show(function, cases, columns, args, nominal=False):
    """If the rate should be `nominal`, one outside 0.03 to 0.07 gets four times the replicates."""

    def rates(counts):
        tasks = [
            case | {"replicate": replicate}
            for case, count in zip(cases, counts, strict=True)
            for replicate in range(count)
        ]
        frame = harness.run(function, tasks, args.jobs)
        frame[list(cases[0])] = frame[list(cases[0])].astype(str)
        table = harness.rejection_rates(frame, list(cases[0]), columns)
        untested = frame[ASSOCIATION].isna().groupby([frame[x] for x in cases[0]], sort=False)
        return table.assign(untested=untested.sum().to_numpy())

    table = rates([args.replicates] * len(cases))
    if nominal:
        table = rates(args.replicates * (1 + 3 * ~table[ASSOCIATION].between(0.03, 0.07)))
    harness.show(table)


def size(args):
    cases = [
        ("5, 1", 0, [10, 10]),
        ("5, 1", 8, [20, 20]),
        ("5, 1", 16, [60, 60]),
        ("5, 1", 8, [60, 20]),
        ("5, 1", 8, [20, 60]),
        ("5, 1", 8, [20, 20, 20]),
        ("10, 1", 8, [20, 20]),
        ("10, 3", 4, [20, 60]),
        ("no zeros", 2, [20, 20]),
        ("kostic", 3, [20, 20]),
        ("ravel", 1.5, [20, 60]),
    ]
    cases = [dict(zip(("name", "shift", "sizes"), case, strict=True)) for case in cases]
    _show(association_size, cases, [ASSOCIATION, PAIR, CORRELATIONS], args, nominal=True)


def designs(args):
    cases = [{"design": design} for design in _DESIGNS]
    _show(association_design, cases, [ASSOCIATION, PAIR], args, nominal=True)


def power(args):
    cases = [
        {"name": name, "change": change, "same_means": same, "sizes": [n, n]}
        for name, change, same, n in [
            ("5, 1", 6, False, 20),
            ("5, 1", 6, True, 20),
            ("5, 1", 6, True, 60),
            ("10, 1", 8, True, 60),
        ]
    ]
    _show(
        association_power, cases, [ASSOCIATION, PAIR, BRAY_CURTIS, DISPERSION, CORRELATIONS], args
    )


def folds(args):
    for chosen in [1], [2, 4]:
        cases = [
            {"study": study, "fold": fold, "size": n}
            for study, n in [("kostic", 20), ("dietswap", 60)]
            for fold in chosen
        ]
        _show(association_fold, cases, [ASSOCIATION, PAIR, CORRELATIONS], args, chosen == [1])


def _added_share(table, groups, taxa):
    """The median CPU seconds of `score_test` without this test, and the share that it adds."""

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    job = planned(table, groups, 0, top_taxa=taxa)
    works = [
        lambda: q2_rrfb.score_test(table, groups, top_taxa=taxa),
        lambda: found_by([Association], job, 999),
        lambda: found_by([], job, 999),  # the arrangements, which all tests share
    ]
    times = [[seconds(work) for work in works] for _ in range(4)]
    whole, own, shared = np.median(times[1:], axis=0)
    rest = whole - (own - shared)
    return {"other s": rest, "added": (own - shared) / rest}


def cost(args):
    """With a `fold` above 1, the two commonest taxa differ that much, so the fit takes more steps."""
    warnings.simplefilter("ignore", q2_rrfb.RRFBWarning)
    cases = [(x, n, 9, f) for x in ("kostic", "ravel") for n in (40, 200, 2660) for f in (1, 4)]
    rows = []
    for study, n, taxa, fold in [*cases, ("kostic", 200, 24, 1)]:
        table, groups = resampled(study, n, taxa)
        shares = table.to_numpy(float)
        shares[groups == 1, :2] *= fold
        shares /= shares.sum(axis=1, keepdims=True)
        table = sequenced(shares, table.sum(axis=1), stream(0, "cost"))
        case = {"like": study, "n": n, "p": taxa + 1, "fold": fold}
        rows.append(case | _added_share(table, groups, taxa))
    harness.show(pd.DataFrame(rows), 2)


if __name__ == "__main__":
    parts = {"size": size, "designs": designs, "power": power, "folds": folds, "cost": cost}
    harness.main(__doc__, parts, replicates=200)
