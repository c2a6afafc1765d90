"""One table of counts, and a way to read processed copies of it."""

import numpy as np
import pandas as pd

from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.inputs.values import comparison_notices
from q2_rrfb.analysis.notices import Notices, Topic

from ...helpers import community, sequenced

_RANDOM = np.random.RandomState(0)
TRUTH = community(np.arange(20), _RANDOM, 300)
DEPTHS = _RANDOM.randint(2000, 20000, 20)


def counts(depths=DEPTHS):
    table = sequenced(TRUTH, np.random.RandomState(1), depths)
    return table.rename(index="s{:02}".format).sort_index(axis=1)


def shares(table):
    return table.div(table.sum(axis=1), axis=0)


def read(table, taxonomy=None):
    """The cleaned table, its `Values`, and what a test would say."""
    notices = Notices()
    data, values = cleaned(table, taxonomy, notices)
    notices.add(Topic.DEPTH, comparison_notices(values))
    return pd.DataFrame(data.values.toarray(), data.samples, data.features), values, notices.said()


COUNTS = counts()
