"""Neighbours of areas that are known only by their centres."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Pair = tuple[str, str]

_RING = 6  # about as many neighbours as an area in a plane has
_REACH = 1.5


def neighbours_of_points(located: pd.DataFrame, codes: list[str]) -> list[Pair]:
    """Delaunay's graph of the centres, less the edges that are long for the spacing of ZIP codes at both ends."""
    from scipy.spatial import KDTree

    zips = located[located.index.isin(codes)]
    if len(zips) < 2:
        return []
    points, place = np.unique(_on_sphere(zips), axis=0, return_inverse=True)
    spacing = KDTree(_on_sphere(located[located["population"] > 0])).query(points, k=[_RING + 1])[0][:, 0]
    edges = _delaunay_edges(points)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    short = edges[lengths <= _REACH * spacing[edges].max(axis=1)]
    # Post-office boxes often share a centre: the most populous ZIP code there stands for it, and the rest join that.
    hub = zips["population"].groupby(place).idxmax().to_numpy()
    twins = [(code, hub[at]) for code, at in zip(zips.index, place, strict=True) if code != hub[at]]
    return [*((first, second) for first, second in hub[short]), *twins]


def _on_sphere(zips: pd.DataFrame) -> NDArray[np.float64]:
    latitude, longitude = np.radians(zips[["latitude", "longitude"]].to_numpy().T)
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _delaunay_edges(points: NDArray[np.float64]) -> NDArray[np.intp]:
    from scipy.spatial import Delaunay

    if len(points) < 4:
        return np.array(list(itertools.combinations(range(len(points)), 2)), dtype=np.intp).reshape(-1, 2)
    # The stereographic projection keeps circles, so this is the triangulation on the sphere.
    plane = points[:, :2] / (1 + points[:, 2:])
    triangles = Delaunay(plane - plane.mean(axis=0), qhull_options="QJ Qbb").simplices
    sides = np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    return np.unique(np.sort(sides, axis=1), axis=0).astype(np.intp)
