"""Simulated studies in which what is tested has no effect.

Each gives latent noise for `counts`, the tested column, and the options that describe its design.
"""

import numpy as np
import pandas as pd

FEATURES = 30
_TYPICAL = np.arange(1, FEATURES + 1) ** -0.8
_DIRECTION = np.random.RandomState(0).standard_normal(FEATURES)


def counts(noise, random):
    """2,000 reads a sample from rectified normals; about a quarter of the cells are zero."""
    weights = np.maximum(_TYPICAL + 0.3 * np.sqrt(_TYPICAL) * noise, 0) ** 2
    return pd.DataFrame([random.multinomial(2000, row / row.sum()) for row in weights])


def _clustered(subject, random):
    """Subjects account for 80% of the variance."""
    own = random.standard_normal((subject.max() + 1, FEATURES))[subject]
    return 0.8**0.5 * own + 0.2**0.5 * random.standard_normal(own.shape)


def pairs(random):
    subject = np.repeat(np.arange(22), 2)[:-2]
    subject[-1] += 1  # two pairs are incomplete
    return _clustered(subject, random), np.arange(len(subject)) % 2, {"subject": subject}


def unequal_clusters(random):
    subject = np.repeat(np.arange(24), random.randint(1, 7, 24))
    return _clustered(subject, random), subject < 10, {"subject": subject}


def larger_clusters_in_one_group(random):
    subject = np.repeat(np.arange(24), random.randint(1, 3, 24) + 3 * (np.arange(24) >= 10))
    return _clustered(subject, random), subject < 10, {"subject": subject}


def four_unbalanced_groups(random):
    return random.standard_normal((55, FEATURES)), np.repeat(list("abcd"), [5, 10, 15, 25]), {}


def numeric_predictor(random):
    return random.standard_normal((40, FEATURES)), random.exponential(size=40), {}


def numeric_confounder(random):
    age = np.round(4 * random.standard_normal(60)) / 4
    group = age + random.standard_normal(60) > 0
    return (
        0.7 * np.outer(age, _DIRECTION) + random.standard_normal((60, FEATURES)),
        group,
        {"covariates": age},
    )


def batch_confounder(random):
    """The batch that is mostly one group also has less spread."""
    batch = np.arange(60) >= 30
    group = random.random_sample(60) < np.where(batch, 0.85, 0.4)
    noise = random.standard_normal((60, FEATURES)) * np.where(batch, 0.7, 1.2)[:, None]
    return noise + np.outer(batch, _DIRECTION), group, {"covariates": np.where(batch, "b", "a")}


def technical_replicates(random):
    """Before and after, each sequenced one to four times."""
    subject, visit = np.divmod(np.arange(20), 2)
    sample = np.repeat(np.arange(20), random.randint(1, 5, 20))
    noise = _clustered(subject, random)[sample] + 0.1 * random.standard_normal(
        (len(sample), FEATURES)
    )
    return noise, visit[sample], {"subject": subject[sample]}


def crossover_with_more_days_in_one_period(random):
    period = np.repeat(np.arange(24), np.tile([1, 4], 12))
    noise = _clustered(period, random) + random.standard_normal((12, FEATURES))[period // 2]
    return noise / 2**0.5, period % 2, {"subject": period // 2}


def subject_numbers_reused(random):
    subject = np.repeat(np.arange(16), random.randint(2, 5, 16))
    return _clustered(subject, random), subject // 8, {"subject": subject % 8}


def _series(subjects, visits, random, memory=0.8):
    """Each subject's own level, and noise that remembers the visit before."""
    noise = random.standard_normal((subjects, visits, FEATURES))
    for visit in range(1, visits):
        noise[:, visit] = memory * noise[:, visit - 1] + (1 - memory**2) ** 0.5 * noise[:, visit]
    noise += random.standard_normal((subjects, 1, FEATURES))
    return noise.reshape(-1, FEATURES) / 2**0.5, *np.divmod(np.arange(subjects * visits), visits)


def autocorrelation(random):
    noise, subject, time = _series(10, 6, random)
    return noise, time, {"subject": subject}


def autocorrelation_with_visits_as_groups(random):
    noise, subject, time = _series(12, 4, random)
    return noise, time.astype(str), {"subject": subject}


def each_subject_drifts(random):
    noise, subject, time = _series(10, 6, random, 0)
    drift = 0.3 * random.standard_normal((10, FEATURES))[subject] * (time[:, None] - 2.5)
    return noise + drift, time, {"subject": subject}


def _trial(random, arms, visits=2, arm_effect=0.0, time_effect=0.0, missed=0.0, numeric=False):
    noise, subject, time = _series(sum(arms), visits, random, 0.5)
    arm = np.repeat(np.arange(len(arms)), arms)[subject]
    noise += np.outer(arm_effect * (arm == 0), _DIRECTION)
    noise += np.outer(time_effect * np.sqrt(time / (visits - 1)), _DIRECTION[::-1])
    kept = random.random_sample(len(time)) >= missed
    roles = {"subject": subject[kept], "interaction": (time if numeric else time.astype(str))[kept]}
    return noise[kept], arm[kept].astype(str), roles


def _factorial(random, sizes, first=0.0, second=0.0):
    a, b = np.divmod(np.repeat(np.arange(len(sizes)), sizes), 2)
    noise = random.standard_normal((len(a), FEATURES)) + np.outer(first * (a == 0), _DIRECTION)
    return noise + np.outer(second * b, _DIRECTION[::-1]), b, {"interaction": a.astype(str)}


def _named(*cases):
    return {each.__name__.replace("_", " "): each for each in cases}


DESIGNS = _named(
    pairs,
    unequal_clusters,
    larger_clusters_in_one_group,
    technical_replicates,
    crossover_with_more_days_in_one_period,
    subject_numbers_reused,
    four_unbalanced_groups,
    numeric_predictor,
    numeric_confounder,
    batch_confounder,
)
SERIES = _named(autocorrelation, autocorrelation_with_visits_as_groups, each_subject_drifts)
TRIALS = {
    "6 + 6, time effect": lambda r: _trial(r, [6, 6], time_effect=2),
    "6 + 18, time effect": lambda r: _trial(r, [6, 18], time_effect=2),
    "6 + 18, arm effect": lambda r: _trial(r, [6, 18], arm_effect=2),
    "18 + 6, arm effect": lambda r: _trial(r, [18, 6], arm_effect=2),
    "8 + 14, 4 visits, some missed, arm effect": lambda r: _trial(r, [8, 14], 4, 2, missed=0.15),
    "8 + 14, time as a number, some missed, time effect": lambda r: _trial(
        r, [8, 14], 4, 0, 2, 0.15, True
    ),
    "factorial of 6, 12, 8 and 14, one effect": lambda r: _factorial(r, [6, 12, 8, 14], 2),
    "12 + 12, both effects, weak": lambda r: _trial(r, [12, 12], arm_effect=0.3, time_effect=0.3),
    "12 + 12, both effects, strong": lambda r: _trial(r, [12, 12], arm_effect=1, time_effect=1),
}
