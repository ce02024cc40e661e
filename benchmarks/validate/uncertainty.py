"""Monte Carlo errors, and the verdicts that they allow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

HOLDS, FAILS, UNRESOLVED = "Holds", "**Fails**", "Not resolved"
Statistic = Callable[[pd.DataFrame], float]


@dataclass(frozen=True)
class Measured:
    value: float
    error: float
    replicates: int

    def __format__(self, style: str) -> str:
        return f"{self.value:{style}} ± {self.error:{style.lstrip('+')}}".replace("-", "−")

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval."""
        return float(stats.t.ppf(0.975, self.replicates - 1) * self.error)

    def below(self, limit: float = 0) -> str:
        return UNRESOLVED if abs(self.value - limit) <= self.margin else verdict(self.value < limit)

    def above(self, limit: float = 0) -> str:
        return UNRESOLVED if abs(self.value - limit) <= self.margin else verdict(self.value > limit)


def verdict(holds: bool) -> str:
    return HOLDS if holds else FAILS


def every(*verdicts: str) -> str:
    return FAILS if FAILS in verdicts else UNRESOLVED if UNRESOLVED in verdicts else HOLDS


def measure(rows: pd.DataFrame, statistic: Statistic) -> Measured:
    """With the jackknife's standard error. Rows of one replicate are dependent, so they leave together."""
    without = np.array([statistic(rows[rows["replicate"] != number]) for number in rows["replicate"].unique()])
    return Measured(float(statistic(rows)), float(np.sqrt((len(without) - 1) * without.var())), len(without))


def mean_of(rows: pd.DataFrame, column: str) -> Measured:
    return measure(rows[["replicate", column]], lambda some: some[column].mean())


def difference(rows: pd.DataFrame, statistic: Statistic, column: str, first: object, second: object) -> Measured:
    """Between two values of a column, paired by replicate."""
    return measure(rows, lambda some: statistic(some[some[column] == first]) - statistic(some[some[column] == second]))
