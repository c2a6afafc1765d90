"""The fit with covariates: coverage of its intervals, size of its tests, held-out scores, and cost."""

import functools
import re
import time

import numpy as np
import pandas as pd

from q2_rrfb import RRFB, fit
from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.modelling.regression import Regression
from q2_rrfb.analysis.options import FitOptions

from . import studies
from .harness import main, run, show
from .scenarios import SCENARIOS, scenario

_MOST_REPLICATES = 400
_FOLDS = 5
_HELD_OUT = {
    "dietswap": [["nationality"], ["sex"], ["nationality", "bmi_group", "timepoint"]],
    "infant-formula-trial": [["month"], ["arm"], ["sex"], ["month", "arm"]],
}


def regression(compositions, covariates, subject=None):
    """The fit alone, without the checks that `fit` adds."""
    columns = [as_column(covariates[name]) for name in covariates]
    subjects = None if subject is None else as_column(pd.Series(subject), "categorical")
    return Regression(compositions, columns, subjects, FitOptions())


@functools.lru_cache(maxsize=1)
def truth(p, case, n):
    """Covariates, their true coefficients (3, p), and tables drawn exactly (replicates, n, p).

    The groups differ by the paper's largest shift. Ten years, which is one standard deviation, add
    half a unit to the first gamma and take it from the second. The third covariate does nothing.
    """
    random, model = np.random.RandomState(0), scenario(p, case)
    covariates = pd.DataFrame(
        {
            "group": np.resize(["a", "b"], n),
            "age": random.normal(50, 10, n),
            "idle": random.exponential(size=n),
        }
    )
    B = np.zeros((3, p))
    B[0], B[1, :2] = scenario(p, case, 1.5).gamma - model.gamma, [0.05, -0.05]
    c = np.column_stack([covariates.group == "b", covariates.age - 50, covariates.idle])
    gammas = model.gamma + c @ B
    tables = [RRFB(model.A, each).sample(_MOST_REPLICATES, i) for i, each in enumerate(gammas)]
    return covariates, B, np.stack(tables, axis=1)


def covered(p, case, n, replicate):
    covariates, B, tables = truth(p, case, n)
    fitted, names = regression(tables[replicate], covariates), list(map(str, range(p)))
    table, true = fitted.coefficients(names), B.ravel()
    inside = ((table.low <= true) & (true <= table.high)).to_numpy()
    # One prediction is checked: the two groups' mean shares, at the reference age.
    means = fitted.predictions(names, 0)
    shift = (fitted.terms[1]["reference"] - 50) * B[1]
    shares = _true_shares(p, case, tuple(shift), tuple(B[0]))
    return {
        "coefficients": inside.mean(),
        "those not zero": inside[np.abs(true) > 1e-9].mean(),
        "mean shares": np.mean(
            (means.mean_share_low <= shares) & (shares <= means.mean_share_high)
        ),
        "idle term rejected": float(fitted.tests().p_value[2] <= 0.05),
    }


@functools.cache
def _true_shares(p, case, shift, difference):
    model = scenario(p, case)
    gammas = model.gamma + shift + np.outer([0, 1], difference)
    return np.concatenate([RRFB(model.A, each).sample(400_000).mean(axis=0) for each in gammas])


