"""The sentences under the finding that depend on the results."""

import pandas as pd

from ..analysis.info import ComparisonInfo
from ..analysis.text import counted
from .notation import fold_interval, p_claim
from .section import Section


def floor_reason(section: Section) -> str:
    """The omnibus may have gone on to more permutations than the comparison's other tests."""
    if section.about["exact"]:
        return f"the least that the design's {section.about['arrangements']:,} arrangements allow"
    return f"the least that {counted(int(section.omnibus.permutations), 'permutation')} could give"


def _evidence(section: Section, method: str) -> str:
    test = section.tests.loc[method]
    text = p_claim("p", test.p_value, test.at_floor)
    if test.q_value != test.p_value:
        text += f", {p_claim('q', test.q_value, test.at_floor)}"
    return text


def total_load(section: Section) -> str:
    """Whether the measured total differs, and by how much."""
    if "total-load" not in section.tests.index:
        return ""
    name, evidence = section.info["load"], _evidence(section, "total-load")
    if section.tests.q_value["total-load"] <= 0.05:
        opening = f"The total in '{name}' differed ({evidence})."
    else:
        opening = f"There was no clear evidence that the total in '{name}' differed ({evidence})."
    changes = []
    for contrast, estimate, low, high in section.about["load_change"] or []:
        direction, size = (
            section.direction(contrast),
            fold_interval(*(section.stretch * x for x in (estimate, low, high))),
        )
        if low > 0 or high < 0:
            changes.append(f"It {direction.verb(estimate > 0)} {direction.where}: {size}.")
        else:
            changes.append(f"Its direction is open ({section.title(contrast)}): {size}.")
    return " ".join([opening, *changes])


def associations(section: Section) -> str:
    """What a significant test of A says, and what it does not."""
    if not section.tests.q_value.get("rrfb-association", 1) <= 0.05:
        return ""
    text = (
        "The chosen taxa varied together differently between the groups "
        f"({_evidence(section, 'rrfb-association')}). A shift in some taxa's abundance can "
        "also cause that, so it does not show that they interact differently."
    )
    pairs: pd.DataFrame = section.pairs
    if len(pairs) and pairs.p_fwer.min() > 0.05:
        text += " No single pair stands out (family-wise p ≤ 0.05); the strongest are shown."
    return text


def drivers(about: ComparisonInfo) -> str:
    """What a significant result consists of. It is a description, and no further test."""
    found = about["drivers"]
    if found is None:
        return ""
    if max(found["presence"], found["amount"]) < 1.5:
        return "It lies in a pattern across taxa, more than in their presence or amount one by one."

    def mainly(first: float, second: float, words: tuple[str, str], both: str) -> str:
        clear = min(first, second) < max(1.5, max(first, second) / 2)
        return f"mainly {words[first < second]}" if clear else both

    taxa = "genera" if found["genera"] else "taxa"
    how = mainly(
        found["presence"],
        found["amount"],
        (f"in which {taxa} are present", f"in the amounts of the {taxa} that are present"),
        f"both in which {taxa} are present and in their amounts",
    )
    whose = mainly(
        found["abundant"],
        found["rare"],
        ("from abundant ones (1% of a sample or more)", "from rarer ones (under 1% of a sample)"),
        "from abundant and rarer ones alike",
    )
    breadth = "is spread over many" if found["beyond_few"] >= 2 else "rests on a few"
    return f"The difference lies {how}. The evidence comes {whose}, and {breadth}."
