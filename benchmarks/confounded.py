"""Real samples whose taxa follow a confounder or time, and in which what is tested has no effect."""

import functools

import numpy as np
import pandas as pd

from .real_cases import pool, sequenced


def _people(count, random):
    people = pool("dietswap")[0].to_numpy()
    return people[random.choice(len(people), count, replace=False)]


def _following(rows, amount, random, size=1.0):
    """Half of the taxa follow `amount`, with a log slope of about `size` for each SD of it."""
    slopes = random.normal(0, size, rows.shape[1]) * (random.random_sample(rows.shape[1]) < 0.5)
    return rows * np.exp(np.outer((amount - amount.mean()) / amount.std(), slopes))


def _reads(rows, random):
    return sequenced(rows / rows.sum(axis=1, keepdims=True), 5000, random)


def _blurred(rows, spread, random):
    return rows * random.lognormal(0, spread, rows.shape)


def _beside_harmless(random, **covariates):
    n = len(next(iter(covariates.values())))
    harmless = {"bmi": random.normal(25, 3, n), "sex": random.choice(["f", "m"], n)}
    return pd.DataFrame(covariates | harmless | {"smoker": random.choice(["no", "yes"], n)})


def _hump(n, random):
    """Ages, how extreme each is, and who is a case. The young and the old more often are."""
    age = random.uniform(0, 36, n)
    extreme = (age / 36 - 0.5) ** 2
    return age, extreme, random.random_sample(n) < 0.1 + 3.2 * extreme


def a_curved_confounder(random, n=60):
    age, extreme, case = _hump(n, random)
    table = _reads(_following(_people(n, random), extreme, random), random)
    return table, case, {"covariates": _beside_harmless(random, age=age)}


def a_curved_confounder_of_24_samples(random):
    age, extreme, _ = _hump(24, random)
    case = np.argsort(np.argsort(extreme + random.normal(0, 0.08, 24))) >= 12
    return (
        _reads(_following(_people(24, random), extreme, random), random),
        case,
        {"covariates": age},
    )


def a_number_that_follows_log_age(random, n=60):
    age = random.uniform(0, 36, n)
    table = _reads(_following(_people(n, random), np.log1p(age), random), random)
    weight = 2.4 * np.log1p(age) + random.normal(0, 0.6, n)
    return table, weight, {"covariates": _beside_harmless(random, age=age)}


def log_age_in_30_samples(random):
    return a_number_that_follows_log_age(random, 30)


def three_confounders(random):
    (age, extreme, _), bmi, site = _hump(80, random), random.normal(size=80), np.arange(80) % 3
    rows = _people(80, random)
    for amount in extreme, np.tanh(bmi), site == 0:
        rows = _following(rows, 1.0 * amount, random, 0.6)
    case = 10 * extreme + bmi + (site == 0) + random.normal(size=80) > 1.2
    columns = pd.DataFrame({"age": age, "bmi": bmi, "site": np.array(list("xyz"))[site]})
    return _reads(rows, random), case, {"covariates": columns}


def a_confounder_that_changes_spread(random):
    age = random.uniform(0, 1, 60)
    rows = _blurred(_following(_people(60, random), age, random, 0.5), 1.2 * age[:, None], random)
    return _reads(rows, random), random.random_sample(60) < 0.05 + 0.6 * age**2, {"covariates": age}


def _housed(random, role):
    home, (age, extreme, _) = np.repeat(np.arange(30), random.randint(2, 4, 30)), _hump(30, random)
    case = np.argsort(np.argsort(extreme + random.normal(0, 0.08, 30))) >= 15
    rows = _following(_blurred(_people(30, random)[home], 0.5, random), extreme[home], random)
    return _reads(rows, random), case[home], {role: home, "covariates": age[home]}


def a_weight_that_differs_between_cages(random):
    cage = np.arange(56) // 4
    weight = 2 * (cage % 2) + random.normal(size=14)[cage] + random.normal(size=56)
    rows = _following(_blurred(_people(14, random)[cage], 0.5, random), weight, random, 0.5)
    return _reads(rows, random), cage % 2, {"cluster": cage, "covariates": weight}


def littermates_of_unequal_weight(random):
    cage, treated = np.divmod(np.arange(48), 4)[0], np.arange(48) % 2
    weight = treated + random.normal(size=48)
    rows = _following(_blurred(_people(12, random)[cage], 0.7, random), np.abs(weight), random, 0.6)
    return _reads(rows, random), treated, {"cluster": cage, "covariates": weight}


def pairs_at_uneven_ages(random):
    who, after = np.divmod(np.arange(50), 2)
    age = random.uniform(0, 12, 25)[who] + after * random.exponential(4, 50)
    rows = _following(_blurred(_people(25, random)[who], 0.6, random), np.log1p(age), random)
    return _reads(rows, random), after, {"subject": who, "covariates": age}


def a_treatment_that_starts_at_different_visits(random):
    who, visit = np.divmod(np.arange(120), 6)
    rows = _following(_blurred(_people(20, random)[who], 0.5, random), np.sqrt(visit), random, 0.6)
    day = 28.0 * visit + np.round(random.normal(0, 2, 120))
    return _reads(rows, random), visit > who % 5, {"subject": who, "covariates": day}


def one_arm_followed_for_longer(random):
    visits = np.r_[random.choice([5, 6, 6, 6], 12), random.choice([3, 4, 4, 5], 12)]
    who, days = np.repeat(np.arange(24), visits), np.array([0.0, 7, 30, 90, 180, 365])
    day = np.concatenate([days[:count] for count in visits])
    rows = _following(
        _blurred(_people(24, random)[who], 0.4, random), np.exp(-day / 30), random, 0.5
    )
    return _reads(rows, random), who < 12, {"subject": who, "interaction": day}


def a_curve(random):
    month = np.tile(np.arange(1.0, 13), 4)
    return _reads(_people(48, random), random), month, {"column_type": "curve"}


def two_arms_on_one_curve(random):
    who, day = np.divmod(np.arange(120), 6)
    rows = _following(_blurred(_people(20, random)[who], 0.5, random), np.sin(day), random, 0.5)
    roles = {"subject": who, "interaction": 1.0 * day, "column_type": "curve"}
    return _reads(rows, random), who % 2 == 0, roles


def with_an_effect(random, n, harmless):
    """For power: every taxon moves a little, and the covariates have no effect."""
    second = np.arange(n) % 2
    rows = _people(n, random)
    table = _reads(rows * random.lognormal(0, 1.15 / n**0.5, (2, rows.shape[1]))[second], random)
    columns = pd.DataFrame(random.normal(size=(n, 3))).iloc[:, :harmless]
    return table, second, {"covariates": columns} if harmless else {}


CONFOUNDED = {
    case.__name__.replace("_", " "): case
    for case in [
        a_curved_confounder,
        a_curved_confounder_of_24_samples,
        a_number_that_follows_log_age,
        log_age_in_30_samples,
        three_confounders,
        a_confounder_that_changes_spread,
        a_weight_that_differs_between_cages,
        littermates_of_unequal_weight,
        pairs_at_uneven_ages,
        a_treatment_that_starts_at_different_visits,
        one_arm_followed_for_longer,
        a_curve,
        two_arms_on_one_curve,
    ]
} | {
    f"a curved confounder of {role}s": functools.partial(_housed, role=role)
    for role in ("subject", "cluster")
}
