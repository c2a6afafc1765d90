"""Usage examples. They run as tests, and `--example-data` writes their inputs."""

import functools
from typing import Any

import qiime2
import skbio


def _study() -> Any:
    from ..analysis.planning.example import example_study

    return example_study()


def table() -> Any:
    return qiime2.Artifact.import_data("FeatureTable[Frequency]", _study()[0])


def taxonomy() -> Any:
    return qiime2.Artifact.import_data("FeatureData[Taxonomy]", _study()[1])


def phylogeny() -> Any:
    """Made from the lineages, with a branch of length one for each rank."""
    lineages = [(id_, text.split("; ")) for id_, text in _study()[1].items()]
    tree = skbio.TreeNode.from_taxonomy(lineages)
    for node in tree.traverse(include_self=False):
        node.length = 1.0
    return qiime2.Artifact.import_data("Phylogeny[Rooted]", tree)


def metadata() -> Any:
    return qiime2.Metadata(_study()[2])


def _run(action: str, *args: Any, **kwargs: Any) -> Any:
    return qiime2.sdk.PluginManager().plugins["rrfb"].actions[action](*args, **kwargs)[0]


_SMALL = {
    "effect_taxa": ["Faecalibacterium"],
    "fold_changes": [1.5],
    "group_sizes": [10, 20],
    "replicates": 5,
}


@functools.cache
def _saved(name: str) -> Any:
    if name == "model":
        return _run("fit_model", table(), taxonomy(), top_taxa=4)
    if name == "diet_model":
        chosen = {"covariates": metadata(), "covariate_columns": ["diet"]}
        return _run("fit_model", table(), taxonomy(), top_taxa=4, **chosen)
    if name == "results":
        column = metadata().get_column
        return _run("run_tests", table(), column("diet"), taxonomy(), by=column("timepoint"))
    if name == "ranking":
        return _run("screen_columns", table(), metadata(), columns=["diet", "timepoint"])
    if name == "plan":
        return _run("plan_power", _saved("model"), **_SMALL)
    if name == "replicates":
        return _run("simulate_power", _saved("plan"))
    return _run("collate_power", _saved("plan"), [_saved("replicates")])


def _artifact(use: Any, name: str) -> Any:
    return use.init_artifact(name, lambda: _saved(name))


def _tables(use: Any) -> dict[str, Any]:
    return {
        "table": use.init_artifact("table", table),
        "taxonomy": use.init_artifact("taxonomy", taxonomy),
    }


def _columns(use: Any, **names: str) -> dict[str, Any]:
    whole = use.init_metadata("metadata", metadata)
    return {
        role: whole
        if role == "covariates"
        else use.get_metadata_column(f"{name}_column", name, whole)
        for role, name in names.items()
    }


def _call(use: Any, action: str, outputs: dict[str, str], **inputs: Any) -> None:
    made = use.action(
        use.UsageAction("rrfb", action),
        use.UsageInputs(**inputs),
        # q2galaxy finds the output that an assertion is about by the name that the action gives it.
        use.UsageOutputNames(**{name: name for name in outputs}),
    )
    for output, semantic_type in zip(made, outputs.values(), strict=True):
        output.assert_output_type(semantic_type)


_DRAWN = {"visualization": "Visualization"}
_RANKING = {"ranking": "RRFBScreen"}
_RESULTS = {"results": "RRFBResults"}


def diet_at_each_timepoint(use: Any) -> None:
    _call(
        use,
        "score_test",
        _RESULTS | _DRAWN,
        **_tables(use),
        **_columns(use, metadata="diet", by="timepoint"),
    )


def paired_change_in_each_arm(use: Any) -> None:
    _call(
        use,
        "score_test",
        _RESULTS | _DRAWN,
        **_tables(use),
        **_columns(use, metadata="timepoint", subject="subject", by="diet"),
    )


def arms_change_differently(use: Any) -> None:
    columns = _columns(use, metadata="diet", interaction="timepoint", subject="subject")
    _call(use, "score_test", _RESULTS | _DRAWN, **_tables(use), **columns)


def diversity_and_unifrac(use: Any) -> None:
    columns = _columns(use, metadata="diet", by="timepoint")
    tree = use.init_artifact("phylogeny", phylogeny)
    _call(use, "score_test", _RESULTS | _DRAWN, **_tables(use), **columns, phylogeny=tree)


def the_whole_sheet(use: Any) -> None:
    whole = use.init_metadata("metadata", metadata)
    diet = use.get_metadata_column("diet_column", "diet", whole)
    leaving_out = {"where": "[timepoint]='end'", "exclude_taxa": ["Akkermansia"]}
    _call(
        use,
        "score_test",
        _RESULTS | _DRAWN,
        **_tables(use),
        metadata=diet,
        study=whole,
        **leaving_out,
    )


def columns_at_one_visit(use: Any) -> None:
    whole = use.init_metadata("metadata", metadata)
    leaving_out = {"where": "[timepoint]='end'", "exclude_taxa": ["Akkermansia"]}
    _call(use, "screen", _RANKING | _DRAWN, **_tables(use), metadata=whole, **leaving_out)


