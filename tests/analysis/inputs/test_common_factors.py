import numpy as np
import pandas as pd

from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.notices import Notices


def test_shares_of_a_thousand_reads_do_not_pass_for_rounded_ones():
    """The counts of the last two samples share a factor, so alone they look like 500 and 250 reads."""
    counts = [[561, 80, 79, 280], [441, 402, 56, 101], [497, 309, 113, 81]]
    counts += [[502, 306, 114, 78], [508, 292, 124, 76]]
    values = cleaned(pd.DataFrame(counts) / 1000, None, Notices())[1]
    assert values.depth_source == "recovered" and np.array_equal(values.reads, [1000] * 5)
