"""Predictive scores that leave out one cell at a time: PSIS-LOO, with WAIC and DIC beside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from mrp_core.diagnostics.arviz_bridge import smoothed_weights
from mrp_core.errors import InputError
from mrp_core.families.scales import LINKS
from mrp_core.jobs import Progress
from mrp_core.jobs.threads import each_in_threads
from mrp_core.labels import counted
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior

_CHUNK_VALUES = 200_000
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
    likelihood, predictor = model.likelihood, posterior.predictor(model.study.cells)

    def score_cells(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """Their scores with plain importance weights, and the log likelihoods of those whose weights need smoothing."""
        eta = predictor[rows].astype(float)
        density = likelihood.log_density(eta, posterior.scalars, rows)
        top, bottom = density.max(axis=1), density.min(axis=1)
        ratio = np.exp(np.maximum(density - top[:, None], -700))
        left_out, fitted = top - np.log((1 / ratio).mean(axis=1)), top + np.log(ratio.mean(axis=1))
        plug_in = likelihood.plug_in_log_density(eta, posterior.scalars, rows).ravel()
        is_varied = top - bottom > _SMOOTHING_RANGE
        columns = [left_out, is_varied, fitted, density.var(axis=1, ddof=1), density.mean(axis=1), plug_in]
        return np.array(columns), density[is_varied]

    parts = []

    def smooth(found: tuple[np.ndarray, np.ndarray]) -> None:
        columns, density = found
        if (is_varied := columns[1] > 0).any():
            weights, columns[1, is_varied] = smoothed_weights(density)
            columns[0, is_varied] = logsumexp(weights + density, axis=1)
        parts.append(columns)

    size = max(1, _CHUNK_VALUES // posterior.n_draws)
    slices = [slice(first, first + size) for first in range(0, len(likelihood.y), size)]
    each_in_threads(score_cells, slices, smooth, partial(progress, "Leaving out each cell"))
    pointwise, k, fitted, variance, mean, plug_in = np.hstack(parts)
    waic, dic = -2 * float((fitted - variance).sum()), 2 * float(plug_in.sum()) - 4 * float(mean.sum())
    data = np.concatenate(
        [
            [list(LINKS).index(likelihood.link.name)],
            likelihood.y.ravel(),
            likelihood.stan_weights / likelihood.stan_weights.sum(),
        ]
    )
    return Scores(pointwise, k, float((fitted - pointwise).sum()), waic, dic, data)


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
