import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs import lineage
from q2_rrfb.analysis.inputs.selection import select, select_again, select_taxa
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.options import PRESETS, TaxaOptions

FAMILY = "k__Bacteria;p__Firmicutes;c__Clostridia;o__Clostridiales;f__Lachnospiraceae"
NAMES = ("Bacteria", "Firmicutes", "Clostridia", "Clostridiales", "Lachnospiraceae", "Blautia")


def table_of(ids, values=None):
    """Two samples; feature i has 2**i reads, so that a sum shows what went into it."""
    values = [2.0 ** np.arange(len(ids))] * 2 if values is None else values
    return pd.DataFrame(values, [f"s{index}" for index in range(len(values))], ids)


def chosen(table, taxonomy=None, **options):
    shares = select_taxa(table, taxonomy, TaxaOptions(**options))[0]
    return (shares.iloc[0] * table.iloc[0].sum()).round().to_dict()


@pytest.mark.parametrize(
    "spelling",
    [
        "k__{}; p__{}; c__{}; o__{}; f__{}; g__{}; s__",
        "d__{};p__{};c__{};o__{};f__{};g__{};__",
        "D_0__{};D_1__{};D_2__{};D_3__{};D_4__{};D_5__{}",
        "k__{}|p__{}|c__{}|o__{}|f__{}|g__{}",
        "{};{};{};{};{};{};",
        "d__{};k__;p__{};c__{};o__{};f__{};g__{}",
        '{}(100);"{}"(99);{}(98.5);{}(80);{}(80);{}(62);',
        "d:{}(1.00),p:{}(0.99),c:{}(0.9),o:{}(0.9),f:{}(0.8),g:{}(0.41)",
        "k_{};p_{};c_{};o_{};f_{};g_{}",
        "Root; {}; {}; {}; {}; {}; {}",
        "Root [rootrank, 100.0%]; {} [domain, 99.1%];{};{};{};{};{} [88.0%]",
        "sk__{0};k__{0};ks__A;sp__B;p__{1};ps__C;sc__D;c__{2};so__E;o__{3};sf__F;f__{4};t__G;g__{5}",
    ],
)
def test_spellings(spelling):
    assert lineage.parse(spelling.format(*NAMES)) == NAMES


def test_a_name_gathers_its_subdivisions_and_nothing_else():
    genera = [
        "Eubacterium",
        "[Eubacterium] hallii group",
        "[Eubacterium]_siraeum_group",
        "Eubacterium_F",
        "Coprococcus 1",
        "Coprococcus_A_187866",
        "Pseudoeubacterium",
        "Coprococcusoides",
        "Blautia;s__Eubacterium_sp.",
    ]
    table = table_of([f"{FAMILY};g__{genus}" for genus in genera])
    assert chosen(table, taxa=["Eubacterium", "coprococcus"]) == {
        "Eubacterium": 15,
        "coprococcus": 48,
        "Other": 448,
    }
    assert chosen(table, taxa=["[Eubacterium]"])["[Eubacterium]"] == 6


def test_unrelated_empty_genera_stay_apart():
    taxonomy = pd.Series(
        [
            f"{FAMILY};g__",
            f"{FAMILY.replace('Lachnospir', 'Ruminococc')};g__",
            f"{FAMILY};g__;s__",
            f"{FAMILY};g__Blautia;s__obeum",
            f"{FAMILY};g__Blautia;s__",
        ],
        list("abcde"),
    )
    table = table_of(list("abcde"))
    assert chosen(table, taxonomy) == {
        "Blautia": 24,
        "unclassified Lachnospiraceae": 5,
        "unclassified Ruminococcaceae": 2,
    }
    assert chosen(table, taxonomy, level="family") == {"Lachnospiraceae": 29, "Ruminococcaceae": 2}
    assert chosen(table, taxonomy, level="feature", top_taxa=1) == {"Blautia [e]": 16, "Other": 15}
    assert chosen(table, taxonomy, taxa=["a", "Blautia obeum"]) == {
        "a": 1,
        "Blautia obeum": 8,
        "Other": 22,
    }
    assert chosen(table, taxonomy, taxa=["unclassified Ruminococcaceae"])["Other"] == 29


