"""Poststratification: in each draw, the cells' predictions averaged by their numbers of people.

Cells x periods x draws is never held at once. A few hundred cells are predicted for one period at a time, few
enough to stay in the processor's cache, and added straight into their groups.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from mrp_core.estimates.trend import Trend
from mrp_core.jobs.threads import each_in_threads
from mrp_core.models.effects import Predictor, group_rows, labelled, linear_predictor
from mrp_core.models.model import Link
from mrp_core.models.posterior import Posterior

By = tuple[str, ...]
Report = Callable[[float], None]
_CHUNK_VALUES = 400_000
_CHUNK_PERIODS = 32
_MOST_CROSSED = 250
_MOST_VALUES = 60_000_000
"""Of groups x periods x draws in memory at once."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of an estimate for each group and period."""

    groups: pd.DataFrame
    values: np.ndarray
    """Groups x periods x draws."""
    population: np.ndarray
    """Groups x periods."""

    def collapse(self, by: By) -> "Draws":
        member, groups = group_rows(self.groups, by)
        population = np.zeros((len(groups), self.population.shape[1]))
        np.add.at(population, member, self.population)
        values = np.zeros((len(groups), *self.values.shape[1:]))
        for source, target in enumerate(member):
            values[target] += self.values[source] * (self.population[source] / population[target])[:, None]
        return Draws(groups, values.astype(self.values.dtype), population)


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
        self._kept: dict[By, Draws] = {}

    def narrowed(self, part: Part) -> "Poststratifier":
        """Its one period comes with the one before, from which the chance of a rise is found."""
        narrow = Poststratifier(self.posterior, self.population[part.holds(self.population)], len(self.times))
        narrow.times = range(max(1, part.period - 1), part.period + 1) if part.period else self.times
        return narrow

    def batches(self, by: By, report: Report = lambda _: None) -> Iterator[Draws]:
        """The draws by `by`, a batch of groups at a time where all of them would not fit in memory."""
        self.prepare([by], report)
        if finer := self._finer(by):
            yield finer if tuple(finer.groups.columns) == by else finer.collapse(by)
            return
        member, groups = group_rows(self.population, by)
        for first in range(0, len(groups), self._most_groups):
            size = min(self._most_groups, len(groups) - first)
            some = self.population[(member >= first) & (member < first + size)]

            def of_batch(done: float, first: int = first, size: int = size) -> None:
                report((first + done * size) / len(groups))

            yield _aggregate(self.posterior, some, self.times, [by], of_batch)[0]

    def within(self, levels: dict[str, str]) -> Draws:
        """The draws of one group."""
        by = tuple(levels)
        if finer := self._finer(by):
            chosen = _matching(finer.groups, levels)
            return Draws(finer.groups[chosen], finer.values[chosen], finer.population[chosen]).collapse(by)
        some = self.population[_matching(self.population, levels)]
        return _aggregate(self.posterior, some, self.times, [by], lambda _: None)[0]

    def prepare(self, groupings: Sequence[By], report: Report = lambda _: None) -> None:
        """Compute several groupings in one pass over the population."""
        wanted = [self._crossed if by and set(by) <= set(self._crossed) else by for by in groupings]
        missing = [by for by in dict.fromkeys(wanted) if self._finer(by) is None]
        sizes = {by: len(group_rows(self.population, by)[1]) for by in missing}
        fitting = [by for by in missing if sizes[by] <= self._most_groups]
        finest = [by for by in fitting if not any(set(by) < set(other) for other in fitting)]
        if not finest:
            return
        while self._kept and sum(draws.values.size for draws in self._kept.values()) > _MOST_VALUES:
            del self._kept[max(self._kept, key=lambda by: self._kept[by].values.size)]
        finest.sort(key=lambda by: -sizes[by])
        self._kept |= zip(finest, _aggregate(self.posterior, self.population, self.times, finest, report), strict=True)

    @property
    def _most_groups(self) -> int:
        return max(1, _MOST_VALUES // (len(self.times) * self.posterior.kept))

    def _finer(self, by: By) -> Draws | None:
        options = [draws for key, draws in self._kept.items() if set(by) <= set(key)]
        return min(options, key=lambda draws: len(draws.groups), default=None)


def _matching(frame: pd.DataFrame, levels: dict[str, str]) -> np.ndarray:
    tests = [(frame[column] == level).to_numpy() for column, level in levels.items()]
    return np.all([np.ones(len(frame), bool), *tests], axis=0)


class _Cells:
    """Predictions for a population's cells. Effects over time are computed once for the cells that share them.

    With a `trend`, its nodes take the place of the periods.
    """

    def __init__(self, posterior: Posterior, population: pd.DataFrame, times: range) -> None:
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
        self.trend = Trend.of(self.timed[:], self._bound) if is_shared else None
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


def _aggregate(
    posterior: Posterior, population: pd.DataFrame, times: range, groupings: list[By], report: Report
) -> list[Draws]:
    population = population.iloc[np.argsort(group_rows(population, groupings[0])[0], kind="stable")]
    cells, people = _Cells(posterior, population, times), population["total"].to_numpy(float)
    members, groups = zip(*(group_rows(population, by) for by in groupings), strict=True)
    starts = np.cumsum([0, *map(len, groups)])
    member = np.array(members) + starts[:-1, None]
    totals = np.bincount(member.ravel(), np.tile(people, len(groupings)))
    values = np.zeros((len(totals), cells.periods, posterior.kept), dtype=posterior.draws.dtype)
    chunk = int(np.clip(_CHUNK_VALUES // posterior.kept, 16, 400))

    def add_up(tile: tuple[int, int]) -> tuple[np.ndarray, slice, np.ndarray]:
        rows, places = slice(tile[0], tile[0] + chunk), slice(tile[1], tile[1] + _CHUNK_PERIODS)
        touched = np.unique(member[:, rows])
        weights = (member[:, None, rows] == touched[:, None]).any(axis=0) * people[rows] / totals[touched, None]
        weights = weights.astype(values.dtype)
        sums = [weights @ predictions for predictions in cells.predictions(rows, range(cells.periods)[places])]
        return touched, places, np.stack(sums, axis=1)

    tiles = list(product(range(0, len(people), chunk), range(0, cells.periods, _CHUNK_PERIODS)))
    with closing(each_in_threads(add_up, tiles)) as parts:
        for done, (touched, places, sums) in enumerate(parts, 1):
            values[touched, places] += sums
            report(done / len(tiles))
    values = values if cells.trend is None else cells.trend.in_each_period(values)
    sizes = np.repeat(totals[:, None], len(times), axis=1)
    return [Draws(frame, values[a:b], sizes[a:b]) for frame, a, b in zip(groups, starts, starts[1:], strict=False)]
