"""The methods paragraph of the test report. It states only what the run did."""

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.text import counted, in_words

_DISTANCES = {
    "bray": "Bray-Curtis",
    "hellinger": "Hellinger",
    "jaccard": "Jaccard",
    "aitchison": "Aitchison",
    "matrix": "supplied",
}


def _question(info: ResultsInfo) -> str:
    tested = [
        x["name"] + " (numeric)" * x["numeric"]
        for x in (info["predictor"], info["interaction"])
        if x
    ]
    what = (
        f"The interaction of {in_words(tested)} in their effect on community composition "
        f"({info['features']}), given both main effects,"
        if info["interaction"]
        else f"The association of community composition ({info['features']}) with {tested[0]}"
    )
    return (
        f"{what} was tested{' separately for each level of ' + info['by'] if info['by'] else ''} with "
        f"q2-rrfb {info['version']}, under the rectified and renormalized Fisher-Bingham (RRFB) "
        "model for square-root compositions (Han et al. 2026)."
    )


def _depth(info: ResultsInfo) -> str:
    if info["sampling_depth"]:
        return f"Samples were first rarefied to {info['sampling_depth']:,} reads."
    if info["depth_warnings"]:
        return "Sequencing depth was associated with what was tested, and was not evened out."
    matched = [one["name"] for one in info["comparisons"] if one["reads_kept"] is not None]
    if not matched:
        return ""
    where = f" in {in_words(matched)}" if len(matched) < len(info["comparisons"]) else ""
    return (
        f"Because sequencing depth was associated with what was tested{where}, depths were matched: "
        "deeper samples were subsampled without replacement until all groups had one distribution of depth."
    )


def _omnibus(info: ResultsInfo) -> str:
    comparisons = info["comparisons"]
    kept = [name for name in info["components"] if name != "Other"]
    paper = (
        f"the RRFB score test ({' or '.join(dict.fromkeys(x['form'] for x in comparisons))} form) on "
        + (
            f"{counted(len(kept), 'taxon')} chosen by name ({in_words(kept)})"
            if info["named_taxa"]
            else f"the {counted(len(kept), 'taxon')} of largest mean share"
        )
        + (", with all others pooled" if "Other" in info["components"] else "")
    )
    levels = max(len(one["levels"]) for one in comparisons)
    if not levels:
        return (
            f"The omnibus p-value combines two tests over the same permutations: {paper}, and a test "
            f"of every feature that was seen in at least {max(0.1, info['min_prevalence']):.0%} of "
            "samples (and in three or more), which itself combines five weightings of the features' "
            "contrasts under a model with diagonal A."
        )
    seen = f"{info['min_prevalence']:.0%} of the" if info["min_prevalence"] else "two"
    return (
        "The omnibus p-value combines, over the same permutations, ridge-regularised score tests of "
        f"all {'features and of their genera, where' if levels > 1 else 'features'} seen in at least "
        f"{seen} samples (on RRFB latent scores, centred log-ratios, presence, and log abundance where "
        "present)"
        + (
            "."
            if info["interaction"]
            else f" with {paper}, which has no weight in a very small study."
        )
    )


def paragraph(info: ResultsInfo, tests: pd.DataFrame, left_out: int) -> str:
    comparisons = info["comparisons"]
    priors = sorted({one["prior"] for one in comparisons})
    adjusted = list(dict.fromkeys(name for one in comparisons for name in one["covariates"]))
    counts = {
        "all distinct arrangements"
        if one["exact"]
        else f"{one['arrangements'] - 1:,} random permutations"
        for one in comparisons
    }
    distances = [name for key, name in _DISTANCES.items() if tests.method.str.contains(key).any()]
    sentences = [
        _question(info),
        _depth(info),
        f"{counted(left_out, 'sample').capitalize()} could not be used." * bool(left_out),
        _omnibus(info),
        "No interaction meant that the two effects add on each of those scales."
        * bool(info["interaction"]),
        "The null model was fitted by "
        + ("Monte Carlo EM" if info["method"] == "mcem" else "Monte Carlo Newton steps")
        + f" with a prior of {priors[0]:g}{f' to {priors[-1]:g}' * (len(priors) > 1)} pseudo-samples"
        + ("." if all(one["converged"] for one in comparisons) else ", and did not converge."),
        f"Tests were adjusted for {in_words(adjusted)} by regression." * bool(adjusted),
        f"P-values came from {' or '.join(sorted(counts))} (seed {info['random_seed']}), in which "
        f"{' or '.join(dict.fromkeys(one['scheme'] for one in comparisons))}.",
        f"PERMANOVA (Anderson 2001) on {in_words(distances)} distances"
        + (", and a test of dispersion," if (tests.method == "dispersion").any() else "")
        + " used the same design.",
        "Fold changes of single taxa were measured against the most common change among taxa, by "
        "inverting a t test on the square roots of binomially thinned counts, with the false discovery "
        "rate controlled by an adaptive, prevalence-weighted Benjamini-Hochberg procedure."
        * bool(comparisons[0]["levels"]),
        "Changes in share were tested with step-down max-T control of the family-wise error rate "
        "(Westfall and Young 1993).",
        "Comparisons were corrected for multiplicity by the method of Benjamini and Hochberg (1995)."
        * (len(comparisons) > 1),
    ]
    return " ".join(filter(None, sentences))
