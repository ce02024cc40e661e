"""Likelihoods of the cells given the linear predictor.

Methods take `eta` with one row a cell and one column a draw, and `scalars`, the draws of the likelihood's own
parameters by name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy.special import expit, gammaln, log_expit, logit, xlogy

Scalars = Mapping[str, Any]
Rows = slice | np.ndarray
ALL = slice(None)


class Likelihood(Protocol):
    code: ClassVar[int]

    @property
    def y(self) -> np.ndarray: ...

    @property
    def size(self) -> np.ndarray:
        """What sums of `observed` are divided by to give a share, mean or rate."""

    @property
    def observed(self) -> np.ndarray: ...

    def stan_weights(self) -> np.ndarray: ...

    def only(self, kept: np.ndarray) -> Self:
        """With no information in the cells that are not `kept`."""

    def start(self, scalars: Scalars) -> float:
        """A rough value of the intercept."""

    def working(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's score and Fisher information for eta."""

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        """With its constants."""

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of `y`."""

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """New values of `observed`."""


def _odds(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(eta, -40, 40))


def _chance(odds: np.ndarray, if_case: Any, otherwise: Any) -> np.ndarray:
    """Of a result, from the odds of being a case."""
    return (if_case * odds + otherwise) / (1 + odds)


def _binomial(rng: np.random.Generator, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """For cells x draws. Most cells of test records have no positive, which one uniform number settles.

    It gives the place of the first positive, which is geometric; the trials after that place are binomial.
    """
    uniform, positives = rng.random(chance.shape), np.zeros(chance.shape)
    possible = np.flatnonzero(uniform < trials * chance)
    count, each = trials.ravel()[possible // chance.shape[1]], np.minimum(chance.ravel()[possible], 1, dtype=float)
    with np.errstate(divide="ignore"):
        after = count - 1 - np.floor(np.log1p(-uniform.ravel()[possible]) / np.log1p(-each))
    positives.ravel()[possible] = (after >= 0) + rng.binomial(np.maximum(after, 0).astype(np.int64), each)
    return positives


@dataclass(frozen=True, eq=False)
class Binomial:
    """Counts may be fractional, under weights. `trials` is then the number of people behind each cell."""

    y: np.ndarray
    size: np.ndarray
    trials: np.ndarray
    sensitivity: float = 1.0
    specificity: float = 1.0
    code: ClassVar[int] = 1

    @property
    def observed(self) -> np.ndarray:
        return self.y

    def stan_weights(self) -> np.ndarray:
        return np.maximum(self.size - self.y, 0)

    def only(self, kept: np.ndarray) -> Self:
        return replace(self, y=self.y * kept, size=self.size * kept)

    def _accuracy(self, scalars: Scalars) -> tuple[Any, Any]:
        return scalars.get("sensitivity", self.sensitivity), scalars.get("specificity", self.specificity)

    def _chances(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """Of a positive and of a negative result: p = sensitivity * pi + (1 - specificity) * (1 - pi)."""
        (sensitivity, specificity), odds = self._accuracy(scalars), _odds(eta)
        return _chance(odds, sensitivity, 1 - specificity), _chance(odds, 1 - sensitivity, specificity)

    def start(self, scalars: Scalars) -> float:
        sensitivity, specificity = self._accuracy(scalars)
        share = (self.y.sum() + 0.5) / (self.size.sum() + 1)
        true = (share + specificity - 1) / (sensitivity + specificity - 1)
        return float(logit(np.clip(true, share / 5, 1 - (1 - share) / 5)))

    def working(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        positive, negative = self._chances(eta, scalars)
        true = expit(eta)
        slope = (sum(self._accuracy(scalars)) - 1) * true * (1 - true)
        ratio = slope / (positive * negative)
        return (self.y - self.size * positive) * ratio, self.size * slope * ratio

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        y, rest = self.y[rows, None], self.stan_weights()[rows, None]
        positive, negative = self._chances(eta, scalars)
        ways = gammaln(y + rest + 1) - gammaln(y + 1) - gammaln(rest + 1)
        return ways + y * np.log(positive) + rest * np.log(negative)

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        positive, negative = self._chances(eta, scalars)
        return self.size[rows, None] * positive, self.size[rows, None] * positive * negative

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        trials = np.maximum(np.rint(self.trials[rows, None]), 1).astype(np.int64)
        sensitivity, specificity = self._accuracy(scalars)
        chance = _chance(_odds(eta), sensitivity, 1 - specificity)
        return _binomial(rng, trials, chance) * (self.size[rows, None] / trials)


@dataclass(frozen=True, eq=False)
class Normal:
    """With a `sigma` to estimate and survey weights in `size`, or with known standard errors."""

    y: np.ndarray
    size: np.ndarray
    known_sd: np.ndarray | None = None
    code: ClassVar[int] = 2

    @property
    def observed(self) -> np.ndarray:
        return self.y * self.size

    def stan_weights(self) -> np.ndarray:
        return self.size if self.known_sd is None else self.known_sd**-2

    def only(self, kept: np.ndarray) -> Self:
        known_sd = None if self.known_sd is None else np.where(kept, self.known_sd, np.inf)
        return replace(self, size=self.size * kept, known_sd=known_sd)

    def _sd(self, scalars: Scalars, rows: Rows) -> np.ndarray:
        return np.atleast_2d(scalars["sigma"]) if self.known_sd is None else self.known_sd[rows, None]

    def start(self, scalars: Scalars) -> float:
        return float(np.average(self.y, weights=self.stan_weights()))

    def working(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        information = self.stan_weights() / scalars.get("sigma", 1.0) ** 2
        return (self.y - eta) * information, information

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        sd = self._sd(scalars, rows)
        density = -0.5 * ((self.y[rows, None] - eta) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        return density * self.size[rows, None] if self.known_sd is None else density

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return eta, np.broadcast_to(self._sd(scalars, rows) ** 2, eta.shape)

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(eta, self._sd(scalars, rows)) * self.size[rows, None]


@dataclass(frozen=True, eq=False)
class Poisson:
    """reported ~ Poisson(exposure * (lambda * pi + psi)), where logit(pi) is linear in the reporting design."""

    y: np.ndarray
    size: np.ndarray
    reporting_design: np.ndarray
    reporting_names: tuple[str, ...] = ()
    code: ClassVar[int] = 3

    @property
    def observed(self) -> np.ndarray:
        return self.y

    def stan_weights(self) -> np.ndarray:
        return self.size

    def only(self, kept: np.ndarray) -> Self:
        return replace(self, y=self.y * kept, size=self.size * kept)

    def log_reported(self, scalars: Scalars, rows: Rows = ALL) -> Any:
        """log(pi)."""
        if not self.reporting_names:
            return 0.0
        return log_expit(self.reporting_design[rows] @ np.array([scalars[name] for name in self.reporting_names]))

    def rates(self, eta: np.ndarray, scalars: Scalars, rows: Rows = ALL) -> tuple[np.ndarray, np.ndarray]:
        """Of true reports, and of all reports."""
        true = np.exp(np.clip(eta + self.log_reported(scalars, rows), -200, 200))
        return true, true + scalars.get("false_positives", 0.0)

    def start(self, scalars: Scalars) -> float:
        return float(np.log((self.y.sum() + 0.5) / self.size.sum()) - np.mean(self.log_reported(scalars)))

    def working(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        true, rate = self.rates(eta, scalars)
        return (self.y - self.size * rate) * true / rate, self.size * true**2 / rate

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        mean = self.moments(eta, scalars, rows)[0]
        return xlogy(self.y[rows, None], mean) - mean - gammaln(self.y[rows, None] + 1)

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        mean = self.size[rows, None] * self.rates(eta, scalars, rows)[1]
        return mean, mean

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(np.minimum(self.moments(eta.astype(float), scalars, rows)[0], 1e15)).astype(float)
