"""The sentences of the test report that depend on the results."""

from typing import Any

import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.text import counted, in_words, listing
from .page import p_text


def _subject(info: ResultsInfo, comparison: ComparisonInfo) -> str:
    name, groups = info["predictor"]["name"], [group for group, _ in comparison["groups"]]
    if other := info["interaction"]:
        # In a trial, it is time that composition changes with.
        timed = comparison["subjects"] < comparison["n"] and comparison["path_axis"] != name
        first, second = (other["name"], name) if timed else (name, other["name"])
        return f"changes with '{first}' in a way that depends on '{second}'"
    if info["predictor"]["numeric"]:
        return f"changes with '{name}'"
    return (
        f"differs between {listing(groups)}"
        if len(groups) == 2
        else (f"differs among the {len(groups)} groups of '{name}'")
    )


def independent(about: ComparisonInfo) -> str:
    if about["subjects"] == about["n"]:
        return counted(about["independent"], "independent sample")
    return f"{counted(about['n'], 'sample')} from {counted(about['independent'], 'independent subject')}"


def headline(info: ResultsInfo, tests: pd.DataFrame) -> str:
    omnibus = tests[tests.method == "rrfb-omnibus"].set_index("comparison")
    pairs = [each["name"] for each in info["comparisons"] if each["pairwise"]]
    mains = [each for each in info["comparisons"] if not each["pairwise"]]
    if not mains:
        found, text = False, "Only some pairs of groups could be tested."
    elif len(mains) == 1:
        (main,) = mains
        p, claim = omnibus.p_value[main["name"]], _subject(info, main)
        claim += f" where {info['by']} is '{main['by']}'" if info["by"] else ""
        claim += (
            f", after adjusting for {listing(main['covariates'])}" if main["covariates"] else ""
        )
        found = p <= 0.05
        text = (
            f"Composition {claim}"
            if found
            else f"There are too few samples or permutations to tell whether composition {claim}"
            if main["smallest_p"] > 0.05
            else f"There is no clear evidence that composition {claim}"
        )
        text += f" (RRFB omnibus p = {p_text(p)}; {independent(main)})."
    else:
        levels = [each["by"] for each in mains if omnibus.q_value[each["name"]] <= 0.05]
        found = bool(levels)
        name = " × ".join(x["name"] for x in (info["predictor"], info["interaction"]) if x)
        text = (
            f"Composition depends on '{name}' at {len(levels)} of the {len(mains)} levels of "
            f"'{info['by']}': {listing(levels)} (RRFB omnibus q ≤ 0.05)."
            if found
            else f"There is no clear evidence that composition depends on '{name}' at any of the "
            f"{len(mains)} levels of '{info['by']}' (smallest RRFB omnibus q = "
            f"{p_text(omnibus.q_value.drop(pairs).min())})."
        )
    if len(mains) != 1:
        counts = sorted({each["independent"] for each in mains or info["comparisons"]})
        span = f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)
        repeated = any(each["subjects"] < each["n"] for each in info["comparisons"])
        text += f" Each test took {span} {'subjects' if repeated else 'samples'} as independent."
    if pairs:
        differing = int((omnibus.q_value[pairs] <= 0.05).sum())
        found = found or differing > 0
        text += f" Of {counted(len(pairs), 'pair')} of groups, {differing} "
        text += f"{'differs' if differing == 1 else 'differ'} at q ≤ 0.05."
    if found and info["depth_warnings"]:
        text += " Sequencing depth could explain this: see the warnings."
    return text


def moved(taxa: pd.DataFrame) -> str:
    """Which of the tested features pass family-wise control."""
    hits = taxa[taxa.p_fwer <= 0.05]
    if hits.empty:
        return "No single one stands out after correcting for their number."
    if taxa.contrast.nunique() > 1:
        return f"These differ (family-wise p ≤ 0.05): {_some(hits.taxon.unique())}."
    contrast = hits.contrast.iloc[0]
    return (
        f"For {contrast}, with family-wise p ≤ 0.05. {_directions(hits.taxon, hits.score_contrast)}"
    )


def _directions(names: pd.Series, changes: pd.Series, most: int = 8) -> str:
    sides = ("Higher", names[changes > 0]), ("Lower", names[changes < 0])
    return " ".join(f"{word}: {_some(own, most)}." for word, own in sides if len(own))


def _some(names: Any, most: int = 8) -> str:
    names = list(names)
    return in_words(names[:most] + ([f"{len(names) - most} more"] if len(names) > most else []))


def named(taxa: pd.DataFrame) -> str:
    """Which features have a fold change that passes false-discovery control."""
    hits = taxa[taxa.fold_q_value <= 0.05].sort_values("fold_p_value", kind="stable")
    count = f"of the {counted(taxa.taxon.nunique(), 'taxon')} seen often enough"
    if hits.empty:
        return f"None {count} stands out alone (q ≤ 0.05)."
    text = f"{hits.taxon.nunique()} {count} changed against the typical taxon (q ≤ 0.05)"
    if taxa.contrast.nunique() > 1:
        return f"{text}: {_some(hits.taxon.unique(), 5)}."
    return (
        f"{text}, for {hits.contrast.iloc[0]}. {_directions(hits.taxon, hits.log2_fold_change, 5)}"
    )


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
