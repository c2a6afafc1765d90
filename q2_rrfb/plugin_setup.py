"""Registration. QIIME 2 imports this on every command, so it must not load JAX or matplotlib."""

import inspect
from collections.abc import Callable
from typing import Any

from q2_types.feature_data import Differential, FeatureData
from q2_types.feature_table import FeatureTable, RelativeFrequency
from q2_types.ordination import PCoAResults
from q2_types.sample_data import AlphaDiversity, SampleData
from qiime2.plugin import Citations, Plugin, Visualization

from .plugin import examples, extracts, formats, methods, options, pipelines, types, visualizers
from .plugin.options import FIT, LOG_SCORE, OPTIONS, Options
from .plugin.spellings import accept_spellings
from .version import __version__

citations = Citations.load("citations.bib", package="q2_rrfb")

plugin = Plugin(
    name="rrfb",
    version=__version__,
    # The project has no site of its own; this is the paper that it implements.
    website="https://arxiv.org/abs/2604.25030",
    package="q2_rrfb",
    short_description="Test for differences in composition with the RRFB model.",
    description="Tests whether microbiome composition differs between groups or along a variable, "
    "says which taxa moved, and plans studies from pilot data. It uses the rectified and "
    "renormalized Fisher-Bingham (RRFB) model, which takes zeros as they are, and reports "
    "PERMANOVA beside it.",
    user_support_text="See the docs folder of the q2-rrfb source.",
    # Every result inherits this citation, so no action repeats it.
    citations=[citations["han2026rrfb"]],
)

plugin.register_formats(formats.RRFBManifestFormat, formats.RRFBTableFormat)
plugin.register_semantic_types(
    types.RRFBModel,
    types.RRFBResults,
    types.RRFBScreen,
    types.RRFBPowerPlan,
    types.RRFBPowerReplicates,
    types.RRFBPower,
    types.RRFBLogScores,
    types.RRFBGroups,
)
for semantic_type, directory_format, description in [
    (
        types.RRFBModel,
        formats.RRFBModelDirFmt,
        "A fitted RRFB model, with its taxa and its checks.",
    ),
    (
        types.RRFBResults,
        formats.RRFBResultsDirFmt,
        "Tests of composition, and each taxon's change.",
    ),
    (
        types.RRFBScreen,
        formats.RRFBScreenDirFmt,
        "Metadata columns, ranked by a test of composition.",
    ),
    (
        types.RRFBPowerPlan,
        formats.RRFBPowerPlanDirFmt,
        "The studies that a power analysis simulates.",
    ),
    (
        types.RRFBPowerReplicates,
        formats.RRFBPowerReplicatesDirFmt,
        "P-values of simulated studies.",
    ),
    (types.RRFBPower, formats.RRFBPowerDirFmt, "Power at each group size."),
    (
        SampleData[types.RRFBLogScores],
        formats.RRFBLogScoresDirFmt,
        "Samples' log densities under a model.",
    ),
    (
        SampleData[types.RRFBGroups],
        formats.RRFBGroupsDirFmt,
        "Groups and subjects of simulated samples.",
    ),
]:
    plugin.register_formats(directory_format)
    plugin.register_artifact_class(semantic_type, directory_format, description)
    formats.register_transformers(plugin, directory_format)


def _register(
    function: Callable[..., Any],
    name: str,
    description: str,
    outputs: dict[str, tuple[Any, str]],
    cite: list[str],
    usage: list[Callable[..., Any]],
    own: Options | None = None,
) -> None:
    """`outputs` gives the type and help of each. `own` has the options that differ in this action."""
    known = OPTIONS | (own or {})
    names = inspect.signature(function).parameters
    taken = {each: known[each] for each in names if each not in ("ctx", "output_dir")}
    inputs = {each: option for each, option in taken.items() if option.view}
    parameters = {each: option for each, option in taken.items() if not option.view}
    details = {
        "inputs": {each: option.kind for each, option in inputs.items()},
        "input_descriptions": {each: option.help for each, option in inputs.items()},
        "parameters": {each: option.kind for each, option in parameters.items()},
        "parameter_descriptions": {each: option.help for each, option in parameters.items()},
    }
    kinds = {"ctx": plugin.pipelines, "output_dir": plugin.visualizers}
    registry = kinds.get(next(iter(names)), plugin.methods)
    if outputs:
        details["outputs"] = [(each, kind) for each, (kind, _) in outputs.items()]  # type: ignore
        details["output_descriptions"] = {each: text for each, (_, text) in outputs.items()}
    registry.register_function(
        function=function,
        name=name,
        description=description,
        citations=[citations[key] for key in cite],
        examples={each.__name__: each for each in usage},
        **details,
    )
    accept_spellings(registry[function.__name__].signature)


