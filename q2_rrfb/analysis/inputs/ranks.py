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


def ranked(lineages: set[Lineage]) -> Ranked:
    distinct, deepest = sorted(lineages), max(map(len, lineages))
    place, main = _agreed(distinct), [_main_ranks(lineage) for lineage in distinct]
    pairs = list(zip(distinct, main, strict=True))
    if place == GENUS:
        # RDP gives some orders a subclass and a suborder.
        return Ranked(
            {
                own: short if _genus_at(own) != GENUS == _genus_at(short) else own
                for own, short in pairs
            },
            True,
        )
    if place is not None and not any(" group" in name for own in distinct for name in own[:4]):
        return Ranked({own: _aligned(own, place) for own in distinct}, False)
    if all(_genus_at(own) is None for own in distinct):
        rooted = all(plain(own[0]) in _DOMAINS for own in distinct if own)
        usual = deepest in (GENUS + 1, GENUS + 2) or (rooted and deepest <= GENUS)
        return Ranked({own: own for own in distinct} if usual else None, usual)
    place = _agreed(main)
    if place is None and sum(_genus_at(short) is not None for short in main) < len(main) / 2:
        return Ranked(None, False)
    return Ranked({own: _aligned(short, _genus_at(short) or place) for own, short in pairs}, False)
