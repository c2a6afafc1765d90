"""Does `power` predict what `score-test` then does, on real and on simulated studies?"""

import functools

import numpy as np
import pandas as pd

import q2_rrfb
from q2_rrfb.analysis.planning import curves
from q2_rrfb.analysis.planning.example import example_study
from q2_rrfb.engine.simulation.tables import multipliers

from . import power as real
from . import studies
from .harness import main, rejection_rates, run, show
from .methods import AITCHISON, OMNIBUS, PERMUTATION, p_values, tested

SIZES = [5, 10, 20, 40]
LARGE = ["FengQ", "YuJ", "ZellerG", "Bangladesh"]
# The study, and what the mean shares of its third and seventh most abundant features are multiplied by.
STATED = {"kostic": 2.5, "ecam": 2.5, "crc-adenoma": 2.5, "gut-atlas": 1.8}


def _predicted(table, sizes, replicates, **options):
    """Power by method and size, and the result; or nothing if the pilot is refused."""
    try:
        result = q2_rrfb.power(table=table, group_sizes=sizes, replicates=replicates, **options)
    except ValueError as error:
        if "no more than chance" not in str(error):
            raise
        return None, None
    return result.power.set_index(["method", "size"]).power, result


def whole_pilot(comparison, replicates):
    table, groups, taxonomy = real.evened(comparison)
    size = studies.comparisons()[comparison].size
    power = _predicted(table, [size], replicates, metadata=groups, taxonomy=taxonomy)[0]
    return {"refused": power is None, "predicted": 0.05 if power is None else power[OMNIBUS, size]}


def pilots(args):
    """Each listed comparison is the pilot, and its subsamples are the truth."""
    names = list(studies.comparisons())
    tasks = [{"comparison": name, "replicates": 2 * args.replicates} for name in names]
    found = run(whole_pilot, tasks, args.jobs, chunk=1).set_index("comparison")
    found["observed"] = real.omnibus_rates(real.listed_subsample, names, args)[OMNIBUS]
    show(found.drop(columns="replicates").reset_index(), 2)
    gaps = found.predicted - found.observed
    print(f"Mean gap {gaps.mean():.3f}, mean absolute {gaps.abs().mean():.3f}.\n")


def _large(name):
    return real.evened(next(each for each in studies.comparisons() if name in each))


def sized_subsample(study, size, replicate):
    table, groups, taxonomy = _large(study)
    table = real.drawn(table, groups, size, replicate)
    return {OMNIBUS: real.p_values(table, groups, replicate, 199, taxonomy=taxonomy)[OMNIBUS]}


def small_pilot(study, replicate):
    table, groups, taxonomy = _large(study)
    table = real.drawn(table, groups, 12, 1000 + replicate)
    sizes = [*SIZES[:-1], 50]
    result = _predicted(
        table, sizes, 25, metadata=groups, taxonomy=taxonomy, random_seed=replicate
    )[1]
    if result is None:
        return {"refused": True}
    size, pilot = result.sizes["size"][0], result._record.info["pilot"]
    low = (sizes[-1] if np.isnan(size) else size * (size > sizes[0])) * pilot["fewest"]
    high = np.nan_to_num(result.sizes.pilot_high[0], nan=np.inf, posinf=np.inf)
    return {"refused": False, "size": size, "low": low, "high": high}


