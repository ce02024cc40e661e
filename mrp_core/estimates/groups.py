"""Groups of a population: the draws of their estimates, and the choice of some of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mrp_core.models.effects import labelled

By = tuple[str, ...]
Report = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of an estimate for each group and period."""

    groups: pd.DataFrame
    values: np.ndarray
    """Groups x periods x draws."""
    population: np.ndarray
    """Groups x periods."""


@dataclass(frozen=True)
class Subset:
    """Some levels of some factors, in one period or in all. The default is everything."""

    levels: tuple[tuple[str, frozenset[str]], ...] = ()
    period: int | None = None

    @classmethod
    def of(cls, levels: Mapping[str, Iterable[object]]) -> Self:
        return cls(tuple((column, frozenset(map(str, labels))) for column, labels in sorted(levels.items())))

    def holds(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row of a population, or of a table of estimates."""
        tests = [np.asarray(labelled(frame[column]).isin(labels)) for column, labels in self.levels]
        tests += [(frame["time"] == self.period).to_numpy()] if self.period and "time" in frame else []
        return np.all([np.ones(len(frame), bool), *tests], axis=0)
