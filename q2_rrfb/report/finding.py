"""The finding, in one or two sentences that can be pasted into a paper."""

from collections.abc import Iterable

import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.record import Record
from ..analysis.text import counted, in_words, listing
from .labels import short
from .notation import effect_parts, p_claim, p_text
from .section import Section

_LEADING_TAXA, _MOST_GROUPS = 4, 4
_LONGEST_NAME = 64  # a feature may be named by its whole sequence
_AGAINST = {
    "typical": "Relative to the typical taxon",
    "share": "As shares of the community",
    "load": "In absolute abundance",
}


def _claim(info: ResultsInfo, about: ComparisonInfo) -> str:
    """What composition did, if the test is significant."""
    name, groups = info["predictor"]["name"], [group for group, _ in about["groups"]]
    if other := info["interaction"]:
        along, across = (name, other["name"])
        if about["path_axis"] != name:
            along, across = across, along
        claim = f"changed with '{along}' in a way that depended on '{across}'"
    elif info["predictor"]["numeric"]:
        claim = f"changed with '{name}'"
    elif len(groups) <= _MOST_GROUPS:
        claim = f"differed {'between' if len(groups) == 2 else 'among'} {listing(groups)}"
    else:
        claim = f"differed among the {len(groups)} groups of '{name}'"
    if info["by"]:
        claim += f" where '{info['by']}' was '{about['by']}'"
    return claim + _adjusted([about])


def _adjusted(comparisons: list[ComparisonInfo]) -> str:
    names = dict.fromkeys(name for each in comparisons for name in each["covariates"])
    return f", after adjusting for {listing(names)}" if names else ""


def _independent(about: ComparisonInfo) -> str:
    noun = about["independent_noun"]
    total = {"sample": about["n"], "subject": about["subjects"], "cluster": about["clusters"]}[noun]
    text = counted(total, f"independent {noun}")
    if about["independent"] < total:
        text += f", {about['independent']:,} of them informative"
    return text if noun == "sample" else f"{counted(about['n'], 'sample')} from {text}"


def floor_reason(section: Section) -> str:
    """The omnibus may have gone on to more permutations than the comparison's other tests."""
    if section.about["exact"]:
        return f"the least that the design's {section.about['arrangements']:,} arrangements allow"
    return f"the least that {counted(int(section.omnibus.permutations), 'permutation')} could give"


def _evidence(section: Section) -> str:
    about, omnibus = section.about, section.omnibus
    text = f"RRFB omnibus {p_claim('p', omnibus.p_value, omnibus.at_floor)}"
    if omnibus.at_floor:
        text += f", {floor_reason(section)}"
    if _is_one_of_several(section):
        text += f"; {p_claim('q', omnibus.q_value, omnibus.at_floor)}"
    return f"{text}; {_independent(about)}"


def _is_one_of_several(section: Section) -> bool:
    """Pairs of groups are corrected as a family of their own."""
    kinds = [each["pairwise"] for each in section.info["comparisons"]]
    return kinds.count(section.about["pairwise"]) > 1


def _effect(section: Section) -> str:
    info, about = section.info, section.about
    estimate, low, high = effect_parts(about["effect"])
    cause = "the interaction" if info["interaction"] else f"'{info['predictor']['name']}'"
    adjusted = (
        info["interaction"]
        or about["covariates"]
        or about["independent_noun"] != "sample"
        or about["stratified"]
    )
    whole = "the variation left by the design" if adjusted else "the variation"
    return f"{cause} explained {estimate} of {whole} (95% interval {low} to {high})"


def _names(taxa: Iterable[str]) -> str:
    return in_words([short(name, _LONGEST_NAME) for name in taxa])


