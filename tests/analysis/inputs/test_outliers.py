import numpy as np
import pytest

from q2_rrfb.analysis.inputs.metadata import Column
from q2_rrfb.analysis.inputs.outliers import wild

BMI = np.random.RandomState(0).normal(26, 4, 40).round(1)


@pytest.mark.parametrize("slips", [[2450], [245], [2210, 2450], [-245], []])
def test_slips_are_found(slips):
    assert wild(np.append(BMI, slips)) == slips


def test_a_height_in_metres_among_centimetres_is_quoted():
    heights = Column("height", np.append(np.linspace(150, 195, 20), 1.75), True)
    assert "has 1.75 (1 sample)" in heights.warnings()[0]


@pytest.mark.parametrize("values", [np.repeat([0, 1, 10, 100], 5), np.geomspace(1, 5000, 12)])
def test_a_wide_series_has_no_slips(values):
    assert Column("dose", values.astype(float), True).warnings() == []
