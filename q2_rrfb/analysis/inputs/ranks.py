"""Finding the ranks of lineages that have no prefixes, from the endings of their names."""

import re
from collections import Counter
from typing import NamedTuple

from .lineage import GENUS, Lineage, cut, plain

_DOMAINS = {"bacteria", "archaea", "eukaryota", "eukarya", "fungi", "viruses", "unassigned"}
# NCBI's unranked clades and bacterial kingdoms; subclasses, suborders, subfamilies and tribes.
_BETWEEN = re.compile(
    r".* (group|clade|subdivisions?|cluster)|\w+(ati|idae|ineae|oideae|inae|ini)|\w+(?<!ac)(?<!phyc)eae"
)
# Endings mislead for a few names in any database, so not every lineage need agree.
_AGREEMENT = 0.8


class Ranked(NamedTuple):
    lineages: dict[Lineage, Lineage] | None  # each in the seven usual ranks; None if unknown
    usual: bool  # they were so already, and a level's number means its usual rank


def _family_at(lineage: Lineage) -> int | None:
    prokaryote = plain(lineage[0]) in ("bacteria", "archaea") if lineage else True
    for ending in ["aceae"] if prokaryote else ["aceae", "idae"]:
        for index, name in enumerate(lineage):
            if re.fullmatch(rf"[a-z]+{ending}", plain(name)):
                return index
    return None


def _genus_at(lineage: Lineage) -> int | None:
    """Just before a binomial that starts with its name, or else just after the family."""
    names = [plain(name) for name in lineage]
    family = _family_at(lineage)
    for index in range(len(names) - 2, -1 if family is None else family, -1):
        epithet = names[index + 1].removeprefix(names[index] + " ")
        filler = re.match(r"x+$|unclassified|incertae|(ph|cl|or|fa|ge)$", epithet)
        if epithet != names[index + 1] and not filler and " " not in names[index]:
            return index
    return None if family is None else family + 1


def _main_ranks(lineage: Lineage) -> Lineage:
    family = _family_at(lineage)
    return tuple(
        name
        for index, name in enumerate(lineage)
        if index == family or not _BETWEEN.fullmatch(plain(name))
    )


def _agreed(lineages: list[Lineage]) -> int | None:
    """Where the genus stands, if nearly all the lineages that show it agree."""
    places = Counter(place for place in map(_genus_at, lineages) if place is not None)
    if not places:
        return None
    place, count = places.most_common(1)[0]
    return place if count >= _AGREEMENT * places.total() else None


def _aligned(lineage: Lineage, genus: int | None) -> Lineage:
    if genus is None:
        return (*lineage[: GENUS - 1], *lineage[GENUS - 1 :][-1:])
    names = (*lineage, *[""] * genus)
    above = (names[0], *names[genus - 4 : genus]) if genus >= GENUS else names[:genus]
    return cut((*[""] * (GENUS - len(above)), *above, *lineage[genus:]), GENUS + 2)


def _without_subranks(lineage: Lineage) -> Lineage:
    """For a database in the usual ranks. RDP gives some orders a subclass and a suborder."""
    short = _main_ranks(lineage)
    return short if _genus_at(lineage) != GENUS and _genus_at(short) == GENUS else lineage


def _has_ncbi_groups(lineages: list[Lineage]) -> bool:
    """NCBI puts clades such as 'Terrabacteria group' near the top of only some lineages."""
    return any(" group" in name for lineage in lineages for name in lineage[: GENUS - 1])


def _ranked_by_length(lineages: list[Lineage]) -> Ranked:
    """No name shows its rank, so trust lineages that have the usual length or start at a domain."""
    deepest = max(map(len, lineages))
    rooted = all(plain(lineage[0]) in _DOMAINS for lineage in lineages if lineage)
    ends_at_genus_or_species = deepest in (GENUS + 1, GENUS + 2)
    if ends_at_genus_or_species or (rooted and deepest <= GENUS):
        return Ranked({lineage: lineage for lineage in lineages}, usual=True)
    return Ranked(None, usual=False)


def _ranked_one_by_one(lineages: list[Lineage]) -> Ranked:
    """For lineages of uneven length: drop the ranks in between, and align each on its own genus."""
    main = {lineage: _main_ranks(lineage) for lineage in lineages}
    common_place = _agreed(list(main.values()))
    showing_genus = sum(_genus_at(short) is not None for short in main.values())
    if common_place is None and showing_genus < len(lineages) / 2:
        return Ranked(None, usual=False)
    aligned = {
        own: _aligned(short, _genus_at(short) or common_place) for own, short in main.items()
    }
    return Ranked(aligned, usual=False)


def ranked(lineages: set[Lineage]) -> Ranked:
    """The lineages in the seven usual ranks, going by where their genera stand."""
    distinct = sorted(lineages)
    place = _agreed(distinct)
    if place == GENUS:
        return Ranked({own: _without_subranks(own) for own in distinct}, usual=True)
    if place is not None and not _has_ncbi_groups(distinct):
        return Ranked({own: _aligned(own, place) for own in distinct}, usual=False)
    if all(_genus_at(own) is None for own in distinct):
        return _ranked_by_length(distinct)
    return _ranked_one_by_one(distinct)
