"""What a family and its likelihood must say."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mrp_core.families.scales import Link, Measure
from mrp_core.ledger import Ledger
from mrp_core.priors import DefaultPriors, Prior

Scalars = Mapping[str, Any]
"""Draws of the hyperparameters, by name."""
Rows = slice | np.ndarray
ALL = slice(None)


@dataclass(frozen=True)
class CellFunctions:
    """One cell's part of the Stan program's likelihood, for compiled loops: arithmetic and `math.log` alone.

    Both take the cell's `m`, `y` and `w`, and the likelihood's own two parameters.
    """

    log_density: Callable[..., Any]
    score: Callable[..., tuple[Any, Any, Any]]
    """The derivatives in `eta` and in the two parameters."""
    takes_exponential: bool
    """Whether `m` is exp(eta), or eta itself. With several predictors it is the share of their sum."""
    helpers: tuple[Callable[..., Any], ...] = ()
    """The functions that the two call."""


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """Of the cells, given the linear predictor `eta`, which has one row a cell and one column a draw."""

    y: np.ndarray
    size: np.ndarray
    """What sums of `observed` are divided by to give a share, mean or rate."""
    link: ClassVar[Link]
    stan_code: ClassVar[int]
    """Its branch of stan_models/multilevel.stan."""
    cell_functions: ClassVar[CellFunctions]
    resolution: ClassVar[float] = 1.0
    """The step between possible values of `observed`; 0 for a measurement."""
    needs_double_precision: ClassVar[bool] = False
    """For its score, which then may take logarithms."""
    is_quadratic: ClassVar[bool] = False
    """In `eta`, so that Newton's method needs no damping."""

    @property
    def observed(self) -> np.ndarray:
        return self.y

    @property
    def predictors(self) -> tuple[str, ...]:
        """The names of its linear predictors, where it has more than one. `eta` then has an axis for them."""
        return ()

    @property
    def tuned_parameters(self) -> list[str]:
        """Those of its own that the data determine well, and that are found before sampling."""
        return []

    def derived_parameters(self, scalars: Scalars) -> dict[str, np.ndarray]:
        return {}

    @property
    def stan_rows(self) -> np.ndarray | slice:
        """The row of the linear predictor for each of the Stan program's."""
        return ALL

    @property
    def eta_spread(self) -> float:
        """How far `eta` may be expected to vary among cells, before anything is fitted."""
        return 1.0

    @property
    def stan_weights(self) -> np.ndarray:
        """The Stan program's `w`."""
        return self.size

    @property
    @abstractmethod
    def own_parameters(self) -> dict[str, float]:
        """Each with its value where it has no prior, or a first guess."""

    def stan_data(self) -> dict[str, Any]:
        """The Stan program's data that only this likelihood sets."""
        return {}

    def contradiction(self, eta: np.ndarray) -> str:
        """A warning where the likelihood cannot give data like these, whatever the table. `eta` is the fitted mean."""
        return ""

    def masked(self, included: np.ndarray) -> Self:
        """With no information in the other cells."""
        return replace(self, y=self.y * included, size=self.size * included)

    def log_reporting_rate(self, scalars: Scalars, rows: Rows = ALL) -> Any:
        """An offset to `eta`, where only some events are observed."""
        return 0.0

    def expected_observed(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        return self.moments(eta, scalars, rows)[0]

    def plug_in_log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        """At the posterior mean, for DIC."""
        means = {name: values.mean(keepdims=True) for name, values in scalars.items()}
        return self.log_density(eta.mean(axis=-1, keepdims=True), means, rows)

    @abstractmethod
    def rough_intercept(self, scalars: Scalars) -> float | np.ndarray: ...

    @abstractmethod
    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's derivative of the log likelihood in `eta`, and its Fisher information."""

    @abstractmethod
    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        """With its constants."""

    @abstractmethod
    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of `y`."""

    @abstractmethod
    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """New values of `observed`."""

    @abstractmethod
    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        """For the report, given the parameters that have priors: the lines, with `_j` for subscripts, and a key."""


@dataclass(frozen=True)
class Family(ABC):
    categories: tuple[str, ...] = ()
    """The answers, where there are several."""
    name: ClassVar[str]
    measure: ClassVar[Measure]
    samples_people: ClassVar[bool] = True
    """Whether the cells hold people, whose make-up can be set against the population's."""
    has_test_error: ClassVar[bool] = False
    options: ClassVar[tuple[str, ...]] = ()
    """Those of a specification that only some families take."""
    misfit_advice: ClassVar[str] = ""
    raw_name: ClassVar[str] = "Raw value"
    size_name: ClassVar[str] = "Sample size"
    record_noun: ClassVar[str] = "record"
    population_name: ClassVar[str] = "Population"

    @abstractmethod
    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        """For each cell its sample size `n`, and the `sum` and `weight` whose ratio is its raw value."""

    @abstractmethod
    def likelihood(self, cells: pd.DataFrame, spec: Any, ledger: Ledger) -> Likelihood:
        """Raises InputError for options of the specification that this outcome cannot take."""

    def default_priors(self, likelihood: Likelihood) -> DefaultPriors:
        return DefaultPriors.weakly_informative(0.0, 1.0)

    def own_priors(self, likelihood: Likelihood, spec: Any) -> dict[str, Prior]:
        """Of the likelihood's own parameters."""
        return {}

    def variance_within_cells(self, cells: pd.DataFrame) -> float:
        """The part of the outcome's variance among people that `observations` does not show."""
        return 0.0

    def has_no_data(self, estimates: pd.DataFrame) -> pd.Series:
        """For each row of a table of estimates."""
        return (estimates["n"] == 0).fillna(False).astype(bool)

    def significant_digits(self, cells: pd.DataFrame) -> int:
        """More for an outcome that lies far from zero, such as body temperature."""
        seen = self.observations(cells)
        values = seen["sum"] / seen["weight"]
        spread, size = values.std(), abs(values.mean())
        return 3 + min(round(math.log10(size / spread)), 6) if size > spread > 0 else 3

    def quantity_label(self, outcome: str) -> str:
        """What follows `Raw` and `Estimated`."""
        return f"{self.measure.name} of {outcome}"

    def raw_label(self, outcome: str) -> str:
        return f"Raw {self.quantity_label(outcome)}"
