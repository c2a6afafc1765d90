"""What either fitting method returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..distribution.moments import Moments
from ..runtime import Array
from .information import Information


class Iteration(NamedTuple):
    gain: float  # in log-likelihood, with the prior if there is one
    remaining: float  # the method's measure of distance from the optimum
    draws: int  # Monte Carlo draws for each sample


@dataclass(frozen=True)
class Estimate:
    A: Array
    gamma: Array  # at the mean of any covariates
    information: Information
    converged: bool
    history: list[Iteration]
    problems: list[str] = field(default_factory=list)
    # The A and gamma of `information`, one step before the last, if chains can go on from there.
    evaluated_at: tuple[Array, Array] | None = None
    slopes: Array | None = None  # (covariates, p): the change in gamma for a unit of each
    # If the prior has slopes too: those, and its moments at the anchors.
    sloped_prior: tuple[Array, Moments] | None = None

    @property
    def monte_carlo_error(self) -> float:
        """Root mean square Monte Carlo error of the parameters, in standard errors."""
        return (self.information.noise / self.information.size) ** 0.5
