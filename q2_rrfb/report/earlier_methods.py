"""The sentences of methods for records before format 4, whose parts did not write their own."""

import pandas as pd

from ..analysis.info import ResultsInfo
from ..analysis.record import Record
from ..analysis.text import counted, in_words

# The words for each version of the statistics, by `info["statistics"]`.
_OMNIBUS = {
    1: "The omnibus p-value combines two tests over the same permutations: {paper}, and a test of "
    "every feature that was seen in at least {common} of samples (and in three or more), which "
    "itself combines five weightings of the features' contrasts under a model with diagonal A.",
    2: "The omnibus p-value combines, over the same permutations, ridge-regularised score tests of "
    "{features} (on RRFB latent scores, centred log-ratios, presence, and log abundance where "
    "present){with_paper}.",
    3: "The omnibus statistic is a weighted maximum of ridge-regularised score tests of {features} "
    "(on RRFB latent scores, centred log-ratios and presence) and of tests that favour the abundant "
    "taxa, each standardised over the same permutations. Beside it we ran {paper}.",
}
_FOLDS = {
    2: "Fold changes of single taxa were measured against the most common change among taxa, by "
    "inverting a t test on the square roots of binomially thinned counts, with the false discovery "
    "rate controlled by an adaptive, prevalence-weighted Benjamini-Hochberg procedure.",
    3: "Fold changes of single taxa were found by inverting a test on the {views} of "
    "binomially thinned counts, with the false discovery rate controlled by "
    "{kind} prevalence-weighted Benjamini-Hochberg procedure. {bases}",
}
_BASES = {
    "typical": "they were measured against the typical taxon",
    "share": "they are changes in share, since no change could be taken as typical",
    "load": "they are absolute changes in share × load ('{load}'), with no typical taxon assumed",
}
_JOINT = "Taxa were named by a joint test of all their contrasts."
_OTHER_TESTS = {
    "total-load": "The logarithm of the measured total ('{load}') was tested under the same design.",
    "rrfb-association": "Whether the chosen taxa vary together differently between groups was "
    "tested, apart from the omnibus, by an approximate permutation score test of the RRFB matrix A, "
    "given each group's own γ.",
}
_DISTANCES = {
    "bray": "Bray-Curtis",
    "hellinger": "Hellinger",
    "jaccard": "Jaccard",
    "aitchison": "Aitchison",
    "matrix": "supplied",
}


def depth_without_steps(info: ResultsInfo) -> list[str]:
    """For records before format 3, which do not list what was done to the data."""
    if info["sampling_depth"]:
        return [f"Samples were first rarefied to {info['sampling_depth']:,} reads."]
    if info["depth_warnings"]:
        return ["Sequencing depth was associated with what was tested, and was not evened out."]
    matched = [one["name"] for one in info["comparisons"] if one["reads_kept"] is not None]
    if not matched:
        return []
    where = f" in {in_words(matched)}" if len(matched) < len(info["comparisons"]) else ""
    return [
        f"Because sequencing depth was associated with what was tested{where}, depths were matched: "
        "deeper samples were subsampled without replacement until all groups had one distribution of depth."
    ]


def _paper_test(info: ResultsInfo) -> str:
    kept = [name for name in info["components"] if name != "Other"]
    forms = " or ".join(dict.fromkeys(one["form"] for one in info["comparisons"]))
    if info["named_taxa"]:
        taxa = f"{counted(len(kept), 'taxon')} chosen by name ({in_words(kept)})"
    else:
        taxa = f"the {counted(len(kept), 'taxon')} of largest mean share"
    pooled = ", with all others pooled" if "Other" in info["components"] else ""
    return f"the RRFB score test ({forms} form) on {taxa}{pooled}"


def _omnibus(info: ResultsInfo) -> str:
    paper, least = _paper_test(info), info["min_prevalence"]
    with_genera = any(len(one["levels"]) > 1 for one in info["comparisons"])
    features = "all features"
    if with_genera:
        features = "the uncollapsed features and of their genera, where"
    seen = f"{least:.0%} of the" if least else "two"
    with_paper = f" with {paper}, which has no weight in a very small study"
    return _OMNIBUS[info["statistics"]].format(
        paper=paper,
        common=f"{max(0.1, least):.0%}",
        features=f"{features} seen in at least {seen} samples",
        with_paper="" if info["interaction"] else with_paper,
    )


def _fit(info: ResultsInfo) -> str:
    priors = sorted({one["prior"] for one in info["comparisons"]})
    prior = f"{priors[0]:g}" if len(priors) == 1 else f"{priors[0]:g} to {priors[-1]:g}"
    method = "Monte Carlo EM" if info["method"] == "mcem" else "Monte Carlo Newton steps"
    failed = [one["name"] for one in info["comparisons"] if not one["converged"]]
    text = f"The null model was fitted by {method} with a prior of {prior} pseudo-samples"
    if not failed:
        return f"{text}."
    where = f" in {in_words(failed)}" if len(failed) < len(info["comparisons"]) else ""
    return f"{text}, and did not converge{where}."


def places(clauses: dict[str, str]) -> list[str]:
    """From a clause for each comparison, a sentence for each distinct one that says where it holds."""
    where: dict[str, list[str]] = {}
    for name, clause in clauses.items():
        where.setdefault(clause, []).append(f"'{name}'")
    if len(where) == 1:
        return [f"{clause[0].upper()}{clause[1:]}." for clause in where]
    return [f"In {in_words(names)}, {clause}." for clause, names in where.items()]


def _other_tests(info: ResultsInfo, tests: pd.DataFrame) -> list[str]:
    methods = set(tests.method)
    distances = [name for key, name in _DISTANCES.items() if any(key in x for x in methods)]
    spread = ", and a test of dispersion," if "dispersion" in methods else ""
    return [
        f"PERMANOVA (Anderson 2001) on {in_words(distances)} distances{spread} used the same design.",
        *(text.format(load=info["load"]) for name, text in _OTHER_TESTS.items() if name in methods),
    ]


def _bases(info: ResultsInfo, with_folds: set[str]) -> str:
    """What fold changes are measured against, and where if the comparisons differ in that."""
    bases = {
        one["name"]: _BASES[one["basis"]].format(load=info["load"])
        for one in info["comparisons"]
        if one["name"] in with_folds
    }
    return " ".join(places(bases))


def _taxa(info: ResultsInfo, taxa: pd.DataFrame) -> list[str]:
    sentences, tested = [], taxa.dropna(subset=["fold_p_value"])
    if len(tested):
        views = "square roots" if info["interaction"] else "square roots and smoothed ranks"
        bases = _bases(info, set(tested.comparison))
        kind = "a" if info["load"] else "an adaptive,"
        sentences.append(_FOLDS[info["statistics"]].format(views=views, bases=bases, kind=kind))
        if info["statistics"] >= 3 and tested.groupby("comparison").contrast.nunique().max() > 1:
            sentences.append(_JOINT)
    sentences.append(
        "Each taxon's share was also tested with step-down max-T control of the family-wise error "
        "rate (Westfall and Young 1993)."
    )
    return sentences


def analyses(record: Record[ResultsInfo]) -> list[str]:
    info, tables = record.info, record.tables
    return [
        _omnibus(info),
        _fit(info),
        *_other_tests(info, tables["tests"]),
        *_taxa(info, tables["taxa"]),
    ]
