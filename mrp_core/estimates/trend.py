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
_BLOCK = 48
"""Of groups and of draws at a time, which then stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Trend:
    nodes: np.ndarray
    """Nodes x draws: the effects at which the shares are needed."""
    to_series: np.ndarray
    """Turns values at the nodes into the coefficients of Chebyshev's polynomials."""
    polynomials: np.ndarray
    """Draws x polynomials x distinct periods."""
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
        return cls((middle + reach * points[:, None]).astype(effect.dtype), to_series, polynomials, periods)

    def in_each_period(self, shares: np.ndarray) -> np.ndarray:
        """Groups x periods x draws, from groups x nodes x draws."""
        found = np.empty((len(shares), len(self.periods), shares.shape[2]), shares.dtype)

        def fill(block: tuple[slice, slice]) -> None:
            groups, draws = block
            logs = np.log(shares[groups, :, draws].transpose(2, 0, 1), dtype=float, order="C")
            logs = logs @ self.to_series @ self.polynomials[draws]
            values = np.exp(logs, out=logs).astype(shares.dtype)
            found[groups, :, draws] = np.minimum(values, 1, out=values).transpose(1, 2, 0)[:, self.periods]

        in_threads(fill, list(product(_blocks(len(shares)), _blocks(shares.shape[2]))))
        return found


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]
