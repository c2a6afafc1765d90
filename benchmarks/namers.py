"""Ways to name taxa. Each takes a table and the mask of group b, and gives p, q and sign.

The last two peers need scikit-bio 0.7.1 or later, and are left out without it.
"""

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from q2_rrfb.analysis.testing.taxa.changes import changes_of
from q2_rrfb.engine.design.multiplicity import benjamini_hochberg

from .methods import planned


def folds(table, groups, **roles):
    """The changes of the last contrast, by feature id; and the scales."""
    job = planned(table, groups, 0, **roles)
    changes = changes_of(job)
    found = changes.table(job.study).drop_duplicates("place", keep="last")
    return found.set_axis(job.pooling.ids[found.place]), changes.scales.table(
        job.study.term.contrasts
    )


def _calls(p, effect, names):
    p = np.nan_to_num(np.asarray(p, float), nan=1)
    return pd.DataFrame(
        {"p": p, "q": benjamini_hochberg(p), "sign": np.sign(np.asarray(effect))}, names
    )


def rrfb(table, second):
    found = folds(table, pd.Series(np.where(second, "b", "a"), table.index))[0]
    return pd.DataFrame(
        {"p": found.fold_p_value, "q": found.fold_q_value, "sign": np.sign(found.log2_fold_change)}
    )


def wilcoxon(table, second):
    shares = table.div(table.sum(axis=1), axis=0).loc[:, table.any()]
    u, p = mannwhitneyu(shares[second], shares[~second], method="asymptotic")
    return _calls(p, u - second.sum() * (~second).sum() / 2, shares.columns)


def _as_reads(table):
    """The peers take counts, so shares are scaled until the least is one read."""
    table = table.loc[:, table.any()]
    return (table / min(table[table > 0].min().median(), 1)).round().reset_index(drop=True)


def ancom_bc(table, second):
    from skbio.stats.composition import ancombc

    counts = _as_reads(table)
    found = ancombc(counts + 1, pd.DataFrame({"group": np.where(second, "b", "a")}), "group")
    found = getattr(found, "result", found).xs("group[T.b]", level=1).loc[counts.columns]
    return _calls(found.pvalue, found.filter(like="FC").iloc[:, 0], counts.columns)


def dirichlet_t(table, second):
    """The method of ALDEx2, with 32 draws."""
    from skbio.stats.composition import dirmult_ttest

    counts = _as_reads(table)
    groups = pd.Series(np.where(second, "b", "a"))
    found = dirmult_ttest(counts, groups, "b", "a", draws=32, seed=0)
    return _calls(found.pvalue, found["Log2(FC)"], counts.columns)


NAMERS = {"RRFB": rrfb, "Wilcoxon": wilcoxon, "ANCOM-BC": ancom_bc, "Dirichlet t": dirichlet_t}


def available():
    from skbio.stats import composition

    return list(NAMERS)[: None if hasattr(composition, "ancombc") else 2]
