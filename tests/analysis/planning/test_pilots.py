import numpy as np
import pandas as pd
import pytest

import q2_rrfb
from q2_rrfb.analysis.inputs.selection import gather
from q2_rrfb.analysis.planning import curves, effects, replicates
from q2_rrfb.analysis.planning.example import example_study
from q2_rrfb.analysis.planning.pilot import Pilot
from q2_rrfb.analysis.planning.power import plan_power
from q2_rrfb.analysis.record import Record

from ...helpers import brief, community, quick, sequenced

TABLE, TAXONOMY, METADATA = example_study()
STATED = {"table": TABLE, "taxonomy": TAXONOMY, "effect_taxa": ["Dorea"], "fold_changes": [3]}


def study(size, seed, fold=1.0, depths=2000):
    """Two groups in which a quarter of the features differ `fold` times."""
    random = np.random.RandomState(seed)
    shares = community(np.arange(2 * size), random, 60)
    shares[size:, 2::4] *= fold
    return sequenced(shares, random, depths), pd.Series(np.arange(2 * size) // size, name="group")


@pytest.mark.parametrize(
    ("names", "folds", "members"),
    [
        (["Dorea", "ASV05"], [2, 0.3], ["g__Dorea", None]),
        (["bacteroidetes"], [0.7], ["p__Bacteroidetes"]),
        (["Dorea", "Clostridia"], [3, 1.2], ["Dorea", "Clostridia(?!.*Dorea)"]),
        (["Other"], [1.5], ["Akkermansia|Dorea|Odoribacter|Sutterella|Collinsella"]),
    ],
)
def test_any_taxon_or_feature_changes_as_stated(names, folds, members):
    plan = plan_power(**STATED | {"effect_taxa": names, "fold_changes": np.array(folds)})
    pilot = Pilot.saved(plan.tables)
    taken = pilot.features.taxon.to_numpy()
    for index, (name, pattern) in enumerate(zip(names, members, strict=True)):
        expected = TAXONOMY.str.contains(pattern) if pattern else TAXONOMY.index == name
        assert list(taken == index) == list(expected)
    before, after = (
        gather(effects.typical_samples(pilot, changed, 0.0, 7), taken, len(names)).mean(axis=0)
        for changed in (False, True)
    )
    np.testing.assert_allclose(after / before, folds, rtol=0.04)


@pytest.mark.slow
def test_a_pilots_effect_predicts_the_power_of_fresh_studies():
    fresh = np.mean([brief(*study(14, seed, 2.5)).p_value <= 0.05 for seed in range(1, 101)])
    table, groups = study(200, 0, 2.5)
    found = q2_rrfb.power(
        table=table, metadata=groups, group_sizes=[14], replicates=100, top_taxa=2
    )
    assert 0.25 < fresh < 0.85 and found.power.power[0] == pytest.approx(fresh, abs=0.15)


@pytest.mark.slow
def test_chance_differences_are_refused_or_doubted():
    outcomes = []
    for seed in range(20):
        table, groups = study(8, seed)
        try:
            info = plan_power(table=table, metadata=groups).info
        except ValueError as error:
            assert "no more than chance" in str(error)
            outcomes.append("refused")
        else:
            doubted = any("may be chance" in text for text in info["warnings"])
            assert doubted == (info["pilot"]["most"] is None)
            outcomes.append("doubted" if doubted else "believed")
    assert outcomes.count("refused") >= 12 and outcomes.count("believed") <= 3


@pytest.mark.slow
def test_a_gap_in_depth_is_no_effect():
    table, groups = study(25, 3, depths=np.repeat([150, 5000], 25))
    assert quick(table, groups, sampling_depth=None).p_value <= 0.01
    with pytest.raises(ValueError, match="no more than chance"):
        plan_power(table=table, metadata=groups)


@pytest.mark.slow
@pytest.mark.parametrize("stated", [False, True])
def test_a_smaller_pilot_leaves_the_size_less_sure(stated):
    spans = []
    for size in 10, 160:
        table, groups = study(size, 0, 4.0)
        effect = {"effect_taxa": ["f05"], "fold_changes": [2]} if stated else {"metadata": groups}
        pilot = plan_power(table=table, **effect).info["pilot"]
        assert pilot["fewest"] < 1 < pilot["most"]
        spans.append(np.log(pilot["most"] / pilot["fewest"]))
    assert spans[0] > 2 * spans[1]


@pytest.mark.slow
def test_a_paired_pilot_gives_its_correlation_from_its_whole_pairs():
    random, subjects = np.random.RandomState(0), np.arange(121) % 61
    latent = 0.7**0.5 * random.standard_normal((61, 30))[subjects]
    latent += 0.3**0.5 * random.standard_normal(latent.shape)
    latent[61:, :5] += 0.4
    plan = plan_power(
        table=sequenced(np.exp(latent), random, 50_000),
        metadata=pd.Series(np.arange(121) // 61),
        subject=pd.Series(subjects),
    )
    assert plan.info["paired"] and plan.info["correlation"] == pytest.approx(0.7, abs=0.06)
    assert "120 of the pilot's 121 samples" in plan.info["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("from_model", [False, True])
def test_a_trial_finds_and_names_an_effect_but_not_its_absence(from_model):
    source = {"model": q2_rrfb.fit(TABLE, taxonomy=TAXONOMY, top_taxa=5)} if from_model else STATED
    found = [
        q2_rrfb.power(
            **source | {"effect_taxa": ["Bacteroides"], "fold_changes": [fold]},
            trial=True,
            group_sizes=[25],
            replicates=10,
        )
        for fold in (1, 0.3)
    ]
    assert found[0].power.power[0] <= 0.2 and found[0].taxa.power[0] <= 0.1
    assert found[1].power.power[0] == 1 and found[1].taxa.power[0] >= 0.8
    assert "subjects an arm" in repr(found[1])


def test_a_saved_plan_gives_the_same_studies_and_the_curves_leave_the_pilot_out(tmp_path):
    plan = plan_power(**STATED, group_sizes=[6], replicates=2, top_taxa=2)
    plan.write(tmp_path)
    again = replicates.run_replicates(Record.read(tmp_path, "power-plan"))
    for name, table in replicates.run_replicates(plan).tables.items():
        pd.testing.assert_frame_equal(table, again.tables[name])
    assert list(curves.collate(plan, [again]).tables) == ["shares", "power", "sizes", "taxa"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect_taxa": ["Dorrea"]}, "Near matches: 'Dorea'"),
        ({"effect_taxa": ["Bacteria"]}, "at least one feature free"),
        ({"effect_taxa": ["Dorea", "Dorea"], "fold_changes": [2, 3]}, "each taxon once"),
        ({"fold_changes": [500]}, "reachable range is 0.01 to"),
        ({"table": TABLE[:2]}, "2 usable samples, too few"),
        ({"effect_taxa": None, "fold_changes": None, "metadata": METADATA.age}, "needs two groups"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        plan_power(**STATED | options)


def test_subjects_who_are_each_in_one_group_make_no_paired_plan():
    table, groups = study(20, 0, fold=6)
    plain = plan_power(table=table, metadata=groups)
    named = plan_power(table=table, metadata=groups, subject=table.index.to_series())
    assert not named.info["paired"] and named.info == plain.info
