"""Where in the U.S. the sample's cells lie."""

from collections.abc import Mapping

import pandas as pd

from mrp_core.geography.codes import codes_of, county_of_zip
from mrp_core.geography.matching import us_areas
from mrp_core.geography.tables import US_LEVELS, areas, bundled
from mrp_core.population.linkage import DEMOGRAPHICS, levels
from mrp_core.prepare.sample import Sample


def area_columns(sample: Sample, *, by_name: bool) -> dict[str, str]:
    """Level to the factor that holds such areas, finest first. With `by_name`, a column's role is enough."""
    found: dict[str, str] = {}
    for level in US_LEVELS if by_name else ():
        if named := [name for name in (level, sample.roles.get(level)) if name in sample.factors]:
            found[level] = str(named[0])
    for name in sample.factors:
        if name not in (*DEMOGRAPHICS, *found.values()) and (us := us_areas(name, levels(sample.cells[name]))):
            found.setdefault(us.level, name)
    return {level: found[level] for level in US_LEVELS if level in found}


def written_codes(cells: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """The code of each area that the cells name, by level."""
    states = cells[columns["state"]] if "state" in columns else None
    codes = {level: codes_of(level, cells[name], states) for level, name in columns.items()}
    return pd.DataFrame(codes, index=cells.index)


def locate(codes: pd.DataFrame, link: str) -> pd.DataFrame:
    """The codes, with the larger areas that follow from them; missing where they are not known.

    A record keeps its own county if that can be right, and otherwise takes its ZIP code's main one.
    """
    places = codes.copy()
    if "zip" in codes:
        main = county_of_zip(codes["zip"])
        places["county"] = _own_county(codes, link).fillna(main).fillna(codes["county"]) if "county" in codes else main
    if "county" in places:
        around = places["county"].str[:2]
        own = codes.get("state", around)
        places["state"] = around.fillna(own) if link in ("zip", "county") else own.fillna(around)
    return places[[level for level in US_LEVELS if level in places]]


def _own_county(codes: pd.DataFrame, link: str) -> pd.Series:
    if link != "zip":
        return codes["county"].where(codes["county"].isin(areas("county").index))
    parts = bundled("zip_county")
    parts = parts[parts["zip"].isin(levels(codes["zip"]))]  # pandas converts the values of `isin` one at a time
    return codes["county"].where((codes["zip"] + codes["county"]).isin(parts["zip"] + parts["county"]))
