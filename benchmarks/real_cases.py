"""Studies made of real samples, in which what is tested has no effect.

Each takes a random stream and gives a table, the tested column, and the design's options.
"""

import functools

import numpy as np
import pandas as pd

from . import studies

_POOLS = ["kostic", "child-diarrhoea", "soil-biochar", "ecam"]
_MOST_FEATURES = 500


@functools.cache
def pool(name):
    """Shares of a study's deeper samples, in its commonest features; and their metadata."""
    table, metadata, _ = studies.load(name)
    table = table.loc[table.index.intersection(metadata.index)]
    table = table[table.sum(axis=1) >= min(3000, table.sum(axis=1).median())]
    table = table.loc[:, (table > 0).sum().nlargest(_MOST_FEATURES).index]
    return table.div(table.sum(axis=1), axis=0), metadata.loc[table.index]


def sequenced(shares, depths, random):
    depths = np.broadcast_to(depths, len(shares)).astype(int)
    counts = np.array(
        [random.multinomial(d, row * (1 - 1e-9)) for d, row in zip(depths, shares, strict=True)]
    )
    return pd.DataFrame(counts[:, counts.any(axis=0)])


def _strangers(count, random):
    """Samples drawn at random from one of four studies."""
    shares = pool(_POOLS[random.randint(len(_POOLS))])[0].to_numpy()
    return shares[random.choice(len(shares), count, replace=False)]


def _deeper(random, gap, steps, groups=None, **roles):
    """Depth is about 1,000 reads, times `gap` to the power of each sample's step."""
    depths = 1000 * gap ** np.asarray(steps, float) * random.lognormal(0, 0.4, len(steps))
    table = sequenced(_strangers(len(steps), random), depths, random)
    return table, steps if groups is None else groups, roles


def _depth_as_shares(random):
    table, groups, _ = _deeper(random, 3, np.arange(30) % 2)
    return table.div(table.sum(axis=1), axis=0), groups, {}


def _depth_in_strata(random):
    """In one run the first group is the deeper, and in the other the second."""
    run, group = np.arange(40) // 24, np.arange(40) % 2
    return _deeper(random, 3, np.where(run, 2 - 0.3 * group, group), group, strata=run)