def test_one_genus_name_in_two_families_gets_two_labels():
    table = table_of(
        [f"{FAMILY};g__Clostridium", f"{FAMILY.replace('Lachnospir', 'Clostridi')};g__Clostridium"]
    )
    assert chosen(table) == {"Clostridium (Lachnospiraceae)": 1, "Clostridium (Clostridiaceae)": 2}


def test_overlapping_names_count_each_feature_once():
    table = table_of([f"{FAMILY};g__Blautia", f"{FAMILY};g__Dorea"])
    shares, warnings = select_taxa(table, None, TaxaOptions(taxa=["Firmicutes", "Dorea"]))
    assert list(shares.iloc[0] * 3) == pytest.approx([1, 2]) and "overlap" in warnings[0]


def test_top_taxa_go_by_mean_share_not_by_reads():
    table = table_of(["a", "b", "c"], [[1000, 0, 500], [0, 9, 1], [0, 9, 1]])
    assert list(chosen(table, top_taxa=1)) == ["b", "Other"]
    assert list(chosen(table, top_taxa=2, min_prevalence=0.9)) == ["c", "Other"]


def test_choosing_twice_changes_nothing():
    once = select_taxa(table_of(list("abcdef")), None, TaxaOptions(top_taxa=2))[0]
    pd.testing.assert_frame_equal(select_taxa(once, None, TaxaOptions(top_taxa=2))[0], once)


def test_preset():
    genera = [*PRESETS["paper-genera"], "Dorea"]
    assert list(chosen(table_of([f"{FAMILY};g__{g}" for g in genera]), preset="paper-genera")) == [
        *genera[:9],
        "Other",
    ]


