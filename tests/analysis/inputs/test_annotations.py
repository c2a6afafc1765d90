"""What tools append to feature ids is no lineage."""

import pandas as pd
import pytest

from q2_rrfb.analysis.inputs.features import Features, lineage_texts
from q2_rrfb.analysis.inputs.lineage import parse
from q2_rrfb.analysis.inputs.table import Table

from .tables import COUNTS


@pytest.mark.parametrize(
    "tail", [";size=12;", ";size=12", ";sample=a;ee=0.5;size=3;", "; adh; a dehydrogenase"]
)
def test_annotated_ids_name_their_features(tail):
    features = Features(Table.of(COUNTS.add_suffix(tail)), None, None)
    assert features.lineages is None and set(features.labels) == set(COUNTS.columns + tail)


@pytest.mark.parametrize(
    "text", ["u1;size=3;tax=d:Bacteria,p:Bacillota;", "u1;tax=d:Bacteria,p:Bacillota;size=3;"]
)
def test_a_lineage_among_annotations_is_read(text):
    assert parse(text) == ("Bacteria", "Bacillota")


def test_a_taxonomy_need_not_have_the_annotations():
    table = Table.of(pd.DataFrame({"a;size=3;": [1], "b": [2]}))
    assert lineage_texts(table, pd.Series({"a": "k__A", "b;size=9": "k__B"})) == ["k__A", "k__B"]
