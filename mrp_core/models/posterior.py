"""The posterior: named parameters for diagnostics, and every level's effect for prediction."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.families.scales import Link
from mrp_core.models.design import STRUCTURED_SCALE
from mrp_core.models.effects import Effect, Predictor, linear_predictor
from mrp_core.models.formula import ORDERED
from mrp_core.models.layout import Layout
from mrp_core.models.model import Model

_ALL_DRAWS_UP_TO = 500_000
_FEWEST_DRAWS, _MOST_DRAWS = 1000, 4000


@dataclass(frozen=True, eq=False)
class Posterior:
    link: Link
    names: tuple[str, ...]
    draws: np.ndarray
    """Chains x draws x `names`."""
    stats: dict[str, np.ndarray]
    """The sampler's own record, chains x draws."""
    effects: tuple[Effect, ...]
    values: dict[str, np.ndarray]
    """By effect, levels x draws for estimates: unsampled levels and forecasts included."""
    scalars: dict[str, np.ndarray]
    """The hyperparameters in the draws for estimates."""
    shifts: tuple[Effect, ...] = field(default=())
    """Calibration: effects that enter the estimates but not the fit."""

    @property
    def n_draws(self) -> int:
        return next(iter(self.values.values())).shape[1]

    def of(self, name: str) -> np.ndarray:
        return self.draws[:, :, self.names.index(name)]

    def predictor(self, cells: pd.DataFrame) -> Predictor:
        return linear_predictor(self.effects, self.values, cells)

    def thinned(self, step: int) -> "Posterior":
        """With every `step`th of the draws for estimates."""
        values = {name: np.ascontiguousarray(draws[:, ::step]) for name, draws in self.values.items()}
        return replace(self, values=values, scalars={name: draws[::step] for name, draws in self.scalars.items()})

    def shifted(self, effect: Effect, values: np.ndarray) -> "Posterior":
        return replace(self, shifts=(effect,), values={**self.values, effect.name: values})


def posterior_from(
    model: Model, layout: Layout, effects: np.ndarray, raw: np.ndarray, stats: dict[str, np.ndarray], seed: int
) -> Posterior:
    """From the Stan program's `effects` and `raw`, each chains x draws x size."""
    shape = effects.shape[:2]
    dtype = model.likelihood.link.dtype
    flat = effects.reshape(shape[0] * shape[1], -1)
    hyper = _hyperparameters(model, raw.reshape(len(flat), -1))
    chosen = _draws_for_estimates(model, len(flat))
    scalars = {name: values[chosen] for name, values in hyper.items()}
    names = [*(effect.name for effect in model.design.fixed), *hyper]
    columns = [flat[:, : layout.n_fixed], *(values[:, None] for values in hyper.values())]
    values = {effect.name: flat[chosen, k][None].astype(dtype) for k, effect in enumerate(model.design.fixed)}
    for effect in model.design.varying:
        parts = zip(layout.components, layout.effect_spans, strict=True)
        fitted = reduce(np.add, (flat[:, span].astype(dtype) for part, span in parts if part.effect == effect.name))
        mask = model.design.fitted[effect.name]
        names += [f"{effect.name}[{label}]" for label, there in zip(effect.labels(), mask, strict=True) if there]
        columns.append(fitted)
        rng = np.random.default_rng([seed, *effect.name.encode()])
        values[effect.name] = _with_unsampled_levels(effect, mask, fitted[chosen].T, scalars, rng)
    draws = np.concatenate(columns, axis=1, dtype=dtype).reshape(*shape, -1)
    return Posterior(model.likelihood.link, tuple(names), draws, stats, model.design.effects, values, scalars)


def _draws_for_estimates(model: Model, total: int) -> np.ndarray:
    """Evenly spaced. With 1,000 the Monte Carlo error of an estimate is about 3% of its standard deviation."""
    periods = 1 if model.study.periods is None else len(model.study.periods)
    large = max(len(model.study.population) * periods, 20 * len(model.study.cells)) > _ALL_DRAWS_UP_TO
    return np.linspace(0, total - 1, min(total, _FEWEST_DRAWS if large else _MOST_DRAWS)).round().astype(int)


def _hyperparameters(model: Model, raw: np.ndarray) -> dict[str, np.ndarray]:
    values = {name: model.reported(name, raw[:, k]) for k, name in enumerate(model.hyperparameters)}
    for part in model.design.components:
        if STRUCTURED_SCALE in part.scales:
            values[f"sd({part.effect})"] = part.multiplier * np.prod([values[name] for name in part.scales], axis=0)
    return values


def _with_unsampled_levels(
    effect: Effect, mask: np.ndarray, fitted: np.ndarray, scalars: dict[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """With a fresh effect in each draw for every unsampled level; a forecast continues its own draw's path."""
    values = np.empty((len(mask), fitted.shape[1]), fitted.dtype)
    values[mask] = fitted
    fresh = np.flatnonzero(~mask)
    noise = rng.standard_normal((len(fresh), fitted.shape[1]), dtype=np.float32)
    noise *= scalars[f"sd({effect.name})"]
    values[fresh] = noise
    if effect.kind in ORDERED:
        lags: dict[str, list[Any]] = {"ar1": [scalars.get(f"rho({effect.name})")], "rw1": [1], "rw2": [2, -1]}
        for level in fresh:
            values[level] += sum(weight * values[level - 1 - back] for back, weight in enumerate(lags[effect.kind]))
    return values


def prior_draws(model: Model, seed: int, count: int = 500) -> Posterior:
    """Draws from the priors alone, in the posterior's form."""
    rng, layout = np.random.default_rng([seed, 2]), Layout(model)
    drawn = {name: prior.quantile(rng.uniform(1e-4, 1 - 1e-4, count)) for name, prior in model.priors.items()}
    raw = {name: model.priors[name].to_raw(drawn[name]) for name in model.hyperparameters}
    parts = [part.simulate(raw, count, rng) for part in layout.components]
    effects = np.vstack([*(drawn[effect.name] for effect in model.design.fixed), *parts]).T
    return posterior_from(
        model, layout, effects[None], np.array(list(raw.values())).reshape(-1, count).T[None], {}, seed
    )
