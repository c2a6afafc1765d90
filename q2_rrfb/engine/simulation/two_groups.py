"""Simulated two-group studies, with independent samples or pairs."""

import numpy as np

from ..distribution.sampling import best_sampler, draw_compositions
from ..runtime import Array, Random, stream

# Shares sum to one, so their covariance needs this share of its largest eigenvalue to be inverted.
_RIDGE = 1e-9
# Exact draws that are weighted to give a subject's sample, and the subjects that share them. With
# too few, subjects would get the same sample; see `benchmarks.planning simulated`.
_POOL, _SUBJECTS_A_POOL = 4000, 100
_WHITENING_DRAWS = 100_000


class StudySimulator:
    """Groups with a shared A and a gamma each. `correlation` is that of a subject's two samples."""

    def __init__(self, A: Array, gammas: Array, correlation: float | None = None) -> None:
        self._samplers = [best_sampler(A, gamma) for gamma in gammas]
        self._correlation = correlation
        self._frames = []
        for sampler in self._samplers if correlation else []:
            x = np.sqrt(draw_compositions(sampler, _WHITENING_DRAWS, stream(0, "pair frame")))
            values, vectors = np.linalg.eigh(np.cov(x.T))
            whiten = vectors / np.sqrt(values + _RIDGE * values[-1]) @ vectors.T
            self._frames.append((x.mean(axis=0), whiten))

    def draw(self, size: int, random: Random) -> Array:
        """`size` compositions of each group in turn; row i of each is subject i if paired."""
        if not self._correlation:
            return np.concatenate(
                [draw_compositions(each, size, random) for each in self._samplers]
            )
        parts = [
            self._pairs(min(_SUBJECTS_A_POOL, size - done), self._correlation, random)
            for done in range(0, size, _SUBJECTS_A_POOL)
        ]
        return np.concatenate(parts, axis=1).reshape(2 * size, -1)

    def _pairs(self, size: int, correlation: float, random: Random) -> Array:
        """Compositions (groups, size, p). See docs/method.md, "Simulated studies".

        With w a whitened square-root composition, a subject is s = w + sqrt(blur) * normal, and
        each of their samples is a fresh draw given s: one of a pool of exact draws, weighted by
        exp(-|s - w|^2 / (2 blur)). Two such draws correlate by about 1 / (1 + blur), and every
        group keeps its RRFB law.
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
