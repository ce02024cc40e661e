"""A yes-or-no outcome, seen through a test that may err.

Cells have `positive` and `total`, and under survey weights `weighted_positive` and `weighted_total` too.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln, logit

from mrp_core.errors import InputError, Option
from mrp_core.families.base import CellFunctions, Family, Likelihood, Rows, Scalars
from mrp_core.families.scales import LOGIT, SHARE
from mrp_core.ledger import Ledger
from mrp_core.priors import Prior, parse_accuracy
from mrp_core.spec import MRPSpec


def _cell_log_density(odds: Any, positives: Any, negatives: Any, sensitivity: Any, specificity: Any) -> Any:
    total = negatives * math.log(((1 - sensitivity) * odds + specificity) / (1 + odds))
    if positives > 0:
        total += positives * math.log((sensitivity * odds + (1 - specificity)) / (1 + odds))
    return total


def _cell_score(odds: Any, positives: Any, negatives: Any, sensitivity: Any, specificity: Any) -> tuple[Any, Any, Any]:
    positive, negative = sensitivity * odds + (1 - specificity), (1 - sensitivity) * odds + specificity
    excess = (positives * negative - negatives * positive) / (positive * negative)
    return (sensitivity + specificity - 1) * excess * (odds / (1 + odds)), excess * odds, 0 - excess


@dataclass(frozen=True, eq=False)
class Binomial(Likelihood):
    """Counts may be fractional, under weights. `trials` is then the effective number of people in each cell."""

    trials: np.ndarray
    sensitivity: float = 1.0
    specificity: float = 1.0
    link = LOGIT
    stan_code = 1
    cell_functions = CellFunctions(_cell_log_density, _cell_score, takes_exponential=True)

    @property
    def stan_weights(self) -> np.ndarray:
        return np.maximum(self.size - self.y, 0)

    def stan_data(self) -> dict[str, Any]:
        positive = np.flatnonzero(self.y > 0) + 1
        return {"n_positive": len(positive), "positive": positive, "accuracy": np.array(self._accuracy({}))}

    def _accuracy(self, scalars: Scalars) -> tuple[Any, Any]:
        return scalars.get("sensitivity", self.sensitivity), scalars.get("specificity", self.specificity)

    def _result_chances(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """Of a positive and of a negative result: p = sensitivity * pi + (1 - specificity) * (1 - pi)."""
        sensitivity, specificity = self._accuracy(scalars)
        odds = np.exp(np.clip(eta, -40, 40))
        positive = (sensitivity * odds + (1 - specificity)) / (1 + odds)
        negative = ((1 - sensitivity) * odds + specificity) / (1 + odds)
        return positive, negative

    @property
    def own_parameters(self) -> dict[str, float]:
        return {"sensitivity": self.sensitivity, "specificity": self.specificity}

    def contradiction(self, eta: np.ndarray | None = None) -> str:
        share, lowest = self.y.sum() / self.size.sum(), 1 - self.specificity
        if lowest <= share <= self.sensitivity:
            return ""
        return (
            f"{share:.1%} of results are positive, outside the {lowest:.1%} to {self.sensitivity:.1%} that this "
            "sensitivity and specificity allow. Check both: the estimates will be pressed against 0% or 100%."
        )

    def rough_intercept(self, scalars: Scalars) -> float:
        sensitivity, specificity = self._accuracy(scalars)
        share = (self.y.sum() + 0.5) / (self.size.sum() + 1)
        prevalence = (share + specificity - 1) / (sensitivity + specificity - 1)
        return float(logit(np.clip(prevalence, share / 5, 1 - (1 - share) / 5)))

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        positive, negative = self._result_chances(eta, scalars)
        prevalence = expit(eta)
        slope = (sum(self._accuracy(scalars)) - 1) * prevalence * (1 - prevalence)  # dp / d(eta)
        ratio = slope / (positive * negative)
        return (self.y - self.size * positive) * ratio, self.size * slope * ratio

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        positives = self.y[rows, None]
        negatives, (sensitivity, specificity) = (
            np.maximum(self.size[rows, None] - positives, 0),
            self._accuracy(scalars),
        )
        odds, some = np.exp(np.clip(eta, -40, 40)), positives[:, 0] > 0
        density = negatives * np.log(((1 - sensitivity) * odds + specificity) / (1 + odds))
        density[some] += positives[some] * np.log(self._result_chances(eta[some], scalars)[0])
        return density + (gammaln(positives + negatives + 1) - gammaln(positives + 1) - gammaln(negatives + 1))

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        positive, negative = self._result_chances(eta, scalars)
        return self.size[rows, None] * positive, self.size[rows, None] * positive * negative

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        trials = np.maximum(np.rint(self.trials[rows, None]), 1).astype(np.int64)
        return _draw_binomial(rng, trials, self._result_chances(eta, scalars)[0]) * (self.size[rows, None] / trials)

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        sums = "" if np.array_equal(self.size, self.trials) else "weighted sums of "
        key = f"Here y and n are the {sums}positives and records of cell j, and θ is its true share."
        accuracy = self.own_parameters
        if all(value == 1 and name not in estimated for name, value in accuracy.items()):
            return ["y_j ~ binomial(n_j, θ_j)", "logit(θ_j) = η_j"], key
        sensitivity, specificity = (
            f"{name} is {'estimated from its prior' if name in estimated else f'fixed at {value:g}'}"
            for name, value in accuracy.items()
        )
        lines = ["y_j ~ binomial(n_j, p_j)", "p_j = sensitivity × θ_j + (1 − specificity) × (1 − θ_j)"]
        return [*lines, "logit(θ_j) = η_j"], f"{key} The test's {sensitivity}, and its {specificity}."


def _draw_binomial(rng: np.random.Generator, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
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


def effective_trials(people: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Weights that differ within a cell make its share noisier than its number of people would.

    Scaled to the Kish size, the squared weights add up to the weights. What the cells' mean weights leave of that sum
    is within them, and is shared out by taking one coefficient of variation for all.
    """
    between = weight**2 / np.maximum(people, 1)
    room = between * (1 - 1 / np.maximum(people, 1))
    squared_cv = np.clip((weight.sum() - between.sum()) / room.sum(), 0, 10) if room.any() else 0.0
    return people / (1 + squared_cv * (1 - 1 / np.maximum(people, 1)))


