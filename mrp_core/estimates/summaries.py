"""Draws summarised."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.jobs.threads import in_threads

Interval = float | Literal["sd"]

USUAL_INTERVALS: tuple[Interval, ...] = (0.95, 0.9, 0.8, 0.5, "sd")
SUMMARY = ["mean", "sd", "median", "lower", "upper"]
_BLOCK_VALUES = 1_000_000


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Of each row, as numpy.quantile gives them; one sort is several times faster than its partitions."""
    ordered = np.sort(values, axis=-1)
    place = np.array(levels) * (values.shape[-1] - 1)
    below, above = ordered[..., np.floor(place).astype(int)], ordered[..., np.ceil(place).astype(int)]
    return np.moveaxis(below + (above - below) * (place % 1), -1, 0)


def summary_columns(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """The mean, the standard deviation and these quantiles of each row."""
    moments = [values.mean(axis=1, dtype=float), values.std(axis=1, ddof=1, dtype=float)]
    return np.column_stack([*moments, *quantiles(values, levels)])


def summarise(values: np.ndarray, interval: Interval = 0.95) -> pd.DataFrame:
    """`mean, sd, median, lower, upper` of each row of draws. The interval is central, or the mean ± one sd."""
    return summarise_with(values, [interval])[0]


def summarise_with(
    values: np.ndarray, intervals: Sequence[Interval]
) -> tuple[pd.DataFrame, dict[Interval, np.ndarray]]:
    """The summary with the first interval, and each interval's ends (rows x 2), from one sort."""
    for interval in intervals:
        require_interval(interval)
    shares = [interval for interval in intervals if interval != "sd"]
    levels = [0.5, *(level for share in shares for level in ((1 - share) / 2, 1 - (1 - share) / 2))]

    blocks = np.array_split(values, 1 + values.size // _BLOCK_VALUES)
    found = np.vstack(in_threads(lambda rows: summary_columns(rows, levels), blocks))
    ends: dict[Interval, np.ndarray] = {share: found[:, 3 + 2 * k : 5 + 2 * k] for k, share in enumerate(shares)}
    if "sd" in intervals:
        ends["sd"] = found[:, :1] + found[:, 1:2] * [-1, 1]
    return pd.DataFrame(np.column_stack([found[:, :3], ends[intervals[0]]]), columns=SUMMARY), ends


def require_interval(interval: Interval) -> None:
    if interval != "sd" and not (isinstance(interval, float) and 0 < interval < 1):
        raise InputError(f"The interval cannot be {interval!r}. Give a share such as 0.95, or 'sd'.")


def require_threshold(threshold: float | None, bounds: tuple[float, float]) -> None:
    """Beyond the bounds of the estimates, every probability would be 0 or 1."""
    if threshold is not None and not (np.isfinite(threshold) and bounds[0] <= threshold <= bounds[1]):
        advice = (
            "Shares lie between 0 and 1: write 0.05 for 5%" if bounds[1] == 1 else "No estimate can take that value"
        )
        raise InputError(Option("threshold"), f" cannot be {threshold:g}. {advice}.")
