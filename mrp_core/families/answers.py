"""A question with several answers: categories in no order, or the steps of a scale.

Cells have `total` and `answer_1`, `answer_2`, ... in the order of the categories, and under survey weights the same
columns with `weighted_` before them. The likelihoods' `y`, `observed` and replicates have an axis for the categories.
"""

import math
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln, logit, xlogy

from mrp_core.families.base import CellFunctions, Family, Likelihood, Rows, Scalars
from mrp_core.families.binomial import effective_trials, refuse_test_error
from mrp_core.families.scales import CUMULATIVE_LOGIT, SHARE, SOFTMAX, cumulative_chances
from mrp_core.ledger import Ledger
from mrp_core.priors import Prior
from mrp_core.spec import MRPSpec


@dataclass(frozen=True, eq=False)
class Multinomial(Likelihood):
    trials: np.ndarray
    categories: tuple[str, ...]

    @abstractmethod
    def chances(self, eta: np.ndarray, scalars: Scalars) -> np.ndarray:
        """Cells x categories x draws."""

    def masked(self, included: np.ndarray) -> Self:
        return replace(self, y=self.y * included[:, None], size=self.size * included)

    def log_density(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> np.ndarray:
        ways = gammaln(self.size[rows] + 1) - gammaln(self.y[rows] + 1).sum(axis=1)
        return ways[:, None] + xlogy(self.y[rows, :, None], np.maximum(self.chances(eta, scalars), 1e-300)).sum(axis=1)

    def moments(self, eta: np.ndarray, scalars: Scalars, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        chances = self.chances(eta, scalars)
        return self.size[rows, None, None] * chances, self.size[rows, None, None] * chances * (1 - chances)

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        trials = np.maximum(np.rint(self.trials[rows, None]), 1).astype(np.int64)
        chances = np.moveaxis(self.chances(eta.astype(float), scalars), 1, 2)
        counts = rng.multinomial(trials, chances / chances.sum(axis=2, keepdims=True))
        return np.moveaxis(counts, 2, 1) * (self.size[rows, None] / trials)[:, :, None]

    @property
    def _shares(self) -> np.ndarray:
        counts = self.y.sum(axis=0) + 0.5
        return counts / counts.sum()


def _category_log_density(share: Any, count: Any, total: Any, unused: Any, also_unused: Any) -> Any:
    return count * math.log(share) if count > 0 else 0 * share


def _category_score(share: Any, count: Any, total: Any, unused: Any, also_unused: Any) -> tuple[Any, Any, Any]:
    return count - total * share, unused, unused


class Categorical(Multinomial):
    """Each category has a linear predictor. Flat arrays hold all the cells of one category, then of the next."""

    link = SOFTMAX
    stan_code = 4
    cell_functions = CellFunctions(_category_log_density, _category_score, takes_exponential=True)

    @property
    def predictors(self) -> tuple[str, ...]:
        return self.categories

    @property
    def own_parameters(self) -> dict[str, float]:
        return {}

    def stan_data(self) -> dict[str, Any]:
        return {"y": self.y.T.ravel(), "w": np.tile(self.size, len(self.categories))}

    def chances(self, eta: np.ndarray, scalars: Scalars) -> np.ndarray:
        return SOFTMAX.invert(eta)

    def rough_intercept(self, scalars: Scalars) -> np.ndarray:
        return np.log(self._shares) - np.log(self._shares).mean()

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """With the expected counts h, a cell's information is diag(h) - h h' / sum(h). This gives h."""
        expected = self.size[:, None] * SOFTMAX.invert(eta.reshape(len(self.categories), -1).T)
        return (self.y - expected).T.ravel(), expected.T.ravel()

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        key = "Here y holds the answers of cell j by category c, and θ their shares. Each category has all the terms."
        return ["y_j ~ multinomial(n_j, θ_j)", "θ_{jc} = exp(η_{jc}) / Σ_d exp(η_{jd})"], key


def _step_log_density(odds: Any, count: Any, unused: Any, below: Any, above: Any) -> Any:
    """`below` is exp(the cutpoint below the answer) and `above` exp(-the one above); 0 where there is none."""
    return count * math.log(odds * (1 - below * above) / ((below + odds) * (1 + odds * above)))


def _step_score(odds: Any, count: Any, unused: Any, below: Any, above: Any) -> tuple[Any, Any, Any]:
    lower, upper, width = count / (below + odds), count * odds / (1 + odds * above), count / (1 - below * above)
    return below * lower - above * upper, 0 - above * width - lower, 0 - below * width - upper


class Ordinal(Multinomial):
    """P(answer is above step k) = inverse logit(eta - cutpoint k). The parameters are the gaps between cutpoints."""

    link = CUMULATIVE_LOGIT
    stan_code = 5
    cell_functions = CellFunctions(_step_log_density, _step_score, takes_exponential=True)

    @property
    def own_parameters(self) -> dict[str, float]:
        gaps = np.diff(logit(np.cumsum(self._shares)[:-1]))
        return {f"gap({name})": float(gap) for name, gap in zip(self.categories[1:-1], gaps, strict=True)}

    @property
    def tuned_parameters(self) -> list[str]:
        return list(self.own_parameters)

    @property
    def cutpoint_matrix(self) -> np.ndarray:
        """Gaps to cutpoints. Their mean is zero, weighted by the information on each, so that the intercept is nearly
        independent of the gaps."""
        shares, below = self._shares, np.cumsum(self._shares)[:-1]
        weights = below * (1 - below) * (shares[:-1] + shares[1:])
        sums = np.tri(len(below), len(below) - 1, -1)
        return sums - np.average(sums, axis=0, weights=weights)

    def _cutpoints(self, scalars: Scalars) -> np.ndarray:
        gaps = [np.atleast_1d(scalars[name]) for name in self.own_parameters]
        return self.cutpoint_matrix @ np.array(gaps) if gaps else np.zeros((1, 1))

    def derived_parameters(self, scalars: Scalars) -> dict[str, np.ndarray]:
        names = [f"cutpoint({name})" for name in self.categories[:-1]]
        return dict(zip(names, self._cutpoints(scalars), strict=True)) if len(names) > 1 else {}

    @property
    def stan_rows(self) -> np.ndarray:
        return np.nonzero(self.y)[0]

    def stan_data(self) -> dict[str, Any]:
        """A row for each answer that a cell has."""
        cell, answer = np.nonzero(self.y)
        steps = {"n_steps": len(self.categories), "answer": answer + 1, "cutpoint_matrix": self.cutpoint_matrix}
        return {"y": self.y[cell, answer], "w": np.zeros(len(cell))} | steps

    def chances(self, eta: np.ndarray, scalars: Scalars) -> np.ndarray:
        return cumulative_chances(eta, self._cutpoints(scalars))

    def rough_intercept(self, scalars: Scalars) -> float:
        return float(self._cutpoints(self.own_parameters)[0, 0] - logit(self._shares[0]))

    def score_and_information(self, eta: np.ndarray, scalars: Scalars) -> tuple[np.ndarray, np.ndarray]:
        """An answer's score is the chance of a lower one less the chance of a higher one."""
        chances = self.chances(eta[:, None], scalars)[:, :, 0]
        score = 2 * np.cumsum(chances, axis=1) - chances - 1
        return (self.y * score).sum(axis=1), self.size * (chances * score**2).sum(axis=1)

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        key = "Here y holds the answers of cell j, θ their shares, and κ the cutpoints between the steps of the scale."
        return ["y_j ~ multinomial(n_j, θ_j)", "logit(θ_{j1} + … + θ_{jk}) = κ_k − η_j"], key


class AnswersFamily(Family):
    measure = SHARE
    options = ("excluding", "combine", "lead")

    def answer_counts(self, cells: pd.DataFrame, weighted: bool = True) -> np.ndarray:
        """Cells x categories."""
        prefix = "weighted_" if weighted and "weighted_total" in cells else ""
        return cells[[f"{prefix}answer_{k + 1}" for k in range(len(self.categories))]].to_numpy(float)

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Of the first category."""
        counts = self.answer_counts(cells)
        return pd.DataFrame({"n": cells["total"], "sum": counts[:, 0], "weight": counts.sum(axis=1)})

    def _arguments(
        self, cells: pd.DataFrame, spec: MRPSpec
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[str, ...]]:
        refuse_test_error(spec, "has several answers")
        counts = self.answer_counts(cells)
        size = counts.sum(axis=1)
        return counts, size, effective_trials(cells["total"].to_numpy(float), size), self.categories

    def quantity_label(self, outcome: str) -> str:
        return f"share ({outcome}: {self.categories[0]})"


class CategoricalFamily(AnswersFamily):
    name = "categorical"

    def likelihood(self, cells: pd.DataFrame, spec: MRPSpec, ledger: Ledger) -> Categorical:
        return Categorical(*self._arguments(cells, spec))


class OrdinalFamily(AnswersFamily):
    name = "ordinal"
    misfit_advice = "If the groups' answers differ in more than their level, fit the outcome as categorical."

    def likelihood(self, cells: pd.DataFrame, spec: MRPSpec, ledger: Ledger) -> Ordinal:
        return Ordinal(*self._arguments(cells, spec))

    def own_priors(self, likelihood: Likelihood, spec: MRPSpec) -> dict[str, Prior]:
        return dict.fromkeys(likelihood.own_parameters, self.default_priors(likelihood).scale)
