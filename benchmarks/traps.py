"""The checks for traps: what they say of public studies, their false alarms, and their time."""

import time
from unittest import mock

import numpy as np
import pandas as pd

from q2_rrfb import score_test
from q2_rrfb.analysis.testing import assembly, parts, steps
from q2_rrfb.analysis.testing.traps import checks

from . import studies
from .alarms import DESIGNS, USED
from .harness import main, run, show

WIDTH = 170
_OF_THE_DESIGN = {"subject", "cluster", "strata", "covariates"}
_LEAN = parts.Outline, parts.Omnibus


def _trap_warnings(table, tested, chosen=_LEAN, **options):
    """The warnings that the checks added. Of the parts, only the `chosen` are run."""
    found = []

    def checked(comparisons, findings, notices):
        before = notices.said(len(comparisons))["warnings"]
        checks.check_comparisons(comparisons, findings, notices)
        found.extend(x for x in notices.said(len(comparisons))["warnings"] if x not in before)
        found.extend(x for x in before if "exclude_taxa" in x or " lost " in x)
        raise StopIteration

    with (
        mock.patch.object(parts, "PARTS", chosen),
        mock.patch.object(steps, "check_comparisons", checked),
    ):
        try:
            score_test(table, tested, **options)
        except StopIteration:
            return found


def traps_of(study, design):
    """With its right design, or with that less its subjects, clusters, strata and covariates."""
    (table, metadata, taxonomy), (tested, options) = studies.load(study), DESIGNS[study]
    if study in USED:
        table = table.loc[metadata.query(USED[study]).index]
    if design == "left out":
        if not _OF_THE_DESIGN & set(options):
            return {"warnings": []}
        options = {name: value for name, value in options.items() if name not in _OF_THE_DESIGN}
    options = options | {"taxonomy": taxonomy, "study": metadata, "pairwise": False}
    chosen = parts.PARTS if design == "named" else _LEAN
    return {"warnings": _trap_warnings(table, tested, chosen, permutations=199, **options)}


def public(args):
    """Every warning of the checks, to be read for whether it is true."""
    for design in "named", "left out":
        tasks = [{"study": study, "design": design} for study in studies.every()]
        said = run(traps_of, tasks, args.jobs, chunk=1)
        warned = said[said.warnings.map(len) > 0]
        print(f"Design {design}: {len(warned)} of {len(said)} studies have a warning\n")
        show(warned.explode("warnings")[["study", "warnings"]])


def wide_sheet(index, random):
    """Unrelated columns: numbers, skewed numbers, scores, answers and ids, with gaps and as text."""
    n = len(index)
    makers = [
        lambda: random.normal(size=n).round(2),
        lambda: random.lognormal(0, 1.5, n),
        lambda: random.randint(0, 10, n),
        lambda: random.choice(["yes", "no"], n, p=[0.15, 0.85]),
        lambda: random.choice(["never", "rarely", "often", "daily", "not provided"], n),
        lambda: random.choice([f"kind {i}" for i in range(12)], n),
        lambda: np.where(random.rand(n) < 0.2, np.nan, random.normal(size=n)),
        lambda: np.where(random.rand(n) < 0.1, "NA", random.normal(size=n).round(2).astype(str)),
        lambda: [f"tube {i}" for i in random.permutation(n)],
        lambda: random.permutation(n) // 4,
    ]
    return pd.DataFrame({f"question {i}": makers[i % len(makers)]() for i in range(WIDTH)}, index)


def innocent_sheet(size, replicate):
    """Some of a listed comparison, beside a wide sheet that has nothing to do with it."""
    random, names = np.random.RandomState([size, replicate]), list(studies.comparisons())
    table, groups, taxonomy = studies.compared(names[replicate // 4 % len(names)])
    chosen = [random.permutation(own.index)[:size] for _, own in groups.groupby(groups)]
    table = table.loc[np.concatenate(chosen)]
    options = {"taxonomy": taxonomy, "study": wide_sheet(table.index, random), "permutations": 19}
    found = _trap_warnings(table.loc[:, table.any()], groups, **options)
    new = [text for text in found if "near twin" not in text and "exclude_taxa" not in text]
    return {"alarm": bool(new), "said": " ".join(text[:90] for text in new)}


def innocent(args):
    tasks = [{"size": n, "replicate": r} for r in range(args.replicates) for n in (8, 30)]
    found = run(innocent_sheet, tasks, args.jobs, chunk=8)
    show(found.groupby("size").alarm.agg(studies="size", alarms="sum").reset_index())
    show(found[found.alarm].drop(columns="alarm"))


def seconds(study, confounders):
    """CPU time of the checks and the sheet, and of the rest of the same test; the middle of three."""
    (table, metadata, taxonomy), (tested, options) = studies.load(study), DESIGNS[study]
    random = np.random.RandomState(0)
    sheet = wide_sheet(metadata.index, random).join(metadata[[tested]])
    options = {x: metadata[y] if x in _OF_THE_DESIGN else y for x, y in options.items()}
    roots = np.sqrt(table.div(table.sum(axis=1), axis=0)).reindex(metadata.index).fillna(0)
    axes = np.linalg.svd(roots - roots.mean(), full_matrices=False)[0]
    for i in range(confounders):
        group = pd.factorize(metadata[tested])[0] > 0
        sheet[f"question {i}"] = (
            group + axes[:, i] / axes[:, i].std() + random.normal(size=len(axes)) / 2
        )

    spent = []

    def timed(function):
        def call(*args):
            start, result = time.process_time(), function(*args)
            spent.append(time.process_time() - start)
            return result

        return call

    def once():
        spent.clear()
        start = time.process_time()
        result = score_test(table, metadata[tested], taxonomy=taxonomy, study=sheet, **options)
        rest = time.process_time() - start - sum(spent)
        adjusted = sum("Adjusted for" in text for text in result.warnings)
        return {
            "adjusted": adjusted,
            "test": rest,
            "checks": sum(spent),
            "added": sum(spent) / rest,
        }

    with (
        mock.patch.object(steps, "check_comparisons", timed(steps.check_comparisons)),
        mock.patch.object(assembly, "colour_table", timed(assembly.colour_table)),
    ):
        # The first run compiles.
        runs = [once() for _ in range(4)][1:]
    return {"samples": len(table)} | sorted(runs, key=lambda each: each["added"])[1]


def times(args):
    names = "throat-smokers", "gevers-ileum", "kostic", "horse-colitis", "crc-five-cohorts"
    tasks = [{"study": study, "confounders": count} for study in names for count in (0, 4)]
    found = run(seconds, tasks, args.jobs, chunk=1)
    show(found, 2)


if __name__ == "__main__":
    main(__doc__, {"studies": public, "innocent": innocent, "time": times}, replicates=96)
