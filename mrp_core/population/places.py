"""Where in the U.S. the sample's cells lie, and which ZIP codes lie far from the rest."""

from collections.abc import Mapping

import pandas as pd

from mrp_core.geography.levels import STATE, US_LEVELS, GeoLevel
from mrp_core.geography.matching import us_areas
from mrp_core.prepare.columns.roles import DEMOGRAPHICS
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.words import distinct


def area_columns(sample: Sample, *, by_name: bool) -> dict[str, str]:
    """Level to the factor that holds such areas, finest first. With `by_name`, a column's role is enough."""
    found: dict[str, str] = {}
    for level in US_LEVELS if by_name else ():
        if named := [name for name in (level, sample.roles.get(level)) if name in sample.factors]:
            found[level] = str(named[0])
    for name in sample.factors:
        if name not in (*DEMOGRAPHICS, *found.values()) and (us := us_areas(name, distinct(sample.cells[name]))):
            found.setdefault(us.level.name, name)
    return {level: found[level] for level in US_LEVELS if level in found}


def written_codes(cells: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """The code of each area that the cells name, by level."""
    states = cells[columns[STATE.name]] if STATE.name in columns else None
    codes = {level: US_LEVELS[level].read_codes(cells[name], states) for level, name in columns.items()}
    return pd.DataFrame(codes, index=cells.index)


def locate(codes: pd.DataFrame, link: GeoLevel) -> pd.DataFrame:
    """The codes, with the larger areas that follow from them; missing where they are not known.

    A record keeps its own county if that can be right, and otherwise takes its ZIP code's main one.
    """
    places = codes.copy()
    for name, level in US_LEVELS.items():
        if name in places and (parent := level.parent):
            main = level.parent_codes(places[name])
            own = codes.get(parent.name, main)
            is_possible = level.overlaps(places[name], own) if level in link.lineage else own.isin(parent.table.index)
            places[parent.name] = own.where(is_possible).fillna(main).fillna(own)
    return places[[name for name in US_LEVELS if name in places]]
