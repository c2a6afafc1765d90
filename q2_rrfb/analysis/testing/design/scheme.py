"""A comparison's design: its nesting, how it is rearranged, and its covariates."""

from dataclasses import dataclass, replace

import numpy as np

from ....engine.design.design import Design
from ...inputs.covariates import standardised
from ...notices import Notice, note, warning
from ...options import Untestable
from ...text import counted, in_words, listing
from .covariates import Adjustment, absorbs, adjusted_for_covariates, bends, flexible, main_effects
from .curves import Curve
from .exchange import Exchange, Move, exchange_for
from .nesting import Nesting, nesting_of
from .refusals import check_testable, cluster_hint, held_constant, never_meet
from .study import Study, varying


@dataclass(frozen=True)
class Scheme:
    design: Design
    exchange: Exchange
    adjustment: Adjustment
    modelled: np.ndarray  # what the null model's gamma depends on: an interaction's main effects
    notices: list[Notice]
    among: tuple[str, ...] = ()  # what the units of a subblock are alike in

    @property
    def description(self) -> str:
        return self.exchange.sentence(in_words(list(self.among)))

    def with_subblocks(self, design: Design, alike: str) -> "Scheme":
        """With the `design`'s subblocks, if they restrict the arrangements further."""
        if design.permutation_blocks.max() == self.design.permutation_blocks.max():
            return self
        return replace(self, design=design, among=(*self.among, alike))


def _unmoved_design(study: Study, nesting: Nesting, df: int) -> Design:
    n, blocks = len(study.term.codes), nesting.blocks
    together = nesting.units if nesting.units.max() + 1 < n else None
    main = np.hstack([np.zeros((n, 0)), *(flexible(x, df) for x in main_effects(study, nesting))])
    subjects = nesting.independent.codes
    return Design(study.term.matrix(), main, blocks, subjects, together, main_effects=main.shape[1])


def _idle_notes(study: Study, nesting: Nesting) -> list[Notice]:
    """Subjects, clusters or strata in which there is nothing to compare."""
    where = nesting.within or nesting.strata
    idle = ~varying(study.term.codes, nesting.blocks)[nesting.blocks]
    if where is None or not idle.any():
        return []
    columns = {"subject": study.subject, "cluster": study.cluster, "stratum": study.strata}
    column = columns[where.noun] or study.cluster
    names = dict.fromkeys(column.values[idle] if column else [])
    text = (
        f"'{study.term.name}' does not vary within {where.noun} {listing(names)} "
        f"({counted(int(idle.sum()), 'sample')}). Such samples help to fit the model, but add "
        "nothing to the comparison."
    )
    return [note(text, cause="idle")]


def _strata_warnings(study: Study, nesting: Nesting) -> list[Notice]:
    """An interaction can be tested within strata that hold one arm each, but not rightly."""
    strata = study.strata
    if not strata or strata.codes.max() + 1 >= nesting.independent.size:
        return []
    factor = held_constant(strata, study)
    return [warning(cluster_hint(strata, factor), cause="strata are clusters")] if factor else []


def _check_residual(study: Study, nesting: Nesting, design: Design) -> None:
    of_samples = len(design.units) - design.sample_nuisance.rank - design.df
    if min(design.residual_df, of_samples) >= 1:
        return
    who = nesting.independent
    count = counted(len(design.units), "sample") if nesting.within else counted(who.size, who.noun)
    raise Untestable(
        f"{count} leave no residual variation after '{study.term.name}', blocks and covariates. "
        "Use more subjects, or fewer covariates."
    )


def permutation_scheme(study: Study) -> Scheme:
    """Decide what may be rearranged, or say why nothing may."""
    nesting = nesting_of(study)
    check_testable(study, nesting)
    df = bends(study, nesting)
    design = _unmoved_design(study, nesting, df)
    # Arms that were seen at different times meet only if time's own effect is stiff enough.
    while df > 1 and absorbs(design):
        df -= 1
        design = _unmoved_design(study, nesting, df)
    if absorbs(design):
        raise Untestable(never_meet(study, nesting))
    exchange = exchange_for(study, nesting, design)
    design = replace(design, flips=exchange.move is Move.FLIP, swaps=exchange.swaps)
    adjusted, adjustment, found = adjusted_for_covariates(design, study, df)
    _check_residual(study, nesting, adjusted)
    notices = [
        *nesting.notices,
        *exchange.notices,
        *_strata_warnings(study, nesting),
        *_idle_notes(study, nesting),
        *found,
    ]
    lines = (
        standardised(x.straight if isinstance(x, Curve) else x)
        for x in main_effects(study, nesting)
    )
    modelled = np.hstack([design.covariates[:, :0], *lines])
    scheme = Scheme(replace(adjusted, subblocks=None), exchange, adjustment, modelled, notices)
    return scheme.with_subblocks(adjusted, "the same categories of the covariates")
