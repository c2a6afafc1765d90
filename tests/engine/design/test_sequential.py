import numpy as np
import pytest

from q2_rrfb.engine.design.permutation import standardised
from q2_rrfb.engine.design.sequential import Tail, continued

ROUNDS = (999, 9_999, 99_999)


def tail(hits, permutations, exact=False):
    return Tail(0.0, (hits + 1) / (permutations + 1), permutations, 1 / (permutations + 1), exact)


@pytest.mark.parametrize(
    ("strong", "others", "permutations"),
    [(1, 0, 999), (1, 9, 999), (1, 10, 9_999), (1, 99, 9_999), (1, 100, 99_999), (8, 72, 999)],
)
def test_a_test_at_its_floor_goes_on_until_q_is_small(strong, others, permutations):
    first = [tail(0, 999)] * strong + [tail(500, 999)] * others
    last = continued(first, ROUNDS, lambda _, count: tail(0, count))
    assert last == [tail(0, permutations)] * strong + first[strong:]


def test_what_cannot_go_on_stays():
    first = [tail(1, 999), tail(0, 999, exact=True), tail(0, 999), *[tail(500, 999)] * 2000]
    last = continued(first, ROUNDS, lambda _, count: tail(0, count))
    assert last[:3] == [*first[:2], tail(0, 99_999)]
    assert continued(first, [999], lambda *_: pytest.fail("a given number is final")) == first
    assert continued(first, ROUNDS, lambda *_: None) == first


def test_p_values_are_valid_at_every_level():
    """The statistic is the greater of two that are standardised in each round, as in the omnibus."""
    count, rounds, random = 10_000, (4, 19, 99), np.random.RandomState(0)
    values = random.exponential(size=(count, 2, 100))

    def run(test, permutations):
        both = np.maximum(*map(standardised, values[test, :, : permutations + 1]))
        return tail(np.sum(both[1:] >= both[0]), permutations)

    last = continued([run(test, 4) for test in range(count)], rounds, run)
    p_values = np.array([each.p_value for each in last])
    for level in 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.4:
        assert level / 3 < np.mean(p_values <= level) < level + 3 * np.sqrt(level / count)
