import numpy as np
import pandas as pd

from q2_rrfb.analysis.inputs.depth import depths
from q2_rrfb.analysis.inputs.table import Table


def test_shares_of_a_thousand_reads_do_not_pass_for_rounded_ones():
    """The counts of the last two samples share a factor, so alone they look like 500 and 250 reads."""
    counts = [[561, 80, 79, 280], [441, 402, 56, 101], [497, 309, 113, 81]]
    counts += [[502, 306, 114, 78], [508, 292, 124, 76]]
    found, source = depths(Table.of(pd.DataFrame(counts) / 1000))
    assert source == "recovered" and np.array_equal(found, [1000] * 5)
