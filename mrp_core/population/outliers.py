"""ZIP codes far from the rest of a sample, which would stretch a catchment area."""

import numpy as np
import pandas as pd

from mrp_core.geography.levels import COUNTY, ZIP
from mrp_core.population.places import area_columns
from mrp_core.prepare.sample import Sample

_OUTLIER_COLUMNS = [ZIP.name, "name", "records", "reason"]
EARTH_RADIUS = 6371.0  # km
NEAREST_OUTLIER = 100.0  # km
FENCE = 3.0  # times the distance that holds nine records in ten


def outlying_zips(sample: Sample) -> pd.DataFrame:
    """`zip`, `name`, `records` and `reason`, farthest first. Empty for a sample without ZIP codes."""
    column = area_columns(sample, by_name=True).get(ZIP.name)
    if column is None:
        return pd.DataFrame(columns=_OUTLIER_COLUMNS)
    codes = ZIP.read_codes(sample.cells[column]).fillna(sample.cells[column].astype("str"))
    counts = sample.records.groupby(codes).sum()
    zips = ZIP.table.reindex(counts.index).assign(records=counts.astype(int))
    located = zips.dropna(subset=["latitude", COUNTY.name])
    zips["distance"] = _from_centre(located) if len(located) else np.nan
    fence = max(NEAREST_OUTLIER, FENCE * _quantile(zips["distance"].dropna(), counts, 0.9)) if len(located) else 0
    far = zips["distance"][zips["distance"] > fence]
    zips["reason"] = pd.Series(
        {code: f"{km:,.0f} km from the sample's centre" for code, km in far.items()}, dtype="str"
    )
    zips.loc[zips[COUNTY.name].isna(), "reason"] = "military or overseas, in no county"
    zips.loc[zips["population"].isna(), "reason"] = "not a known ZIP code"
    found = zips.dropna(subset="reason").sort_values("distance", ascending=False, na_position="first", kind="stable")
    return found.fillna({"name": ""}).reset_index(names=ZIP.name)[_OUTLIER_COLUMNS]


def _from_centre(zips: pd.DataFrame) -> pd.Series:
    """Great-circle distances from the records' median latitude and longitude."""
    latitude, longitude = np.radians(zips["latitude"]), np.radians(zips["longitude"])
    middle, meridian = (_quantile(angle, zips["records"], 0.5) for angle in (latitude, longitude))
    across = np.cos(latitude) * np.cos(middle) * np.sin((longitude - meridian) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.sin((latitude - middle) / 2) ** 2 + across))


def _quantile(values: pd.Series, weights: pd.Series, level: float) -> float:
    return float(np.quantile(values, level, weights=weights[values.index], method="inverted_cdf"))
