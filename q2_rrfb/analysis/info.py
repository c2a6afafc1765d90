"""What each kind of record says beside its tables. These keys are the manifest's `info`."""

from typing import Any, Literal, TypedDict


class Said(TypedDict):
    warnings: list[str]  # what the user must act on
    notes: list[str]  # what needs no action
    steps: list[str]  # what was done to the data, in sentences for the methods paragraph


class _Notes(TypedDict, total=False):
    # Records before format 3 lack these, as do those of `simulate` and `log-score`.
    notes: list[str]
    steps: list[str]


class Info(_Notes):
    version: str
    warnings: list[str]


class Variable(TypedDict):
    name: str
    numeric: bool  # how it was taken
    curve: bool  # whether its effect was tested as a curve
    numbers: bool  # whether it could be taken as numeric


class Step(TypedDict):
    """One column's part in a contrast. A straight line has no groups to step between."""

    column: str
    to: str | None
    start: str | None


class Span(TypedDict):
    """Typical low and high values of a number that is tested as a straight line."""

    column: str
    low: float
    high: float


class Contrast(TypedDict):
    label: str  # as in the tables
    steps: list[Step]  # one, or two for an interaction


class DriverInfo(TypedDict):
    """Evidence in null standard deviations."""

    genera: bool  # it lies in the genera more than in their features
    presence: float
    amount: float
    abundant: float
    rare: float
    beyond_few: float


class DiversityInfo(TypedDict):
    depth: int | None  # the reads of each sample; None for shares of unknown depth
    floor: int  # only features with this many reads were counted, and only their reads
    n: int
    too_shallow: int  # samples that were left out
    metrics: list[str]  # keys of `METRICS`


class PhylogenyInfo(TypedDict):
    tips: int
    rooting: Literal["given", "midpoint"]


class ComparisonInfo(TypedDict):
    name: str
    by: str  # the level of `by`, or nothing
    pairwise: bool
    n: int
    subjects: int
    groups: list[tuple[str, int]]  # with their numbers of samples
    contrasts: list[Contrast]
    scheme: str
    stratified: bool
    covariates: list[str]
    confounders: list[str]  # covariates that explain most of what is tested
    exact: bool
    arrangements: int
    smallest_p: float
    form: str
    components: int
    modelled: int
    features: int
    converged: bool
    iterations: int
    prior: float
    fit_monte_carlo_error: float
    draws: int
    effect: tuple[float, float, float]  # the estimate and its interval
    # "subject" or "cluster" if the effect is a share of the variation inside them, and else "".
    within: str | None  # None if an older record does not tell
    pcoa_explained: list[float]
    angle_p: float
    depth_p: float
    independent: int  # how many were taken to be so
    independent_noun: Literal["sample", "subject", "cluster"]
    clusters: int  # zero if none were named
    reads_kept: float | None  # their share, if depths were matched
    cells_kept: float | None  # the share of non-zero cells left, if the table was thinned
    levels: list[int]  # how many features the omnibus saw, then how many genera if it saw both
    drivers: DriverInfo | None  # of a significant result
    diversity: DiversityInfo | None  # None if it was not tested
    axes_explained: list[float]
    path_axis: str | None  # with an interaction, the column that the paths run along
    # What fold changes are measured against. With "share" the taxa agreed on no typical change, and
    # with "partly" too few agreed to take it in full; the table `scales` has the figures.
    basis: Literal["typical", "partly", "share", "load"]
    spans: list[Span]  # records before format 4 have none
    load_change: list[tuple[str, float, float, float]] | None  # contrast, log2 change, interval
    span: float  # the range of a quantity, for which fold changes are per unit; one for groups


class ResultsInfo(Info):
    predictor: Variable
    interaction: Variable | None
    by: str | None
    cluster: str | None
    load: str | None
    phylogeny: PhylogenyInfo | None
    statistics: int  # the format version whose statistics made the record
    covariates: list[Variable]
    components: list[str]
    named_taxa: bool
    features: str
    method: str
    random_seed: int
    min_prevalence: float
    sampling_depth: int | None
    depth_source: str
    depth_warnings: int
    comparisons: list[ComparisonInfo]
    titles: dict[str, str]  # how the report names each method of the tests table
    methods: list[str]  # the parts' sentences; records before format 4 have none


class ScreenInfo(Info):
    n: int
    subject: str | None
    strata: str | None
    cluster: str | None
    covariates: list[str]
    marginal: bool
    permutations: int  # of the first round; the table has each column's own
    random_seed: int
    sampling_depth: int | None


class Verdict(TypedDict):
    check: str
    gap: float
    p_value: float
    worst: str
    bad: bool


class ModelTerm(TypedDict):
    """One covariate of a model."""

    name: str
    levels: list[str]  # none for a number
    span: list[float]  # a number's least and greatest value
    reference: float | str  # the reference sample's value
    slopes: list[list[float]]  # gamma's change for a unit, or from the first level to each other


class SubjectInfo(TypedDict):
    name: str
    count: int


class ModelInfo(Info):
    converged: bool
    log_likelihood: float
    n: int
    method: str
    prior: float
    monte_carlo_error: float
    random_seed: int
    verdicts: list[Verdict]
    components: list[str]
    features: str
    rule: dict[str, Any]
    A: list[list[float]]
    gamma: list[float]  # with covariates, that of the reference sample
    covariates: list[ModelTerm]
    subject: SubjectInfo | None


class GroupsInfo(Info):
    effect: str


class PilotInfo(TypedDict):
    samples: int
    features: int
    min_prevalence: float
    digest: str  # of the pilot's tables, which only a plan holds
    strength: float  # of the pilot's own effect; zero for a stated one
    # How many times the size found the true one may be, had the pilot been another of its size.
    fewest: float
    most: float | None  # None if there may be no effect


class _Source(TypedDict, total=False):
    # A saved model, with a gamma for each group; or else a pilot.
    A: list[list[float]]
    gammas: list[list[float]]
    pilot: PilotInfo
    # Plans of format 1 lack these. They are not filled in, as replicates hold a digest of the plan.
    trial: bool
    taxa: list[str]
    fold_changes: list[float]


class PlanInfo(Info, _Source):
    effect: str
    groups: list[str]
    paired: bool
    correlation: float | None
    sizes: list[int]
    replicates: int
    permutations: int
    random_seed: int
    components: list[str]


class ReplicatesInfo(TypedDict):
    plan: str  # the plan's fingerprint
    partition: int
    partitions: int
