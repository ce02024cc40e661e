"""Predictive scores that leave out one cell at a time: PSIS-LOO, with WAIC and DIC beside it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrp_core.diagnostics.arviz_bridge import smoothed_weights
from mrp_core.diagnostics.predictive import chunks
from mrp_core.errors import InputError
from mrp_core.jobs import Progress
from mrp_core.labels import counted
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior

_HIGH_K = 0.7
_SMOOTHING_RANGE = 0.5
"""Where a cell's log likelihood varies less than this over the draws, its weights have no tail to smooth."""

WHICH_SCORE = (
    "LOO asks which model best predicts one more cell in the areas that you sampled. Leaving whole areas out asks "
    "which best predicts an area with no sample. LOO can rank models wrongly for area estimates (Kennedy, Vehtari and "
    "Gelman, 2023), so when the map is your result, check both."
)


@dataclass(frozen=True, eq=False)
class Scores:
    pointwise: np.ndarray
    pareto_k: np.ndarray
    p_loo: float
    waic: float
    dic: float
    data: np.ndarray
    """What was scored, to tell whether two models saw the same data."""

    @property
    def elpd_loo(self) -> float:
        return float(self.pointwise.sum())

    @property
    def high_k(self) -> int:
        return int((self.pareto_k > _HIGH_K).sum())


def scores(model: Model, posterior: Posterior, progress: Progress) -> Scores:
    likelihood, parts, plugged = model.likelihood, [], 0.0
    for rows, eta in chunks(model, posterior):
        density = likelihood.log_density(eta, posterior.scalars, rows)
        weights, k = np.zeros_like(density), np.zeros(len(density))
        varied = np.ptp(density, axis=1) > _SMOOTHING_RANGE
        weights[~varied] = -density[~varied] - _log_sum(-density[~varied])[:, None]
        if varied.any():
            weights[varied], k[varied] = smoothed_weights(density[varied])
        fitted = _log_sum(density) - np.log(posterior.n_draws)
        parts.append([_log_sum(weights + density), k, fitted, density.var(axis=1, ddof=1), density.mean(axis=1)])
        plugged += float(likelihood.plug_in_log_density(eta, posterior.scalars, rows).sum())
        progress("Leaving out each cell", min(1.0, rows.stop / len(likelihood.y)))
    pointwise, k, fitted, variance, mean = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    waic, dic = -2 * float((fitted - variance).sum()), 2 * plugged - 4 * float(mean.sum())
    data = np.concatenate(
        [[likelihood.stan_code], likelihood.y, likelihood.stan_weights / likelihood.stan_weights.sum()]
    )
    return Scores(pointwise, k, float((fitted - pointwise).sum()), waic, dic, data)


def _log_sum(values: np.ndarray) -> np.ndarray:
    top = values.max(axis=1, initial=-np.inf, keepdims=True)
    return top[:, 0] + np.log(np.exp(values - top).sum(axis=1))


def comparison(models: Mapping[str, Scores]) -> pd.DataFrame:
    """Best first. Differences and their standard errors are from the best model's pointwise scores."""
    (first_name, first), *_ = models.items()
    for name, other in models.items():
        if other.data.shape != first.data.shape or not np.allclose(other.data, first.data, rtol=1e-9, atol=0):
            raise InputError(
                f"'{first_name}' and '{name}' were fitted to different data (other records, cells, outcome, weights "
                "or transform), so their scores cannot be compared. Fit both to the same prepared data."
            )
    best = max(models.values(), key=lambda score: score.elpd_loo)
    rows = [
        {
            "model": name,
            "elpd_loo": score.elpd_loo,
            "se": standard_error(score.pointwise),
            "p_loo": score.p_loo,
            "elpd_diff": score.elpd_loo - best.elpd_loo,
            "se_diff": standard_error(score.pointwise - best.pointwise),
            "waic": score.waic,
            "dic": score.dic,
            "high_pareto_k": score.high_k,
            "cells": len(score.pointwise),
        }
        for name, score in models.items()
    ]
    return pd.DataFrame(rows).sort_values("elpd_loo", ascending=False, ignore_index=True)


def standard_error(pointwise: np.ndarray) -> float:
    return float(np.sqrt(len(pointwise) * pointwise.var(ddof=1))) if len(pointwise) > 1 else float("nan")


def comparison_verdict(table: pd.DataFrame) -> list[str]:
    """The two-standard-error rule, and the Pareto-k warnings, in words."""
    best, sentences = table["model"].iloc[0], []
    for row in table.iloc[1:].to_dict("records"):
        gap = f"{abs(row['elpd_diff']):,.1f}, with a standard error of {row['se_diff']:,.1f}"
        if -row["elpd_diff"] > 2 * row["se_diff"]:
            sentences.append(
                f"{best} predicts better than {row['model']}: the gap ({gap}) is over two standard errors."
            )
        else:
            sentences.append(
                f"{best} and {row['model']} cannot be told apart: the gap ({gap}) is within two standard errors. "
                "Prefer the simpler, unless the other allows for what the data cannot show, such as missed cases."
            )
    for row in table[table["high_pareto_k"] > 0].to_dict("records"):
        cells = f"{counted(row['high_pareto_k'], 'cell')} of {row['cells']:,}"
        sentence = f"In {row['model']}, {cells} had a Pareto k above {_HIGH_K}"
        if row["high_pareto_k"] > 0.05 * row["cells"]:
            sentence += (
                ", as happens when each area has one observation and an effect of its own. Its LOO, WAIC and DIC are "
                "unreliable: leave whole areas out instead."
            )
        else:
            sentence += ": each sways the fit enough to make its own score unreliable."
        sentences.append(sentence)
    return sentences
