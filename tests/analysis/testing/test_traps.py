"""Traps that show without a sheet, each beside the sound table that it must not be taken for."""

import numpy as np
import pandas as pd
import pytest

from q2_rrfb import screen
from q2_rrfb.analysis.inputs.labels import laboratory_controls
from tests.helpers import brief, community, noted, quick, sequenced, warned

N = 40
GROUP = np.repeat(["a", "b"], N // 2)
FIRST = GROUP == "a"


def study(depths=5000, features=60, seed=0, factors=1):
    random = np.random.RandomState(seed)
    return sequenced(community(np.arange(N), random, features) * factors, random, depths)


def genera(phylum, count=60, domain="Bacteria"):
    return [f"k__{domain};p__{phylum};c__C;o__O;f__Faceae;g__Genus{i}" for i in range(count)]


@pytest.mark.parametrize(
    "label",
    [
        "Blank",
        "extraction_blank",
        "NTC",
        "no-template control",
        "NegCtrl",
        "neg. control",
        "Control (negative)",
        "PCR negative",
        "kit control",
        "Positive Control 2",
        "mock community",
        "ZymoBIOMICS",
        "mock",
        "H2O",
    ],
)
def test_the_names_of_controls(label):
    assert laboratory_controls(["gut"] * 10 + ["skin"] * 10 + [label] * 3) == [label]


@pytest.mark.parametrize(
    "labels",
    [
        ["control", "healthy control", "HIV-negative control", "vehicle control", "blanket"],
        ["infected"] * 9 + ["mock"] * 3,
        ["positive"] * 9 + ["negative"] * 3,
        ["soil", "water"] * 5,
    ],
)
def test_biology_that_sounds_like_controls(labels):
    assert not laboratory_controls(labels)


def test_controls_are_pointed_to_and_never_set_the_depth():
    groups = np.repeat(["a", "b", "kit blank"], [18, 18, 4])
    result = brief(study(), groups)
    assert result.tests.n[0] == N and "\"[group] NOT IN ('kit blank')\"" in result.warnings[0]
    assert not brief(study(), groups, where="[group] NOT IN ('kit blank')").warnings
    assert not warned(brief(study(), groups, reference="kit blank"), "laboratory")

    for depth, options in (2200, {}), (4000, {"sampling_depth": "min"}):
        table = study(np.repeat([5000, depth], [36, 4]))
        result = brief(table, groups, **options)
        assert result.p_value == brief(table[:36], groups[:36], **options).p_value
        assert warned(result, "NOT IN ('kit blank')") and not noted(result, "matched")


def test_controls_that_only_another_column_shows():
    sheet = pd.DataFrame({"type": np.repeat(["stool", "Blank"], [37, 3])})
    assert warned(brief(study(), GROUP, study=sheet), "[type] NOT IN ('Blank')")


def test_a_trace_of_the_host_matters_only_among_the_findings():
    table = study(features=20).set_axis(genera("Bacillota", 20), axis=1)
    for reads, named in (np.where(FIRST, 2, 60), True), (30, False):
        result = quick(table.assign(**{"k__Eukaryota;p__Chordata;g__Mus": reads}), GROUP)
        assert warned(result, "--p-exclude-taxa Mus") == named


@pytest.mark.parametrize(
    ("bacteria", "fungi"),
    [
        (genera("Bacillota"), genera("Ascomycota", 15, "Fungi")),
        (genera("Bacillota"), genera("Ciliophora", 15, "Eukaryota")),
        ([f"16S_ASV{i}" for i in range(60)], [f"ITS2_ASV{i}" for i in range(15)]),
        ([f"otu{i}" for i in range(60)], [f"its-otu{i}" for i in range(15)]),
    ],
)
def test_two_markers_whose_ratio_goes_with_the_groups(bacteria, fungi):
    for depths, expected in (
        (np.where(FIRST, 1000, 3000), True),
        (np.resize([1000, 3000], N), False),
    ):
        table = study().set_axis(bacteria, axis=1).join(study(depths, 15).set_axis(fungi, axis=1))
        assert warned(brief(table, GROUP), "two markers") == expected


def numbered(table, spelling="Otu{:04}"):
    order = table.sum().sort_values(ascending=False, kind="stable").index
    return table[order].set_axis([spelling.format(i + 1) for i in range(len(order))], axis=1)


def test_features_numbered_in_each_group():
    table = study()
    apart = pd.concat(numbered(own) for _, own in table.groupby(GROUP))
    assert "numbered separately" in brief(apart, GROUP).warnings[0]
    assert warned(
        brief(sequenced(apart.to_numpy(), np.random.RandomState(0), 3000), GROUP), "numbered"
    )
    assert warned(screen(apart, pd.DataFrame({"x": GROUP}), permutations=19), "numbered separately")
    shift = np.random.RandomState(1).lognormal(0, 1.5, (2, 60))[FIRST.astype(int)]
    for sound in table, study(factors=shift), study(np.where(FIRST, 500, 50000)):
        assert not warned(brief(numbered(sound), GROUP), "numbered")


def test_features_numbered_in_order_of_appearance():
    def renumbered(own):
        first = own.loc[:, own.any()].gt(0).idxmax().sort_values(kind="stable").index
        return own[first].set_axis([f"denovo{i}" for i in range(len(first))], axis=1)

    table = study(300, 1500)
    apart = pd.concat(renumbered(own) for _, own in table.groupby(GROUP)).fillna(0)
    assert warned(brief(apart, GROUP), "numbered separately")
    assert not warned(brief(renumbered(table), GROUP), "numbered")


def test_reverse_complements():
    random = np.random.RandomState(0)
    forward = ["".join(random.choice(list("ACGT"), 90)) for _ in range(60)]
    reverse = [x[::-1].translate(str.maketrans("ACGT", "TGCA")) for x in forward]
    table = study().set_axis(forward, axis=1)
    mixed = pd.concat([table[FIRST], table[~FIRST].set_axis(reverse, axis=1)]).fillna(0)
    (text,) = brief(mixed, GROUP).warnings
    assert "60 pairs of features that are reverse complements" in text
    assert not brief(table, GROUP).warnings


@pytest.mark.parametrize("with_taxonomy", [False, True])
def test_one_genus_under_two_lineages(with_taxonomy):
    def said(older):
        old, new = (genera(x, 3) + genera("Other")[3:] for x in ("Firmicutes", "Bacillota"))
        parts = study()[older].set_axis(old, axis=1), study()[~older].set_axis(new, axis=1)
        table = pd.concat(parts).fillna(0).sort_index()
        if not with_taxonomy:
            return brief(table, GROUP)
        taxonomy = pd.Series(table.columns, [f"id{x}x" for x in range(table.shape[1])])
        return brief(table.set_axis(taxonomy.index, axis=1), GROUP, taxonomy=taxonomy)

    assert warned(said(FIRST), "3 taxa under two lineages") and warned(said(FIRST), "Firmicutes")
    assert not warned(said(np.arange(N) % 2 == 0), "two lineages")


def test_genera_that_share_a_name_are_not_one():
    table = study().set_axis(genera("A", 30) + genera("B", 30), axis=1)
    assert not brief(table, GROUP).warnings


def closed(values):
    return values.div(values.sum(axis=1), axis=0)


COUNTS = study(np.where(FIRST, 500, 3000) + np.arange(N), 150).pipe(lambda x: x.loc[:, x.any()])
UNIFORM = np.random.RandomState(0).uniform(0.1, 0.9, COUNTS.shape)


@pytest.mark.parametrize(
    "table",
    [
        closed(COUNTS.mask(COUNTS == 0, UNIFORM)),
        COUNTS.mask(COUNTS == 0, UNIFORM),
        closed(closed(COUNTS).pipe(lambda x: x.where(x > 0, x[x > 0].min() / 2, axis=1))),
        closed(COUNTS + UNIFORM[0] * (COUNTS == 0)).round(7),
    ],
    ids=["random", "random counts", "half of each least", "a prior, rounded"],
)
def test_imputed_zeros(table):
    assert warned(brief(table, GROUP), "The table has no zeros")


def test_tables_that_merely_have_no_zeros():
    shares = pd.DataFrame(community(np.arange(N), np.random.RandomState(0)))
    three_digits = shares.apply(lambda x: x.map("{:.3g}".format).astype(float))
    for table in shares, three_digits, closed(study(10**7) + 1), (100 * shares + 0.01).round(3):
        assert not warned(brief(table, GROUP), "imputed")


@pytest.mark.parametrize("sites", [4, 10])
def test_a_quantity_measured_once_a_site(sites):
    random, site = np.random.RandomState(0), np.arange(N) % sites
    table, value = (
        study(factors=random.lognormal(0, 1, (sites, 60))[site]),
        random.rand(sites)[site],
    )
    sheet = pd.DataFrame({"pond": site.astype(str)})
    assert warned(brief(table, value, study=sheet), "give 'pond' as cluster")
    assert not warned(brief(table, value, cluster=site), "takes only")
    assert not brief(study(), value).warnings


@pytest.mark.parametrize("response", [np.log1p, np.sign, np.sqrt])
def test_a_dose_that_bends_is_no_site(response):
    dose = np.resize([0, 1, 10, 100, 1000], N)
    effect = np.outer(
        response(dose) / response(dose).max(), np.random.RandomState(1).normal(0, 3, 60)
    )
    assert not warned(brief(study(factors=np.exp(effect)), dose), "takes only")


def test_a_group_that_lacks_a_covariate_is_named():
    groups = np.resize(["healthy", "crohn", "colitis"], N)
    years = pd.DataFrame({"years": np.where(groups == "healthy", np.nan, np.arange(N))})
    text = "'healthy' of 'group' lost all its 14 samples (no value in 'years')"
    assert text in brief(study(), groups, covariates=years).warnings[0]
    assert warned(
        screen(study(), years.assign(group=groups), covariates=years, permutations=19), text
    )
    with pytest.raises(ValueError, match="Only one group is left.*'healthy'"):
        brief(study(), np.where(groups == "healthy", groups, "ill"), covariates=years)


def test_two_kinds_of_sample_from_one_person_are_not_reused_ids():
    random, cell = np.random.RandomState(0), np.arange(16).repeat(3)
    shares, kind = community(cell, random, blur=0.5), cell // 8
    habitats = sequenced(shares * random.lognormal(0, 1.5, (2, 80))[kind], random)
    assert not warned(brief(habitats, kind, subject=cell % 8), "reused")
    table = sequenced(shares, random)
    assert not warned(brief(table, np.array(["stool", "saliva"])[kind], subject=cell % 8), "reused")
    assert warned(brief(table, kind, subject=cell % 8), "reused")
