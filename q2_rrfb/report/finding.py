"""The finding, as a paper's results would give it: composition, diversity and taxa."""

from collections.abc import Iterable

import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.record import Record
from ..analysis.text import counted, in_words, listing
from . import diversity, effect
from .labels import short
from .notation import p_claim, p_text, percent
from .section import Section

_LEADING_TAXA, _MOST_GROUPS = 3, 4
# A test that kept less than these shares of the reads, or of the non-zero cells, says so in its finding.
_FEW_READS, _FEW_CELLS = 0.5, 0.8
_OR_SPREAD = "which may be part or all of the reason"
_AGAINST = {
    "typical": "relative to the typical taxon",
    "partly": "in share or relative to the typical taxon",
    "share": "as shares of the community",
    "load": "in absolute abundance",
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


def _spread_differs(section: Section) -> bool:
    return bool(section.tests.p_value.get("dispersion", 1) <= 0.05)


def _spread(section: Section) -> str:
    """A test of composition also answers to a difference in spread."""
    if not _spread_differs(section):
        return ""
    test = section.tests.loc["dispersion"]
    evidence = p_claim("p", test.p_value, test.at_floor)
    return f", but so did its spread (dispersion {evidence}), {_OR_SPREAD}"


def composition(section: Section) -> str:
    claim, omnibus = _claim(section.info, section.about), section.omnibus
    name, value = ("q", omnibus.q_value) if section.one_of_several else ("p", omnibus.p_value)
    evidence, size = f"RRFB omnibus {p_claim(name, value, omnibus.at_floor)}", effect.sizes(section)
    if not (section.info["interaction"] or section.arm["numeric"]):
        size += f", grouped by '{section.arm['name']}'"
    if section.found:
        if effect.is_clear(section):
            size = effect.clause(section)
        return f"Composition {claim} ({evidence}; {size}){_spread(section)}."
    if blamed := section.about["confounders"]:
        return (
            f"There was no clear evidence that composition {claim} ({evidence}; {size}), but "
            f"{listing(blamed)} went so closely with what was tested that little was left to test."
        )
    if omnibus.smallest_p > 0.05:
        lacking = section.about["independent_noun"] if section.about["exact"] else "permutation"
        return f"There were too few {lacking}s to tell whether composition {claim} ({evidence}; {size})."
    return f"There was no clear evidence that composition {claim} ({evidence}; {size})."


def _names(taxa: Iterable[str]) -> str:
    """A bare number would not read as a name."""
    return in_words([f"'{short(name)}'" if name[:1].isdigit() else short(name) for name in taxa])


def taxa(section: Section) -> str:
    """How many taxa are named, and which way the clearest of them went."""
    if section.folds.empty:
        return ""
    count, against = section.named.taxon.nunique(), _AGAINST[section.about["basis"]]
    tested = f"Of {counted(section.folds.taxon.nunique(), 'taxon')} tested"
    if count == 0:
        return f"{tested}, none changed clearly by itself (q > 0.05)."
    if not section.found:
        return f"{tested} one by one, {count:,} still reached q ≤ 0.05."
    opening = f"{tested}, {count:,} changed {against} (q ≤ 0.05)"
    # These are the rows that the figure of changes draws.
    rows = section.leading[section.leading.index.isin(section.directed.index)]
    if rows.empty:
        names = _names(section.leading.taxon.unique()[:_LEADING_TAXA])
        return f"{opening}, {'led by' if count > _LEADING_TAXA else 'namely'} {names}."
    contrast = rows.contrast.iloc[0]
    rows = rows[rows.contrast == contrast].head(_LEADING_TAXA)
    direction, rose = section.direction(contrast), rows.log2_fold_change > 0
    sides = [
        f"{_names(names)} {direction.verb(up, len(names) > 1)}"
        for up, names in ((True, rows.taxon[rose]), (False, rows.taxon[~rose]))
        if len(names)
    ]
    moved = sides[0] if len(sides) == 1 else f"{sides[0]}, and {sides[1]},"
    return f"{opening}{'; most clearly,' if count > len(rows) else ':'} {moved} {direction.where}."


def _thinned_much(about: ComparisonInfo) -> bool:
    reads, cells = about["reads_kept"] or 1, about["cells_kept"] or 1
    return reads < _FEW_READS or cells < _FEW_CELLS


def _thinning(sections: list[Section]) -> str:
    """What evening out depth cost, in the comparison that it cost most, if that is much."""
    costly = [section for section in sections if _thinned_much(section.about)]
    if not costly:
        return ""
    worst = min(costly, key=lambda section: section.about["cells_kept"] or 1)
    shares = {"reads": worst.about["reads_kept"], "non-zero counts": worst.about["cells_kept"]}
    kept = in_words([f"{percent(share)} of the {name}" for name, share in shares.items() if share])
    where = f" in {_which([worst])}" if len(sections) > 1 else ""
    rest = "" if worst.earlier else "; single taxa were tested on every read"
    return f"To even out sequencing depth, composition{where} was tested on only {kept}{rest}."


def finding(section: Section) -> list[str]:
    sentences = composition(section), diversity.sentence(section), taxa(section)
    return list(filter(None, [*sentences, _thinning([section])]))


def strongest_first(omnibus: pd.DataFrame) -> pd.DataFrame:
    return omnibus.sort_values(["p_value", "statistic"], ascending=[True, False], kind="stable")


def _which(sections: list[Section]) -> str:
    return listing(x.about["name" if x.about["pairwise"] else "by"] for x in sections)


def _over_several(sections: list[Section]) -> list[str]:
    """The finding for the levels of `by`, or for pairs of groups alone."""
    info, family = sections[0].info, [section.about for section in sections]
    name = " × ".join(x["name"] for x in (info["predictor"], info["interaction"]) if x)
    among = f"of the {len(family)} tested levels of '{info['by']}'"
    if family[0]["pairwise"]:
        among = f"of the {counted(len(family), 'pair')} of groups that could be tested"
    among += _adjusted(family)
    if found := [section for section in sections if section.found]:
        first = (
            f"Composition depended on '{name}' in {len(found)} {among}: {_which(found)} "
            "(RRFB omnibus q ≤ 0.05)"
        )
        if spread := list(filter(_spread_differs, found)):
            first += f", but in {_which(spread)} so did its spread, {_OR_SPREAD}"
    else:
        least = min(section.omnibus.q_value for section in sections)
        first = (
            f"There was no clear evidence that composition depended on '{name}' in any {among} "
            f"(smallest RRFB omnibus q = {p_text(least)})"
        )
    sentences = [f"{first}."]
    if any(len(diversity.changes(section)) for section in sections):
        where = _which([section for section in sections if len(diversity.differing(section))])
        sentences.append(
            f"Diversity depended on it in {where}, after correcting for the measures and comparisons."
            if where
            else "There was no clear evidence that diversity did in any of them."
        )
    if named := [section for section in found if len(section.named)]:
        most = max(named, key=lambda section: section.named.taxon.nunique())
        sentences.append(f"In {_which([most])}, o{taxa(most)[1:]}")
    return list(filter(None, [*sentences, _thinning(sections)]))


def sole_comparison(info: ResultsInfo) -> ComparisonInfo | None:
    """The comparison that the headline is about, unless it is about several."""
    mains = [each for each in info["comparisons"] if not each["pairwise"]]
    return mains[0] if len(mains) == 1 else None


def summary(sections: list[Section]) -> list[str]:
    """The headline's sentences, from a section for every comparison."""
    info = sections[0].info
    leading = [section for section in sections if not section.brief]
    sentences = finding(leading[0]) if sole_comparison(info) else _over_several(leading)
    if info["depth_warnings"] and any(section.found for section in leading):
        sentences.append("Sequencing depth could explain this: see the warnings.")
    return sentences


def headline(record: Record[ResultsInfo]) -> str:
    return " ".join(summary([Section(record, about) for about in record.info["comparisons"]]))