_REPORT = {"visualization": (Visualization, "The report.")}
_MODEL = {"model": (types.RRFBModel, "The fitted model, its choice of taxa and its checks.")}
_RESULTS = {"results": (types.RRFBResults, "P-values, changes in each taxon, and warnings.")}
_RANKING = {"ranking": (types.RRFBScreen, "Each column's effect size, p-value, q-value and notes.")}
_CURVES = {"curves": (types.RRFBPower, "Power at each group size, and the size needed for 80%.")}
_FITTING = ["chen2021mle"]
_TESTING = [*_FITTING, "anderson2001permanova", "westfall1993resampling", "benjamini1995fdr"]
_TESTING += ["hurlbert1971nonconcept", "faith1992pd", "lozupone2005unifrac", "lozupone2007weighted"]
_TESTING += ["kaplan1958estimation", "peto1972rank", "genovese2006weighting", "storey2002direct"]
_TESTING += ["besag1991sequential"]
_SAMPLING = ["kent2018simulation"]

_register(
    pipelines.score_test,
    "Test whether composition differs, and say which taxa moved",
    "Tests whether composition depends on a metadata column, following the study's design: pairs, "
    "repeated measures, blocks, covariates and interactions. Unequal sequencing depth is evened "
    "out. The report leads with one RRFB p-value, shows PERMANOVA beside it, tests alpha "
    "diversity, and names the taxa that changed, with their fold changes.",
    _RESULTS | _REPORT,
    _TESTING,
    [
        examples.diet_at_each_timepoint,
        examples.paired_change_in_each_arm,
        examples.arms_change_differently,
        examples.diversity_and_unifrac,
        examples.the_whole_sheet,
    ],
)
_register(
    pipelines.screen,
    "Find which metadata columns go with composition",
    "Runs the omnibus test of `score-test` on every column of a metadata file, and ranks them. "
    "Columns that cannot be tested are listed with the reason.",
    _RANKING | _REPORT,
    [*_FITTING, "benjamini1995fdr"],
    [examples.every_column, examples.columns_at_one_visit],
    options.SCREEN,
)
_register(
    pipelines.fit,
    "Fit the RRFB model and check it",
    "Fits one model to all samples, and reports how well it reproduces their zeros, shares, "
    "richness and correlations. With covariates, it also shows how shares and zeros change with "
    "each, and tests that. The model can then simulate data, score samples or plan a study. "
    "`score-test` does not need it.",
    _MODEL | _REPORT,
    _FITTING,
    [examples.top_genera, examples.by_diet_and_age],
    FIT,
)
_register(
    pipelines.power,
    "Find how many samples a study needs",
    "Simulates studies of several sizes from a pilot table or a model, tests each with RRFB and "
    "PERMANOVA, and reports how often the effect is found and its taxa are named. State the effect "
    "as fold changes, or take it from the pilot's own groups.",
    _CURVES | _REPORT,
    [*_SAMPLING, "anderson2001permanova"],
    [examples.quick_power_curve, examples.trial_from_a_pilot],
    options.POWER,
)

