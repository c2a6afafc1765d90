"""What a comparison found of diversity, as a table and in words."""

import pandas as pd

from ..analysis.metrics import METRICS
from ..analysis.text import counted, in_words
from .notation import difference_interval, p_claim
from .section import Section


def changes(section: Section) -> pd.DataFrame:
    """A row for each measure and contrast, with its `label`, `text`, `q_value` and `at_floor`."""
    rows = section.table("diversity_changes")
    tests = section.tests.reindex(rows.method)
    ends = section.stretch * rows[["difference", "low", "high"]].to_numpy(dtype=float)
    return rows.assign(
        label=[METRICS[name].label for name in rows.metric],
        unit=[METRICS[name].unit for name in rows.metric],
        text=[difference_interval(*each) for each in ends],
        q_value=tests.q_value.to_numpy(),
        at_floor=rows.p_fwer <= tests.smallest_p.to_numpy() * (1 + 1e-9),
    )


def differing(section: Section) -> pd.DataFrame:
    """The rows of `changes` that pass the corrections for measures and for comparisons."""
    rows = changes(section)
    return rows[(rows.p_fwer <= 0.05) & (rows.q_value <= 0.05)]


def _in_a_sentence(labels: pd.Series) -> str:
    return in_words([label.replace("Observed features", "richness") for label in labels.unique()])


def sentence(section: Section) -> str:
    tested, found = changes(section), differing(section)
    if tested.empty:
        return ""
    count = tested.metric.nunique()
    corrected = f", corrected for {counted(count, 'measure')}" if count > 1 else ""
    if found.empty:
        least = tested.sort_values("p_fwer").iloc[0]
        evidence = (
            p_claim("smallest p" if count > 1 else "p", least.p_fwer, least.at_floor) + corrected
        )
        if least.p_fwer <= 0.05:
            evidence += f"; {p_claim('q', least.q_value)} among the comparisons"
        return f"There was no clear evidence that diversity {section.verb} ({evidence})."
    weakest = found.sort_values("p_fwer").iloc[-1]
    bound = weakest.at_floor or found.p_fwer.nunique() > 1
    evidence = p_claim("p", weakest.p_fwer, bound) + corrected
    if len(section.contrasts) > 1:
        return f"Diversity {section.verb} in {_in_a_sentence(found.label)} ({evidence})."
    direction, rose = section.direction(section.contrasts[0]), found.difference > 0
    sides = [
        f"{_in_a_sentence(labels)} {direction.verb(up, len(labels) > 1)}"
        for up, labels in ((True, found.label[rose]), (False, found.label[~rose]))
        if len(labels)
    ]
    return f"Diversity {section.verb}: {', and '.join(sides)} {direction.where} ({evidence})."
