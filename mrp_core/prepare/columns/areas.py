"""ZIP codes, counties and states: as U.S. codes where that is what they are, and otherwise as they are written."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from mrp_core.geography import codes as geography
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.assignment import Assignment
from mrp_core.prepare.columns.column import Column, as_written
from mrp_core.prepare.columns.matching import match_spellings, only_labels
from mrp_core.prepare.columns.roles import AREAS
from mrp_core.prepare.values.words import distinct, is_missing, key, relabel

NOUNS = {"zip": "ZIP code", "county": "county", "state": "state"}
# Gaps in the states' FIPS codes. A file that uses them numbers its states some other way.
_NOT_FIPS = ("3", "7", "14", "43", "52")


def us_codes(table: pd.DataFrame, roles: Mapping[str, str]) -> dict[str, pd.Series]:
    """By role, each row's U.S. code; only for the columns that mostly hold U.S. areas."""
    found: dict[str, pd.Series] = {}
    if "state" in roles:
        states = geography.state_codes(table[roles["state"]])
        if not _mostly(table[roles["state"]], states):
            return {}
        found["state"] = states
    if "zip" in roles and (zips := _zip_codes(table[roles["zip"]])) is not None:
        found["zip"] = zips
    if "county" in roles:
        within = found["state"] if "state" in found else _larger(found, "state")
        counties = geography.county_codes(table[roles["county"]], within)
        if _mostly(table[roles["county"]], counties):
            found["county"] = counties
    return found


def _zip_codes(values: pd.Series) -> pd.Series | None:
    zips = geography.zip_codes(values)
    real = _counties(zips).notna()
    # Short numbers are ZIP codes that lost their zeros only if such codes exist; else they are prefixes or foreign.
    zips = zips.where(real | (values.str.removesuffix(".0").str.len() >= 5))
    return zips if _mostly(values, zips) else None


def _counties(zips: pd.Series) -> pd.Series:
    positions, found = pd.factorize(zips)
    return pd.Series(geography.county_of_zip(found.to_series()).array.take(positions, allow_fill=True), zips.index)


def _mostly(values: pd.Series, codes: pd.Series) -> bool:
    failed = [value for value in distinct(values[codes.isna()]) if not is_missing(value)]
    rows = int(codes.notna().sum())
    return rows > 0 and (values[codes.notna()].nunique() > len(failed) or rows >= 20 * values.isin(failed).sum())


def _larger(codes: Mapping[str, pd.Series], role: str) -> pd.Series | None:
    """Each row's county or state, from its smaller areas."""
    counties = _counties(codes["zip"]) if "zip" in codes and role != "zip" else None
    if role == "state" and "county" in codes:
        counties = codes["county"] if counties is None else codes["county"].fillna(counties)
    if counties is None or counties.isna().mean() > 0.5:
        return None
    return counties if role == "county" else counties.str[:2]


def area_columns(
    table: pd.DataFrame,
    assignment: Assignment,
    population: pd.DataFrame | None,
    needed: Collection[str],
    ledger: Ledger,
) -> dict[str, Column]:
    """By role: the file's areas, and those that follow from them."""
    codes = us_codes(table, assignment.roles)
    theirs = {} if population is None else us_codes(_areas_of(population, assignment), assignment.population_roles)
    columns: dict[str, Column] = {}
    for role in AREAS:
        source, larger = assignment.roles.get(role), _larger(codes, role)
        if population is not None and source in assignment.shared:
            levels = _areas_of(population, assignment) if role in theirs else population
            columns[role] = _shared(table[source], codes.get(role), levels[assignment.shared[source]], theirs.get(role))
        elif source and role in codes:
            columns[role] = _coded(role, table[source], codes[role], larger, ledger)
        elif source:
            columns[role] = as_written(role, table[source])
        elif larger is not None and (population is None or _links_by(role, assignment, theirs)):
            columns[role] = _derived(role, larger, population, assignment, theirs, role in needed)
            ledger.add("noted", role, f"{role} looked up from a smaller area", larger.notna().sum())
    return {role: replace(column, is_area=True) for role, column in columns.items()}


def _areas_of(population: pd.DataFrame, assignment: Assignment) -> pd.DataFrame:
    columns = [column for role, column in assignment.population_roles.items() if role in AREAS]
    return population[columns].drop_duplicates() if columns else population


def _links_by(role: str, assignment: Assignment, theirs: Collection[str]) -> bool:
    return role in theirs and role == next(area for area in AREAS if area in assignment.population_roles)


def _identity(values: pd.Series) -> pd.Series:
    return relabel(values, {value: value for value in distinct(values)})


def _coded(role: str, values: pd.Series, codes: pd.Series, larger: pd.Series | None, ledger: Ledger) -> Column:
    source = str(values.name)
    unread = [value for value in distinct(values) if role == "state" and key(value) in _NOT_FIPS]
    if larger is not None:
        ledger.add(
            "recoded", source, f"no usable {role}: looked up from a smaller area", (codes.isna() & larger.notna()).sum()
        )
        codes = codes.fillna(larger)
    unknown = [value for value in distinct(values[codes.isna()]) if not is_missing(value) and value not in unread]
    return Column(role, source, _identity(codes), unread=unread, left_out={f"not a U.S. {NOUNS[role]}": unknown})


def _shared(values: pd.Series, codes: pd.Series | None, levels: pd.Series, level_codes: pd.Series | None) -> Column:
    found = distinct(values)
    matches = match_spellings(found, distinct(levels))
    unmatched = [value for value in found if value not in matches and not is_missing(value)]
    labels = relabel(values, matches | {value: value for value in unmatched})
    if unmatched and codes is not None and level_codes is not None:
        by_code = codes.map(_labels_by_code(levels, level_codes)).astype("str")
        # ZIP+4 is cut to five digits even without a match, since the rest can single out a household.
        by_code = by_code.fillna(codes.where(values.str.match(r"\d{5}\D*\d{4}$")))
        labels = _identity(labels.astype("str").mask(values.isin(unmatched) & by_code.notna(), by_code))
    return Column(str(levels.name), str(values.name), labels)


def _labels_by_code(levels: pd.Series, codes: pd.Series) -> dict[str, str]:
    known = codes.notna()
    return only_labels(dict(zip(levels[known].tolist(), codes[known].tolist(), strict=True)))


def _derived(
    role: str,
    codes: pd.Series,
    population: pd.DataFrame | None,
    assignment: Assignment,
    theirs: Mapping[str, pd.Series],
    needed: bool,
) -> Column:
    if population is None:
        return Column(role, None, _identity(codes), "drop" if needed else "keep")
    name = assignment.population_roles[role]
    labels = _labels_by_code(_areas_of(population, assignment)[name], theirs[role])
    return Column(name, None, relabel(codes, {code: labels.get(code, code) for code in distinct(codes)}))