_register(
    methods.select_taxa,
    "Keep chosen taxa and pool the rest",
    "Collapses a table, keeps the named or most abundant taxa, and pools the rest as 'Other'. This "
    "is the table that `fit` and the paper's test work on. A table has no place for warnings, so "
    "they are only printed, which older releases of QIIME 2 do only with the verbose option.",
    {"selected_table": (FeatureTable[RelativeFrequency], "The shares of the chosen taxa.")},
    [],
    [examples.named_genera],
)
_register(
    methods.log_score,
    "Score samples under a saved model",
    "Gives each sample's log density under a model, using the model's own choice of taxa. Higher "
    "is more typical. Compare models on the same samples, or samples that have the same zeros.",
    {"log_scores": (SampleData[types.RRFBLogScores], "One score a sample, usable as metadata.")},
    _FITTING,
    [examples.score_samples, examples.score_with_covariates],
    LOG_SCORE,
)
_register(
    methods.simulate,
    "Simulate a table from a saved model",
    "Draws samples from a model. With an effect, a second group is added in which the named taxa's "
    "mean shares change by the stated factors. A model with covariates is taken at its reference "
    "sample, which the output states.",
    {
        "table": (
            FeatureTable[RelativeFrequency],
            "The simulated shares, under the model's taxon names.",
        ),
        "metadata": (
            SampleData[types.RRFBGroups],
            "Columns 'group' and 'subject', usable as metadata.",
        ),
    },
    _SAMPLING,
    [examples.two_groups],
)
_register(
    methods.run_tests,
    "Run the tests without a report",
    "The first step of `score-test`. Its warnings are kept in the results, so draw them with "
    "`view-results` before you rely on them.",
    _RESULTS,
    _TESTING,
    [examples.adjusted_for_age],
)
_register(
    methods.screen_columns,
    "Screen the columns without a report",
    "The first step of `screen`. Draw it, with its warnings, with `view-screen`.",
    _RANKING,
    [*_FITTING, "benjamini1995fdr"],
    [examples.each_given_the_others],
    options.SCREEN,
)
_register(
    methods.fit_model,
    "Fit the model without a report",
    "The first step of `fit`. Draw its checks with `view-model`.",
    _MODEL,
    _FITTING,
    [examples.two_phyla_and_the_rest],
    FIT,
)
_register(
    methods.plan_power,
    "Set up a power study",
    "The first step of `power`: reads the pilot or the model, and solves for the effect.",
    {"plan": (OPTIONS["plan"].kind, OPTIONS["plan"].help)},
    _FITTING,
    [examples.plan_from_a_pilot],
    options.POWER,
)
_register(
    methods.simulate_power,
    "Run one share of a power study",
    "The second step of `power`: simulates and tests one partition of the studies.",
    {"replicates": (types.RRFBPowerReplicates, "The p-values of these simulated studies.")},
    _SAMPLING,
    [examples.first_of_two_partitions],
)
_register(
    methods.collate_power,
    "Gather a power study",
    "The third step of `power`: turns all partitions into power curves.",
    _CURVES,
    [],
    [examples.one_partition],
    options.COLLATE,
)

_register(
    extracts.extract_ordination,
    "Take the ordination from test results",
    "Gives the principal coordinates of a distance that `score-test` tested, for Emperor.",
    {"pcoa": (PCoAResults, "Up to five axes, with the share of variation that each explains.")},
    [],
    [examples.bray_curtis_axes],
)
_register(
    extracts.extract_diversity,
    "Take each sample's diversity from test results",
    "Gives one measure of alpha diversity, as expected at the common depth that `score-test` "
    "used, for q2-longitudinal or as metadata. Samples under that depth are left out.",
    {"alpha_diversity": (SampleData[AlphaDiversity], "One value for each sample.")},
    [],
    [examples.richness],
)
_register(
    extracts.extract_changes,
    "Take the fold changes from test results",
    "Gives log2 fold changes under the ids of the table that was tested, for Qurro. If `score-test` "
    "collapsed the table, as a taxonomy makes it do, each feature has the change of its taxon.",
    {"differentials": (FeatureData[Differential], "A column for each contrast, and the q-value.")},
    [],
    [examples.changes_at_the_end],
)

_register(
    visualizers.view_results,
    "Draw saved test results",
    "Draws the report of `score-test` again from its saved results.",
    {},
    [],
    [examples.draw_results],
)
_register(
    visualizers.view_screen,
    "Draw a saved screen",
    "Draws the report of `screen` again from its saved ranking.",
    {},
    [],
    [examples.draw_ranking],
)
_register(
    visualizers.view_model,
    "Draw a saved model",
    "Draws the report of `fit` again from its saved model.",
    {},
    [],
    [examples.draw_model],
)
_register(
    visualizers.view_power,
    "Draw saved power curves",
    "Draws the report of `power` again from its saved curves.",
    {},
    [],
    [examples.draw_curves],
)