def coverage(args):
    """Of 95% intervals, in the paper's scenarios. A fit has 3p coefficients."""
    tasks = [
        {"p": p, "case": case, "n": args.samples, "replicate": replicate}
        for p, case in SCENARIOS
        for replicate in range(args.intervals // (3 * p))
    ]
    results = run(covered, tasks, args.jobs)
    show(results.drop(columns=["replicate", "n"]).groupby(["p", "case"]).mean().reset_index())


def null_test(study, subjects, kind, named, replicate):
    """A real table, with a covariate that is drawn at random for each subject."""
    table, metadata, _ = studies.load(study)
    random = np.random.RandomState(replicate)
    people = metadata.subject.reindex(table.index)
    chosen = random.choice(people.unique(), subjects, replace=False)
    people = people[people.isin(chosen)]
    if kind == "one sample each":
        people = people.sample(frac=1, random_state=random).drop_duplicates()
    values = {
        "three groups": np.resize(list("abc"), subjects),
        "a number": random.exponential(size=subjects),
    }.get(kind, np.resize(list("ab"), subjects))
    covariate = people.map(dict(zip(chosen, values, strict=True))).to_frame("x")
    shares = studies.top_taxa(table.loc[people.index])
    fitted = regression(shares.to_numpy(), covariate, people if named else None)
    return _rejections(fitted, list(shares))


def beside_body_site(replicate):
    """A random covariate in 34 samples, beside one that leaves whole groups without some taxa."""
    table, metadata = studies.genera("moving-pictures")
    shares = studies.top_taxa(table)
    covariates = metadata.loc[shares.index, ["body-site"]]
    covariates.insert(0, "x", np.random.RandomState(replicate).standard_normal(len(shares)))
    return _rejections(regression(shares.to_numpy(), covariates), list(shares))


def _rejections(fitted, components):
    """For the first covariate, which is called x."""
    coefficients = fitted.coefficients(components)
    own = coefficients.p_value[coefficients.term.str.match("x($|:)")]
    return {
        "term rejected": float(fitted.tests().p_value[0] <= 0.05),
        "coefficients rejected": np.mean(own <= 0.05),
    }


def size(args):
    """How often a covariate that does nothing is found at 5%, in real samples."""
    cases = [
        ("dietswap", 38, "two groups", False),
        ("dietswap", 38, "two groups", True),
        ("dietswap", 38, "three groups", True),
        ("dietswap", 38, "a number", True),
        ("dietswap", 12, "two groups", True),
        ("dietswap", 38, "one sample each", False),
        ("dietswap", 12, "one sample each", False),
        ("infant-formula-trial", 80, "two groups", True),
    ]
    keys = ["study", "subjects", "kind", "named"]
    tasks = [
        dict(zip(keys, case, strict=True)) | {"replicate": replicate}
        for case in cases
        for replicate in range(args.null_replicates)
    ]
    results = run(null_test, tasks, args.jobs).drop(columns="replicate")
    show(results.groupby(keys, sort=False).mean().reset_index())
    tasks = [{"replicate": replicate} for replicate in range(args.null_replicates // 2)]
    show(run(beside_body_site, tasks, args.jobs).drop(columns="replicate").mean().to_frame().T)


def fold_scores(study, columns, fold):
    """The summed log score of each subject of one fold, under a fit to the other subjects."""
    metadata = studies.load(study)[1]
    # Every fold must score the same components, so they are chosen once, without the metadata.
    shares = studies.top_taxa(studies.genera(study)[0])
    people = metadata.subject[shares.index]
    order = np.random.RandomState(0).permutation(people.unique())
    held = people.isin(order[fold::_FOLDS])
    covariates = metadata[columns] if columns else None
    fitted = fit(shares[~held], covariates=covariates, top_taxa=shares.shape[1])
    scores = fitted.log_score(shares[held], covariates=covariates).log_density
    return {"scores": scores.groupby(people).agg(["sum", "size"]).to_numpy().tolist()}


def held_out(args):
    """Mean log score of held-out subjects' samples, and the gain over the model without covariates."""
    rows = []
    for study, choices in _HELD_OUT.items():
        plain = None
        for columns in [], *choices:
            tasks = [{"study": study, "columns": columns, "fold": k} for k in range(_FOLDS)]
            totals, sizes = np.vstack(run(fold_scores, tasks, args.jobs).scores).T
            plain = totals if plain is None else plain
            gain = (totals - plain).sum() / sizes.sum()
            error = (
                np.sqrt(len(sizes)) * np.std(totals - plain - gain * sizes, ddof=1) / sizes.sum()
            )
            named = ", ".join(columns) or "none"
            rows.append([study, named, totals.sum() / sizes.sum(), gain, error])
    show(pd.DataFrame(rows, columns=["study", "covariates", "score", "gain", "its error"]), 2)


def timed(name):
    """The least CPU time of three runs, after one that compiles the kernels."""
    if name in _HELD_OUT:
        table, metadata, taxonomy = studies.load(name)
        columns = ["nationality", "bmi_group", "timepoint"], ["month", "arm", "sex"]
        covariates = metadata[columns[name != "dietswap"]]
    else:
        p, case = map(int, re.findall(r"\d+", name))
        (covariates, _, tables), taxonomy = truth(p, case, 500), None
        table = pd.DataFrame(tables[0])
        if "numbers" in name:
            covariates = covariates.assign(group=np.random.RandomState(1).normal(size=500))
    seconds = {"plain": [], "three covariates": []}
    for _ in range(4):
        for own, given in zip(seconds.values(), (None, covariates), strict=True):
            start = time.process_time()
            fit(table, taxonomy=taxonomy, covariates=given)
            own.append(time.process_time() - start)
    least = {key: min(own[1:]) for key, own in seconds.items()}
    return least | {"ratio": least["three covariates"] / least["plain"]}


def cost(args):
    """Of the whole of `fit` in Python, with its checks and predictions."""
    simulated = [f"{p} taxa, case {case}" for p, case in ((3, 2), (5, 1), (10, 1), (10, 3))]
    names = [*_HELD_OUT, *simulated, *(f"{name}, all numbers" for name in simulated)]
    show(run(timed, [{"name": name} for name in names], 1), 2)


if __name__ == "__main__":
    parts = {"coverage": coverage, "size": size, "held-out": held_out, "cost": cost}
    main(__doc__, parts, intervals=900, null_replicates=200, samples=500)
