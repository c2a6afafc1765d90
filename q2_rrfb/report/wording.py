"""The sentences of the test report that depend on the results."""

from typing import Any

import pandas as pd

from ..analysis.info import ComparisonInfo, ResultsInfo
from ..analysis.text import counted, in_words, listing
from .page import p_text


def _subject(info: ResultsInfo, comparison: ComparisonInfo) -> str:
    name, groups = info["predictor"]["name"], [group for group, _ in comparison["groups"]]
    if info["predictor"]["numeric"]:
        return f"changes with '{name}'"
    return (
        f"differs between {listing(groups)}"
        if len(groups) == 2
        else (f"differs among the {len(groups)} groups of '{name}'")
    )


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
        text += f" (RRFB omnibus p = {p_text(p)}, {counted(main['n'], 'sample')})."
    else:
        levels = [each["by"] for each in mains if omnibus.q_value[each["name"]] <= 0.05]
        found, name = bool(levels), info["predictor"]["name"]
        text = (
            f"Composition depends on '{name}' at {len(levels)} of the {len(mains)} levels of "
            f"'{info['by']}': {listing(levels)} (RRFB omnibus q ≤ 0.05)."
            if found
            else f"There is no clear evidence that composition depends on '{name}' at any of the "
            f"{len(mains)} levels of '{info['by']}' (smallest RRFB omnibus q = "
            f"{p_text(omnibus.q_value.drop(pairs).min())})."
        )
    if pairs:
        differing = int((omnibus.q_value[pairs] <= 0.05).sum())
        found = found or differing > 0
        text += f" Of {counted(len(pairs), 'pair')} of groups, {differing} "
        text += f"{'differs' if differing == 1 else 'differ'} at q ≤ 0.05."
    if found and info["depth_warnings"]:
        text += " Sequencing depth could explain this: see the first warning."
    return text


def moved(taxa: pd.DataFrame) -> str:
    """Which of the tested features pass family-wise control."""
    hits = taxa[taxa.p_fwer <= 0.05]
    if hits.empty:
        return "No single one stands out after correcting for their number."
    if taxa.contrast.nunique() > 1:
        return f"These differ (family-wise p ≤ 0.05): {_some(hits.taxon.unique())}."
    contrast = hits.contrast.iloc[0]
    parts = [
        f"{word}: {_some(rows.taxon)}."
        for word, rows in (
            ("Higher", hits[hits.score_contrast > 0]),
            ("Lower", hits[hits.score_contrast < 0]),
        )
        if len(rows)
    ]
    return f"For {contrast}, with family-wise p ≤ 0.05. {' '.join(parts)}"


def _some(names: Any, most: int = 8) -> str:
    names = list(names)
    return in_words(names[:most] + ([f"{len(names) - most} more"] if len(names) > most else []))


def methods(info: ResultsInfo, tests: pd.DataFrame, left_out: int) -> str:
    """A paragraph for a manuscript. It states only what this run did."""
    comparisons, predictor = info["comparisons"], info["predictor"]

    forms = dict.fromkeys(one["form"] for one in comparisons)
    schemes = dict.fromkeys(one["scheme"] for one in comparisons)
    converged = all(one["converged"] for one in comparisons)
    kept = [name for name in info["components"] if name != "Other"]
    chosen = (
        f"{counted(len(kept), 'taxon')} chosen by name ({in_words(kept)})"
        if info["named_taxa"]
        else f"the {counted(len(kept), 'taxon')} of largest mean share"
    )
    sentences = [
        f"The association of community composition ({info['features']}) with "
        f"{predictor['name']}{' (numeric)' if predictor['numeric'] else ''} was tested"
        + (f" separately for each level of {info['by']}" if info["by"] else "")
        + f" with q2-rrfb {info['version']} in QIIME 2, under the rectified and renormalized "
        "Fisher-Bingham (RRFB) model for square-root compositions (Han et al. 2026)."
    ]
    if info["sampling_depth"]:
        sentences.append(f"Samples were first rarefied to {info['sampling_depth']:,} reads.")
    if left_out:
        sentences.append(f"{counted(left_out, 'sample').capitalize()} could not be used.")
    sentences.append(
        "The omnibus p-value combines two tests over the same permutations: the RRFB score "
        f"test ({' or '.join(forms)} form) on {chosen}"
        + (", with all others pooled" if "Other" in info["components"] else "")
        + ", and a test of every feature that was seen in at least "
        f"{max(0.1, info['min_prevalence']):.0%} of samples (and in three or more), which itself "
        "combines five weightings of the features' contrasts under a model with diagonal A."
    )
    priors = sorted({one["prior"] for one in comparisons})
    sentences.append(
        "The null model was fitted by "
        + ("Monte Carlo EM" if info["method"] == "mcem" else "Monte Carlo Newton steps")
        + f" with a prior of {priors[0]:g}{f' to {priors[-1]:g}' if len(priors) > 1 else ''} "
        + ("pseudo-samples." if converged else "pseudo-samples, and did not converge.")
    )
    if adjusted := list(dict.fromkeys(name for one in comparisons for name in one["covariates"])):
        sentences.append(
            f"Tests were adjusted for {in_words(adjusted)} by regression, permuting "
            "the residuals of the predictor."
        )
    counts = {
        "all distinct arrangements"
        if one["exact"]
        else f"{one['arrangements'] - 1:,} random permutations"
        for one in comparisons
    }
    sentences += [
        f"P-values came from {' or '.join(sorted(counts))} (seed {info['random_seed']}), in which "
        f"{' or '.join(schemes)}.",
        "PERMANOVA (Anderson 2001) on "
        + ("Bray-Curtis and " if tests.method.str.contains("bray").any() else "")
        + "Hellinger distances, and a test of dispersion, used the same permutations.",
        "Changes in single taxa were tested with step-down max-T control of the family-wise error "
        "rate (Westfall and Young 1993).",
    ]
    if info["depth_warnings"]:
        sentences.append(
            f"Sequencing depth was associated with {predictor['name']}, and was not evened out."
        )
    if len(comparisons) > 1:
        sentences.append(
            "Comparisons were corrected for multiplicity by the method of Benjamini "
            "and Hochberg (1995)."
        )
    return " ".join(sentences)
