"""Many periods for the work of a few, where every cell has the same effect of time.

In one draw, a group's share is then a smooth function of that effect alone. It is computed at a few values of the
effect, Chebyshev's nodes, and its logarithm is interpolated to each period's own. The logarithm is analytic within pi
of the real axis, whatever the cells, which sets the number of nodes that leaves only rounding error.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from mrp_core.jobs.threads import in_threads

_TOLERANCE = 1e-7
_LARGEST_LOGIT = 75
"""Beyond it a share may round to zero, which has no logarithm."""
_BLOCK_VALUES, _BLOCK_DRAWS = 200_000, 64
"""At a time, which then stay in the processor's cache."""
_FEW_PERIODS = 4
"""Up to this many, rearranging the numbers for a matrix product costs more than it saves."""


@dataclass(frozen=True, eq=False)
class Trend:
    nodes: np.ndarray
    """Nodes x draws: the effects at which the shares are needed."""
    weights: np.ndarray
    """Draws x nodes x distinct periods: each node's part in a period's value. They add up to one."""
    periods: np.ndarray
    """Each period's place among the distinct ones. Periods with one effect get the very same numbers."""

    @classmethod
    def of(cls, effect: np.ndarray, steady: float) -> Self | None:
        """From periods x draws, and the largest size of the cells' other effects. None where little would be saved."""
        if not steady + np.abs(effect).max() < _LARGEST_LOGIT:
            return None
        low, high = effect.min(axis=0).astype(float), effect.max(axis=0).astype(float)
        middle, reach = (low + high) / 2, np.maximum((high - low) / 2, 0.1)
        count = int(np.ceil(-np.log(_TOLERANCE) / np.arcsinh(np.pi / reach.max())))
        if 2 * count > len(effect):
            return None
        periods = pd.factorize(np.array([row.tobytes() for row in effect], object))[0]
        distinct = effect[np.unique(periods, return_index=True)[1]]
        points = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1)).T
        polynomials = chebyshev.chebvander(((distinct - middle) / reach).T.copy(), count - 1).transpose(0, 2, 1)
        nodes, weights = middle + reach * points[:, None], to_series @ polynomials
        return cls(nodes.astype(effect.dtype), weights.astype(effect.dtype), periods)


@dataclass(frozen=True, eq=False)
class Curves:
    """Groups' shares at a trend's nodes, from which any period's follow."""

    trend: Trend
    middle: np.ndarray
    """Groups x 1 x draws: the share at the middle node."""
    logs: np.ndarray
    """Groups x nodes x draws. Relative to `middle` they are small, and single precision holds them well."""

    @classmethod
    def of(cls, trend: Trend, shares: np.ndarray) -> Self:
        """From groups x nodes x draws, which are overwritten."""
        middle = shares[:, [len(trend.nodes) // 2]]
        return cls(trend, middle, np.log(np.divide(shares, middle, out=shares), out=shares))

    def __getitem__(self, groups: slice | np.ndarray) -> Self:
        return type(self)(self.trend, self.middle[groups], self.logs[groups])

    @property
    def size(self) -> int:
        return self.logs.size

    def at_nodes(self) -> np.ndarray:
        return np.exp(self.logs) * self.middle

    def in_periods(self, periods: slice) -> np.ndarray:
        """Groups x periods x draws."""
        distinct, places = np.unique(self.trend.periods[periods], return_inverse=True)
        weights = np.ascontiguousarray(self.trend.weights[:, :, distinct])
        if len(distinct) <= _FEW_PERIODS:
            logs = np.einsum("gnd,pnd->gpd", self.logs, weights.T.copy())
            return np.minimum(np.exp(logs)[:, places] * self.middle, 1)
        found = np.empty((len(self.logs), len(places), len(weights)), self.logs.dtype)

        def fill(block: tuple[slice, slice]) -> None:
            groups, draws = block
            logs = self.logs[groups, :, draws].transpose(2, 0, 1).copy() @ weights[draws]
            values = np.exp(logs, out=logs).transpose(1, 2, 0)[:, places] * self.middle[groups, :, draws]
            np.minimum(values, 1, out=found[groups, :, draws])

        rows = max(1, _BLOCK_VALUES // (_BLOCK_DRAWS * max(len(places), self.logs.shape[1])))
        in_threads(fill, list(product(_blocks(len(found), rows), _blocks(len(weights), _BLOCK_DRAWS))))
        return found


def _blocks(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
