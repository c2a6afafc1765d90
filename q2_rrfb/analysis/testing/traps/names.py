"""What a column's name suggests. A name may raise a warning, but never changes a test."""

import re

from ...inputs.labels import words_of

_NUMBERED = r"( ?(id|no|nr|num|number|name|code))?"
_SUBJECT = re.compile(
    r"(host )?(subject|patient|participant|individual|donor|person|child|infant|mouse|rat|animal)"
    + _NUMBERED
)
_CLUSTER = re.compile(
    r"(.* )?(cage|litter|plot|household|family|pen|tank|hive|colony|farm|herd|mother|dam)"
    + _NUMBERED
)
_BATCH = re.compile(
    r"(.* )?(batch|(seq)?run|plate|lane|kit|extraction|flow ?cell|sequencer|project|cent(er|re))"
    r"(id)?( .*)?"
)
# These come from the table itself, so they cannot have caused what it holds.
_DERIVED = re.compile(
    r"(.* )?(shannon|simpson|chao|faith|pielou|richness|evenness|diversity|enterotype|reads"
    r"|read counts?|observed (features|otus|asvs)|library size|(seq|sequencing|read) depth"
    r"|(pc|pcoa|nmds) \d+)( .*)?"
)


def names_a_subject(name: str) -> bool:
    return bool(_SUBJECT.fullmatch(words_of(name)))


def names_a_cluster(name: str) -> bool:
    return bool(_CLUSTER.fullmatch(words_of(name)))


def names_a_batch(name: str) -> bool:
    return bool(_BATCH.fullmatch(words_of(name)))


def names_a_summary(name: str) -> bool:
    return bool(_DERIVED.fullmatch(words_of(name)))
