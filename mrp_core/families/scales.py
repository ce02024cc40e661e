"""The two scales of a model: the link's, on which effects add up, and the measure's, on which estimates are given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit


@dataclass(frozen=True)
class Link:
    name: str
    scale_name: str
    apply: Callable[[np.ndarray], np.ndarray]
    invert: Callable[[np.ndarray], np.ndarray]
    dtype: Any = np.float32
    """Of stored draws. Single precision would blur an outcome whose spread is tiny beside its mean."""


def _logit(share: np.ndarray) -> np.ndarray:
    return logit(np.clip(share, 1e-30, 1 - 1e-7))


def _inverse_logit(eta: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(eta, -80, 80)))


def _arcsine(share: np.ndarray) -> np.ndarray:
    return np.arcsin(np.sqrt(np.clip(share, 0, 1)))


def _inverse_arcsine(eta: np.ndarray) -> np.ndarray:
    return np.sin(np.clip(eta, 0, np.pi / 2)) ** 2


def _inverse_log(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(eta, 80))


def _softmax(eta: np.ndarray) -> np.ndarray:
    """Along the second axis."""
    weights = np.exp(eta - eta.max(axis=1, keepdims=True))
    return np.divide(weights, weights.sum(axis=1, keepdims=True), out=weights)


def cumulative_chances(eta: np.ndarray, cutpoints: np.ndarray) -> np.ndarray:
    """From cells x draws and cutpoints x draws, each step's chance: cells x steps x draws."""
    return np.diff(
        _inverse_logit(cutpoints.astype(eta.dtype) - eta[:, None]),
        axis=1,
        prepend=eta.dtype.type(0),
        append=eta.dtype.type(1),
    )


LOGIT = Link("logit", "log-odds scale", _logit, _inverse_logit)
ARCSINE = Link("arcsine", "arcsine scale", _arcsine, _inverse_arcsine)
LOG = Link("log", "log scale", np.log, _inverse_log)
IDENTITY = Link("identity", "outcome's units", np.asarray, np.asarray, np.float64)
SOFTMAX = Link("softmax", "log-odds scale", np.log, _softmax)
CUMULATIVE_LOGIT = Link("cumulative_logit", "log-odds of a higher answer", _logit, _inverse_logit)
LINKS = {link.name: link for link in (LOGIT, ARCSINE, LOG, IDENTITY, SOFTMAX, CUMULATIVE_LOGIT)}


@dataclass(frozen=True)
class Measure:
    """What an estimate is: a share, a mean or a rate."""

    name: str
    bounds: tuple[float, float]
    widest_interval: Callable[[pd.Series, float], pd.Series | float]
    """The widest reliable 95% interval, given the estimates and the outcome's standard deviation among people."""
    too_wide_when: str
    """The same rule in words."""

    def is_reliable(self, summary: pd.DataFrame, outcome_sd: float = np.nan) -> pd.Series:
        """For a table with `mean` and the ends of 95% intervals."""
        return summary["upper"] - summary["lower"] <= self.widest_interval(summary["mean"], outcome_sd)


def _widest_for_share(share: pd.Series, outcome_sd: float) -> pd.Series:
    return (1.3 * np.minimum(share, 1 - share)).clip(0.05, np.nextafter(0.3, 0))


def _widest_for_lead(lead: pd.Series, outcome_sd: float) -> float:
    """Twice that for a share, as the lead between two sides moves twice as far as either's share."""
    return 0.6


def _widest_for_rate(rate: pd.Series, outcome_sd: float) -> pd.Series:
    return 1.6 * rate.abs()


def _widest_for_mean(mean: pd.Series, outcome_sd: float) -> pd.Series | float:
    return outcome_sd if np.isfinite(outcome_sd) else _widest_for_rate(mean, outcome_sd)


SHARE = Measure(
    "share",
    (0, 1),
    _widest_for_share,
    "its 95% interval spans 30 percentage points or more, or spans over 5 points and over 130% of the estimate (or "
    "of 100% less the estimate, if that is smaller)",
)
MEAN = Measure(
    "mean",
    (-np.inf, np.inf),
    _widest_for_mean,
    "its 95% interval is wider than the outcome's standard deviation (or, where that is not known, spans over 160% "
    "of the estimate)",
)
RATE = Measure("rate", (0, np.inf), _widest_for_rate, "its 95% interval spans over 160% of the estimate")
EVENT_RATE = replace(RATE, name="number per unit of exposure")
"""Of a sample's events, where RATE is of all the cases that were reported."""
LEAD = Measure("lead", (-1, 1), _widest_for_lead, "its 95% interval spans over 60 percentage points")