def given_accuracy(spec: MRPSpec) -> dict[str, float | Prior]:
    """The test's sensitivity and specificity, each fixed or with a prior."""
    given = {"sensitivity": spec.sensitivity, "specificity": spec.specificity}
    return {name: parse_accuracy(spec.priors.get(name, text), name) for name, text in given.items()}


def refuse_test_error(spec: MRPSpec, reason: str) -> None:
    for name, value in given_accuracy(spec).items():
        if value != 1:
            raise InputError(f"The outcome {reason}, and ", Option(name), " applies to a yes-or-no outcome.")


def share_label(outcome: str) -> str:
    is_generic = outcome.casefold() in ("positive", "outcome", "y") or "result" in outcome.casefold()
    return "share positive" if is_generic else f"share ({outcome})"


class BinomialFamily(Family):
    name = "binomial"
    measure = SHARE
    has_test_error = True

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        positives, total = (cells.get(f"weighted_{name}", cells[name]) for name in ("positive", "total"))
        return pd.DataFrame({"n": cells["total"], "sum": positives, "weight": total})

    def likelihood(self, cells: pd.DataFrame, spec: MRPSpec, ledger: Ledger) -> Binomial:
        sensitivity, specificity = (
            float(value.quantile(0.5)) if isinstance(value, Prior) else value for value in given_accuracy(spec).values()
        )
        if sensitivity + specificity <= 1:
            raise InputError(
                f"A sensitivity of {sensitivity:.3g} and a specificity of {specificity:.3g} add up to 1 or less: such "
                "a test is no better than chance, and says nothing of prevalence. Check both values."
            )
        trials, positives, total = (column.to_numpy(float) for _, column in self.observations(cells).items())
        likelihood = Binomial(positives, total, effective_trials(trials, total), sensitivity, specificity)
        if warning := likelihood.contradiction():
            ledger.warn(warning)
        return likelihood

    def own_priors(self, likelihood: Likelihood, spec: MRPSpec) -> dict[str, Prior]:
        return {name: value for name, value in given_accuracy(spec).items() if isinstance(value, Prior)}

    def quantity_label(self, outcome: str) -> str:
        return share_label(outcome)
