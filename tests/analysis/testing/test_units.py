"""What counts as one, whether or not the user said so."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import alarms, studies

from ...helpers import brief, community, needs_studies, noted, quick, row, sequenced, warned


def independent(result):
    about = result._record.info["comparisons"][0]
    return about["independent"], about["independent_noun"]


def study(people, seed=0, blur=0.0):
    random = np.random.RandomState(seed)
    return sequenced(community(np.asarray(people), random, blur=blur), random)


@pytest.mark.parametrize("paired", [True, False])
def test_copies_in_any_number_change_no_p_value_and_no_interval(paired):
    table, place = study(np.arange(16)), np.arange(16)
    subject, copies = place // 2 if paired else place, place.repeat([1, 3, 3, 1, 2, 2, 1, 1] * 2)
    options = {"permutations": 999, "taxa": ["f00", "f01"]}
    once = quick(table.set_axis(100 + place), place % 2, subject=subject, **options)
    many = table.iloc[copies].set_axis(100 + np.arange(len(copies)))
    many = quick(many, copies % 2, subject=subject[copies], **options)
    assert row(many).n == len(copies) and independent(many) == (len(set(subject)), "subject")
    for name in once.tests.method[once.tests.method.str.contains("permanova|dispersion")]:
        assert row(many, name).p_value == row(once, name).p_value
        assert row(many, name).r_squared == pytest.approx(row(once, name).r_squared, nan_ok=True)
    # These start from a fit to the samples, so copies move them a little.
    for name in "rrfb-omnibus", "rrfb-permutation":
        assert row(many, name).p_value == pytest.approx(row(once, name).p_value, abs=0.1)
    first, second = (
        x.taxa.query("scope != 'chosen'").set_index("taxon").loc["f01"] for x in (once, many)
    )
    # A taxon's ranks are among the samples, so copies move them a little too.
    assert second.p_value == pytest.approx(first.p_value, rel=0.2)
    for name in "share_change", "share_high", "prevalence_change":
        assert second[name] == pytest.approx(first[name])
    assert second.fold_high - second.fold_low == pytest.approx(
        first.fold_high - first.fold_low, rel=0.1
    )


def test_technical_replicates_are_no_evidence():
    cell = np.arange(16).repeat(3)
    found = [brief(study(cell, seed), cell % 2, subject=cell // 2).p_value for seed in range(12)]
    assert np.mean(found) > 0.3 and brief(study(cell), cell % 2).p_value < 0.01


def test_subjects_who_gave_more_samples_in_one_group_are_evened_out():
    subject = np.arange(16).repeat(np.repeat([1, 4], 8))
    result = quick(study(subject), subject < 8, subject=subject)
    assert noted(result, "24 samples, picked at random, went unused") and row(result).n == 16
    assert len(result._record.tables["excluded"]) == 24


def test_reused_ids_are_named_and_a_real_crossover_is_not():
    cell = np.arange(16).repeat(3)
    reused = brief(study(cell, blur=0.5), cell // 8, subject=cell % 8)
    crossover = brief(study(cell % 8, blur=0.5), cell // 8, subject=cell % 8)
    assert warned(reused, "look reused") and not warned(crossover, "reused")


@pytest.mark.parametrize(
    "groups", [lambda x: x % 2, lambda x: (x % 3).astype(str), lambda x: x * 1.5]
)
def test_near_twins_name_the_option(groups):
    people = np.arange(12).repeat(3)
    table = study(people, blur=1.0)
    warning = brief(table, groups(people)).warnings[0]
    assert all(x in warning for x in ("--m-subject-column", "--m-cluster-column"))
    assert "near twin" in warning or "takes only 12 values" in warning
    assert not warned(brief(table, groups(people), subject=people), "twin")
    strangers = brief(study(np.arange(36)), groups(people))
    assert not warned(strangers, "twin") and independent(strangers) == (36, "sample")


def test_a_group_that_varies_along_few_directions_has_no_twins():
    random, groups = np.random.RandomState(0), np.arange(60) % 2
    logs = 0.3 * random.standard_normal((60, 80))
    logs[groups == 0] += random.standard_normal((30, 4)) @ random.standard_normal((4, 80))
    logs[groups == 1] *= 5
    assert not warned(brief(sequenced(np.exp(logs), random), groups), "twin")


@needs_studies
@pytest.mark.parametrize(
    ("name", "column", "warns"),
    [
        ("ravel", "group", False),
        ("crohns-cell-counts", "status", False),
        ("ihmp-crohns", "diagnosis", True),
    ],
)
def test_community_types_are_no_twins(name, column, warns):
    table, metadata, _ = studies.load(name)
    assert warned(quick(table, metadata[column]), "near twin") == warns


@needs_studies
def test_samples_of_a_few_taxa_need_more_to_be_twins():
    table, groups = alarms.independent_samples("ravel", "25 a group", 16)
    assert not warned(brief(table, groups), "near twin")
    again = np.arange(len(table)).repeat(2)
    twice = sequenced(table.to_numpy(float)[again], np.random.RandomState(0), 2000)
    assert warned(brief(twice, groups.to_numpy()[again]), "near twin")


def test_repeats_in_one_group_alone_are_caught():
    people = np.append(np.arange(6).repeat(3), np.arange(6, 24))
    assert warned(brief(study(people, blur=0.5), people < 6), "near twin")


@pytest.mark.parametrize(
    ("covariate", "warns"),
    [
        (np.arange(32.0) // 4, True),
        (np.arange(32.0) % 4, False),
        (np.arange(32.0) ** 2 % 97, False),
    ],
    ids=["cages", "a score", "ages"],
)
def test_numbers_that_look_like_labels(covariate, warns):
    result = brief(study(np.arange(32)), np.arange(32) // 4 % 2, covariates=covariate)
    assert warned(result, "Covariate 'covariates' was taken as a quantity") == warns


@pytest.mark.parametrize(
    "labels", [["1_1", "1_2", "2_1", "2_2"], ["2020.01.05", "2020.02.05", "2020.03.05"]]
)
def test_text_gets_no_hint_to_make_it_numeric(labels, tmp_path):
    result = quick(study(np.arange(24)), np.resize(labels, 24))
    assert not warned(result, "numeric")
    assert "column-type" not in result.save_report(tmp_path).read_text(encoding="utf-8")


def test_a_series_counts_each_subject_once():
    """Each subject drifts its own way, and there is no common trend."""
    subject, time = np.divmod(np.arange(80), 10)
    found = []
    for seed in range(8):
        random = np.random.RandomState(seed)
        drift = np.exp(0.2 * random.standard_normal((8, 80))[subject] * (time[:, None] - 4.5))
        table = sequenced(community(subject, random) * drift, random)
        found.append(brief(table, time, subject=subject, permutations=999))
    assert row(found[0]).permutations == 2**8 - 1 and np.mean([x.p_value for x in found]) > 0.25
    assert brief(table, time, strata=subject).p_value < 0.01
    common = pd.DataFrame(table * np.exp(np.outer(time, 0.3 * random.standard_normal(80)))).round()
    assert brief(common, time, subject=subject, sampling_depth=None).p_value < 0.05


def test_too_few_subjects_for_a_series_says_so():
    subject, time = np.divmod(np.arange(24), 8)
    table = study(subject, blur=1.0)
    assert warned(brief(table, time, subject=subject), "give 'subject' as strata")
    assert warned(
        brief(table, time.astype(str).astype(object) + "d", subject=subject), "may be too small"
    )
