"""The methods paragraph of the test report. It states only what the run did."""

import pandas as pd

from ..analysis.info import ResultsInfo, Variable
from ..analysis.record import Record
from ..analysis.text import counted, in_words
from .earlier_methods import analyses, depth_without_steps, places


def _taken_as(column: Variable) -> str:
    if column["curve"]:
        return " (as a natural cubic spline)"
    return " (numeric)" if column["numeric"] else ""


def _question(info: ResultsInfo) -> str:
    tested = [
        column["name"] + _taken_as(column)
        for column in (info["predictor"], info["interaction"])
        if column
    ]
    what = (
        f"The interaction of {in_words(tested)} in their effect on community composition "
        f"({info['features']}), given both main effects,"
        if info["interaction"]
        else f"The association of community composition ({info['features']}) with {tested[0]}"
    )
    levels = counted(len({one["by"] for one in info["comparisons"]}), "level")
    separately = f" separately for {levels} of {info['by']}" if info["by"] else ""
    return (
        f"{what} was tested{separately} with q2-rrfb {info['version']}, under the rectified and "
        "renormalized Fisher-Bingham (RRFB) model for square-root compositions (Han et al. 2026)."
    )


def _samples(samples: pd.DataFrame, excluded: pd.DataFrame) -> str:
    """A sample counts once, however many comparisons used it."""
    used = samples["sample"].nunique()
    if excluded.empty:
        return f"All {used:,} samples in the table were analysed."
    reasons = [
        f"{count:,} ({reason})" for reason, count in excluded.groupby("reason").size().items()
    ]
    if len(reasons) == 1:
        left_out = f"{len(excluded):,} {_were(len(excluded))} left out ({excluded.reason.iloc[0]})"
    else:
        left_out = f"{len(excluded):,} were left out: {in_words(reasons)}"
    total = used + len(excluded)
    return f"Of the {total:,} samples in the table, {used:,} were analysed and {left_out}."


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def _design(info: ResultsInfo, tests: pd.DataFrame) -> list[str]:
    comparisons, sentences = info["comparisons"], []
    if info["interaction"]:
        sentences.append("No interaction meant that the two effects add on each scale tested.")
    if adjusted := list(dict.fromkeys(name for one in comparisons for name in one["covariates"])):
        sentences.append(f"Tests were adjusted for {in_words(adjusted)} by regression.")
    numbers = [x["name"] for x in info["covariates"] if x["numeric"] and x["name"] in adjusted]
    if info["interaction"]:
        numbers += [x["name"] for x in (info["predictor"], info["interaction"]) if x["numeric"]]
    if numbers and info["statistics"] >= 4:
        sentences.append(
            f"The adjustment for {in_words(numbers)} used natural cubic splines, as far as the "
            "number of samples allowed."
        )
    if info["cluster"]:
        sentences.append(f"Samples were taken to be clustered by {info['cluster']}.")

    random = tests.comparison.isin([one["name"] for one in comparisons if not one["exact"]])
    counts = sorted(tests.permutations[random].dropna().astype(int).unique())
    sources = ["all distinct arrangements"] if any(one["exact"] for one in comparisons) else []
    if counts:
        number = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
        sources.append(f"{number} random permutations")
    source = f"P-values came from {' or '.join(sources)} (seed {info['random_seed']})"
    schemes = places({one["name"]: one["scheme"] for one in comparisons})
    if len(schemes) == 1:
        return [*sentences, f"{source}, in which {comparisons[0]['scheme']}."]
    return [*sentences, f"{source}.", *schemes]


def _multiplicity(info: ResultsInfo) -> list[str]:
    pairs = sum(one["pairwise"] for one in info["comparisons"])
    families = {
        f"levels of {info['by']}": len(info["comparisons"]) - pairs,
        "pairs of groups": pairs,
    }
    several = [f"the {count} {name}" for name, count in families.items() if count > 1]
    if not several:
        return []
    return [
        f"Tests of {', and separately of '.join(several)} were corrected for multiplicity by the "
        "method of Benjamini and Hochberg (1995)."
    ]


def paragraph(record: Record[ResultsInfo]) -> str:
    info, tables = record.info, record.tables
    sentences = [
        _question(info),
        _samples(tables["samples"], tables["excluded"]),
        *(info["steps"] if "steps" in info else depth_without_steps(info)),
        *_design(info, tables["tests"]),
        *(info["methods"] or analyses(record)),
        *_multiplicity(info),
    ]
    return " ".join(sentences)
