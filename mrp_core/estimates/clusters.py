"""Averaging over the clusters' distribution. On a curved link that is not the same as setting their effect to zero."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.families.scales import IDENTITY
from mrp_core.models.posterior import Posterior

ANY_CLUSTER = "(any)"
"""The level that the whole population has in the column of clusters."""
_FEWEST_PAIRS = 8


def over_clusters(posterior: Posterior, cluster: str | None) -> Iterator[tuple[float, Posterior]]:
    """Weights w_k, with posteriors whose cluster effect is sd * z_k: E f(eta + sd * z) = sum(w_k f(eta + sd * z_k))."""
    effects = [effect for effect in posterior.effects if effect.groups == (cluster,)]
    if not effects:
        yield 1.0, posterior
        return
    scales = [posterior.scalars[f"sd({effect.name})"] for effect in effects]
    one_level = {e.name: replace(e, levels=pd.DataFrame({cluster: [ANY_CLUSTER]})) for e in effects}
    averaged = replace(posterior, effects=tuple(one_level.get(effect.name, effect) for effect in posterior.effects))
    # Five nodes at sd = 0.5, and nine at 1, give a share to about one part in ten thousand.
    count = 1 if posterior.link == IDENTITY else int(np.clip(1 + 8 * np.max(scales), 3, 25))
    for weight, node in zip(*_nodes(len(effects), count), strict=True):
        values = {
            effect.name: (sd * z)[None].astype(posterior.link.dtype)
            for effect, sd, z in zip(effects, scales, node, strict=True)
        }
        yield float(weight), replace(averaged, values=posterior.values | values)


def _nodes(dimensions: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss and Hermite's. With an effect for each category, opposite pairs whose first three moments are exact."""
    if dimensions == 1:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return weights / weights.sum(), nodes[:, None]
    pairs = max(_FEWEST_PAIRS, 2 * dimensions)
    half = np.sqrt(pairs) * np.linalg.qr(np.random.default_rng(0).standard_normal((pairs, dimensions)))[0]
    return np.full(2 * pairs, 0.5 / pairs), np.vstack([half, -half])