def every_column(use: Any) -> None:
    whole = use.init_metadata("metadata", metadata)
    subject = use.get_metadata_column("subject_column", "subject", whole)
    _call(use, "screen", _RANKING | _DRAWN, **_tables(use), metadata=whole, subject=subject)


def each_given_the_others(use: Any) -> None:
    whole = use.init_metadata("metadata", metadata)
    subject = use.get_metadata_column("subject_column", "subject", whole)
    chosen = {"columns": ["diet", "site", "age"], "marginal": True}
    _call(
        use, "screen_columns", _RANKING, **_tables(use), metadata=whole, subject=subject, **chosen
    )


def adjusted_for_age(use: Any) -> None:
    _call(
        use,
        "run_tests",
        _RESULTS,
        **_tables(use),
        covariate_columns=["age"],
        **_columns(use, metadata="diet", subject="subject", covariates=""),
    )


def top_genera(use: Any) -> None:
    _call(use, "fit", {"model": "RRFBModel"} | _DRAWN, **_tables(use))


def by_diet_and_age(use: Any) -> None:
    _call(
        use,
        "fit",
        {"model": "RRFBModel"} | _DRAWN,
        **_tables(use),
        top_taxa=4,
        exclude_taxa=["Collinsella"],
        covariate_columns=["diet", "age"],
        **_columns(use, covariates="", subject="subject"),
    )


def two_phyla_and_the_rest(use: Any) -> None:
    _call(use, "fit_model", {"model": "RRFBModel"}, **_tables(use), level="phylum", top_taxa=2)


def named_genera(use: Any) -> None:
    _call(
        use,
        "select_taxa",
        {"selected_table": "FeatureTable[RelativeFrequency]"},
        **_tables(use),
        taxa=["Bacteroides", "Bifidobacterium"],
    )


def score_samples(use: Any) -> None:
    _call(
        use,
        "log_score",
        {"log_scores": "SampleData[RRFBLogScores]"},
        **_tables(use),
        model=_artifact(use, "model"),
    )


def score_with_covariates(use: Any) -> None:
    _call(
        use,
        "log_score",
        {"log_scores": "SampleData[RRFBLogScores]"},
        **_tables(use),
        model=_artifact(use, "diet_model"),
        covariate_columns=["diet"],
        **_columns(use, covariates=""),
    )


def two_groups(use: Any) -> None:
    _call(
        use,
        "simulate",
        {"table": "FeatureTable[RelativeFrequency]", "metadata": "SampleData[RRFBGroups]"},
        model=_artifact(use, "model"),
        effect_taxa=["Faecalibacterium"],
        fold_changes=[1.5],
    )


def quick_power_curve(use: Any) -> None:
    # No use.comment here: Galaxy would set it in the help as a line block that never ends.
    _call(use, "power", {"curves": "RRFBPower"} | _DRAWN, model=_artifact(use, "model"), **_SMALL)


def trial_from_a_pilot(use: Any) -> None:
    _call(use, "power", {"curves": "RRFBPower"} | _DRAWN, **_tables(use), trial=True, **_SMALL)


def plan_from_a_pilot(use: Any) -> None:
    _call(
        use,
        "plan_power",
        {"plan": "RRFBPowerPlan"},
        **_tables(use),
        **_columns(use, metadata="timepoint", subject="subject"),
    )


def first_of_two_partitions(use: Any) -> None:
    _call(
        use,
        "simulate_power",
        {"replicates": "RRFBPowerReplicates"},
        plan=_artifact(use, "plan"),
        partition=1,
        partitions=2,
    )


def one_partition(use: Any) -> None:
    _call(
        use,
        "collate_power",
        {"curves": "RRFBPower"},
        plan=_artifact(use, "plan"),
        replicates=[_artifact(use, "replicates")],
    )


def bray_curtis_axes(use: Any) -> None:
    chosen = {"results": _artifact(use, "results"), "distance": "bray-curtis", "comparison": "end"}
    _call(use, "extract_ordination", {"pcoa": "PCoAResults"}, **chosen)


def richness(use: Any) -> None:
    chosen = {"results": _artifact(use, "results"), "metric": "observed_features"}
    _call(use, "extract_diversity", {"alpha_diversity": "SampleData[AlphaDiversity]"}, **chosen)


def changes_at_the_end(use: Any) -> None:
    chosen = {"results": _artifact(use, "results"), "comparison": "end"}
    _call(use, "extract_changes", {"differentials": "FeatureData[Differential]"}, **chosen)


def draw_model(use: Any) -> None:
    _call(use, "view_model", _DRAWN, model=_artifact(use, "model"))


def draw_results(use: Any) -> None:
    _call(use, "view_results", _DRAWN, results=_artifact(use, "results"))


def draw_ranking(use: Any) -> None:
    _call(use, "view_screen", _DRAWN, ranking=_artifact(use, "ranking"))


def draw_curves(use: Any) -> None:
    _call(use, "view_power", _DRAWN, curves=_artifact(use, "curves"))
