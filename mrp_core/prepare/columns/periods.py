"""Dates or period numbers, as consecutive periods that start at 1. Empty periods keep their place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.read import LIMITS

PERIODS = ("week", "month", "year", "day")
_UNITS = {"day": "D", "week": "D", "month": "M", "year": "Y"}
# NumPy counts days from a Thursday, so weeks that start on Monday are three days ahead.
_MONDAY = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    time: np.ndarray
    """Each row's period: 1, 2, ..."""
    periods: pd.DataFrame
    """`time` and, if known, `date` (the first day) of every period."""
    period: str


def from_dates(moments: pd.Series, period: str = "week") -> Timeline:
    """Groups timestamps, none of them missing, into days, weeks that start on Monday, months or years."""
    ordinals = _ordinals(moments, period)
    _check_span(ordinals, f"The dates run from {moments.min():%Y-%m-%d} to {moments.max():%Y-%m-%d}", period)
    every = np.arange(ordinals.min(), ordinals.max() + 1)
    periods = pd.DataFrame({"time": every - every[0] + 1, "date": _starts(every, period)})
    return Timeline(ordinals - every[0] + 1, periods, period)


def from_numbers(numbers: pd.Series, period: str | None = None) -> Timeline:
    """Periods known only by whole numbers, none of them missing."""
    ordinals = numbers.to_numpy(dtype=np.int64)
    _check_span(ordinals, f"The periods run from {ordinals.min()} to {ordinals.max()}", "period")
    time = ordinals - ordinals.min() + 1
    return Timeline(time, pd.DataFrame({"time": np.arange(1, time.max() + 1)}), period or "period")


def period_matching(moments: pd.Series, numbers: pd.Series) -> str | None:
    """The length of period that the numbers count, in a file that has both numbers and dates."""
    pairs = pd.DataFrame({"day": moments.dt.floor("D"), "number": numbers}).dropna().drop_duplicates()
    days, counted = pairs["day"], pairs["number"].to_numpy()
    fitting = [period for period in PERIODS if len(np.unique(_ordinals(days, period) - counted)) == 1]
    # Prepared cells are dated by the first day of their period, which tells lengths apart that both fit.
    starting = [period for period in fitting if (_starts(_ordinals(days, period), period) == days).all()]
    return next(iter(starting or (fitting if len(set(counted)) > 1 else [])), None)


def _starts(ordinals: np.ndarray, period: str) -> np.ndarray:
    units = ordinals * 7 - _MONDAY if period == "week" else ordinals
    return units.astype(f"datetime64[{_UNITS[period]}]").astype("datetime64[s]")


def _ordinals(moments: pd.Series, period: str) -> np.ndarray:
    ordinals = moments.to_numpy().astype(f"datetime64[{_UNITS[period]}]").astype(np.int64)
    return (ordinals + _MONDAY) // 7 if period == "week" else ordinals


def _check_span(ordinals: np.ndarray, extent: str, period: str) -> None:
    span = int(ordinals.max() - ordinals.min()) + 1
    if span > LIMITS.periods:
        fault = f"{extent}: {span:,} {period}s, and the limit is {LIMITS.periods:,}. Correct a mistyped value with "
        raise InputError(fault, Option("recode"), ", or choose a longer ", Option("period"), ".")
