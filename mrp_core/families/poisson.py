"""Reported counts, which may miss cases and include false ones. Cells have `count` and `exposure`."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, log_expit, xlogy

from mrp_core.families.base import ALL, CellFunctions, Family, Likelihood, Rows, Scalars
from mrp_core.families.scales import LOG, RATE
from mrp_core.ledger import Ledger
from mrp_core.priors import DefaultPriors, Prior
from mrp_core.spec import CountsSpec

FALSE_POSITIVES = "false_positives"


def _cell_log_density(rate: Any, count: Any, exposure: Any, false_rate: Any, unused: Any) -> Any:
    return count * math.log(rate + false_rate) - exposure * (rate + false_rate)


def _cell_score(rate: Any, count: Any, exposure: Any, false_rate: Any, unused: Any) -> tuple[Any, Any, Any]:
    excess = count / (rate + false_rate) - exposure
    return excess * rate, excess, unused


@dataclass(frozen=True, eq=False)
class Poisson(Likelihood):
    """reported ~ Poisson(exposure * (lambda * pi + psi)), where logit(pi) is linear in the reporting design."""

    per: float = 1.0
    """The units of exposure that make one of `size`."""
    reporting_design: np.ndarray | None = None
    reporting_names: tuple[str, ...] = ()
    link = LOG
    stan_code = 3
    cell_functions = CellFunctions(_cell_log_density, _cell_score, takes_exponential=True)

    def stan_data(self) -> dict[str, Any]:
        return {} if self.reporting_design is None else {"reporting_design": self.reporting_design}

    def log_reporting_rate(self, scalars: Scalars, rows: Rows = ALL) -> Any:
        if self.reporting_design is None:
            return 0.0
        return log_expit(self.reporting_design[rows] @ np.array([scalars[name] for name in self.reporting_names]))

    def _rates(self, eta: np.ndarray, scalars: Scalars, rows: Rows = ALL) -> tuple[np.ndarray, np.ndarray]:
        """Of true reports, and of all reports."""
        true = np.exp(np.clip(eta + self.log_reporting_rate(scalars, rows), -200, 200))
        return true, true + scalars.get(FALSE_POSITIVES, 0.0)

    @property
    def own_parameters(self) -> dict[str, float]:
        return {FALSE_POSITIVES: 0.0}

    def rough_intercept(self, scalars: Scalars) -> float:
        return float(np.log((self.y.sum() + 0.5) / self.size.sum()) - np.mean(self.log_reporting_rate(scalars)))

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        true, rate = self._rates(eta, scalars)
        return (self.y - self.size * rate) * true / rate, self.size * true**2 / rate

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        return _log_poisson(self.y[rows, None], self.expected_observed(eta, scalars, rows))

    def plug_in_log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        """At the mean expected count, which the data identify though its factors are not."""
        return _log_poisson(self.y[rows], self.expected_observed(eta, scalars, rows).mean(axis=1))

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        mean = self.size[rows, None] * self._rates(eta, scalars, rows)[1]
        return mean, mean

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return draw_poisson(rng, self.expected_observed(eta.astype(float), scalars, rows))

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        units = f" in units of {self.per:,.10g}" if self.per != 1 else ""
        rate, key = "λ_j", f"Here z is the reported count of row j, E its exposure{units}, and λ its true rate."
        if self.reporting_names:
            rate, key = "λ_j π_j", f"{key} π is the chance that a case is reported."
        if FALSE_POSITIVES in estimated:
            rate, key = f"({rate} + ψ)", f"{key} ψ is the rate of false positives."
        return [f"z_j ~ Poisson(E_j {rate})", "log(λ_j) = η_j"], key


def _log_poisson(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return xlogy(count, mean) - mean - gammaln(count + 1)


def draw_poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(mean, 1e15)).astype(float)


class ReportedCounts(Family):
    name = "reported_counts"
    measure = RATE
    samples_people = False
    raw_name = "Reported"
    size_name = "Reported cases"
    record_noun = "case"
    population_name = "Exposure"

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        count, exposure = cells["count"].fillna(0), cells["exposure"].where(cells["count"].notna(), 0)
        return pd.DataFrame({"n": count, "sum": count, "weight": exposure})

    def likelihood(self, cells: pd.DataFrame, spec: CountsSpec, ledger: Ledger) -> Poisson:
        return Poisson(cells["count"].to_numpy(float), cells["exposure"].to_numpy(float) / spec.per, spec.per)

    def default_priors(self, likelihood: Likelihood) -> DefaultPriors:
        """Those of Chen, Song and Stamey (2022)."""
        diffuse, scale = Prior("normal", (0, 10)), Prior("normal", (0, 1), "positive")
        return DefaultPriors(diffuse, diffuse, scale, spatial_share=Prior("logit_normal", (0, 1), "unit"))

    def has_no_data(self, estimates: pd.DataFrame) -> pd.Series:
        """A count of 0 is a value like any other."""
        return estimates["unsampled_share"] == 1

    def significant_digits(self, cells: pd.DataFrame) -> int:
        return 3

    def raw_label(self, outcome: str) -> str:
        return "Reported rate"
