"""The share of the variation in square-root shares that what is tested explains."""

from ....engine.design.permutation import Null
from ....engine.statistics.effects import Regression
from ....engine.statistics.views import with_remainder
from ..taxa.prevalence import common_features
from .part import Findings, Part


class Effect(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        own = self.comparison
        kept = common_features(own.shares, own.options.taxa.min_prevalence)
        roots = with_remainder(own.shares, kept).sqrt().toarray()
        effect = Regression(roots, own.design).explained_share()
        within = own.scheme.exchange.nesting.within
        return Findings(
            facts={"effect": effect, "within": within.noun if within else "", "modelled": len(kept)}
        )
