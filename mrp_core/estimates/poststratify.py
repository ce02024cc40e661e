"""Poststratification: in each draw, the cells' predictions averaged by their numbers of people.

Cells x periods x draws is never held at once. A few hundred cells are predicted for one period at a time, few
enough to stay in the processor's cache, and added straight into their groups.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from mrp_core.estimates.trend import Curves, Trend
from mrp_core.jobs.threads import each_in_threads
from mrp_core.models.effects import Predictor, group_numbers, group_rows, labelled, linear_predictor
from mrp_core.models.model import Link
from mrp_core.models.posterior import Posterior

By = tuple[str, ...]
Report = Callable[[float], None]
_CHUNK_VALUES, _MOST_CHUNK = 400_000, 400
_CHUNK_PERIODS = 32
_MOST_CROSSED = 250
_MOST_VALUES = 60_000_000
"""Of groups x periods x draws in memory at once."""
_MOST_AT_NODES = 25_000_000
"""Of groups x nodes x draws that are kept for a grouping too long to hold by period: a large state's ZIP codes."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of an estimate for each group and period."""

    groups: pd.DataFrame
    values: np.ndarray
    """Groups x periods x draws."""
    population: np.ndarray
    """Groups x periods."""


@dataclass(frozen=True)
class Part:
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


def inverse_link(link: Link, eta: np.ndarray) -> np.ndarray:
    if link == "logit":
        return 1 / (1 + np.exp(-np.clip(eta, -80, 80)))
    if link == "arcsine":
        return np.sin(np.clip(eta, 0, np.pi / 2)) ** 2
    return np.exp(np.minimum(eta, 80)) if link == "log" else eta


@dataclass(frozen=True, eq=False)
class _Sums:
    """What a pass over the population finds, from which coarser groups and any of its periods follow."""

    groups: pd.DataFrame
    values: np.ndarray | Curves
    """Groups x periods x draws, or what gives them."""
    people: np.ndarray
    times: range

    @classmethod
    def of(
        cls, groups: pd.DataFrame, values: np.ndarray, people: np.ndarray, times: range, trend: Trend | None
    ) -> Self:
        return cls(groups, values if trend is None else Curves.of(trend, values), people, times)

    def among(self, rows: slice | np.ndarray) -> Self:
        groups = self.groups.iloc[rows].reset_index(drop=True)
        return replace(self, groups=groups, values=self.values[rows], people=self.people[rows])

    def by(self, by: By) -> Self:
        if tuple(self.groups.columns) == by:
            return self
        member, groups = group_rows(self.groups, by)
        people = np.bincount(member, self.people, len(groups))
        trend, own = (
            (self.values.trend, self.values.at_nodes()) if isinstance(self.values, Curves) else (None, self.values)
        )
        values = np.zeros((len(groups), *own.shape[1:]))
        for source, target in enumerate(member):
            values[target] += own[source] * (self.people[source] / people[target])
        return self.of(groups, values.astype(own.dtype), people, self.times, trend)

    def at(self, times: range) -> Draws:
        periods = slice(times.start - self.times.start, times.stop - self.times.start)
        values = self.values.in_periods(periods) if isinstance(self.values, Curves) else self.values[:, periods]
        return Draws(self.groups, values, np.repeat(self.people[:, None], len(times), axis=1))


