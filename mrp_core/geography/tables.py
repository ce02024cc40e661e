"""The bundled tables of U.S. areas. Each is read once; callers must not change what they get."""

from functools import cache

import pandas as pd

from mrp_core.resources import TABLES


@cache
def bundled_table(name: str) -> pd.DataFrame:
    return pd.read_parquet(TABLES / f"{name}.parquet")


@cache
def area_table(name: str) -> pd.DataFrame:
    """Name, population and predictors of every area of a level, by the code in its first column."""
    return bundled_table(name).set_index(bundled_table(name).columns[0])
