"""How often warnings are given, rightly and wrongly: of repeats, of altered tables, and of any kind."""

import numpy as np
import pandas as pd

from q2_rrfb import score_test
from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.inputs.metadata import as_column
from q2_rrfb.analysis.inputs.unplaced import unassigned_warnings
from q2_rrfb.analysis.inputs.values import comparison_notices
from q2_rrfb.analysis.notices import Notices, Topic
from q2_rrfb.analysis.testing.design.groups import failed_groups
from q2_rrfb.analysis.testing.traps.repeats import repeats
from q2_rrfb.analysis.testing.traps.strangers import strangers as stranger_warnings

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
# Studies with one sample a person, and the column that groups them. In the first four, patients
# are much less alike than the healthy; the next three have three groups or more.
INDEPENDENT = {
    "crohns-cell-counts": "status",
    "horse-colitis": "status",
    "child-diarrhoea": "status",
    "ravel": "group",
    "pediatric-ibd": "diagnosis",
    "crc-adenoma": "diagnosis",
    "crc-five-cohorts": "cohort",
    "gevers-ileum": "group",
    "throat-smokers": "smoking",
    "caries-plaque": "status",
}
KINDS = ["8 a group", "25 a group", "8 against 40", "shallow"]


def _warned(table, groups):
    job = planned(table.loc[:, table.any()], groups, 0)
    return bool(repeats(job.reads.tested, job.study, job.scheme.design))


def repeated_samples(study, replicate):
    """Twelve subjects with repeated samples, put in two groups at random."""
    table, metadata, _ = studies.load(study)
    subjects = metadata[(ADULTS | OTHERS)[study]].reindex(table.index).dropna()
    chosen = np.random.RandomState([3, replicate]).permutation(
        subjects[subjects.duplicated()].unique()
    )[:12]
    groups = subjects.map({name: index % 2 for index, name in enumerate(chosen)}).dropna()
    return table.loc[groups.index], groups


def _grouped(study):
    table, metadata, _ = studies.load(study)
    groups = metadata[INDEPENDENT[study]].reindex(table.index).dropna()
    groups = groups[groups.map(groups.value_counts()) >= 8]
    return table.loc[groups.index], groups


def independent_samples(study, kind, replicate):
    """Some of each real group. Shallow ones are 25 a group, read again to about 500 reads."""
    (table, groups), random = _grouped(study), np.random.RandomState([4, replicate])
    sizes = {"8 a group": [8], "8 against 40": [8, 40]}.get(kind, [25])
    levels = random.permutation(groups.unique())
    chosen = [
        random.permutation(groups.index[groups == level])[:size]
        for level, size in zip(levels, np.resize(sizes, len(levels)), strict=True)
    ]
    table = table.loc[np.concatenate(chosen)]
    if kind == "shallow":
        depths = np.ceil(500 * random.lognormal(0, 0.7, len(table))).astype(int)
        rows = zip(depths, table.to_numpy(float), strict=True)
        reads = [random.multinomial(depth, row / row.sum()) for depth, row in rows]
        table = pd.DataFrame(reads, table.index, table.columns)
    return table, groups[table.index]


def undeclared(study, replicate):
    return {"warned": _warned(*repeated_samples(study, replicate))}


def strangers(study, kind, replicate):
    return {"warned": _warned(*independent_samples(study, kind, replicate))}


def twins(args):
    replicates = range(args.replicates)
    tasks = [{"study": x, "replicate": r} for x in ADULTS | OTHERS for r in replicates]
    caught = run(undeclared, tasks, args.jobs)
    show(caught.groupby("study", sort=False).warned.mean().reset_index(), 2)
    tasks = [
        {"study": study, "kind": kind, "replicate": r}
        for study in INDEPENDENT
        for kind in KINDS
        for r in replicates
    ]
    false = run(strangers, tasks, args.jobs)
    show(false.pivot_table("warned", "study", "kind", sort=False).reset_index(), 2)
    print(f"False alarms: {false.warned.sum()} of {len(false)}")
    print("Whole studies with the warning:", [x for x in INDEPENDENT if _warned(*_grouped(x))])
    print(
        "Listed comparisons with the warning:",
        [x for x in studies.comparisons() if _warned(*studies.compared(x)[:2])],
    )


