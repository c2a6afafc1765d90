import numpy as np
import pytest

from q2_rrfb.analysis.testing.parts import Taxa

from . import literal_taxa as literal
from .helpers import brief, community, sequenced

SECOND = np.arange(11) >= 5


@pytest.mark.parametrize(
    ("floor", "spread"), [(1, 0), (1, 2.0), (2, 0)], ids=["reads", "discord", "denoised"]
)
def test_single_taxa_are_as_the_method_says(floor, spread):
    random = np.random.RandomState(1)
    shares = community(np.zeros(11, dtype=int), random, 30, blur=0.8)
    shares[SECOND] *= np.r_[1, 8, 0.1, 5, np.ones(26)] * random.lognormal(0, spread, 30)
    table = sequenced(shares, random, random.randint(300, 900, 11))
    table = table.where(table >= floor, 0)
    table = table.loc[:, (table > 0).sum() >= 3]
    result = brief(table, SECOND, Taxa, permutations=999, sampling_depth="none")
    ours = result.taxa.query("scope == 'all-features'").set_index("taxon").loc[table.columns]
    scale = result._record.tables["scales"].iloc[0]

    slow = literal.Literal(table.to_numpy(float), SECOND, floor)
    assert scale.voters == len(slow.voters)
    # The plugin interpolates where this solves, so only the test itself can agree to rounding.
    assert (scale.log2_vote, scale.agreement) == pytest.approx(
        (slow.vote, slow.agreement), abs=0.06
    )
    assert scale.trust == pytest.approx(slow.trust, abs=0.2) and (0 < scale.trust < 1) == bool(
        spread
    )
    S, null = slow.with_scale(scale.log2_vote, scale.trust)
    statistics = [S(taxon, 0) for taxon in range(len(ours))]
    p_values = np.array([literal.p_value(s, null) for s in statistics])
    np.testing.assert_allclose(ours.score_contrast, statistics, atol=1e-6)
    np.testing.assert_allclose(ours.p_value, p_values, atol=1e-9)
    np.testing.assert_allclose(
        ours.q_value, literal.q_values(p_values, (table > 0).mean().to_numpy())
    )

    most, least = np.quantile(null, [0.975, 0.025])
    for name, level in ("log2_fold_change", None), ("fold_low", most), ("fold_high", least):
        solved = [
            literal.root_of(
                lambda f, j=j, level=level: S(j, f) - (level or 0.04 * f + (f / 12) ** 3)
            )
            for j in range(8)
        ]
        gaps = np.abs(np.clip(ours[name][:8], -18, 18) - np.clip(solved, -18, 18))
        assert np.median(gaps) < 0.2, name
