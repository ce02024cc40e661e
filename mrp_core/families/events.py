"""A number of events. Each cell is one record, with `count` and `exposure`, and `weight` under survey weights."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from mrp_core.families.base import CellFunctions, Family, Likelihood, Rows, Scalars
from mrp_core.families.binomial import refuse_test_error
from mrp_core.families.poisson import Poisson, draw_poisson
from mrp_core.families.scales import EVENT_RATE, LOG
from mrp_core.ledger import Ledger
from mrp_core.priors import DefaultPriors, Prior
from mrp_core.spec import MRPSpec

OVERDISPERSION = "overdispersion"
_LEAST_VARIANCE = 1e-6
"""Added to overdispersion^2, so that the differences of log gamma functions keep their digits."""


@dataclass(frozen=True, eq=False)
class Events(Likelihood):
    """count ~ Poisson(exposure * exp(eta)), raised to the power of the weight. `size` is weight x exposure."""

    exposure: np.ndarray
    link = LOG
    stan_code = Poisson.stan_code
    cell_functions = Poisson.cell_functions

    @property
    def weight(self) -> np.ndarray:
        return self.size / self.exposure

    @property
    def observed(self) -> np.ndarray:
        return self.y * self.weight

    @property
    def own_parameters(self) -> dict[str, float]:
        return {"no false events": 0.0}

    def stan_data(self) -> dict[str, Any]:
        return {"y": self.observed}

    def masked(self, included: np.ndarray) -> Self:
        return replace(self, size=self.size * included)

    def _extra_variance(self, scalars: Scalars) -> Any:
        """The variance is mean + this x mean^2."""
        return 0.0

    def contradiction(self, eta: np.ndarray) -> str:
        """From Pearson's statistic, whose terms have the variance 2 + 1 / mean under Poisson counts."""
        mean = self.exposure * LOG.invert(eta)
        dispersion, error = np.mean((self.y - mean) ** 2 / mean), np.sqrt(np.mean(2 + 1 / mean) / len(mean))
        if self.tuned_parameters or dispersion < 1 + max(0.25, 4 * error):
            return ""
        return (
            f"The records vary {dispersion:.1f} times as much as Poisson counts do, so the intervals are too narrow. "
            "Allow for overdispersion."
        )

    def rough_intercept(self, scalars: Scalars) -> float:
        return float(np.log((self.observed.sum() + 0.5) / self.size.sum()))

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        mean = self.exposure * LOG.invert(eta)
        weight = self.weight / (1 + self._extra_variance(scalars) * mean)
        return weight * (self.y - mean), weight * mean

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        count, mean = self.y[rows, None], self.moments(eta, scalars, rows)[0]
        return self.weight[rows, None] * (xlogy(count, mean) - mean - gammaln(count + 1))

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        mean = self.exposure[rows, None] * LOG.invert(eta.astype(float))
        return mean, mean + self._extra_variance(scalars) * mean**2

    def expected_observed(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        return self.weight[rows, None] * self.moments(eta, scalars, rows)[0]

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return self.weight[rows, None] * draw_poisson(rng, self.moments(eta, scalars, rows)[0])

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        key = "Here y is the count of a record in cell j, E its exposure, and θ the cell's rate."
        return ["y ~ Poisson(E θ_j)", "log(θ_j) = η_j"], key


def _log_gamma(x: Any) -> tuple[Any, Any]:
    """Up to a constant, and its derivative: Stirling's series at x + 8, where it has 13 digits."""
    product, reciprocals = x, 1 / x
    for k in range(1, 8):
        product, reciprocals = product * (x + k), reciprocals + 1 / (x + k)
    z = x + 8
    s, log_z = 1 / (z * z), math.log(z)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / z
    slope = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return (z - 0.5) * log_z - z + series - math.log(product), log_z - 0.5 / z - slope - reciprocals


def _cell_log_density(rate: Any, count: Any, exposure: Any, overdispersion: Any, unused: Any) -> Any:
    shape, mean = 1 / (overdispersion * overdispersion + _LEAST_VARIANCE), exposure * rate
    total = shape * math.log(shape / (shape + mean))
    if count > 0:
        total += _log_gamma(shape + count)[0] - _log_gamma(shape)[0] + count * math.log(mean / (shape + mean))
    return total


def _cell_score(rate: Any, count: Any, exposure: Any, overdispersion: Any, unused: Any) -> tuple[Any, Any, Any]:
    shape, mean = 1 / (overdispersion * overdispersion + _LEAST_VARIANCE), exposure * rate
    residual = (count - mean) / (shape + mean)
    in_shape = math.log(shape / (shape + mean)) - residual
    if count > 0:
        in_shape += _log_gamma(shape + count)[1] - _log_gamma(shape)[1]
    return shape * residual, -2 * overdispersion * shape * shape * in_shape, unused


class OverdispersedEvents(Events):
    """Negative binomial: each record's rate is multiplied by a gamma variable, whose sd is `overdispersion`."""

    stan_code = 6
    cell_functions = CellFunctions(_cell_log_density, _cell_score, takes_exponential=True, helpers=(_log_gamma,))
    needs_double_precision = True

    @property
    def own_parameters(self) -> dict[str, float]:
        return {OVERDISPERSION: 0.5}

    @property
    def tuned_parameters(self) -> list[str]:
        return [OVERDISPERSION]

    def stan_data(self) -> dict[str, Any]:
        return {"w": self.exposure, "record_weight": self.weight}

    def _extra_variance(self, scalars: Scalars) -> Any:
        return np.asarray(scalars[OVERDISPERSION], float) ** 2 + _LEAST_VARIANCE

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        count, mean, shape = self.y[rows, None], self.moments(eta, scalars, rows)[0], 1 / self._extra_variance(scalars)
        ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
        return self.weight[rows, None] * (ways - shape * np.log1p(mean / shape) + xlogy(count, mean / (shape + mean)))

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        mean, variance = self.moments(eta, scalars, rows)[0], self._extra_variance(scalars)
        return self.weight[rows, None] * draw_poisson(rng, rng.gamma(1 / variance, mean * variance))

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        line = "y ~ negative binomial, with mean E θ_j and variance E θ_j + (overdispersion × E θ_j)²"
        return [line, "log(θ_j) = η_j"], super().equations(estimated)[1]


class PoissonFamily(Family):
    name = "poisson"
    measure = EVENT_RATE
    options = ("overdispersed",)

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        weight = cells.get("weight", 1.0)
        return pd.DataFrame({"n": 1, "sum": cells["count"] * weight, "weight": cells["exposure"] * weight})

    def likelihood(self, cells: pd.DataFrame, spec: MRPSpec, ledger: Ledger) -> Events:
        refuse_test_error(spec, "is a count")
        count, size, exposure = cells["count"], self.observations(cells)["weight"], cells["exposure"]
        kind = OverdispersedEvents if spec.overdispersed else Events
        return kind(count.to_numpy(float), size.to_numpy(float), exposure.to_numpy(float))

    def default_priors(self, likelihood: Likelihood) -> DefaultPriors:
        """About the overall rate, whose size depends on the unit of exposure."""
        return DefaultPriors.weakly_informative(float(likelihood.rough_intercept({})), 1.0)

    def own_priors(self, likelihood: Likelihood, spec: MRPSpec) -> dict[str, Prior]:
        return dict.fromkeys(likelihood.tuned_parameters, Prior("normal", (0, 2.5), "positive"))

    def significant_digits(self, cells: pd.DataFrame) -> int:
        return 3
