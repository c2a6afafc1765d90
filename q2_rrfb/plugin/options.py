"""The type and help of every input and parameter. An action's signature says which it takes.

To add one, describe it in `OPTIONS` and put it last in the action's signature, in `pipelines.py` or
`methods.py`. The function in `api/` takes it under the same name; a test holds the two together.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import biom
import pandas as pd
import skbio
from q2_types.distance_matrix import DistanceMatrix
from q2_types.feature_data import FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from q2_types.tree import Phylogeny, Rooted
from qiime2.plugin import (
    Bool,
    Categorical,
    Choices,
    Float,
    Int,
    List,
    Metadata,
    MetadataColumn,
    Numeric,
    Range,
    Str,
)

from ..analysis import options
from ..analysis.extracts import DISTANCES
from ..analysis.metrics import METRICS
from ..analysis.record import Record
from .types import RRFBModel, RRFBPower, RRFBPowerPlan, RRFBPowerReplicates, RRFBResults, RRFBScreen


class Option(NamedTuple):
    kind: Any  # its QIIME 2 type
    help: str
    view: type | None = None  # what an artifact is read as; a parameter has none


Options = dict[str, Option]

_COLUMN = MetadataColumn[Categorical | Numeric]
_COUNT = Int % Range(1, None)


def _words(choices: Iterable[str]) -> Any:
    return Str % Choices(list(choices))


OPTIONS: Options = {
    "table": Option(
        FeatureTable[RelativeFrequency | Frequency],
        "Counts or relative frequencies, with their zeros. Counts are best, since they let "
        "sequencing depth be checked.",
        biom.Table,
    ),
    "taxonomy": Option(
        FeatureData[Taxonomy],
        "The lineage of each feature. Not needed if the feature ids are lineages already.",
        pd.Series,
    ),
    "distance_matrix": Option(
        DistanceMatrix,
        "Distances of your own, to test by PERMANOVA under the same design. "
        "Samples that it lacks are left out of that row alone.",
        skbio.DistanceMatrix,
    ),
    "phylogeny": Option(
        Phylogeny[Rooted],
        "A tree with a tip for every feature. It adds Faith's diversity, and PERMANOVA on unweighted "
        "and weighted UniFrac, under the same design. The omnibus does not use it.",
        skbio.TreeNode,
    ),
    "model": Option(RRFBModel, "A model saved by `fit`.", Record),
    "results": Option(RRFBResults, "Results saved by `score-test`.", Record),
    "ranking": Option(RRFBScreen, "A ranking of columns saved by `screen`.", Record),
    "plan": Option(RRFBPowerPlan, "The model, effect and group sizes to simulate.", Record),
    "curves": Option(RRFBPower, "Power curves saved by `power`.", Record),
    "level": Option(
        Int % Range(1, 21) | _words(options.LEVELS),
        "Collapse features to this rank first, by name or number (6 is genus). 'feature' "
        "keeps ASVs apart. Without it, and given a taxonomy, taxa are genera and the omnibus "
        "sees both the features and their genera.",
    ),
    "taxa": Option(
        List[Str],
        "Taxon names or feature ids to keep; the rest become 'Other'. A genus name "
        "gathers its bracketed and numbered subdivisions. Choose them before seeing results.",
    ),
    "exclude_taxa": Option(
        List[Str],
        "Taxa to leave out before anything else, such as Chloroplast, Mitochondria or the host: "
        "names of any rank, or feature ids. The result is that of a table without them.",
    ),
    "top_taxa": Option(
        _COUNT,
        "If no taxa are named, keep this many with the largest mean share. The "
        "choice never looks at the groups.",
    ),
    "preset": Option(
        _words(options.PRESETS),
        "A ready list of taxa to keep: the nine gut genera of the RRFB paper.",
    ),
    "min_prevalence": Option(
        Float % Range(0, 1, inclusive_end=True),
        "Leave taxa in 'Other' unless they occur in at least this fraction of samples.",
    ),
    "method": Option(
        _words(options.METHODS),
        "How the model is fitted. 'mcem' is the paper's algorithm, for comparison; it is "
        "slow, and unreliable on most real tables.",
    ),
    "prior": Option(
        Float % Range(0, None) | _words(["auto"]),
        "Pseudo-samples that steady the fit when taxa are rare. 'auto' chooses the number by "
        "cross-validation ('mcem' then uses none); 0 is plain maximum likelihood.",
    ),
    "random_seed": Option(
        Int % Range(0, None),
        "Seeds the permutations, the fit and any rarefying. The same seed repeats a result.",
    ),
    "metadata": Option(
        _COLUMN,
        "The groups, or the numeric variable, to test. If any person, animal or plot gave "
        "more than one sample, give the subject option too, or the p-values will be wrong.",
    ),
    "subject": Option(
        _COLUMN,
        "Who or what each sample came from, if any was sampled more than once. "
        "Leaving this out of a paired or repeated-measures study gives wrong p-values.",
    ),
    "cluster": Option(
        _COLUMN,
        "The cage, litter, family or site that subjects or samples share. Each cluster then "
        "counts once. Leaving this out, where cage mates share a group, gives wrong p-values.",
    ),
    "load": Option(
        _COLUMN,
        "Each sample's measured total, such as cells or gene copies a gram, not logged. Fold "
        "changes are then absolute, and the total is tested too. Samples without one are left out.",
    ),
    "strata": Option(
        _COLUMN,
        "Blocks such as site or sequencing run. Samples are compared only within them.",
    ),
    "by": Option(
        _COLUMN, "Run a separate test for each value of this column, such as each timepoint."
    ),
    "interaction": Option(
        _COLUMN,
        "Test whether the effect of the metadata column differs with this one, given both main "
        "effects. For a trial: the arm as metadata, the visit here, and the subject.",
    ),
    "study": Option(
        Metadata,
        "The whole sample sheet. Its other columns are checked for a run or another confounder, "
        "and for cages or subjects that were not named; they never change a p-value. 'where' "
        "reads it, and the report can colour the samples by it.",
    ),
    "where": Option(
        Str,
        "Use only the samples that meet this SQLite condition on the sample sheet, as in "
        "`feature-table filter-samples`: [site]='gut' AND [age] >= 18.",
    ),
    "covariates": Option(Metadata, "Metadata with variables to adjust for, such as age."),
    "covariate_columns": Option(
        List[Str],
        "Which columns of the covariates to adjust for, as plain names; without it, all of them. "
        "If no covariates are given, these are columns of the whole sample sheet.",
    ),
    "column_type": Option(
        _words(options.COLUMN_TYPES),
        "Whether the tested column holds groups, or a number whose effect is a straight line "
        "('numeric') or may bend ('curve'). 'auto' follows the metadata, but takes two values as "
        "groups. With an interaction, 'curve' applies to the column that has the numbers. Dates "
        "such as 2024-03-01 are read as days.",
    ),
    "reference": Option(
        Str,
        "The group that changes are measured from, such as the control, in the tested column or "
        "the interaction. Without it, visits start from the baseline, and other groups from the "
        "first in alphabetical order. It does not affect the omnibus.",
    ),
    "pairwise": Option(Bool, "With three groups or more, also test each pair, with q-values."),
    "sampling_depth": Option(
        _COUNT | _words(options.DEPTHS),
        "'auto' matches sequencing depths where they go with the tested column, and otherwise "
        "leaves the table alone, as 'none' always does. A number rarefies every sample to that "
        "many reads, and lists the shallower ones as left out; 'min' uses the shallowest sample.",
    ),
    "ignore_missing_samples": Option(
        Bool,
        "Leave out, and list, samples of the table that the metadata "
        "lacks. Otherwise they are an error.",
    ),
    "permutations": Option(
        Int % Range(1, options.MAX_PERMUTATIONS + 1),
        "Random relabellings for each test. The smallest p-value is 1/(permutations + 1). Without "
        "it there are 999, and up to 99,999 for an omnibus whose q-value would be held up by so few.",
    ),
    "comparison": Option(
        Str,
        "Which comparison to take, if the results hold several: its name in the report, or just "
        "its value of the 'by' column. Without it, the first.",
    ),
    "distance": Option(
        _words(DISTANCES),
        "Which of the tested distances to give the principal coordinates of. Without it, "
        "Aitchison's, or for a pair of groups or old results the two axes of their report.",
    ),
    "metric": Option(
        _words(METRICS),
        "The measure of diversity. Faith's needs a phylogeny, and all but Shannon's need read counts.",
    ),
    "samples": Option(_COUNT, "How many samples to simulate in each group."),
    "effect_taxa": Option(
        List[Str],
        "Components of the model whose mean share differs in the second group.",
    ),
    "fold_changes": Option(
        List[Float],
        "For each of those taxa, the second group's mean share over the "
        "first's: 1.5 raises it by half, 0.5 halves it.",
    ),
    "paired": Option(
        Bool, "Sample every subject once in each group, as before and after a treatment."
    ),
    "within_subject_correlation": Option(
        Float % Range(0, 0.9, inclusive_end=True),
        "How alike a subject's two samples are. Without it: estimated from a paired pilot, or 0.5.",
    ),
    "group_sizes": Option(
        List[Int % Range(2, None)],
        "The numbers of samples a group to try. Without it: "
        + ", ".join(map(str, options.DEFAULT_SIZES))
        + ".",
    ),
    "replicates": Option(
        _COUNT,
        "Simulated studies for each group size. 200 gives power to about ±0.07.",
    ),
    "partition": Option(_COUNT, "Which share of the simulated studies to run, counting from 1."),
    "partitions": Option(
        _COUNT,
        "How many shares to split the simulated studies into, so that --parallel "
        "can spread them over cores. It does not change the result.",
    ),
}

# What differs in a screen, in a fit and its scores, in a power analysis, and in gathering one.
SCREEN: Options = {
    "metadata": Option(
        Metadata,
        "The columns to test. If any person, animal or plot gave more than one sample, give "
        "the subject option too, or the p-values will be wrong.",
    ),
    "columns": Option(List[Str], "Which columns to test, as plain names. Without it, all of them."),
    "marginal": Option(
        Bool,
        "Adjust each column for the other tested ones, in the samples that have them all, but not "
        "for one that would cost over half of its samples. Choose a few columns first.",
    ),
}

FIT: Options = {
    "covariates": Option(
        Metadata,
        "Metadata with the groups or numbers that composition may depend on, such as diet and "
        "age. A number acts along a straight line. Samples without a value are left out.",
    ),
    "covariate_columns": Option(
        List[Str],
        "Which columns of the covariates to fit, as plain names. Without it, all of them.",
    ),
    "subject": Option(
        _COLUMN,
        "Who or what each sample came from, if any was sampled more than once; or the cage or "
        "site that they share. The covariates' errors and p-values then allow for that.",
    ),
}

LOG_SCORE: Options = {
    "covariates": Option(
        Metadata,
        "The metadata of the samples to score, if the model was fitted with covariates. The model "
        "reads those columns and no others.",
    ),
    "covariate_columns": Option(
        List[Str], "Which columns of the covariates the model may read. Without it, any."
    ),
}

POWER: Options = {
    "model": Option(RRFBModel, "A model saved by `fit`. Give this or a pilot table.", Record),
    "table": Option(
        OPTIONS["table"].kind,
        "A pilot study's counts or relative frequencies. Whole tables like it are simulated, "
        "which predicts a real study better than a model of a few taxa does.",
        biom.Table,
    ),
    "effect_taxa": Option(
        List[Str],
        "Taxa whose mean share differs in the second group: any taxon or feature id of a pilot "
        "table, or components of a model.",
    ),
    "trial": Option(
        Bool,
        "Plan a trial of two arms, each sampled before and after, with the effect at the treated "
        "arm's second visit. Sizes are then subjects an arm.",
    ),
    "metadata": Option(
        _COLUMN,
        "Two groups of the pilot table. Their difference, corrected for chance, "
        "is the effect. Give this, or state an effect with effect-taxa.",
    ),
    "subject": Option(
        _COLUMN,
        "The pilot's subjects. If they are in both groups, the planned study is paired too.",
    ),
    "permutations": Option(
        Int % Range(19, options.MAX_PERMUTATIONS + 1),
        "Random relabellings in each simulated study.",
    ),
}

COLLATE: Options = {
    "replicates": Option(List[RRFBPowerReplicates], "Every partition, once.", Record)
}
