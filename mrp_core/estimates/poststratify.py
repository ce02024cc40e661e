"""Poststratification: in each draw, the cells' predictions averaged by their numbers of people."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import pandas as pd

from mrp_core.cache import Cache
from mrp_core.estimates.groups import By, Draws, Report, Subset, matching_rows
from mrp_core.estimates.sample import raw_values, unsampled_share
from mrp_core.estimates.sums import Cells, Sums, added_up
from mrp_core.estimates.trend import Trend
from mrp_core.models.effects import group_numbers, group_rows
from mrp_core.models.posterior import Posterior
from mrp_core.study import Study

_MOST_CROSSED = 250
_MOST_VALUES = 60_000_000
"""Of groups x periods x draws in memory at once."""
_MOST_AT_NODES = 25_000_000
"""Of groups x nodes x draws that are kept for a grouping too long to hold by period: a large state's ZIP codes."""


class Poststratifier:
    """Estimates by any factors of a population. Results are kept, and coarser groups are made from finer ones.

    The factors that are not areas are computed together, since a pass over the population costs as much for one.
    """

    is_log = False

    def __init__(self, posterior: Posterior, study: Study, periods: int, cache: Cache | None = None) -> None:
        population, crossed = study.population, tuple(name for name in study.factors if name not in study.areas)
        self.study, self.measure, self._cache = study, study.family.measure, cache or Cache()
        self.posterior, self.times = posterior, range(1, periods + 1)
        self.population = population[population["total"] > 0]
        self._crossed = (
            crossed if len(group_rows(self.population, crossed)[1]) <= min(_MOST_CROSSED, self._most_groups) else ()
        )
        self._trend: Trend | None = None

    def narrowed(self, subset: Subset) -> "Poststratifier":
        """Its one period comes with the one before, from which the chance of a rise is found."""
        narrow, columns = copy(self), {column for column, _ in subset.levels}
        narrow.times = range(max(1, subset.period - 1), subset.period + 1) if subset.period else self.times
        narrow._crossed, narrow._trend = (), None if subset.period else self._trend
        narrow.population, narrow._cache = self.population[subset.holds(self.population)], Cache()
        for sums in self._cache.of_kind("sums"):
            if columns <= set(sums.groups):
                narrow._cache.put(("sums", tuple(sums.groups)), sums.among(subset.holds(sums.groups)))
        return narrow

    def batches(self, by: By, report: Report = lambda _: None) -> Iterator[Draws]:
        """The draws by `by`, a batch of groups at a time where all of them would not fit in memory."""
        self.prepare([by], report)
        if finer := self._finer(by):
            sums = finer.by(by)
            for first in range(0, max(1, len(sums.groups)), self._most_groups):
                yield sums.among(slice(first, first + self._most_groups)).at(self.times)
            return
        member, groups = group_rows(self.population, by)
        for first in range(0, len(groups), self._most_groups):
            size = min(self._most_groups, len(groups) - first)
            some = self.population[(member >= first) & (member < first + size)]

            def of_batch(done: float, first: int = first, size: int = size) -> None:
                report((first + done * size) / len(groups))

            yield self._aggregate(some, [by], of_batch)[0].at(self.times)

    def within(self, levels: dict[str, str]) -> Draws:
        """The draws of one group."""
        by = tuple(levels)
        if finer := self._finer(by):
            return finer.among(matching_rows(finer.groups, levels)).by(by).at(self.times)
        some = self.population[matching_rows(self.population, levels)]
        return self._aggregate(some, [by], lambda _: None)[0].at(self.times)

    def prepare(self, groupings: Sequence[By], report: Report = lambda _: None) -> None:
        """Compute several groupings in one pass over the population. Those too large to keep are left out."""
        wanted = [self._crossed if by and set(by) <= set(self._crossed) else by for by in groupings]
        missing = [by for by in dict.fromkeys(wanted) if self._finer(by) is None]
        sizes = {by: len(group_rows(self.population, by)[1]) for by in missing}
        fitting = [by for by in missing if sizes[by] <= self._most_groups or self._fits_at_nodes(sizes[by])]
        finest = [by for by in fitting if not any(set(by) < set(other) for other in fitting)]
        if not finest:
            return
        finest.sort(key=lambda by: -sizes[by])
        for by, sums in zip(finest, self._aggregate(self.population, finest, report), strict=True):
            self._cache.put(("sums", by), sums)

    @property
    def _most_groups(self) -> int:
        return max(1, _MOST_VALUES // (len(self.times) * self.posterior.n_draws))

    def _fits_at_nodes(self, groups: int) -> bool:
        room = _MOST_AT_NODES // (groups * self.posterior.n_draws)
        if room < 2:
            return False
        cells = Cells(self.posterior, self.population, self.times, self._trend)
        return cells.trend is not None and cells.periods <= room

    def sample_columns(self, keys: pd.DataFrame) -> pd.DataFrame:
        groups = keys.drop(columns="time", errors="ignore")
        return raw_values(self.study, keys).assign(unsampled_share=unsampled_share(self.study, groups))

    def _aggregate(self, population: pd.DataFrame, groupings: list[By], report: Report) -> list[Sums]:
        population = population.iloc[np.argsort(group_numbers(population, groupings[0]), kind="stable")]
        cells = Cells(self.posterior, population, self.times, self._trend)
        if len(population) == len(self.population):
            self._trend = cells.trend
        return added_up(cells, population, groupings, report)

    def _finer(self, by: By) -> Sums | None:
        options = [sums for sums in self._cache.of_kind("sums") if set(by) <= set(sums.groups)]
        return min(options, key=lambda sums: len(sums.groups), default=None)
