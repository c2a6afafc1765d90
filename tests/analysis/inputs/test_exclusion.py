import numpy as np
import pandas as pd
import pytest

from q2_rrfb.analysis.inputs import lineage
from q2_rrfb.analysis.inputs.cleaning import cleaned
from q2_rrfb.analysis.inputs.features import Features
from q2_rrfb.analysis.inputs.hosts import foreign
from q2_rrfb.analysis.inputs.metadata import missing
from q2_rrfb.analysis.inputs.table import Table
from q2_rrfb.analysis.notices import Notices
from q2_rrfb.analysis.options import TaxaOptions

FAMILY = "d__Bacteria;p__Firmicutes;c__Clostridia;o__Lachnospirales;f__Lachnospiraceae"
TAXONOMY = pd.Series(
    {
        "dorea": f"{FAMILY};g__Dorea",
        "unnamed": f"{FAMILY};g__uncultured",
        "leaf": "d__Bacteria;p__Cyanobacteria;c__Cyanobacteriia;o__Chloroplast",
        "mito": "d__Bacteria;p__Proteobacteria;c__Alpha;o__Rickettsiales;f__Mitochondrion",
        "yeast": "d__Eukaryota;k__Fungi;p__Ascomycota;c__S;o__S;f__S;g__Candida",
        "coli": "d__Bacteria;p__Proteobacteria;c__Gamma;o__E;f__E;g__Escherichia",
    }
)
TABLE = pd.DataFrame(np.random.RandomState(0).poisson(30, (6, 6)), columns=TAXONOMY.index)


def gone(names, table=TABLE):
    notices = Notices()
    data = cleaned(table, TAXONOMY, notices, choice=TaxaOptions(exclude_taxa=names))[0]
    return set(table) - set(data.features), notices.said()


@pytest.mark.parametrize(
    ("names", "features"),
    [
        (["chloroplast", "mitochondria"], {"leaf", "mito"}),
        (["p__Firmicutes"], {"dorea", "unnamed"}),
        (["Firmicutes", "Dorea"], {"dorea", "unnamed"}),
        (["unclassified Lachnospiraceae"], {"unnamed"}),
        ("Fungi", {"yeast"}),
        (["Eukaryota"], {"yeast"}),
        (["d__Bacteria;p__Proteobacteria"], {"mito", "coli"}),
        (["coli"], {"coli"}),
        ([], set()),
    ],
)
def test_names_of_any_rank_and_ids_are_left_out(names, features):
    assert gone(names)[0] == features


def test_what_went_is_said_and_an_id_needs_no_lineage():
    table = TABLE.assign(spike=TABLE.sum(axis=1) // 4 + 1, UNMAPPED=5)
    features, said = gone(["spike", "UNMAPPED"], table)
    assert features == {"spike", "UNMAPPED"}
    assert "'spike' and 'UNMAPPED' (1 feature, 20% of the average sample)" in said["steps"][-1]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["Dorea", "Cloroplast"], "'Cloroplast', which no feature matches.*'Chloroplast'"),
        (["mitochondria,chloroplast"], "without commas"),
        (["Bacteria", "Fungi"], "every read"),
    ],
)
def test_a_name_that_cannot_be_used_is_refused(names, message):
    with pytest.raises(ValueError, match=message):
        gone(names)


def test_animals_are_foreign_among_microbes_only():
    human, fly = "k__Eukaryota;p__Chordata;c__Mammalia;g__Homo", "Eukaryota;Metazoa;Arthropoda"
    microbes = ["Staphylococcus hominis", "Human betaherpesvirus 5", "k__Viruses;g__Homo", FAMILY]
    found = foreign([*microbes, human, fly, "Mus_musculus"])
    assert list(found) == [""] * 4 + ["Homo", "Arthropoda", "Mus_musculus"]
    assert not foreign([human, fly, FAMILY]).any()
    assert list(foreign([human, fly, *["Eukaryota;Ciliophora"] * 3])) == ["Homo"] + [""] * 4


HOMO = ("Eukaryota", "Chordata", "", "Primates", "Hominidae", "Homo")


@pytest.mark.parametrize(
    "text",
    [
        "superkingdom:Eukaryota;phylum:Chordata;order:Primates;family:Hominidae;genus:Homo",
        "Domain: Eukaryota,Phylum: Chordata,Order: Primates,Family: Hominidae,Genus: Homo",
        "k__Eukaryota_2759;p__Chordata_7711;c__order_Primates_9443;o__Primates_9443;"
        "f__Hominidae_9604;g__Homo_9605",
        "root_1;superkingdom_Eukaryota_2759;clade_Opisthokonta_33154;phylum_Chordata_7711;"
        "class_order_Primates_9443;order_Primates_9443;family_Hominidae_9604;genus_Homo_9605",
    ],
)
def test_rank_words_and_taxon_ids_are_not_part_of_a_name(text):
    assert lineage.is_lineage(text) and lineage.parse(text) == HOMO


def test_names_that_only_look_like_those_stay():
    silva = ("Bacteria", "Firmicutes", "Clostridia", "Clade_I", "Family_XIII", "Prevotella_9")
    assert lineage.parse(";".join(silva)) == silva
    assert lineage.parse("d__Bacteria;p__Bacillota_A_368345;c__Clostridia_258483")[2][-3:] == "483"
    table = Table.of(pd.DataFrame(1, [0], ["Family:X", "Genus:Blautia", "Genus:X"]))
    assert list(Features(table, None, None).labels) == ["Family:X", "Blautia", "Genus:X"]


def test_emus_unplaced_rows_are_left_out():
    table = TABLE.assign(mapped_unclassified=9, mapped_filtered=3, unmapped=2)
    assert set(cleaned(table, None, Notices())[0].features) == set(TABLE)


def test_na_is_missing_among_numbers_but_not_among_words():
    assert missing(pd.Series(["1.5", "NA", "2,5", "#N/A", "-99"])).to_dict() == {1: "NA", 3: "#N/A"}
    assert missing(pd.Series(["EU", "NA", "1"])).empty
