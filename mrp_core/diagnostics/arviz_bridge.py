"""The one module that calls ArviZ, whose interface differs between 0.23 and 1.x. It is slow to import."""

import warnings
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from mrp_core.models.posterior import Posterior


@cache
def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # 0.23 announces its successor on import
        import arviz

    return arviz


def _is_legacy() -> bool:
    return _arviz().__version__.startswith("0.")


def smoothed_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights for leaving out each row of cells x draws, and each row's k."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a large k is reported in our own words
        if _is_legacy():
            return _arviz().psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood, axis=-1)


def to_arviz(posterior: Posterior) -> Any:
    """InferenceData under ArviZ 0.23; a DataTree under 1.x."""
    place = {name: k for k, name in enumerate(posterior.names)}
    variables, coords, dims = {}, {}, {}
    for effect in (effect for effect in posterior.effects if effect.groups):
        labels = [label for label in effect.labels() if f"{effect.name}[{label}]" in place]
        variables[effect.name] = posterior.draws[:, :, [place.pop(f"{effect.name}[{label}]") for label in labels]]
        coords[f"{effect.name}_level"], dims[effect.name] = labels, [f"{effect.name}_level"]
    variables = {name: posterior.draws[:, :, k] for name, k in place.items()} | variables
    for name in {"chain", "draw"} & variables.keys():  # ArviZ's own dimensions
        variables[f"`{name}`"], dims[f"`{name}`"] = variables.pop(name), dims.pop(name, [])
    groups = {"posterior": variables, "sample_stats": posterior.stats}
    if _is_legacy():
        return _arviz().from_dict(**groups, coords=coords, dims=dims)
    return _arviz().from_dict(groups, coords=coords, dims=dims)