class Poststratifier:
    """Estimates by any factors of a population. Results are kept, and coarser groups are made from finer ones.

    The factors in `crossed` are computed together, since a pass over the population costs as much for one of them.
    """

    def __init__(self, posterior: Posterior, population: pd.DataFrame, periods: int, crossed: By = ()) -> None:
        self.posterior, self.times = posterior, range(1, periods + 1)
        self.population = population[population["total"] > 0]
        self._crossed = (
            crossed if len(group_rows(self.population, crossed)[1]) <= min(_MOST_CROSSED, self._most_groups) else ()
        )
        self._kept: dict[By, _Sums] = {}
        self._trend: Trend | None = None

    def narrowed(self, part: Part) -> "Poststratifier":
        """Its one period comes with the one before, from which the chance of a rise is found."""
        narrow, columns = copy(self), {column for column, _ in part.levels}
        narrow.times = range(max(1, part.period - 1), part.period + 1) if part.period else self.times
        narrow._crossed, narrow._trend = (), None if part.period else self._trend
        narrow._kept = {by: sums for by, sums in self._kept.items() if columns <= set(by)}
        if columns:
            narrow.population = self.population[part.holds(self.population)]
            narrow._kept = {by: sums.among(part.holds(sums.groups)) for by, sums in narrow._kept.items()}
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
            return finer.among(_matching(finer.groups, levels)).by(by).at(self.times)
        some = self.population[_matching(self.population, levels)]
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
        while self._kept and sum(sums.values.size for sums in self._kept.values()) > _MOST_VALUES:
            del self._kept[max(self._kept, key=lambda by: self._kept[by].values.size)]
        finest.sort(key=lambda by: -sizes[by])
        self._kept |= zip(finest, self._aggregate(self.population, finest, report), strict=True)

    @property
    def _most_groups(self) -> int:
        return max(1, _MOST_VALUES // (len(self.times) * self.posterior.kept))

    def _fits_at_nodes(self, groups: int) -> bool:
        room = _MOST_AT_NODES // (groups * self.posterior.kept)
        return room > 1 and _Cells(self.posterior, self.population, self.times, self._trend).periods <= min(
            room, len(self.times) - 1
        )

    def _aggregate(self, population: pd.DataFrame, groupings: list[By], report: Report) -> list[_Sums]:
        population = population.iloc[np.argsort(group_numbers(population, groupings[0]), kind="stable")]
        cells = _Cells(self.posterior, population, self.times, self._trend)
        if len(population) == len(self.population):
            self._trend = cells.trend
        return _added_up(cells, population, groupings, report)

    def _finer(self, by: By) -> _Sums | None:
        options = [sums for key, sums in self._kept.items() if set(by) <= set(key)]
        return min(options, key=lambda sums: len(sums.groups), default=None)


def _matching(frame: pd.DataFrame, levels: dict[str, str]) -> np.ndarray:
    tests = [(frame[column] == level).to_numpy() for column, level in levels.items()]
    return np.all([np.ones(len(frame), bool), *tests], axis=0)


class _Cells:
    """Predictions for a population's cells. Effects over time are computed once for the cells that share them.

    With a `trend`, its nodes take the place of the periods. One that is given was found for these cells or more.
    """

    def __init__(self, posterior: Posterior, population: pd.DataFrame, times: range, trend: Trend | None) -> None:
        self.posterior, self.times = posterior, times
        effects = (*posterior.effects, *posterior.shifts)
        timed = tuple(effect for effect in effects if "time" in effect.columns)
        columns = list(dict.fromkeys(column for effect in timed for column in effect.columns if column != "time"))
        self.key, keys = group_rows(population, columns)
        by_period = keys.merge(pd.DataFrame({"time": np.array(times)}), how="cross")
        self.steady = linear_predictor(tuple(e for e in effects if e not in timed), posterior.values, population)
        self.timed: Predictor | np.ndarray = linear_predictor(timed, posterior.values, by_period)
        self.link, self.periods, self._bound = posterior.link, len(times), self.steady.bound()
        # Calibration solves for each period to the last digit, which the other periods' shifts must not disturb.
        is_shared = self.link == "logit" and len(keys) == 1 and not posterior.shifts
        self.trend = (trend or Trend.of(self.timed[:], self._bound)) if is_shared else None
        if self.trend is not None:
            self.timed, self.periods = self.trend.nodes, len(self.trend.nodes)

    def predictions(self, rows: slice, places: range) -> Iterator[np.ndarray]:
        keys, which = np.unique(self.key[rows], return_inverse=True)
        steady = self.steady[rows]
        if self.link == "logit" and self.periods > 1 and (self._bound < 40 or np.abs(steady).max() < 40):
            # odds / (odds + 1) with the odds split into two factors: no exponential for each cell and period.
            odds, share = np.exp(steady, out=steady), np.empty_like(steady)
            for time in places:
                inverse = np.exp(-np.clip(self.timed[keys * self.periods + time], -80, 80))
                np.add(odds, inverse if len(keys) == 1 else inverse[which], out=share)
                yield np.divide(odds, share, out=share)
        else:
            for time in places:
                yield inverse_link(self.link, steady + self.timed[keys * self.periods + time][which])


def _added_up(cells: _Cells, population: pd.DataFrame, groupings: list[By], report: Report) -> list[_Sums]:
    people, posterior = population["total"].to_numpy(float), cells.posterior
    members, groups = zip(*(group_rows(population, by) for by in groupings), strict=True)
    starts = np.cumsum([0, *map(len, groups)])
    member = np.array(members) + starts[:-1, None]
    totals = np.bincount(member.ravel(), np.tile(people, len(groupings)))
    values = np.zeros((len(totals), cells.periods, posterior.kept), dtype=posterior.draws.dtype)
    shares = (people / totals[member]).astype(values.dtype)
    chunk = int(np.clip(_CHUNK_VALUES // posterior.kept, 16, _MOST_CHUNK))

    def add_up(tile: tuple[int, int]) -> tuple[tuple[np.ndarray, slice], np.ndarray]:
        rows, places = slice(tile[0], tile[0] + chunk), slice(tile[1], tile[1] + _CHUNK_PERIODS)
        touched, within = np.unique(member[:, rows].T.ravel(), return_inverse=True)
        weights = sparse.csc_array((shares[:, rows].T.ravel(), within, np.arange(0, len(within) + 1, len(groupings))))
        sums = [weights @ predictions for predictions in cells.predictions(rows, range(cells.periods)[places])]
        return (touched, places), np.stack(sums, axis=1)

    def take(part: tuple[tuple[np.ndarray, slice], np.ndarray]) -> None:
        values[part[0]] += part[1]

    tiles = list(product(range(0, len(people), chunk), range(0, cells.periods, _CHUNK_PERIODS)))
    each_in_threads(add_up, tiles, take, report)
    return [
        _Sums.of(frame, values[a:b], totals[a:b], cells.times, cells.trend)
        for frame, a, b in zip(groups, starts, starts[1:], strict=False)
    ]
