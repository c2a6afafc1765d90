"""Reads that are no microbe's: those of organelles, and of an animal or plant host."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..notices import Notice, warning
from ..text import listing, percent
from . import lineage

HOST = "host"
# Most tables have a trace of them, which is not worth a warning.
_SHARE_THAT_MATTERS = 0.05
# These are matched against whole plain names, so that 'Staphylococcus hominis' and 'Human
# betaherpesvirus' are microbes.
_VERTEBRATE = re.compile(
    r"chordata|craniata|vertebrata|mammalia|aves|actinopter(i|ygii)|teleostei|primates|rodentia"
    r"|hominidae|muridae|homo( sapiens)?|mus( musculus)?|rattus( norvegicus)?|bos( taurus)?"
    r"|sus( scrofa)?|gallus( gallus)?|danio( rerio)?|ovis( aries)?|equus( caballus)?"
    r"|canis( lupus)?( familiaris)?|felis( catus)?|macaca( mulatta)?|salmo( salar)?"
    r"|(host|human|mouse)( (reads?|dna|genome|contamination))?|hg(19|38)|grc[hm]3\d"
)
_ANIMAL_OR_PLANT = re.compile(
    r"metazoa|animalia|arthropoda|insecta|nematoda|mollusca|cnidaria|porifera|annelida"
    r"|viridiplantae|plantae|streptophyta|embryophyta|embryophyceae|tracheophyta|anthophyta"
    r"|magnoliopsida|arabidopsis( thaliana)?|zea( mays)?|oryza( sativa)?"
    r"|drosophila( melanogaster)?|caenorhabditis( elegans)?|apis( mellifera)?"
)
_EUKARYOTE = re.compile(r"eukaryota|eukarya")
# Looking for these first spares parsing every id of a large table.
_NUMBERED_OR_SEQUENCE = re.compile(r"[0-9a-f]{32}|[ACGTN]{30,}|[A-Za-z]{0,6}[_ ]?\d{3,}")


def _host(names: list[str]) -> tuple[str, bool]:
    """The lowest of the `names` that shows an animal or plant, and whether it is a vertebrate."""
    # A virus or an uncultured bacterium may be named after its host.
    if re.match("bacteria|archaea|vir[au]", lineage.plain(names[0])):
        return "", False
    for pattern in _VERTEBRATE, _ANIMAL_OR_PLANT:
        for name in reversed(names):
            if pattern.fullmatch(re.sub(r" ?\(.*\)$", "", lineage.plain(name))):
                return name, pattern is _VERTEBRATE
    return "", False


def foreign(texts: Sequence[str]) -> np.ndarray:
    """For each lineage or id, the name under which `exclude_taxa` would drop it, if it is foreign.

    Animals and plants are foreign only among microbes, and not in a survey of diets or of fauna.
    In a survey of eukaryotes, only vertebrates are.
    """
    paths = {x: lineage.path(x) for x in set(texts) if not _NUMBERED_OR_SEQUENCE.fullmatch(x)}
    paths = {text: path for text, path in paths.items() if path}
    hosts = {text: _host(list(path)) for text, path in paths.items()}
    eukaryotes = {
        text
        for text, path in paths.items()
        if _EUKARYOTE.fullmatch(lineage.plain(path[0])) and "Fungi" not in path
    }
    of_fauna = np.mean([bool(hosts.get(text, [""])[0]) for text in texts]) > 0.5
    of_eukaryotes = np.mean([text in eukaryotes for text in texts]) > 0.5
    names = {}
    for text, (name, vertebrate) in hosts.items():
        belongs = of_fauna or (of_eukaryotes and not vertebrate)
        names[text] = lineage.organelle(paths[text]) or ("" if belongs else name)
    return np.array([names.get(text, "") for text in texts], dtype=object)


def how_to_exclude(names: Sequence[str]) -> str:
    return f"exclude_taxa (--p-exclude-taxa {' '.join(map(shlex.quote, names))})"


def share_warnings(shares: Any, names: np.ndarray) -> list[Notice]:
    """If foreign reads are much of the average sample. `names` are from `foreign`."""
    means = np.ravel(shares.sum(axis=0)) / shares.shape[0]
    share, found = means[names != ""].sum(), sorted(set(names[means > 0]) - {""})
    if share < _SHARE_THAT_MATTERS:
        return []
    text = (
        f"{percent(share)} of the average sample is from {listing(found)}, which usually means host "
        "or plant DNA. It was kept, and may drive the result. Leave it out with "
        f"{how_to_exclude(found)}, or filter the table."
    )
    return [warning(text, cause=HOST)]