def _shares(table):
    return table.div(table.sum(axis=1), axis=0)


def _factors(table, random, mean, spread):
    return random.lognormal(np.log(mean), spread, (len(table), 1))


def _centred(logs):
    return logs.sub(logs.mean(axis=1), axis=0)


def _css(table):
    """Cumulative-sum scaling: by the sum of the counts up to the median of those present."""
    lower = table.where(table.le(table.where(table > 0).median(axis=1), axis=0), 0)
    return 1000 * table.div(lower.sum(axis=1), axis=0)


def _size_scaled(table, random):
    """To about the typical depth, as DESeq2's and edgeR's factors do."""
    return _shares(table) * _factors(table, random, table.sum(axis=1).median(), 0.2)


def _rarefied(table, random):
    return studies.rarefied(table, int(min(table.sum(axis=1).quantile(0.2), 50000)), random)


# Copies of a table of counts that must raise no alarm,
SOUND = {
    "rarefied": _rarefied,
    "rarefied, then filtered": lambda x, r: _rarefied(x, r).pipe(lambda y: y.loc[:, y.sum() > 2]),
    "nothing under 10": lambda x, r: x.where(x >= 10, 0),
    "shares": lambda x, r: _shares(x),
    "percentages, 3 decimals": lambda x, r: (100 * _shares(x)).round(3),
}
# and copies that must not pass for what they are not.
PROCESSED = {
    "per million": lambda x, r: 1e6 * _shares(x),
    "per million, rounded": lambda x, r: (1e6 * _shares(x)).round(),
    "per 100,000, rounded down": lambda x, r: np.floor(1e5 * _shares(x)),
    "per 10,000, rounded": lambda x, r: (1e4 * _shares(x)).round(),
    "to the least depth, rounded": lambda x, r: (x.sum(axis=1).min() * _shares(x)).round(),
    "size factors": _size_scaled,
    "size factors, rounded": lambda x, r: _size_scaled(x, r).round(),
    "CSS, rounded": lambda x, r: _css(x).round(),
    "log(1 + count)": lambda x, r: np.log1p(x),
    "log2(count + 0.5)": lambda x, r: np.log2(x + 0.5),
    "log2(1 + per million), 3 decimals": lambda x, r: np.log2(1 + 1e6 * _shares(x)).round(3),
    "log10(share + 1e-6)": lambda x, r: np.log10(_shares(x) + 1e-6),
    "log2(1 + CSS)": lambda x, r: np.log2(1 + _css(x)),
    "log2(1 + CSS), 2 decimals": lambda x, r: np.log2(1 + _css(x)).round(2),
    "square root": lambda x, r: np.sqrt(x),
    "Hellinger": lambda x, r: np.sqrt(_shares(x)),
    "arcsine root": lambda x, r: np.arcsin(np.sqrt(_shares(x))),
    "CLR": lambda x, r: _centred(np.log1p(x)),
    "presence": lambda x, r: x.clip(upper=1),
    "1e11 cells, rounded": lambda x, r: (_shares(x) * _factors(x, r, 1e11, 0.5)).round(),
    "1e8 copies": lambda x, r: _shares(x) * _factors(x, r, 1e8, 0.5),
    "1e8 copies, rounded": lambda x, r: (_shares(x) * _factors(x, r, 1e8, 0.5)).round(),
}


def _read(table, taxonomy=None):
    notices = Notices()
    data, values = cleaned(table, taxonomy, notices)
    notices.add(Topic.DEPTH, comparison_notices(values))
    return data, values, notices.said()


def _some(table, count, random):
    table = table.iloc[random.permutation(len(table))[:count]]
    return table.loc[:, table.any()]


