"""Draws summarised, with the rule for estimates too uncertain to publish."""

from typing import Literal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError

Interval = float | Literal["sd"]
Measure = Literal["share", "mean", "rate"]

RELIABILITY: dict[Measure, str] = {
    "share": "its 95% interval spans 30 percentage points or more, or spans over 5 points and over 130% of the "
    "estimate (or of 100% less the estimate, if that is smaller)",
    "mean": "its 95% interval is wider than the outcome's standard deviation (or, where that is not known, spans "
    "over 160% of the estimate)",
    "rate": "its 95% interval spans over 160% of the estimate",
}
"""When an estimate is too uncertain to publish."""


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Of each row, as numpy.quantile gives them; one sort is several times faster than its partitions."""
    ordered = np.sort(values, axis=-1)
    place = np.array(levels) * (values.shape[-1] - 1)
    below, above = ordered[..., np.floor(place).astype(int)], ordered[..., np.ceil(place).astype(int)]
    return np.moveaxis(below + (above - below) * (place % 1), -1, 0)


def summarise(values: np.ndarray, interval: Interval = 0.95) -> pd.DataFrame:
    """`mean, sd, median, lower, upper` of each row of draws. The interval is central, or the mean ± one sd."""
    if interval != "sd" and not (isinstance(interval, float) and 0 < interval < 1):
        raise InputError(f"The interval cannot be {interval!r}. Give a share such as 0.95, or 'sd'.")
    tail = 0.025 if interval == "sd" else (1 - float(interval)) / 2
    blocks = []
    for rows in np.array_split(values, 1 + values.size // 2_000_000):
        moments = [rows.mean(axis=1, dtype=float), rows.std(axis=1, ddof=1, dtype=float)]
        blocks.append(np.column_stack([*moments, *quantiles(rows, [0.5, tail, 1 - tail])]))
    table = pd.DataFrame(np.vstack(blocks), columns=["mean", "sd", "median", "lower", "upper"])
    if interval == "sd":
        table["lower"], table["upper"] = table["mean"] - table["sd"], table["mean"] + table["sd"]
    return table


def is_reliable(table: pd.DataFrame, measure: Measure, outcome_sd: float) -> pd.Series:
    """From a table with 95% intervals."""
    width, mean = table["upper"] - table["lower"], table["mean"]
    if measure == "share":
        return (width < 0.3) & ((width <= 0.05) | (width <= 1.3 * np.minimum(mean, 1 - mean)))
    return width <= (outcome_sd if measure == "mean" and np.isfinite(outcome_sd) else 1.6 * mean.abs())
