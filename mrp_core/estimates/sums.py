"""One pass over a population, which adds its cells' predictions into groups.

Cells x periods x draws is never held at once. A few hundred cells are predicted for one period at a time, few
enough to stay in the processor's cache, and added straight into their groups.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from mrp_core.estimates.groups import By, Draws, Report
from mrp_core.estimates.trend import Curves, Trend
from mrp_core.families.scales import LOGIT
from mrp_core.jobs.threads import each_in_threads
from mrp_core.models.effects import Predictor, group_rows, linear_predictor
from mrp_core.models.posterior import Posterior

_CHUNK_VALUES, _MOST_CHUNK = 400_000, 400
_CHUNK_PERIODS = 32


@dataclass(frozen=True, eq=False)
class Sums:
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


class Cells:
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
        is_shared = self.link == LOGIT and len(keys) == 1 and not posterior.shifts
        self.trend = (trend or Trend.of(self.timed[:], self._bound)) if is_shared else None
        if self.trend is not None:
            self.timed, self.periods = self.trend.nodes, len(self.trend.nodes)

    def predictions(self, rows: slice, places: range) -> Iterator[np.ndarray]:
        keys, which = np.unique(self.key[rows], return_inverse=True)
        steady = self.steady[rows]
        if self.link == LOGIT and self.periods > 1 and (self._bound < 40 or np.abs(steady).max() < 40):
            # odds / (odds + 1) with the odds split into two factors: no exponential for each cell and period.
            odds, share = np.exp(steady, out=steady), np.empty_like(steady)
            for time in places:
                inverse = np.exp(-np.clip(self.timed[keys * self.periods + time], -80, 80))
                np.add(odds, inverse if len(keys) == 1 else inverse[which], out=share)
                yield np.divide(odds, share, out=share)
        else:
            for time in places:
                yield self.link.invert(steady + self.timed[keys * self.periods + time][which])


def added_up(cells: Cells, population: pd.DataFrame, groupings: list[By], report: Report) -> list[Sums]:
    people, posterior = population["total"].to_numpy(float), cells.posterior
    members, groups = zip(*(group_rows(population, by) for by in groupings), strict=True)
    starts = np.cumsum([0, *map(len, groups)])
    member = np.array(members) + starts[:-1, None]
    totals = np.bincount(member.ravel(), np.tile(people, len(groupings)))
    values = np.zeros((len(totals), cells.periods, posterior.n_draws), dtype=posterior.draws.dtype)
    shares = (people / totals[member]).astype(values.dtype)
    chunk = int(np.clip(_CHUNK_VALUES // posterior.n_draws, 16, _MOST_CHUNK))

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
        Sums.of(frame, values[a:b], totals[a:b], cells.times, cells.trend)
        for frame, a, b in zip(groups, starts, starts[1:], strict=False)
    ]
