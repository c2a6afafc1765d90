"""Names cut to fit a figure or a sentence, so that what identifies them is the last to go."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

# Room for 'unclassified', a family and a feature's id. Few names of taxa are longer.
LONGEST = 52


def printable(text: Any) -> str:
    """Without the control characters that XML forbids."""
    return re.sub("[\x00-\x1f\x7f\ufffe\uffff]", " ", str(text))


def short(text: Any, most: int = LONGEST) -> str:
    """At most `most` characters. Higher ranks go first, then what stands in brackets."""
    text = printable(text)
    if len(text) <= most:
        return text
    name, tag = re.fullmatch(r"(.*?)( \[[^\[\]]{1,8}\])?", text, re.DOTALL).groups("")  # type: ignore[union-attr]
    ranks = [rank.strip() for rank in name.split(";") if not re.fullmatch(r"\s*(\w*__)?\s*", rank)]
    # A lineage may end in ranks such as 'uncultured', so it is kept from its last proper name.
    named = [place for place, rank in enumerate(ranks) if re.match(r"(\w*__)?\[?[A-Z]", rank)]
    last = named[-1] if named else len(ranks) - 1
    forms = ["; ".join(ranks[start:]) for start in range(last + 1)] or [name]
    forms.append(forms[-1].replace("unclassified ", "uncl. "))
    forms.append(re.sub(r" \([^()]*\)$", "", forms[-1]))
    for form in forms:
        if len(form + tag) <= most:
            return form + tag
    if tag or len(ranks) > 1:
        return f"{forms[-1][: max(most - 1 - len(tag), 1)]}…{tag}"
    # Users' own labels often differ only at their end.
    return f"{forms[-2][: most - 1 - most // 3]}…{forms[-2][-(most // 3) :]}"


def told_apart(texts: Iterable[Any], most: int = LONGEST) -> list[str]:
    """Each one `short`. Names that would then read the same show where they differ instead."""
    names, alike = [printable(text) for text in texts], defaultdict(set)
    for name in names:
        alike[short(name, most)].add(name)

    def label(name: str) -> str:
        others = alike[short(name, most)]
        if len(others) == 1:
            return short(name, most)
        shared = os.path.commonprefix(list(others))
        # From the start of the word in which they part, unless that is far back.
        start = max(len(re.sub(r"[^\W_]*$", "", shared)), len(shared) - most // 4)
        text = f"{name[: most // 3]}…{name[start:]}" if start > most // 3 else name
        return text if len(text) <= most else f"{text[: most - 1]}…"

    return [label(name) for name in names]
