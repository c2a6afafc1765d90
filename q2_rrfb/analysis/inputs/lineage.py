"""Reading lineages as databases and classifiers spell them, and naming them briefly."""

import functools
import re
from collections import Counter

from ..options import RANKS
from ..text import folded

Lineage = tuple[str, ...]

GENUS, _SPECIES = RANKS.index("genus"), RANKS.index("species")
_PREFIX = re.compile(r"(?:D_(\d+)|([A-Za-z]{1,3}))?__|([dkpcofgst])(?::|_(?=[A-Z[]))")
_POSITIONS = {"sk": 0, "d": 0, "k": 0, "p": 1, "c": 2, "o": 3, "f": 4, "g": 5, "s": 6, "t": 7}
# Ranks as words, as in genus:Blautia.
_RANK = (
    r"((?:super|sub|infra|parv)?(?:domain|kingdom|phylum|division|class|order|family|tribe|genus"
    r"|species)|species[ _](?:sub)?group|clade|cohort|section|strain|no[ _]rank)"
)
_RANK_WORD = re.compile(rf"{_RANK}(?:\s*:\s*|__)", re.IGNORECASE)
_LETTERS = {rank: rank[0] for rank in (*RANKS, "kingdom")} | {"superkingdom": "d", "strain": "t"}
# MIDORI ends every name with its NCBI taxon id. Greengenes2 numbers some, but never the domain.
_TAXID = re.compile(r"_\d+$")
# It writes ranks as genus_Homo, and fills a missing one as c__order_Testudines.
_JOINED_RANK = re.compile(rf"^{_RANK}_(?!_)")
_FILLED = re.compile(rf"(?:(?<=__)|(?<=:)){_RANK}_.*")
_SINTAX = re.compile(r"(.*tax=)?([dkp]:[^;]*,[a-z]:[^;]*|[dk]:[^;|]*);?")
# mothur's (100), SINTAX's (0.97) and IDTAXA's [genus, 97.1%].
_CONFIDENCE = re.compile(r"\s*(\([\d.]+%?\)|\[(\w+, )?[\d.]+%\])$")
# What USEARCH and VSEARCH append to an id, such as ;size=12; only tax= holds a lineage.
_ANNOTATION = re.compile(r";\s*(?!tax=)\w+=[^;]*(;$)?")
_ROOTS = {"root", "cellular organisms"}
_PLACEHOLDER = re.compile(
    r"(uncultured|unclassified|unidentified|unknown|unassigned|ambiguous)\b.*"
    r"|(.* )?(metagenome|unclassified|noname)|.*incertae[ -]?sedis.*"
    r"|\w+ (ph|cl|or|fa|ge|x{2,}( sp\.)?)|other|na|nan|none|"
)
_ORGANELLE = re.compile(r"(chloroplast|plastid|.*:plas)|(mitochondri(a|on)|.*:mito)")


def has_prefix(text: str) -> bool:
    return bool(_PREFIX.match(_with_short_prefix(text.strip())))


def without_annotations(text: str) -> str:
    return _ANNOTATION.sub("", text) if "=" in text else text


def is_lineage(text: str) -> bool:
    text = without_annotations(text)
    starts = (
        r"(D_0|sk|[dk])__|(Bacteria|Archaea|Eukaryota|[Rr]oot)\||(?i:domain|(super)?kingdom):.*[,|]"
    )
    return ";" in text or bool(re.match(starts, text) or _SINTAX.fullmatch(text))


def _tokens(text: str) -> list[str]:
    """The names as they stand, with their prefixes but without confidences, quotes or a root."""
    text = without_annotations(text)
    if sintax := _SINTAX.fullmatch(text.strip()):
        parts = re.split(r",(?=[a-z]:)", sintax[2])
    elif ";" not in text and _RANK_WORD.match(text):
        parts = re.split(r"\||,(?=\s*[\w ]+:)", text)
    else:
        parts = text.split(";" if ";" in text else "|")
    tokens = [_CONFIDENCE.sub("", part.strip()).replace('"', "") for part in parts]
    tokens = [_with_short_prefix(token) for token in _without_taxids(tokens)]
    while len(tokens) > 1 and plain(_bare(tokens[0])) in _ROOTS:
        del tokens[0]
    return tokens


def _without_taxids(tokens: list[str]) -> list[str]:
    names = [token for token in tokens if _bare(token)]
    rooted = names and re.search(r"(root_1|Eukaryota_2759|Bacteria_2|Archaea_2157)$", names[0])
    if (rooted or len(names) > 2) and all(_TAXID.search(name) for name in names):
        return [_FILLED.sub("", _JOINED_RANK.sub(r"\1:", _TAXID.sub("", x))) for x in tokens]
    return tokens


def _with_short_prefix(token: str) -> str:
    """'g__Blautia' for 'genus:Blautia'. A rank between the usual ones gets a prefix of no rank."""
    word = _RANK_WORD.match(token)
    return f"{_LETTERS.get(word[1].lower(), 'x')}__{token[word.end() :]}" if word else token


def without_rank_words(ids: list[str]) -> list[str]:
    """'Blautia' for an id such as 'Genus:Blautia', unless two would then be the same."""
    words = map(_RANK_WORD.match, ids)
    short = [id_[x.end() :] or id_ if x else id_ for id_, x in zip(ids, words, strict=True)]
    return _told_apart(short, ids)


def _bare(token: str) -> str:
    prefix = _PREFIX.match(token)
    return token[prefix.end() :].strip() if prefix else token


