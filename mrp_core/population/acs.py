"""Exact counts by sex, race and age from the American Community Survey's table B01001 and its tables by race."""

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import GeoLevel
from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.population.census import download
from mrp_core.population.counts import SEXES, Counts, Floats, zip_parts

AGE_STARTS = (0, 5, 10, 15, 18, 20, 25, 30, 35, 45, 55, 65, 75, 85)
_FINER_STARTS = (0, 5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 40, 45, 50, 55, 60, 62, 65, 67, 70, 75, 80, 85)
EVERYONE, WHITE_ALONE, BLACK_ALONE, WHITE_NOT_HISPANIC, HISPANIC = "", "A", "B", "H", "I"


def exact(year: int, level: GeoLevel, separate_hispanic: bool, preset: str, ledger: Ledger) -> Counts:
    white = WHITE_NOT_HISPANIC if separate_hispanic or preset == "poll" else WHITE_ALONE
    tables = [EVERYONE, white, BLACK_ALONE, *([HISPANIC] if separate_hispanic else [])]
    table = _complete(download(year, level, [name for part in tables for name in _variables(part)]), level, ledger)
    table = table.groupby(lambda code: level.successors.get(code, code)).sum()
    everyone, whites, blacks, *hispanics = (_by_sex_and_age(table, part) for part in tables)
    rest = everyone - whites - sum(hispanics)
    # Black Hispanics are in two tables. Where that would count someone twice, they count as Hispanic.
    races = {"black": np.minimum(blacks, rest), "other": np.maximum(rest - blacks, 0), "white": whites}
    races = dict(sorted((races | dict(zip(["hispanic"], hispanics, strict=False))).items()))
    people = np.stack(list(races.values()), axis=2)

    def cells(units: pd.DataFrame, shares: Floats) -> Floats:
        return (
            people[table.index.get_indexer(units[level.name])] @ shares * units["share"].to_numpy()[:, None, None, None]
        )

    units = _units(pd.Series(everyone.sum(axis=(1, 2)), index=table.index), level, ledger)
    description = f"Counts are the American Community Survey's for {year - 4}-{year}, from the Census API."
    if level.crosses_parents:
        description += " A ZIP code in several counties is divided by its residential addresses."
    return Counts(units, {"sex": SEXES, "race": list(races)}, AGE_STARTS, cells, description)


def _variables(table: str) -> list[str]:
    """Women's bands, then men's. A table's lines are its total, men, men by age, women, women by age."""
    bands = len(AGE_STARTS if table else _FINER_STARTS)
    return [f"B01001{table}_{first + band:03d}E" for first in (bands + 4, 3) for band in range(bands)]


def _by_sex_and_age(table: pd.DataFrame, part: str) -> Floats:
    people = table[_variables(part)].to_numpy(np.float64).reshape(len(table), len(SEXES), -1)
    return people if part else np.add.reduceat(people, np.searchsorted(_FINER_STARTS, AGE_STARTS), axis=2)


def _complete(table: pd.DataFrame, level: GeoLevel, ledger: Ledger) -> pd.DataFrame:
    gaps = table.index[table.isna().any(axis=1)]
    if len(gaps) == len(table):
        raise InputError("The Census API gives no complete counts for this release. Change ", Option("acs_year"), ".")
    ledger.add("dropped", level.name, "no estimate from the Census API", len(gaps), "population")
    if len(gaps):
        ledger.warn(
            f"The Census API gives no estimate for {counted(len(gaps), level.noun, level.plural)}, which no target "
            f"can then include: {listing(gaps)}."
        )
    return table.drop(gaps)


def _units(people: pd.Series, level: GeoLevel, ledger: Ledger) -> pd.DataFrame:
    if not level.crosses_parents:
        areas = {around.name: level.enclosing_codes(around, pd.Series(people.index)) for around in level.lineage}
        return pd.DataFrame({**areas, "people": people.to_numpy(), "share": 1.0})
    units = zip_parts(people)
    retired = people[(people > 0) & ~people.index.isin(units[level.name])]
    reason = f"retired ZIP codes with no known county, anywhere in the nation ({retired.sum():,.0f} people)"
    ledger.add("dropped", level.name, reason, len(retired), "population")
    return units
