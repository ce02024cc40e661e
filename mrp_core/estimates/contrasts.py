"""Comparisons, computed within each draw so that they carry the estimates' correlation."""

import numpy as np
import pandas as pd

from mrp_core.estimates.summaries import Interval, summarise


def contrast(first: np.ndarray, second: np.ndarray, interval: Interval = 0.95) -> pd.DataFrame:
    """Rows of draws compared: the difference, the ratio where both are positive, and P(first > second)."""
    difference = summarise(first - second, interval)
    positive = (first.min(axis=1) >= 0) & (second.min(axis=1) > 0)
    ratio = summarise(first / np.where(positive[:, None], second, 1).astype(float), interval)
    ratio[~positive] = np.nan
    return pd.DataFrame(
        {
            "difference": difference["mean"],
            "difference_sd": difference["sd"],
            "difference_lower": difference["lower"],
            "difference_upper": difference["upper"],
            "ratio": ratio["median"],
            "ratio_lower": ratio["lower"],
            "ratio_upper": ratio["upper"],
            "probability_higher": chance_higher(first, second),
        }
    )


def chance_rising(values: np.ndarray) -> np.ndarray:
    """For groups x periods x draws, the chance that each period is above the one before."""
    chances = chance_higher(values[:, 1:], values[:, :-1])
    return np.column_stack([np.full(len(values), np.nan), chances])


def chance_higher(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Empty where the model makes the two equal, as it does for periods when it has no term for time."""
    is_unknown = (first == second).all(axis=-1) | np.isnan(first[..., 0] + second[..., 0])
    return np.where(is_unknown, np.nan, (first > second).mean(axis=-1))
