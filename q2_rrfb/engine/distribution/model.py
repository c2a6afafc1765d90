"""The RRFB distribution."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..runtime import Array, stream
from .density import log_density_and_mean
from .normalizer import log_normalizer
from .sampling import Sampler, best_sampler, draw_compositions

# What rounding in a file can explain: A's relative asymmetry, and a composition's error in its sum.
_ASYMMETRY, _SUM_ERROR = 1e-8, 1e-4


class RRFB:
    """The rectified and renormalized Fisher-Bingham distribution on p components.

    A latent z on the unit sphere has density exp(-z'Az + gamma'z) / C. Its negative coordinates
    are set to zero, and the squares of the rest are scaled to sum to one.

    Parameters
    ----------
    A : symmetric (p, p) array. Adding a multiple of the identity changes only C.
    gamma : (p,) array. A larger entry makes its component more abundant, and less often zero.

    Examples
    --------
    >>> import numpy as np
    >>> from q2_rrfb import RRFB
    >>> model = RRFB(np.diag([0.0, 2.0, 4.0]), [8.0, 4.0, 1.0])
    >>> model
    <RRFB on 3 components>
    """

    def __init__(self, A: ArrayLike, gamma: ArrayLike) -> None:
        matrix, vector = np.array(A, dtype=float), np.array(gamma, dtype=float)
        if vector.ndim != 1 or len(vector) < 2 or matrix.shape != (len(vector),) * 2:
            raise ValueError(
                f"A has shape {matrix.shape} and gamma {vector.shape}. "
                "Give a (p, p) matrix and a vector of length p, with p at least 2."
            )
        if not (np.isfinite(matrix).all() and np.isfinite(vector).all()):
            raise ValueError("A or gamma holds NaN or infinity. Give finite parameters.")
        asymmetry = np.abs(matrix - matrix.T).max()
        if asymmetry > _ASYMMETRY * max(1, np.abs(matrix).max()):
            raise ValueError(
                f"A differs from its transpose by {asymmetry:.3g}, but must be "
                "symmetric. Pass (A + A.T) / 2."
            )
        self._A, self._gamma = (matrix + matrix.T) / 2, vector
        self._A.flags.writeable = self._gamma.flags.writeable = False
        self._last: tuple[Array, tuple[Array, Array]] | None = None

    def __repr__(self) -> str:
        return f"<RRFB on {len(self._gamma)} components>"

    @property
    def A(self) -> Array:
        """The matrix (p, p), which cannot be written to."""
        return self._A

    @property
    def gamma(self) -> Array:
        """The vector (p,), which cannot be written to."""
        return self._gamma

    @cached_property
    def log_normalizer(self) -> float:
        """log C, against the surface measure of the sphere.

        Examples
        --------
        With no parameters, C is the area of the sphere.

        >>> bool(np.isclose(RRFB(np.zeros((3, 3)), np.zeros(3)).log_normalizer, np.log(4 * np.pi)))
        True
        """
        return log_normalizer(self._A, self._gamma)

    def log_density(self, compositions: ArrayLike) -> Array:
        """Log density (n,) of each row's square root, against the surface measure of its face.

        Rows with two zeros or more are integrated by Monte Carlo with a fixed seed.

        Parameters
        ----------
        compositions : (n, p) shares, or one row of them. Each row sums to one, and may hold zeros.

        Examples
        --------
        >>> model.log_density([[0.7, 0.2, 0.1], [0.8, 0.2, 0.0]]).shape
        (2,)
        """
        return self._integrals(compositions)[0].copy()

    def latent_mean(self, compositions: ArrayLike) -> Array:
        """E[z | composition] for each row, (n, p). It is negative where the share is zero.

        Parameters
        ----------
        compositions : as for `log_density`.

        Examples
        --------
        >>> np.sign(model.latent_mean([0.8, 0.2, 0.0])).tolist()
        [[1.0, 1.0, -1.0]]
        """
        return self._integrals(compositions)[1].copy()

    def sample(self, n: int, random_seed: int = 0) -> Array:
        """Compositions (n, p), drawn exactly.

        Parameters
        ----------
        n : how many to draw.
        random_seed : the same seed repeats the draws.

        Examples
        --------
        >>> model.sample(2).sum(axis=1).round(6).tolist()
        [1.0, 1.0]
        """
        if not isinstance(n, int | np.integer) or n < 0:
            raise ValueError(f"n is {n!r}, which is no number of samples. Give a whole number.")
        return draw_compositions(self._sampler, n, stream(random_seed, "sample"))

    @cached_property
    def _sampler(self) -> Sampler:
        return best_sampler(self._A, self._gamma)

    def _integrals(self, compositions: ArrayLike) -> tuple[Array, Array]:
        # One costly pass gives both results, and callers often want both.
        x, last = self._roots(compositions), self._last
        if last is None or not np.array_equal(x, last[0]):
            last = self._last = x, log_density_and_mean(x, self._A, self._gamma)
        return last[1]

    def _roots(self, compositions: ArrayLike) -> Array:
        rows = np.atleast_2d(np.asarray(compositions, dtype=float))
        if rows.ndim != 2 or rows.shape[1] != len(self._gamma):
            raise ValueError(
                f"The compositions have shape {rows.shape}, but the model has "
                f"{len(self._gamma)} components. Give one column for each."
            )
        totals = rows.sum(axis=1, keepdims=True)
        wrong = np.flatnonzero(~((np.abs(totals[:, 0] - 1) < _SUM_ERROR) & (rows >= 0).all(axis=1)))
        if len(wrong):
            raise ValueError(
                f"Row {wrong[0]} sums to {totals[wrong[0], 0]:.6g} and its least value is "
                f"{rows[wrong[0]].min():.6g}, so it is no composition. Give values of zero or "
                "more, divided by their row's sum."
            )
        return np.sqrt(rows / totals)
