"""More permutations for just those tests of a family whose q-value is held up by too few."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .multiplicity import benjamini_hochberg

# The strictest level at which q-values are commonly read.
SMALL_Q = 0.01


class Tail(NamedTuple):
    """One test's result from one round of arrangements."""

    statistic: float
    p_value: float
    permutations: int
    smallest_p: float
    exact: bool

    @property
    def at_floor(self) -> bool:
        """Whether no arrangement reached the observed one, although there are more to try."""
        return not self.exact and round(self.p_value * (self.permutations + 1)) == 1


def continued(
    first: Sequence[Tail], rounds: Sequence[int], again: Callable[[int, int], Tail | None]
) -> list[Tail]:
    """Each test's last round, where `first` came from `rounds[0]`.

    `again(test, permutations)` runs a round, or gives None if it cannot.

    A test goes on while it is at its floor, 1 / (B + 1), and its Benjamini-Hochberg q is above
    `SMALL_Q`. This is the rule of Besag and Clifford (1991), to stop at the first arrangement that
    reaches the observed one, looked at only after B_1 < B_2 < ... arrangements.

    The last p is valid. For a level a, take the first round k with 1 / (B_k + 1) <= a. A test that
    stops before k has p > a. One that goes beyond k was at its floor there, so p_k <= a. Thus
    p <= a implies p_k <= a, which has a chance of at most a, since k is fixed in advance. That holds
    whatever else decides which tests go on, and although each round standardises its statistic anew.
    It would fail if a test above its floor could go on, even one that is there only by ties.
    """
    tails, following = list(first), dict(zip(rounds, rounds[1:], strict=False))
    failed: set[int] = set()
    while True:
        q_values = benjamini_hochberg(np.array([tail.p_value for tail in tails]))
        waiting = [
            test
            for test, (tail, q) in enumerate(zip(tails, q_values, strict=True))
            if tail.at_floor and tail.permutations in following and round(q, 12) > SMALL_Q
        ]
        if failed.issuperset(waiting):
            return tails
        for test in sorted(set(waiting) - failed):
            if tail := again(test, following[tails[test].permutations]):
                tails[test] = tail
            else:
                failed.add(test)