def _alarm(table, taxonomy):
    """What was wrongly said of a sound table. Leaving out a row of unclassified reads is right."""
    _, values, said = _read(table, taxonomy)
    steps = [x for x in said["steps"] if "divided by" not in x and "classified" not in x]
    kind = [] if values.kind in ("reads", "shares") else [values.kind]
    return " ".join(kind + said["warnings"] + steps)[:100]


def _outcome(copy, counts):
    """'recovered' needs nine in ten of the depths to be right within 2%."""
    try:
        data, values, said = _read(copy)
    except ValueError:
        return "refused"
    depths = counts.loc[data.samples, data.features].sum(axis=1)
    if np.isclose(values.reads, depths, rtol=0.02).mean() >= 0.9:
        return "recovered"
    if said["warnings"]:
        return "warned"
    return "undone" if any("undone" in step for step in said["steps"]) else "missed"


def tables(args):
    """Every study whole, and in draws of 6 and 20 samples; processed copies are of the 20."""
    alarms, outcomes = [], []
    for name in studies.every():
        (whole, _, taxonomy), random = studies.load(name), np.random.RandomState(0)
        whole = whole[whole.sum(axis=1) > 0].astype(float).rename(index=str, columns=str)
        draws = [_some(whole, size, random) for size in (6, 6, 6, 20, 20, 20)]
        copies = [("whole", whole), *((f"{len(x)} samples", x) for x in draws)]
        if (draws[0] % 1 == 0).all(axis=None):
            copies += [(kind, make(x, random)) for kind, make in SOUND.items() for x in draws[2:4]]
            counts = draws[-1][draws[-1].sum(axis=1) >= 100]
            outcomes += [
                {"study": name, "copy": kind, "outcome": _outcome(make(counts, random), counts)}
                for kind, make in PROCESSED.items()
            ]
        alarms += [
            {"study": name, "copy": kind, "alarm": _alarm(x, taxonomy)} for kind, x in copies
        ]
    alarms, outcomes = pd.DataFrame(alarms), pd.DataFrame(outcomes)
    alarms["raised"] = alarms.alarm != ""
    show(alarms.groupby("copy", sort=False).raised.agg(tables="size", alarms="sum").reset_index())
    show(alarms[alarms.raised].drop(columns="raised"))
    show(pd.crosstab(outcomes["copy"], outcomes.outcome).loc[list(PROCESSED)].reset_index())
    show(outcomes[outcomes.outcome == "missed"].groupby("copy").study.agg(", ".join).reset_index())