DEPTHS = {
    **{
        f"{size} + {size}, {gap:g} times": functools.partial(
            _deeper, gap=gap, steps=np.arange(2 * size) % 2
        )
        for size in (6, 20)
        for gap in (1.5, 3, 10)
    },
    "groups of 6, 10 and 20, 10 times": lambda r: _deeper(
        r, 10, np.repeat([0, 1, 0.5], [6, 10, 20]), np.repeat(list("abc"), [6, 10, 20])
    ),
    "numeric predictor, 10 times": lambda r: _deeper(r, 10, r.random_sample(40)),
    "12 pairs, 3 times": lambda r: _deeper(r, 3, np.arange(24) % 2, subject=np.arange(24) // 2),
    "two strata, 3 times": _depth_in_strata,
    "shares, 3 times": _depth_as_shares,
}


def _kept_with_chance(counts, random, full, least=1):
    return counts.where((counts >= least) & (random.random_sample(counts.shape) < counts / full), 0)


# How a pipeline may lose small counts. The last keeps some single reads, and so hides best.
LOSSES = {
    "nothing lost": lambda counts, random: counts,
    "no single reads": lambda counts, random: counts.where(counts > 1, 0),
    "nothing under 10": lambda counts, random: counts.where(counts >= 10, 0),
    "gradual up to 10": functools.partial(_kept_with_chance, full=10, least=2),
    "gradual up to 30": functools.partial(_kept_with_chance, full=30),
}
HABITATS = {"gut": "avocado", "soil": "wetland-soils", "airway": "otitis-nasopharynx"}


@functools.cache
def habitat(name):
    shares = studies.deep_shares(HABITATS[name])
    shares = shares[:, np.argsort(-np.mean(shares > 0, axis=0), kind="stable")[:800]]
    return shares / shares.sum(axis=1, keepdims=True)


def denoised(random, name, loss, steps, spread=0.0):
    """Strangers at 2,000 reads times five to the power of their step, with small counts lost.

    With a `spread`, every feature changes in the second half by a factor with that log SD.
    """
    shares = habitat(name)[random.choice(len(habitat(name)), len(steps), replace=False)]
    shares[len(steps) // 2 :] *= random.lognormal(0, spread, shares.shape[1])
    depths = 2000 * 5.0**steps * random.lognormal(0, 0.3, len(steps))
    table = sequenced(shares / shares.sum(axis=1, keepdims=True), depths, random)
    return LOSSES[loss](table, random)


def more_replicates_in_one_group(random):
    subject = np.repeat(np.arange(20), np.where(np.arange(20) < 8, 1, 4))
    table = sequenced(_strangers(20, random)[subject], 2000, random)
    return table, subject < 8, {"subject": subject}


def more_replicates_at_one_visit(random):
    cell = np.repeat(np.arange(20), np.tile([1, 3], 10))
    return sequenced(_strangers(20, random)[cell], 2000, random), cell % 2, {"subject": cell // 2}


def infants_sampled_more_often_in_one_group(random):
    shares, metadata = pool("ecam")
    rows = metadata[metadata.mom_child == "C"].sample(frac=1, random_state=random)
    sizes = rows.host_subject_id.value_counts().sort_index()
    infants = pd.Index(random.choice(sizes.index[sizes >= 5], 20, replace=False))
    rows = rows.assign(who=infants.get_indexer(rows.host_subject_id)).query("who >= 0")
    rows = rows[rows.groupby("who").cumcount() < np.where(rows.who < 8, 2, 5)]
    table = sequenced(shares.loc[rows.index].to_numpy(), 2000, random)
    return table, rows.who.to_numpy() < 8, {"subject": rows.who.to_numpy()}


def _children(random, count):
    shares, metadata = pool("child-diarrhoea")
    rows = metadata.dropna(subset="age_months").sample(count, random_state=random)
    return sequenced(shares.loc[rows.index].to_numpy(), 2000, random), rows


def age_as_a_confounder(random):
    table, rows = _children(random, 60)
    age = rows.age_months.to_numpy(float)
    return table, age + age.std() * random.standard_normal(60) > age.mean(), {"covariates": age}


def country_as_a_confounder(random):
    table, rows = _children(random, 60)
    odds = np.where(rows.country.isin(["Mali", "Kenya"]), 0.75, 0.25)
    return table, random.random_sample(60) < odds, {"covariates": rows.country.to_numpy()}


DESIGNS = {
    each.__name__.replace("_", " "): each
    for each in [
        more_replicates_in_one_group,
        more_replicates_at_one_visit,
        infants_sampled_more_often_in_one_group,
        age_as_a_confounder,
        country_as_a_confounder,
    ]
}


def _growing_infants(random, arms):
    """Arms drawn at random, and a real, large change with age."""
    shares, metadata = pool("infant-formula-trial")
    who = pd.Index(random.choice(metadata.subject.unique(), sum(arms), replace=False))
    rows = metadata.assign(who=who.get_indexer(metadata.subject)).query("who >= 0")
    roles = {"subject": rows.who.to_numpy(), "interaction": rows.month.astype(str).to_numpy()}
    table = sequenced(shares.loc[rows.index].to_numpy(), 3000, random)
    return table, rows.who.to_numpy() < arms[0], roles


def _two_populations(random, name, column, sizes, paired):
    """A real, large difference between arms or cohorts, and visits or groups drawn at random."""
    shares, metadata = pool(name)
    counts = metadata[column].value_counts().sort_index()
    levels = random.choice(counts.index[counts >= 2 * max(sizes)], 2, replace=False)
    rows = [
        random.choice(np.flatnonzero(metadata[column] == x), 2 * k, False)
        for x, k in zip(levels, sizes, strict=True)
    ]
    table, place = (
        sequenced(shares.to_numpy()[np.concatenate(rows)], 2000, random),
        np.arange(2 * sum(sizes)),
    )
    roles = {"interaction": place < 2 * sizes[0]} | ({"subject": place // 2} if paired else {})
    return table, place % 2, roles


TRIALS = {
    "infants, 8 + 20, age effect": lambda r: _growing_infants(r, [8, 20]),
    "soils, 4 + 4, arm effect": lambda r: _two_populations(
        r, "wetland-soils", "wetland", [4, 4], True
    ),
    "children, 6 + 18, arm effect": lambda r: _two_populations(
        r, "child-diarrhoea", "country", [6, 18], True
    ),
    "soils, factorial of 3 a cell, one effect": lambda r: _two_populations(
        r, "wetland-soils", "wetland", [3, 3], False
    ),
    "cohorts of 16 and 40, cohort effect": lambda r: _two_populations(
        r, "crc-five-cohorts", "cohort", [8, 20], False
    ),
}