@pytest.mark.parametrize("options", [{"top_taxa": 1}, {"taxa": ["Dorea"]}])
def test_a_saved_choice_is_made_again_in_another_spelling(options):
    first = select(
        Table.of(table_of([f"{FAMILY};g__Blautia", f"{FAMILY};g__Dorea"])),
        None,
        TaxaOptions(level=6, **options),
    )
    silva = [
        ";".join(f"D_{i}__{name}" for i, name in enumerate([*NAMES[:5], genus]))
        for genus in ("Dorea", "X", "Y")
    ]
    again, _ = select_again(
        Table.of(table_of(list("abc"))), pd.Series(silva, list("abc")), first.components, first.rule
    )
    np.testing.assert_allclose(again[0], [1 / 7, 6 / 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taxa": ["Blautea"]}, "No feature matches 'Blautea'. Near matches: 'Blautia'"),
        ({"taxa": ["Blautia,Dorea"]}, "without commas"),
        ({"taxa": []}, "taxa is empty"),
        ({"level": 7}, "deeper than level 6"),
        ({"level": "genera"}, "'genus'"),
        ({"level": 2}, "Only one component"),
        ({"top_taxa": 0}, "top_taxa is 0"),
        ({"min_prevalence": 10}, "from 0 to 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        chosen(table_of([f"{FAMILY};g__Blautia", f"{FAMILY};g__Dorea"]), **options)


def test_taxonomy_faults():
    table = table_of(["a", "b", "c"])
    with pytest.raises(ValueError, match="taxonomy lacks 1 feature of the table: 'c'"):
        chosen(table, pd.Series(FAMILY, ["a", "b"]))
    for blank in "", " ", np.nan:
        with pytest.raises(ValueError, match="Taxon column is empty"):
            chosen(table, pd.Series(blank, ["a", "b", "c"]))
    with pytest.raises(ValueError, match="not lineages. Give a taxonomy"):
        chosen(table, level=2)
    with pytest.raises(ValueError, match="without reads: 's1'"):
        chosen(table_of(["a", "b"], [[1, 2], [0, 0]]))


def test_lineages_that_differ_only_in_empty_ranks_keep_short_labels():
    table = table_of(
        [f"{FAMILY};g__Blautia;s__", f"{FAMILY};g__Blautia;__", f"{FAMILY};g__Dorea;s__"]
    )
    assert chosen(table) == {"Blautia [;s__]": 1, "Blautia [;__]": 2, "Dorea": 4}


@pytest.mark.parametrize(
    "lineages",
    [
        [
            "Eukaryota;TSAR;Stramenopiles;Gyrista;Mediophyceae;Thalassiosirales;Thalassiosiraceae;{}",
            "Eukaryota;TSAR;Alveolata;Dinoflagellata;Dinophyceae;Gonyaulacales;Ceratiaceae;{}",
        ],
        [
            "cellular organisms;Bacteria;Terrabacteria group;Bacillota;"
            "Clostridia;Eubacteriales;Lachnospiraceae;{}",
            "Bacteria;Pseudomonadota;Gammaproteobacteria;Enterobacterales;Enterobacteriaceae;{}",
        ],
        [
            "Firmicutes;Clostridia;Clostridiales;Lachnospiraceae;{}",
            "Bacteroidetes;Bacteroidia;Bacteroidales;Rikenellaceae;{}",
        ],
        [
            "Bacteria;Actinobacteria;Actinobacteria;Coriobacteridae;Coriobacteriales;Coriobacterineae;Coriobacteriaceae;{}",
            "Bacteria;Firmicutes;Clostridia;Clostridiales;Lachnospiraceae;{}",
        ],
    ],
    ids=["PR2", "NCBI", "no domain", "RDP"],
)
def test_the_genus_is_found_among_more_or_fewer_ranks(lineages):
    species = [
        (0, "Alpha;Alpha one"),
        (0, "Alpha;Alpha_two"),
        (0, "Beta;Beta one"),
        (1, "Gamma;Gamma sp."),
    ]
    taxonomy = pd.Series([lineages[which].format(name) for which, name in species], list("abcd"))
    assert chosen(table_of(list("abcd")), taxonomy) == {"Alpha": 3, "Beta": 4, "Gamma": 8}
    assert sorted(chosen(table_of(list("abcd")), taxonomy, level="family").values()) == [7, 8]


def test_a_genus_that_cannot_be_told_is_not_guessed():
    table = table_of(list("abc"))
    taxonomy = pd.Series([f"A;B;C;D;E;F;{name};X{i}" for i, name in enumerate("GGH")], list("abc"))
    shares, warnings = select_taxa(table, taxonomy, TaxaOptions())
    assert (
        shares.shape[1] == 3
        and "genus cannot be told" in warnings[0]
        and "--p-level" in warnings[0]
    )
    assert chosen(table, taxonomy, level=7) == {"G": 3, "H": 4}
    assert select(Table.of(table), taxonomy, TaxaOptions(level=7)).features.unit.endswith("level 7")
    with pytest.raises(ValueError, match="family cannot be told"):
        chosen(table, taxonomy, level="family")


@pytest.mark.parametrize(
    "name",
    [
        "Incertae_sedis",
        "Incertae Sedis",
        "Lachnospiraceae_gen_Incertae_sedis",
        "Lachnospiraceae_unclassified",
        "Lachnospiraceae_ge",
        "Lachnospiraceae_X",
        "gut_metagenome",
    ],
)
def test_placeholders_are_not_names(name):
    assert set(chosen(table_of([f"{FAMILY};g__{name}", f"{FAMILY};g__Dorea"]))) == {
        "unclassified Lachnospiraceae",
        "Dorea",
    }


@pytest.mark.parametrize(("reads", "warns"), [(30, True), (1, False)])
def test_organelles_keep_their_names(reads, warns):
    names = [
        "k__Bacteria;p__Cyanobacteria;c__Chloroplast;o__Streptophyta;f__;g__",
        "d__Bacteria;p__Proteobacteria;c__Alphaproteobacteria;o__Rickettsiales;f__Mitochondria;g__Zea_mays",
        f"{FAMILY};g__Dorea",
    ]
    shares, warnings = select_taxa(table_of(names, [[reads, reads, 240]] * 2), None, TaxaOptions())
    assert set(shares) == {"Chloroplast", "Mitochondria", "Dorea"}
    assert [text[:3] for text in warnings] == ["20%"] * warns
