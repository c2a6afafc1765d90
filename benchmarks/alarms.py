"""How often the warnings about repeats and altered tables are given, rightly and wrongly."""

import numpy as np
import pandas as pd

from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.testing.repeats import repeat_warnings

from . import studies
from .harness import main, run, show
from .methods import planned

ADULTS = {
    "avocado": "subject",
    "david": "SubjectFood",
    "dietswap": "subject",
    "gut-atlas": "subject",
    "probiotic-trial": "subject",
}
OTHERS = {
    "ecam": "host_subject_id",
    "infant-formula-trial": "subject",
    "mouse-diet-switch": "mouse",
    "soil-warming": "soil_sample",
}


def _warned(table, groups):
    job = planned(table.loc[:, table.any()], groups, 0)[0]
    return bool(repeat_warnings(job.depth.shares, job.study, job.scheme.design))


def undeclared(study, replicate):
    """Twelve subjects with repeated samples, put in two groups at random."""
    table, metadata, _ = studies.load(study)
    subjects = metadata[(ADULTS | OTHERS)[study]].reindex(table.index).dropna()
    chosen = np.random.RandomState([3, replicate]).permutation(
        subjects[subjects.duplicated()].unique()
    )[:12]
    groups = subjects.map({name: index % 2 for index, name in enumerate(chosen)}).dropna()
    return {"warned": _warned(table.loc[groups.index], groups)}


def twins(args):
    tasks = [
        {"study": study, "replicate": r}
        for study in ADULTS | OTHERS
        for r in range(args.replicates)
    ]
    show(
        run(undeclared, tasks, args.jobs).groupby("study", sort=False).warned.mean().reset_index(),
        2,
    )
    print(
        "Listed comparisons with the warning:",
        [x for x in studies.comparisons() if _warned(*studies.compared(x)[:2])],
    )


def tables(args):
    rows = []
    for name in studies.every():
        (table, _, taxonomy), notices = studies.load(name), Notices()
        cleaned(table, taxonomy, notices)
        rows.append({"study": name, "changes": " ".join(notices.texts())})
    show(pd.DataFrame(rows))


if __name__ == "__main__":
    main(__doc__, {"twins": twins, "tables": tables}, replicates=20)
