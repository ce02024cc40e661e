"""Predictors for an area-level survey: a correlation screen, then the LASSO (Erciulescu et al. 2022, section 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.families.scales import SHARE
from mrp_core.models.variables import is_factor, resolve, usable_columns
from mrp_core.study import Study

FOLDS = 20
LEAST_CORRELATION = 0.05
MOST_SHARED = 0.8
_FEWEST_AREAS = 10
_PENALTIES = np.geomspace(1, 1e-3, 60)


@dataclass(frozen=True, eq=False)
class Selection:
    full: tuple[str, ...]
    """At the penalty with the least cross-validated error."""
    reduced: tuple[str, ...]
    """Those of `full` that remain at the largest penalty within one standard error of it."""
    table: pd.DataFrame
    """One row a candidate: `predictor`, `correlation`, `coefficient` (per sd), `full`, `reduced` and `reason`."""


def select(study: Study, candidates: Sequence[str] | None = None, seed: int = 1) -> Selection:
    names = _candidates(study, candidates)
    y, weights = _response(study)
    x = study.cells[names].to_numpy(float)
    varied = np.ptp(x, axis=0) > 0
    x = _standardised(x, weights)
    correlation = (x.T * weights) @ _standardised(y[:, None], weights)[:, 0]
    reasons = _screen(names, correlation, (x.T * weights) @ x, varied)
    if len(y) < _FEWEST_AREAS:
        reasons = [f"under {_FEWEST_AREAS} sampled areas are too few to choose from"] * len(names)
    passed = np.array([not reason for reason in reasons], dtype=bool)
    best, sparse = np.zeros((2, len(names)))
    if passed.any():
        best[passed], sparse[passed] = _cross_validated(x[:, passed], y, weights, seed)
    table = pd.DataFrame({"predictor": pd.Series(names, dtype="str"), "correlation": correlation, "coefficient": best})
    table = table.assign(full=best != 0, reduced=(best != 0) & (sparse != 0))
    table["reason"] = [r or ("" if b else "left out by the LASSO") for r, b in zip(reasons, best, strict=True)]
    table = table.sort_values("correlation", key=np.abs, ascending=False, kind="stable", ignore_index=True)
    return Selection(tuple(table["predictor"][table["full"]]), tuple(table["predictor"][table["reduced"]]), table)


def _candidates(study: Study, names: Sequence[str] | None) -> list[str]:
    if names is None:
        return sorted(name for name in usable_columns(study) if name != "time" and not is_factor(study, name))
    columns = sorted({resolve(study, name) for name in ([names] if isinstance(names, str) else names)})
    if factors := [name for name in columns if is_factor(study, name)]:
        raise InputError(f"Selection chooses among numeric predictors, and '{factors[0]}' is a factor.")
    return columns


def _response(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """The direct estimates on the model's scale, and weights 1 / (sampling variance + variance between areas).

    Unweighted, the many areas with a handful of respondents would drown the rest.
    """
    cells = study.cells
    if study.family.measure == SHARE:
        y, variance = np.arcsin(np.sqrt(cells["estimate"].to_numpy(float))), 0.25 / cells["effective_n"].to_numpy(float)
    else:
        y, se = cells["estimate"].to_numpy(float), cells["se"].where(cells["se"] > 0)
        variance = se.fillna(se.max()).fillna(1).to_numpy(float) ** 2
    precision = 1 / variance
    excess = precision @ (y - np.average(y, weights=precision)) ** 2 - (len(y) - 1)
    between = max(0.0, excess / (precision.sum() - precision @ precision / precision.sum()))  # DerSimonian and Laird
    weights = 1 / (variance + between)
    return y, weights / weights.sum()


def _standardised(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    centred = np.where(np.ptp(x, axis=0) > 0, x - weights @ x, 0)
    spread = np.sqrt(weights @ centred**2)
    return centred / np.where(spread > 0, spread, 1)


def _screen(names: list[str], correlation: np.ndarray, shared: np.ndarray, varied: np.ndarray) -> list[str]:
    """Why each candidate fails, or nothing. Of two that are much alike, the one closer to the outcome stays."""
    reasons, kept = [""] * len(names), list[int]()
    for k in np.argsort(-np.abs(correlation), kind="stable"):
        twins = [names[j] for j in kept if abs(shared[k, j]) > MOST_SHARED]
        if not varied[k]:
            reasons[k] = "the same in every sampled area"
        elif abs(correlation[k]) < LEAST_CORRELATION:
            reasons[k] = f"correlation with the outcome below {LEAST_CORRELATION}"
        elif twins:
            reasons[k] = f"correlation with {twins[0]} above {MOST_SHARED}"
        else:
            kept.append(int(k))
    return reasons


def _cross_validated(x: np.ndarray, y: np.ndarray, weights: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients at the best penalty, and at the largest one within a standard error of it."""
    folds = min(FOLDS, len(y))
    fold = np.random.default_rng([seed, 5]).permutation(len(y)) % folds
    held = fold == np.arange(folds)[:, None]
    penalties = _PENALTIES * np.abs((x.T * weights) @ y).max() * (1 + 1e-9)
    intercepts, slopes = lasso(x, y, np.vstack([weights * ~held, weights]), penalties)
    residuals = y - intercepts[:, fold] - np.einsum("pnk,nk->pn", slopes[:, fold], x)
    mass = held @ weights
    errors = (residuals**2 * weights) @ held.T / mass
    mean = errors @ mass
    best = int(np.argmin(mean))
    margin = np.sqrt(mass @ (errors[best] - mean[best]) ** 2 / (folds - 1))
    return slopes[best, -1], slopes[int(np.argmax(mean <= mean[best] + margin)), -1]


def lasso(x: np.ndarray, y: np.ndarray, weights: np.ndarray, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimises sum(w (y - a - x b)^2) / (2 sum(w)) + penalty * sum|b| by coordinate descent, for each row of weights.

    Returns a (penalties x rows of weights) and b (the same x predictors).
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    x_mean, y_mean = weights @ x, weights @ y
    gram = np.array([(x.T * w) @ x for w in weights]) - x_mean[:, :, None] * x_mean[:, None, :]
    target = (weights * y) @ x - x_mean * y_mean[:, None]
    slopes, path, tolerance = np.zeros_like(target), [], 1e-8 * y.std()
    own, others = np.maximum(gram.diagonal(axis1=1, axis2=2), 1e-12), gram * (1 - np.eye(x.shape[1]))
    coordinates = list(zip(slopes.T, target.T, own.T, others.transpose(1, 0, 2), strict=True))
    for penalty in penalties:
        for _ in range(1000):
            before = slopes.copy()
            for slope, aim, variance, covariances in coordinates:
                pull = aim - np.vecdot(covariances, slopes)
                np.divide(pull - np.minimum(np.maximum(pull, -penalty), penalty), variance, out=slope)
            if np.abs(slopes - before).max() <= tolerance:
                break
        path.append(slopes.copy())
    return y_mean - (np.array(path) * x_mean).sum(axis=2), np.array(path)
