"""What the priors say: their curves, and what they imply for the estimate before any data are seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.labels import listing
from mrp_core.models.model import Model
from mrp_core.models.posterior import prior_draws

_MOST_CELLS = 20_000


def prior_curve(model: Model, name: str) -> pd.DataFrame:
    """`value` and `density` of a parameter's prior, on the scale of the parameter table."""
    if name not in model.priors:
        raise InputError(f"'{name}' has no prior of its own. These have: {listing(model.priors, 30)}.")
    prior = model.priors[name]
    low, high = prior.quantile([0.002 if prior.support == "positive" else 0.005, 0.995])
    raw = prior.to_raw(np.linspace(low, high, 300))
    slope = (model.reported(name, raw + 1e-6) - model.reported(name, raw - 1e-6)) / 2e-6
    return pd.DataFrame({"value": model.reported(name, raw), "density": np.exp(prior.raw_log_density(raw)) / slope})


def prior_predictive(model: Model, seed: int = 1) -> np.ndarray:
    """Draws of the whole target's value in the first period, from the priors alone."""
    population = model.study.population
    if len(population) > _MOST_CELLS:
        population = population.sample(_MOST_CELLS, weights="total", replace=True, random_state=seed).assign(total=1.0)
    estimator = Poststratifier(
        prior_draws(model, seed), replace(model.study, population=population, population_draws=None), 1
    )
    return next(estimator.batches(())).values[0, 0, : estimator.posterior.n_draws]  # of the first of several answers


def prior_table(model: Model, seed: int = 1) -> pd.DataFrame:
    """Each prior with its median and central 95%; the last row is the overall estimate that they imply."""
    levels = [0.5, 0.025, 0.975]
    rows = [(name, str(p), *model.reported(name, p.to_raw(p.quantile(levels)))) for name, p in model.priors.items()]
    rows.append(("overall estimate", "", *np.quantile(prior_predictive(model, seed), levels)))
    return pd.DataFrame(rows, columns=["parameter", "prior", "median", "lower", "upper"])
