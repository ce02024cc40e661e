"""A measurement. Each cell is one person, with `outcome`, and `weight` under survey weights."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mrp_core.families.base import CellFunctions, Family, Likelihood, Rows, Scalars
from mrp_core.families.binomial import refuse_test_error
from mrp_core.families.scales import IDENTITY, MEAN
from mrp_core.ledger import Ledger
from mrp_core.priors import DefaultPriors, Prior
from mrp_core.spec import MRPSpec


def _cell_log_density(eta: Any, y: Any, weight: Any, sigma: Any, unused: Any) -> Any:
    z = (y - eta) / sigma
    return weight * (-0.5 * z * z - math.log(sigma))


def _cell_score(eta: Any, y: Any, weight: Any, sigma: Any, unused: Any) -> tuple[Any, Any, Any]:
    z = (y - eta) / sigma
    return weight * z / sigma, weight * (z * z - 1) / sigma, unused


@dataclass(frozen=True, eq=False)
class Normal(Likelihood):
    """With a `sigma` to estimate and survey weights in `size`, or with known standard errors."""

    known_sd: np.ndarray | None = None
    link = IDENTITY
    stan_code = 2
    cell_functions = CellFunctions(_cell_log_density, _cell_score, takes_exponential=False)
    resolution = 0.0
    is_quadratic = True

    @property
    def observed(self) -> np.ndarray:
        return self.y * self.size

    @property
    def eta_spread(self) -> float:
        return float(self.y.std())

    @property
    def stan_weights(self) -> np.ndarray:
        return self.size if self.known_sd is None else self.known_sd**-2

    def masked(self, included: np.ndarray) -> Self:
        known_sd = None if self.known_sd is None else np.where(included, self.known_sd, np.inf)
        return replace(self, size=self.size * included, known_sd=known_sd)

    def _sd(self, scalars: Scalars, rows: Rows) -> np.ndarray:
        return np.atleast_2d(scalars["sigma"]) if self.known_sd is None else self.known_sd[rows, None]

    @property
    def own_parameters(self) -> dict[str, float]:
        return {"sigma": 1.0}

    def rough_intercept(self, scalars: Scalars) -> float:
        return float(np.average(self.y, weights=self.stan_weights))

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        information = self.stan_weights / scalars.get("sigma", 1.0) ** 2
        return (self.y - eta) * information, information

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        sd = self._sd(scalars, rows)
        density = -0.5 * ((self.y[rows, None] - eta) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        return density * self.size[rows, None] if self.known_sd is None else density

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return eta, np.broadcast_to(self._sd(scalars, rows) ** 2, eta.shape)

    def expected_observed(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        return self.link.invert(eta) * self.size[rows, None]

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return self.expected_observed(rng.normal(eta, self._sd(scalars, rows)), scalars, rows)

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        key = "Here y is the outcome of a record in cell j, and θ is the cell's mean."
        if (self.size != 1).any():
            key += " Each record's log likelihood is multiplied by its survey weight."
        return ["y ~ normal(θ_j, sigma)", "θ_j = η_j"], key


class NormalFamily(Family):
    name = "normal"
    measure = MEAN

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        weight = cells.get("weight", 1.0)
        return pd.DataFrame({"n": 1, "sum": cells["outcome"] * weight, "weight": weight})

    def likelihood(self, cells: pd.DataFrame, spec: MRPSpec, ledger: Ledger) -> Normal:
        refuse_test_error(spec, "is a number")
        return Normal(cells["outcome"].to_numpy(float), self.observations(cells)["weight"].to_numpy(float))

    def default_priors(self, likelihood: Likelihood) -> DefaultPriors:
        return DefaultPriors.weakly_informative(float(likelihood.y.mean()), float(likelihood.y.std(ddof=1)))

    def own_priors(self, likelihood: Likelihood, spec: MRPSpec) -> dict[str, Prior]:
        return {"sigma": self.default_priors(likelihood).scale}
