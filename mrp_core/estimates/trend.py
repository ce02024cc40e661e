"""Many periods for the work of a few, where every cell has the same effect of time.

In one draw, a group's share is then a smooth function of that effect alone. It is computed at a few values of the
effect, Chebyshev's nodes, and its logarithm is interpolated to each period's own. The logarithm is analytic within pi
of the real axis, whatever the cells, which sets the number of nodes that leaves only rounding error.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from mrp_core.jobs.threads import in_threads

_TOLERANCE = 1e-7
_LARGEST_LOGIT = 75
"""Beyond it a share may round to zero, which has no logarithm."""
_BLOCK_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Trend:
    nodes: np.ndarray
    """Nodes x draws: the effects at which the shares are needed."""
    weights: np.ndarray
    """Draws x nodes x distinct periods."""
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
        distinct, periods = np.unique(effect, axis=0, return_inverse=True)
        points = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
        weights = chebyshev.chebvander(((distinct - middle) / reach).T, count - 1) @ to_series
        return cls((middle + reach * points[:, None]).astype(effect.dtype), weights.transpose(0, 2, 1).copy(), periods)

    def in_each_period(self, shares: np.ndarray) -> np.ndarray:
        """Groups x periods x draws, from groups x nodes x draws."""
        found = np.empty((len(shares), len(self.periods), shares.shape[2]), shares.dtype)
        size = max(1, _BLOCK_VALUES // (len(self.periods) * shares.shape[2]))

        def fill(first: int) -> None:
            logs = np.log(shares[first : first + size].transpose(2, 0, 1), dtype=float, order="C") @ self.weights
            values = np.exp(logs, out=logs).astype(shares.dtype)
            found[first : first + size] = np.minimum(values, 1, out=values).transpose(1, 2, 0)[:, self.periods]

        in_threads(fill, range(0, len(shares), size))
        return found