@functools.lru_cache(maxsize=1 << 16)
def path(text: str) -> Lineage:
    """Every name of the lineage, of whatever rank."""
    return tuple(filter(None, map(_bare, _tokens(text))))


@functools.lru_cache(maxsize=1 << 16)
def states_ranks(text: str) -> bool:
    return any(map(has_prefix, _tokens(text)))


@functools.lru_cache(maxsize=1 << 16)
def parse(text: str) -> Lineage:
    """One name for each rank from the domain down, without prefixes or trailing blanks."""
    names: list[str] = []
    for token in _tokens(text):
        prefix, name, position = _PREFIX.match(token), _bare(token), len(names)
        if prefix and prefix[1]:
            position = int(prefix[1])
        elif prefix and (code := (prefix[2] or prefix[3] or "").lower()):
            # Ranks between the usual ones, as RESCRIPt writes them. Above the genus, t is a tribe.
            if code not in _POSITIONS or (code == "t" and len(names) <= GENUS):
                continue
            position = _POSITIONS[code]
        names += [""] * (position + 1 - len(names))
        # Some databases give both a domain and a kingdom.
        if name and not names[position].endswith(name):
            names[position] = f"{names[position]} {name}".strip()
    return cut(tuple(names), len(names))


def organelle(lineage: Lineage) -> str:
    """'Chloroplast', 'Mitochondria' or nothing."""
    match = next(filter(None, (_ORGANELLE.fullmatch(plain(name)) for name in lineage)), None)
    return "" if match is None else "Chloroplast" if match[1] else "Mitochondria"


def cut(lineage: Lineage, level: int) -> Lineage:
    lineage = lineage[:level]
    while lineage and not lineage[-1]:
        lineage = lineage[:-1]
    return lineage


def spelled(lineage: Lineage) -> str:
    """The lineage in one spelling that every database shares."""
    return ";".join(lineage) or "Unassigned"


@functools.lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    """A name without case, brackets or underscores, for matching."""
    return folded(re.sub(r"[\[\]]", "", name))


def names_by_rank(lineage: Lineage) -> list[str]:
    """As `lineage`, but with Greengenes' bare epithet made a binomial."""
    names = list(lineage)
    if (
        len(names) > _SPECIES
        and re.fullmatch(r"[a-z]+", names[_SPECIES])
        and is_named(names[_SPECIES])
    ):
        names[_SPECIES] = f"{names[_SPECIES - 1]} {names[_SPECIES]}".strip()
    return names


def is_named(name: str) -> bool:
    # PR2 fills unknown ranks with _X; a lower-case x or a Roman ten with a space is a name.
    return not (
        _PLACEHOLDER.fullmatch(plain(name)) or re.fullmatch(r"(?!Family|Clade)\w+_X(_sp\.)?", name)
    )


def labels(lineages: list[Lineage], depth: int) -> list[str]:
    """Short names for distinct lineages, lengthened only where two would be the same."""

    def label(lineage: Lineage, detail: int) -> str:
        names = names_by_rank(lineage)
        known = [name for name in names if is_named(name)]
        if not known or detail == 2:
            return spelled(lineage)
        if kind := organelle(lineage):
            return f"{kind} ({known[-1]})" if detail and not organelle((known[-1],)) else kind
        resolved = len(names) >= depth and is_named(names[-1])
        short = known[-1] if resolved else f"unclassified {known[-1]}"
        hint = known[-2:-1] if is_named(names[-1]) else names[-1:]
        return f"{short} ({hint[0]})" if detail and hint else short

    result = [label(lineage, 0) for lineage in lineages]
    for detail in 1, 2:
        result = _told_apart(result, [label(lineage, detail) for lineage in lineages])
    return result


def feature_labels(ids: list[str], lineages: list[Lineage], ids_are_lineages: bool) -> list[str]:
    """Short names for features, several of which may share a lineage."""
    distinct = sorted(set(lineages))
    short = dict(zip(distinct, labels(distinct, min(max(map(len, distinct)), 6)), strict=True))
    names = [short[lineage] for lineage in lineages]
    # Lineages may differ only in their empty ranks, such as ';s__' and ';__'.
    tails = (re.sub(r"^.*?((;\s*\w*__)*)$", r"\1", x) if ids_are_lineages else x[:8] for x in ids)
    longer = [f"{name} [{tail}]" for name, tail in zip(names, tails, strict=True)]
    return _told_apart(_told_apart(names, longer) if ids_are_lineages else longer, ids)


def _told_apart(names: list[str], longer: list[str]) -> list[str]:
    counts = Counter(names)
    return [full if counts[name] > 1 else name for name, full in zip(names, longer, strict=True)]


def match_strength(name: str, lineage: Lineage) -> tuple[int, int] | None:
    """How specifically `name` picks out this lineage, if it does.

    'Eubacterium' also takes '[Eubacterium] hallii group' and 'Eubacterium_F', and
    '[Eubacterium]' only the bracketed ones.
    """
    if is_lineage(name):
        wanted = parse(name)
        return (len(wanted), len(name)) if wanted and lineage[: len(wanted)] == wanted else None
    bare = _bare(_with_short_prefix(name))
    wanted_name = plain(bare)
    for rank, own in reversed(list(enumerate(names_by_rank(lineage)))):
        if bare.startswith("[") and not own.startswith("["):
            continue
        # A species may carry the name of a genus in which it no longer lies.
        divisible = rank < _SPECIES or " " in wanted_name
        if own and (
            plain(own) == wanted_name or (divisible and plain(own).startswith(wanted_name + " "))
        ):
            return rank + 1, len(bare)
    return None
