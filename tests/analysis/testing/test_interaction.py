import numpy as np
import pytest

from ...helpers import brief, community, quick, row, sequenced, warned


def trial(arms=(12, 12), visits=2, seed=0, arm=1.0, time=1.0, both=1.0):
    """The effects are factors for f05, and `arm` and `time` for a third of the others too."""
    random = np.random.RandomState(seed)
    subject, visit = np.divmod(np.arange(sum(arms) * visits), visits)
    treated, shares = subject >= arms[0], community(subject, random, blur=0.4)
    shares[treated, 2::3] *= arm
    shares[visit > 0, 5::3] *= time
    shares[treated & (visit > 0), 5] *= both
    return sequenced(shares, random), np.where(treated, "diet", "control"), visit, subject


@pytest.mark.parametrize("arms", [(12, 12), (8, 16)], ids=["arms exchanged", "signs flipped"])
def test_a_change_in_one_arm_is_found_with_its_size(arms):
    table, arm, visit, subject = trial(arms, arm=3, time=2, both=16)
    result = quick(table, arm, interaction=visit, subject=subject)
    assert result.p_value < 0.05 and "dispersion" not in set(result.tests.method)
    assert ("flipped" in result._record.info["comparisons"][0]["scheme"]) == (arms[0] != arms[1])
    named = result.taxa[result.taxa.fold_q_value <= 0.05]
    assert list(named.taxon) == ["f05"] and named.contrast.item() == "diet vs control, 1 vs 0"
    assert named.fold_low.item() < 4 < named.fold_high.item()
    means = (table.f05 / 5000).groupby([arm, visit]).mean()
    change = means["diet", 1] - means["diet", 0] - means["control", 1] + means["control", 0]
    assert named.share_change.item() == pytest.approx(change)
    paths = result._record.tables["paths"].query("taxon == 'f05'").set_index(["group", "visit"])
    assert paths["mean"]["diet", "1"] == pytest.approx(means["diet", 1])


@pytest.mark.parametrize("arms", [(8, 8), (6, 14)])
@pytest.mark.parametrize("effect", [{"arm": 30}, {"time": 30}])
def test_a_main_effect_alone_is_no_interaction(arms, effect):
    found = []
    for seed in range(8):
        table, arm, visit, subject = trial(arms, seed=seed, **effect)
        found.append(quick(table, arm, interaction=visit, subject=subject).p_value)
    assert np.mean(found) > 0.25 and np.sum(np.array(found) <= 0.05) <= 2


def test_the_two_columns_may_swap_roles():
    table, arm, visit, subject = trial(visits=3, both=2)
    first = quick(table, arm, interaction=visit.astype(str), subject=subject)
    second = quick(table, visit.astype(str), interaction=arm, subject=subject)
    assert row(first, "permanova-hellinger").df == 2
    np.testing.assert_allclose(first.tests.p_value, second.tests.p_value, atol=0.02)


def test_missed_visits_and_time_as_a_number():
    table, arm, visit, subject = trial(visits=4, both=16)
    kept = (np.arange(96) % 7 > 0) & ((subject > 0) | (visit == 1))
    result = quick(table[kept], arm[kept], interaction=visit[kept] * 7.0, subject=subject[kept])
    (about,) = result._record.info["comparisons"]
    assert result.p_value < 0.05 and (about["subjects"], about["independent"]) == (24, 23)
    assert set(result.taxa.contrast) == {"diet vs control, per unit of interaction"}


def test_ids_reused_between_the_arms_are_named():
    table, arm, visit, subject = trial()
    assert warned(brief(table, arm, interaction=visit, subject=subject % 12), "look reused")
    assert not warned(brief(table, arm, interaction=visit, subject=subject), "reused")


def test_two_quantities_may_interact():
    dose, age = np.random.RandomState(0).standard_normal((2, 48))
    result = quick(trial()[0], dose, interaction=age)
    assert set(result.taxa.contrast) == {"per unit of group, per unit of interaction"}
    with pytest.raises(ValueError, match="say the same thing"):
        quick(trial()[0], dose, interaction=3 - 2 * dose)


def test_a_small_factorial_is_called_approximate():
    table, arm, visit, _ = trial((4, 4))
    assert warned(brief(table, arm, interaction=visit), "has only 4 independent samples")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (
            lambda arm, visit: visit * (arm == "diet"),
            "'group' is 'control' and 'interaction' is '1' is empty",
        ),
        (lambda arm, visit: arm, "say the same thing"),
        (lambda arm, visit: 0 * visit, "only the value '0'"),
        (
            lambda arm, visit: np.arange(48.0) * (arm == "diet"),
            "does not vary where 'group' is 'control'",
        ),
    ],
)
def test_refusals(other, message):
    table, arm, visit, _ = trial()
    with pytest.raises(ValueError, match=message):
        brief(table, arm, interaction=other(arm, visit))


@pytest.mark.parametrize("names", [["pre", "post"], ["baseline", "6 weeks"]])
def test_figures_put_visits_in_time_order(names):
    table, arm, visit, subject = trial()
    visits = np.array(names)[visit]
    paths = quick(table, arm, interaction=visits, subject=subject)._record.tables["paths"]
    assert list(paths.visit.unique()) == names
    groups = quick(table, visits, subject=subject)._record.info["comparisons"][0]["groups"]
    assert [name for name, _ in groups] == names
