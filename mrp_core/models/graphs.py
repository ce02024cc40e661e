"""Intrinsic autoregressions on a graph of neighbours (Riebler et al. 2016; Freni-Sterrantino et al. 2018).

Each connected component sums to zero and is scaled on its own. An island gets an independent standard normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

DENSE_LIMIT = 1200
"""Up to this many areas, effects are written in the graph's full eigenbasis."""
_EXACT_SCALING_LIMIT = 4000
_SMOOTH_MODES = 80


@dataclass(frozen=True, eq=False)
class Graph:
    size: int
    edges: np.ndarray
    """One row a pair of neighbours, counted from zero."""

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        adjacency = sparse.coo_array((np.ones(len(self.edges)), self.edges.T), shape=(self.size, self.size))
        return sparse.csr_array(csgraph.laplacian(((adjacency + adjacency.T) > 0).astype(float)))

    @cached_property
    def components(self) -> list[np.ndarray]:
        """The areas of each connected component, largest first."""
        count, member = csgraph.connected_components(self.laplacian, directed=False)
        return sorted((np.flatnonzero(member == k) for k in range(count)), key=len, reverse=True)

    @cached_property
    def scaling_factors(self) -> list[float]:
        """For each component, the geometric mean of the unscaled effects' variances."""
        return [_scaling_factor(self._part(areas)) if len(areas) > 1 else 1.0 for areas in self.components]

    def _part(self, areas: np.ndarray) -> sparse.csr_array:
        return self.laplacian[areas][:, areas]

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis, and the scaled effects' variance along each vector (zero for a component's mean)."""
        basis, variances = np.zeros((self.size, self.size)), np.zeros(self.size)
        for areas, factor in zip(self.components, self.scaling_factors, strict=True):
            values, basis[np.ix_(areas, areas)] = np.linalg.eigh(self._part(areas).toarray())
            variances[areas] = np.append(0, 1 / (factor * values[1:])) if len(areas) > 1 else 1
        return basis, variances

    def smooth_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """As `spectrum`, but only each component's mean and smoothest modes, and nothing for islands."""
        vectors, variances = [], []
        for areas, factor in zip(self.components, self.scaling_factors, strict=True):
            if len(areas) > 1:
                values, modes = _smoothest(self._part(areas), 1 + _SMOOTH_MODES * len(areas) // self.size)
                vectors.append(np.zeros((self.size, len(values))))
                vectors[-1][areas] = modes
                variances += [0, *(1 / (factor * values[1:]))]
        return np.hstack(vectors), np.array(variances)

    def weighted_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The scaled precision as squared differences. An island is tied to a zero after the last area."""
        factor = np.ones(self.size)
        for areas, value in zip(self.components, self.scaling_factors, strict=True):
            factor[areas] = value
        islands = [(areas[0], self.size) for areas in self.components if len(areas) == 1]
        pairs = np.column_stack(sparse.triu(self.laplacian, k=1).nonzero())
        edges = np.vstack([pairs, np.array(islands, dtype=int).reshape(-1, 2)])
        return edges, factor[edges[:, 0]]


def _smoothest(laplacian: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = laplacian.shape[0]
    if size <= 200 or count == 1:
        if count == 1:
            return np.zeros(1), np.full((size, 1), size**-0.5)
        values, vectors = np.linalg.eigh(laplacian.toarray())
    else:
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = sparse_linalg.eigsh(laplacian.tocsc(), count, sigma=-1e-4, v0=start)
    order = np.argsort(values)[:count]
    return values[order], vectors[:, order]


def _scaling_factor(laplacian: sparse.csr_array) -> float:
    """With G the inverse after pinning one area at zero, centring gives variances G_ii - 2 mean(G_i.) + mean(G)."""
    size = laplacian.shape[0]
    pinned = sparse_linalg.splu(laplacian[1:, 1:].tocsc(), permc_spec="MMD_AT_PLUS_A")
    row_means = np.append(0, pinned.solve(np.ones(size - 1))) / size
    areas = np.arange(size) if size <= _EXACT_SCALING_LIMIT else np.linspace(0, size - 1, 2000).astype(int)
    diagonal = []
    for some in np.array_split(areas, 1 + len(areas) // 200):
        units = (np.arange(1, size)[:, None] == some).astype(float)
        diagonal.append((pinned.solve(units) * units).sum(axis=0))
    return float(np.exp(np.mean(np.log(np.concatenate(diagonal) - 2 * row_means[areas] + row_means.mean()))))
