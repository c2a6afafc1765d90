import numpy as np
import pytest

from q2_rrfb.engine.diversity.comparing import family_wise


def test_step_down_by_hand():
    statistics = np.array([[2.0, 5, 1], [3, 0, 0], [0, 0, 6], [0, 4, 0], [0, 0, 1.5]])
    # The largest of all reaches 5 twice, that of the outer two reaches 2 three times, and so on.
    assert family_wise(statistics) == pytest.approx([3 / 5, 2 / 5, 3 / 5])


def test_copies_of_one_measure_cost_nothing():
    one = np.random.RandomState(0).chisquare(1, 200)
    assert family_wise(np.column_stack([one] * 4)) == pytest.approx([np.mean(one >= one[0])] * 4)