def small(args):
    """Pilots of 12 + 12: does their range hold the size that the whole study's subsamples need?"""
    count = args.replicates // 2
    tasks = [
        {"study": x, "size": n, "replicate": r} for x in LARGE for n in SIZES for r in range(count)
    ]
    rates = rejection_rates(run(sized_subsample, tasks, args.jobs), ["study", "size"], [OMNIBUS])
    needed = rates.groupby("study")[OMNIBUS].agg(
        lambda x: curves.size_needed(SIZES, x.values, count)
    )
    tasks = [{"study": x, "replicate": r} for x in LARGE for r in range(args.replicates // 12)]
    runs = run(small_pilot, tasks, args.jobs, chunk=1)
    runs["needed"] = runs.study.map(needed)
    runs["covered"] = (runs.low <= runs.needed) & (runs.needed <= runs.high)
    runs["size"] = runs["size"].where(runs.refused | runs["size"].notna(), np.inf)
    columns = {
        "really needed": ("needed", "first"),
        "pilots": ("refused", "size"),
        "refused": ("refused", "sum"),
        "range holds it": ("covered", "sum"),
        "least advised": ("size", "min"),
        "median": ("size", "median"),
        "most": ("size", "max"),
    }
    show(runs.groupby("study", sort=False).agg(**columns).reset_index(), 0)


def shuffled_pilot(replicate):
    table, groups, _ = real.evened("throat-smokers: NonSmoker or Smoker")
    groups = groups.sample(frac=1, random_state=replicate).set_axis(groups.index)
    power, result = _predicted(real.drawn(table, groups, 15, replicate), [15], 20, metadata=groups)
    if result is None:
        return {"refused": True, "warned": False, "power": 0.05}
    warned = any("may be chance" in text for text in result.warnings)
    return {"refused": False, "warned": warned, "power": power[OMNIBUS, 15]}


def chance(args):
    """Pilots of 15 + 15 with shuffled labels. A refusal counts as a power of 0.05."""
    runs = run(shuffled_pilot, [{"replicate": r} for r in range(args.replicates)], args.jobs)
    show(runs.drop(columns="replicate").mean().to_frame().T, 2)


@functools.cache
def _stated(study):
    table = studies.load(study)[0]
    table = table[(table.sum(axis=1) >= 500) | (table.sum(axis=1) < 2)]
    table = table.set_axis([f"f{index}" for index in range(table.shape[1])], axis=1)
    shares = table.div(table.sum(axis=1), axis=0)
    taxa = list(shares.loc[:, (shares > 0).mean() > 0.5].mean().nlargest(7).index[[2, 6]])
    factors = multipliers(shares[taxa].values, STATED[study] * shares[taxa].mean().values)[0]
    return table, taxa, factors


def spiked_subsample(study, replicate):
    (table, taxa, factors), random = _stated(study), np.random.RandomState([5, replicate])
    table = table.sample(50, random_state=random).astype(float)
    groups, depths = pd.Series(np.arange(50) // 25, table.index), table.sum(axis=1)
    table.loc[groups == 1, taxa] *= factors
    if depths.max() > 2:
        kept = (depths / table.sum(axis=1)).clip(upper=1).values[:, None]
        table[:] = random.binomial(table.round().to_numpy(int), kept)
    result = tested(table, groups, replicate)
    named = result.taxa.query("fold_q_value <= 0.05 and log2_fold_change > 0").taxon
    found = {name: float(p_values(result)[name] <= 0.05) for name in (OMNIBUS, AITCHISON)}
    return found | {"named": named.isin(taxa).sum() / len(taxa)}


def stated_pilot(study, replicate):
    table, taxa, _ = _stated(study)
    effect = {"effect_taxa": taxa, "fold_changes": [STATED[study]] * 2}
    pilot = table.sample(30, random_state=replicate)
    power, result = _predicted(pilot, [25], 20, random_seed=replicate, **effect)
    return {x: power[x, 25] for x in (OMNIBUS, AITCHISON)} | {"named": result.taxa.power.mean()}


def _beside(predicted, observed):
    cells = predicted.applymap("{:.2f}".format) + " / " + observed.applymap("{:.2f}".format)
    show(cells.loc[predicted.index].reset_index())


def stated(args):
    """Two taxa are raised in 25 + 25 real samples, and in studies from pilots of 30."""
    rates = [
        run(work, [{"study": x, "replicate": r} for x in STATED for r in range(count)], args.jobs)
        .groupby("study", sort=False)[[OMNIBUS, AITCHISON, "named"]]
        .mean()
        for work, count in (
            (stated_pilot, args.replicates // 10),
            (spiked_subsample, args.replicates),
        )
    ]
    _beside(*rates)


_EFFECT = {"effect_taxa": ["Faecalibacterium"], "fold_changes": [1.3]}
_MODEL_SIZES = {"independent": 30, "paired": 20}


@functools.cache
def _model():
    table, taxonomy, _ = example_study()
    return q2_rrfb.fit(table, taxonomy=taxonomy, top_taxa=7)


def model_power(case, replicates):
    options = {"group_sizes": [_MODEL_SIZES[case]], "replicates": replicates}
    power = q2_rrfb.power(_model(), paired=case == "paired", **_EFFECT, **options).power
    return power.set_index("method").power[[OMNIBUS, PERMUTATION]].to_dict()


@functools.cache
def _population(case, replicates):
    """One call of `simulate`, to be cut into fresh studies."""
    count = replicates * _MODEL_SIZES[case]
    return q2_rrfb.simulate(_model(), count, paired=case == "paired", random_seed=1, **_EFFECT)


def fresh_study(case, replicates, replicate):
    table, metadata = _population(case, replicates)
    rows = np.arange(len(table)) % (len(table) // 2) // _MODEL_SIZES[case] == replicate
    return real.p_values(table[rows], metadata.group, replicate, 199, subject=metadata.subject)


def simulated(args):
    """A saved model against fresh studies from `simulate`."""
    tasks = [{"case": case, "replicates": 2 * args.replicates} for case in _MODEL_SIZES]
    predicted = run(model_power, tasks, args.jobs, chunk=1).set_index("case")[
        [OMNIBUS, PERMUTATION]
    ]
    tasks = [task | {"replicate": r} for task in tasks for r in range(task["replicates"])]
    observed = rejection_rates(run(fresh_study, tasks, args.jobs), ["case"], list(predicted))
    _beside(predicted, observed.set_index("case")[list(predicted)])


if __name__ == "__main__":
    print("Where a cell has two figures, they are predicted / observed.")
    parts = [pilots, small, chance, stated, simulated]
    main(__doc__, {each.__name__: each for each in parts}, replicates=100)
