"""A table of estimates, kept with the ends of several intervals so that a change of interval computes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mrp_core.estimates.summaries import Interval


@dataclass(frozen=True, eq=False)
class Summary:
    table: pd.DataFrame
    """With 95% intervals, from which `reliable` is judged."""
    ends: Mapping[Interval, np.ndarray]
    """By interval, rows x (lower, upper)."""

    @classmethod
    def joined(cls, parts: Sequence[Self], **columns: object) -> Self:
        table = pd.concat([part.table for part in parts], ignore_index=True).assign(**columns)
        return cls(table, {interval: np.vstack([part.ends[interval] for part in parts]) for interval in parts[0].ends})

    def clipped(self, most: float | None) -> Self:
        """With no end below zero, or above `most`."""
        return type(self)(self.table, {interval: ends.clip(0, most) for interval, ends in self.ends.items()})

    def at(self, interval: Interval) -> pd.DataFrame:
        table = self.table.assign(lower=self.ends[interval][:, 0], upper=self.ends[interval][:, 1])
        if "people" in table and table["people"].notna().any():
            for end in ("lower", "upper"):
                table[f"people_{end}"] = table[end] * table["population"]
        return table
