"""Draws of a quantity in each group, which every table, contrast, threshold and figure is made from."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd

from mrp_core.families.scales import Measure
from mrp_core.models.effects import labelled

By = tuple[str, ...]
Report = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of a quantity for each group and period."""

    groups: pd.DataFrame
    values: np.ndarray
    """Groups x periods x draws."""
    population: np.ndarray
    """Groups x periods."""


class Estimator(Protocol):
    """Gives the draws of one quantity, by any grouping."""

    measure: Measure
    is_log: bool
    """Whether the draws are logarithms of the measure."""

    def prepare(self, groupings: Sequence[By], report: Report = ...) -> None:
        """Work ahead for several groupings, where that saves passes over the cells."""

    def batches(self, by: By, report: Report = ...) -> Iterator[Draws]:
        """A batch of groups at a time, where all of them would not fit in memory."""

    def within(self, levels: dict[str, str]) -> Draws:
        """The draws of one group."""

    def sample_columns(self, keys: pd.DataFrame) -> pd.DataFrame:
        """`n`, `raw` and `unsampled_share` for each group and period."""


def matching_rows(frame: pd.DataFrame, levels: dict[str, str]) -> np.ndarray:
    return Subset.of({column: [level] for column, level in levels.items()}).holds(frame)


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
