"""Parameters and effects drawn from their textbook definitions, with none of the library's code."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components


@dataclass
class Truth:
    """Draws each parameter from a prior, and keeps both the value and the prior as the library reads it."""

    rng: np.random.Generator
    values: dict[str, float] = field(default_factory=dict)
    priors: dict[str, str] = field(default_factory=dict)

    def _drawn(self, name: str, prior: str, value: float) -> float:
        self.priors[name], self.values[name] = prior, value
        return value

    def normal(self, name: str, mean: float, sd: float) -> float:
        return self._drawn(name, f"normal({mean}, {sd})", self.rng.normal(mean, sd))

    def student(self, name: str, df: float, centre: float, scale: float) -> float:
        return self._drawn(name, f"student_t({df}, {centre}, {scale})", centre + scale * self.rng.standard_t(df))

    def half_normal(self, name: str, sd: float) -> float:
        return self._drawn(name, f"normal(0, {sd})", abs(self.rng.normal(0, sd)))

    def gamma(self, name: str, shape: float, rate: float) -> float:
        return self._drawn(name, f"gamma({shape}, {rate})", self.rng.gamma(shape, 1 / rate))

    def beta(self, name: str, a: float, b: float) -> float:
        return self._drawn(name, f"beta({a}, {b})", self.rng.beta(a, b))

    def independent(self, name: str, size: int, scale: float) -> np.ndarray:
        return self.rng.normal(0, self.half_normal(f"sd({name})", scale), size)

    def bym2(self, name: str, neighbours: np.ndarray, scale: float) -> np.ndarray:
        sd, share = self.half_normal(f"sd({name})", scale), self.beta(f"rho({name})", 2, 2)
        rough, smooth = self.rng.normal(size=len(neighbours)), icar(self.rng, neighbours)
        return sd * (np.sqrt(1 - share) * rough + np.sqrt(share) * smooth)


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std(ddof=1)


def ar1(rng: np.random.Generator, size: int, sd: float, rho: float) -> np.ndarray:
    path = rng.normal(0, sd, size)
    path[0] /= np.sqrt(1 - rho**2)
    for step in range(1, size):
        path[step] += rho * path[step - 1]
    return path


def walk(rng: np.random.Generator, size: int, sd: float, order: int = 1, ahead: int = 0) -> np.ndarray:
    """With no mean over the first `size` steps and, for the second order, no trend there."""
    path, steps = rng.normal(0, sd, size + ahead), np.arange(size + ahead)
    for _ in range(order):
        path = path.cumsum()
    return path - np.polyval(np.polyfit(steps[:size], path[:size], order - 1), steps)


def icar(rng: np.random.Generator, neighbours: np.ndarray) -> np.ndarray:
    """Each connected part sums to zero, and its variances have a geometric mean of 1. Islands are standard normal."""
    effects = rng.normal(size=len(neighbours))
    count, part = connected_components(neighbours, directed=False)
    for areas in (np.flatnonzero(part == k) for k in range(count)):
        if len(areas) > 1:
            within = neighbours[np.ix_(areas, areas)]
            # Adding 1/n to every entry makes the Laplacian invertible, and changes only the direction of the mean.
            covariance = np.linalg.inv(np.diag(within.sum(axis=1)) - within + 1 / len(areas))
            scale = np.exp(np.log(covariance.diagonal() - 1 / len(areas)).mean() / 2)
            drawn = np.linalg.cholesky(covariance) @ effects[areas]
            effects[areas] = (drawn - drawn.mean()) / scale
    return effects


def grid(rows: int, columns: int) -> np.ndarray:
    """The neighbour matrix of a chequerboard."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return (np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1).astype(float)


def pairs_of(neighbours: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(np.array(labels)[np.argwhere(np.triu(neighbours))], columns=["first", "second"])


def labels(prefix: str, size: int) -> list[str]:
    return [f"{prefix}{k:02}" for k in range(1, size + 1)]


def crossed(**levels: Collection[object]) -> tuple[pd.DataFrame, np.ndarray]:
    """Every combination of the levels, and each column's positions among its levels (columns x rows)."""
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return index.to_frame(index=False), np.indices([len(each) for each in levels.values()]).reshape(len(levels), -1)


def group_means(cells: pd.DataFrame, by: Sequence[str], value: str = "truth") -> pd.Series:
    """Weighted by `total`. With no columns there is one group."""
    keys = [cells[name] for name in by] or np.zeros(len(cells), int)
    return (cells[value] * cells["total"]).groupby(keys).sum() / cells["total"].groupby(keys).sum()
