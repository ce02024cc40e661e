"""The bundled tables of U.S. areas. Each is read once; callers must not change what they get."""

from functools import cache
from typing import Literal

import pandas as pd

from mrp_core.resources import TABLES

USLevel = Literal["zip", "county", "state"]
US_LEVELS: tuple[USLevel, ...] = ("zip", "county", "state")
NOUNS = {"zip": ("ZIP code", "ZIP codes"), "county": ("county", "counties"), "state": ("state", "states")}

_FILES = {"zip": "zips", "county": "counties", "state": "states"}


@cache
def bundled(name: str) -> pd.DataFrame:
    return pd.read_parquet(TABLES / f"{name}.parquet")


@cache
def areas(level: str) -> pd.DataFrame:
    """Name, population and predictors of every area of a level, by code."""
    return bundled(_FILES[level]).set_index(level)
