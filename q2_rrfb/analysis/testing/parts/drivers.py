"""What a significant omnibus consists of. It is a description, and no further test."""

import numpy as np

from ....engine.design.permutation import Null
from ....engine.runtime import stream
from ....engine.statistics import all_features
from ....engine.statistics.drivers import drivers
from .omnibus import OMNIBUS, TERMS, seen
from .part import Findings, Part


class Drivers(Part):
    def finish(self, null: Null, earlier: Findings) -> Findings:
        """At the level, of features or genera, that has the stronger evidence."""
        if earlier.p_values[OMNIBUS] > 0.05:
            return Findings(facts={"drivers": None})
        own = self.comparison
        evidence = np.maximum(*all_features.by_level(earlier.handed_on[TERMS][:, :-1]))
        level = int(np.argmax(evidence[:, 0]))
        random = stream(own.options.fit.random_seed, "drivers")
        found = drivers(seen(own).levels[level], own.design, random)
        return Findings(facts={"drivers": {"genera": level > 0, **found._asdict()}})