def leading_taxa(section: Section) -> str:
    """How many taxa are named, and which way the clearest of them went."""
    if section.folds.empty:
        return ""
    count, against = section.named.taxon.nunique(), _AGAINST[section.about["basis"]]
    tested = f"{counted(section.folds.taxon.nunique(), 'taxon')} tested"
    if count == 0:
        return f"Of {tested}, none reached q ≤ 0.05 by itself."
    # The basis comes first, since it holds for the directions too.
    opening = f"{against}, {count:,} of {tested} changed (q ≤ 0.05)"
    if section.directed.empty:
        names = _names(section.named.taxon.unique()[:_LEADING_TAXA])
        return (
            f"{opening}, {'led by' if count > _LEADING_TAXA else 'namely'} {names}, though no "
            "single contrast was clear enough to give a direction."
        )
    contrast = section.directed.contrast.iloc[0]
    rows = section.directed[section.directed.contrast == contrast].head(_LEADING_TAXA)
    direction, rose = section.direction(contrast), rows.log2_fold_change > 0
    sides = [
        f"{_names(names)} {direction.verb(up, len(names) > 1)}"
        for up, names in ((True, rows.taxon[rose]), (False, rows.taxon[~rose]))
        if len(names)
    ]
    moved = sides[0] if len(sides) == 1 else f"{sides[0]}, and {sides[1]},"
    return f"{opening}{'; most clearly,' if count > len(rows) else ':'} {moved} {direction.where}."


def finding(section: Section) -> str:
    claim = _claim(section.info, section.about)
    support = f"({_evidence(section)}); {_effect(section)}."
    if section.omnibus.q_value <= 0.05:
        return f"Composition {claim} {support} {leading_taxa(section)}".rstrip()
    if section.omnibus.smallest_p > 0.05:
        lacking = section.about["independent_noun"] if section.about["exact"] else "permutation"
        return f"There were too few {lacking}s to tell whether composition {claim} {support}"
    return f"There was no clear evidence that composition {claim} {support}"


def strongest_first(omnibus: pd.DataFrame) -> pd.DataFrame:
    return omnibus.sort_values(["p_value", "statistic"], ascending=[True, False], kind="stable")


def _over_several(record: Record[ResultsInfo], family: list[ComparisonInfo]) -> tuple[str, bool]:
    """The finding for the levels of `by`, or for pairs of groups alone; and whether there is one."""
    info, tests = record.info, record.tables["tests"]
    about = {each["name"]: each for each in family}
    rows = strongest_first(tests[(tests.method == "rrfb-omnibus") & tests.comparison.isin(about)])
    found = [about[name] for name in rows.comparison[rows.q_value <= 0.05]]
    name = " × ".join(x["name"] for x in (info["predictor"], info["interaction"]) if x)
    if family[0]["pairwise"]:
        among = f"of the {counted(len(family), 'pair')} of groups that could be tested"
        which = [each["name"] for each in found]
    else:
        among = f"of the {len(family)} tested levels of '{info['by']}'"
        which = [each["by"] for each in found]
    among += _adjusted(family)
    if not found:
        return (
            f"There was no clear evidence that composition depended on '{name}' in any {among} "
            f"(smallest RRFB omnibus q = {p_text(rows.q_value.min())})."
        ), False
    text = (
        f"Composition depended on '{name}' in {len(found)} {among}: {listing(which)} "
        "(RRFB omnibus q ≤ 0.05)."
    )
    strongest = Section(record, found[0])
    taxa = leading_taxa(strongest).removesuffix(".")
    clauses = [_effect(strongest), taxa[:1].lower() + taxa[1:]]
    return f"{text} In the clearest, '{which[0]}', {'; '.join(filter(None, clauses))}.", True


def sole_comparison(info: ResultsInfo) -> ComparisonInfo | None:
    """The comparison that the headline is about, unless it is about several."""
    mains = [each for each in info["comparisons"] if not each["pairwise"]]
    return mains[0] if len(mains) == 1 else None


def headline(record: Record[ResultsInfo]) -> str:
    info = record.info
    if sole := sole_comparison(info):
        section = Section(record, sole)
        text, found = finding(section), section.omnibus.q_value <= 0.05
    else:
        mains = [each for each in info["comparisons"] if not each["pairwise"]]
        text, found = _over_several(record, mains or info["comparisons"])
    if found and info["depth_warnings"]:
        text += " Sequencing depth could explain this: see the warnings."
    return text
