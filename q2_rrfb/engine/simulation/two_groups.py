"""Simulated two-group studies, with independent samples or pairs."""

import numpy as np

from ..distribution.sampling import best_sampler, draw_compositions
from ..runtime import Array, Random, stream

_POOL = 4000


class StudySimulator:
    """Groups with a shared A and a gamma each. `correlation` is that of a subject's two samples."""

    def __init__(self, A: Array, gammas: Array, correlation: float | None = None) -> None:
        self._samplers = [best_sampler(A, gamma) for gamma in gammas]
        self._correlation = correlation
        self._frames = []
        for sampler in self._samplers if correlation else []:
            x = np.sqrt(draw_compositions(sampler, 100_000, stream(0, "pair frame")))
            values, vectors = np.linalg.eigh(np.cov(x.T))
            whiten = vectors / np.sqrt(values + 1e-9 * values[-1]) @ vectors.T
            self._frames.append((x.mean(axis=0), whiten))

    def draw(self, size: int, random: Random) -> Array:
        """`size` compositions of each group in turn; row i of each is subject i if paired."""
        if not self._correlation:
            return np.concatenate(
                [draw_compositions(each, size, random) for each in self._samplers]
            )
        parts = [
            self._pairs(min(100, size - done), self._correlation, random)
            for done in range(0, size, 100)
        ]
        return np.concatenate(parts, axis=1).reshape(2 * size, -1)

    def _pairs(self, size: int, correlation: float, random: Random) -> Array:
        """Each subject is a blurred draw, and each of their samples a fresh draw given that blur.

        This keeps every group's RRFB law while tying the pair together. The conditional draw is
        made by weighting a pool of exact ones.
        """

        def whitened(compositions: Array, group: int) -> Array:
            mean, whiten = self._frames[group]
            return (np.sqrt(compositions) - mean) @ whiten

        blur = 1 / correlation - 1
        subjects = whitened(draw_compositions(self._samplers[0], size, random), 0)
        subjects += np.sqrt(blur) * random.standard_normal(subjects.shape)
        groups = []
        for group, sampler in enumerate(self._samplers):
            pool = draw_compositions(sampler, _POOL, random)
            w = whitened(pool, group)
            closeness = (subjects @ w.T - np.sum(w * w, axis=1) / 2) / blur
            mass = np.cumsum(np.exp(closeness - closeness.max(axis=1, keepdims=True)), axis=1)
            groups.append(
                pool[np.sum(mass < random.random_sample((size, 1)) * mass[:, -1:], axis=1)]
            )
        return np.array(groups)