# For each study, the column to test and the options that its design calls for.
DESIGNS = {
    "avocado": (
        "treatment",
        {"interaction": "timepoint", "subject": "subject", "reference": "Control"},
    ),
    "dietswap": ("group", {"subject": "subject", "by": "nationality", "reference": "HE"}),
    "gevers-ileum": ("group", {"reference": "no"}),
    "kostic": ("group", {"subject": "subject"}),
    "ravel": ("group", {}),
    "david": ("Diet", {"subject": "SubjectFood", "ignore_missing_samples": True}),
    "ecam": ("delivery", {"subject": "host_subject_id", "reference": "Vaginal"}),
    "ecam-relative": ("month", {"subject": "studyid"}),
    "moving-pictures": ("body-site", {"strata": "subject", "pairwise": True}),
    "caries-plaque": ("status", {"strata": "site", "reference": "control"}),
    "child-diarrhoea": (
        "status",
        {"strata": "country", "covariates": ["age_months"], "reference": "control"},
    ),
    "crc-adenoma": ("diagnosis", {"pairwise": True, "reference": "control"}),
    "crc-five-cohorts": ("condition", {"strata": "cohort", "reference": "control"}),
    "crohns-cell-counts": ("status", {"load": "cells_per_gram", "reference": "Control"}),
    "ditch-insecticide": ("arm", {"interaction": "week", "subject": "ditch"}),
    "gut-atlas": ("bmi_group", {"strata": "extraction", "reference": "lean"}),
    "horse-colitis": ("status", {"reference": "Normals"}),
    "ihmp-crohns": ("diagnosis", {"reference": "Control"}),
    "infant-formula-trial": (
        "arm",
        {"interaction": "month", "subject": "subject", "reference": "breast"},
    ),
    "mouse-diet-switch": ("arm", {"interaction": "day", "subject": "mouse"}),
    "otitis-nasopharynx": ("condition", {"by": "age"}),
    "pediatric-ibd": ("diagnosis", {"pairwise": True, "reference": "nonIBD"}),
    "probiotic-trial": (
        "arm",
        {"interaction": "time", "subject": "subject", "reference": "Placebo"},
    ),
    "rats-prebiotic": ("fat", {"interaction": "xos", "reference": "low"}),
    "soil-biochar": ("amendment", {"by": "day", "reference": "unamended"}),
    "soil-warming": ("warmed", {"subject": "soil_sample", "strata": "clipped"}),
    "throat-smokers": ("smoking", {"covariates": ["age", "sex"]}),
    "wastewater": ("season", {"strata": "plant"}),
    "wetland-soils": ("wetland", {"cluster": "region"}),
}
# The samples that those designs use. One child has a diagnosis that no other has, and every
# plateau lies in one region.
USED = {
    "gut-atlas": "time == 0",
    "pediatric-ibd": "diagnosis != 'IBDundef'",
    "wetland-soils": "wetland != 'plateau'",
}
_COLUMN_OPTIONS = {"subject", "cluster", "strata", "by", "interaction", "covariates", "load"}


def as_designed(study):
    (table, metadata, taxonomy), (tested, options) = studies.load(study), DESIGNS[study]
    if study in USED:
        table = table.loc[metadata.query(USED[study]).index]
    options = {x: metadata[y] if x in _COLUMN_OPTIONS else y for x, y in options.items()}
    return score_test(table, metadata[tested], taxonomy=taxonomy, **options)


def said_of(study):
    result = as_designed(study)
    return {"warnings": result.warnings, "notes": len(result.notes)}


def table_alarms(study):
    """What is said of a sound table, and of its groups by each column that has 2 to 12 of them."""
    table, metadata, taxonomy = studies.load(study)
    table = table.loc[table.index.intersection(metadata.index)]
    data, values, said = _read(table[table.sum(axis=1) > 0], taxonomy)
    alarms, columns = list(said["warnings"]), 0
    for _, labels in metadata.rename(index=str).loc[data.samples].items():
        usable = (labels.map(labels.value_counts()) >= 2).to_numpy()
        if not 2 <= labels[usable].nunique() <= 12:
            continue
        own, column = data.rows(usable), as_column(labels[usable], "categorical")
        found = [f"'{x}' failed" for x in failed_groups(values.reads[usable], column)]
        notices = stranger_warnings(own.shares(), column) + unassigned_warnings(own, column)
        found += [notice.text[:100] for notice in notices]
        alarms += [f"{column.name}: {text}" for text in found]
        columns += 1
    return {"columns": columns, "alarms": alarms}


def designed(args):
    """Every warning that a study gets with its right design, to be read for whether it is true."""
    tasks = [{"study": study} for study in studies.every()]
    said = run(said_of, tasks, args.jobs, chunk=1)
    counts = said.warnings.map(len)
    show(said.assign(warnings=counts))
    show(said[counts > 0].explode("warnings")[["study", "warnings"]])
    print(f"No warning: {sum(counts == 0)} of {len(said)}. Most in one study: {counts.max()}\n")
    found = run(table_alarms, tasks, args.jobs, chunk=1)
    alarms = found.explode("alarms").dropna()
    show(alarms[["study", "alarms"]])
    print(f"Alarms on {len(found)} tables and {found['columns'].sum()} groupings: {len(alarms)}")


if __name__ == "__main__":
    main(__doc__, {"twins": twins, "tables": tables, "studies": designed}, replicates=20)
