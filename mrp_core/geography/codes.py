"""The bundled tables of U.S. areas, and their codes from the ways that files write them."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

import pandas as pd

from mrp_core.resources import TABLES

SUCCESSORS = {
    "02270": "02158", "12025": "12086", "29193": "29186", "32025": "32510", "46113": "46102", "46131": "46071",
    "51123": "51800", "51515": "51019", "51560": "51005", "51780": "51083",
}  # fmt: skip
"""Counties that were renamed, or merged whole into another."""
DIVIDED = {
    "02201": "Prince of Wales-Outer Ketchikan Census Area",
    "02232": "Skagway-Hoonah-Angoon Census Area",
    "02261": "Valdez-Cordova Census Area",
    "02280": "Wrangell-Petersburg Census Area",
    "09001": "Fairfield County",
    "09003": "Hartford County",
    "09005": "Litchfield County",
    "09007": "Middlesex County",
    "09009": "New Haven County",
    "09011": "New London County",
    "09013": "Tolland County",
    "09015": "Windham County",
}
"""Retired counties with several successors."""
_FORMER_NAMES = {"02158": "Wade Hampton Census Area", "12086": "Dade County", "46102": "Shannon County"}
_STATE_NICKNAMES = {
    "washingtondc": "11",
    "virginislands": "78",
    "usvirginislands": "78",
    "northernmarianaislands": "69",
}
_KIND = re.compile(
    r"\s+(county|co\.?|parish|city and borough|borough|census area|municipio|municipality|planning region|city)$",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"(?:\w{7}US)?([0-9]+)(?:[.,]0+)?")
_ZIP = re.compile(r"(?:ZCTA5? ?|\w{7}US)?([0-9]{3,5})(?:[.,]0+|\s*[-–+ ]\s*(?:[0-9]{4})?)?", re.IGNORECASE)
_PLACEHOLDERS = ("00000", "99999")


def zip_codes(values: pd.Series) -> pd.Series:
    """Five digits, from ZIP+4, nine digits, lost zeros or `48104.0`; missing where a value is no ZIP code."""
    return _by_distinct(values, _zip_code)


def state_codes(values: pd.Series) -> pd.Series:
    """Two-digit FIPS codes, from codes, abbreviations or names."""
    return _by_distinct(values, _state_code)


def county_codes(values: pd.Series, states: pd.Series | None = None) -> pd.Series:
    """Five-digit FIPS codes, from codes or names. `states` settles three-digit codes and names that states share."""
    if states is None:
        return _by_distinct(values, lambda text: _county_code(text, ""))
    both = state_codes(states).fillna("").to_numpy() + "|" + values.astype("str")
    return _by_distinct(both, lambda text: _county_code(text.partition("|")[2].strip(), text.partition("|")[0]))


def padded_codes(values: pd.Series, digits: int) -> pd.Series:
    """Codes of this length, from a GEO_ID or a number that may have lost its first zero."""
    found = values.astype("str").str.extract(f"^{_DIGITS.pattern}$")[0]
    return found.where(found.str.len().between(digits - 1, digits)).str.zfill(digits)


def only_state_with(counties: pd.Series) -> pd.Series | None:
    """For each name, the one state that has counties of all of these names."""
    states = set.intersection(*({code[:2] for code in _counties_named(name)} for name in counties))
    return pd.Series(states.pop(), index=counties.index) if len(states) == 1 and len(counties) >= 6 else None


def _by_distinct(values: pd.Series, read: Callable[[str], str | None]) -> pd.Series:
    positions, distinct = pd.factorize(values)
    # A missing value has position -1, which takes the None at the end.
    codes = pd.array([*(read(str(value).strip().lstrip("'")) for value in distinct), None], dtype="str")
    return pd.Series(codes[positions], index=values.index, name=values.name)


def _zip_code(text: str) -> str | None:
    if short := _ZIP.fullmatch(text):
        code = short[1].zfill(5)
    elif (long := _DIGITS.fullmatch(text)) and 7 <= len(long[1]) <= 9:
        code = long[1].zfill(9)[:5]
    else:
        return None
    return None if code in _PLACEHOLDERS else code


def _state_code(text: str) -> str | None:
    digits = _DIGITS.fullmatch(text)
    return _state_spellings().get(digits[1].lstrip("0").zfill(2) if digits else _name_key(text.removeprefix("US-")))


def _county_code(text: str, state: str) -> str | None:
    digits = _DIGITS.fullmatch(text)
    if not digits:
        return _named_county(text, state)
    code = state + digits[1].zfill(3) if len(digits[1]) <= 3 else digits[1].zfill(5)
    return SUCCESSORS.get(code, code) if len(code) == 5 and code[:2] in _state_spellings() else None


def _named_county(text: str, state: str) -> str | None:
    for pattern in (r"(.+),\s*(.+)", r"(.+?)\s+\(?([A-Z]{2})\)?"):
        if (parts := re.fullmatch(pattern, text)) and (named := _state_code(parts[2])):
            text, state = parts[1], named
            break
    found = [code for code in _counties_named(text) if code.startswith(state)]
    # Baltimore, St. Louis and a few in Virginia are both a county and a city: the bare name could be either.
    return found[0] if len(found) == 1 else None


def _counties_named(name: str) -> list[str]:
    """The codes of every county with this name, given with or without `County`, `Parish` and the like."""
    return _county_spellings().get(_name_key(re.sub(r"\s+co\.?$", " county", name, flags=re.IGNORECASE)), [])


def _name_key(name: str) -> str:
    text = unicodedata.normalize("NFKD", name).casefold().replace("&", "and")
    return re.sub(r"[^a-z0-9]", "", re.sub(r"\bsaint(e?)\b", r"st\1", text))


@cache
def _state_spellings() -> dict[str, str]:
    table = area_table("states")
    spellings = zip(table.index, table["abbreviation"], table["name"], strict=True)
    return {_name_key(spelling): row[0] for row in spellings for spelling in row} | _STATE_NICKNAMES


@cache
def _county_spellings() -> dict[str, list[str]]:
    codes: dict[str, list[str]] = {}
    for code, name in [*area_table("counties")["name"].items(), *DIVIDED.items(), *_FORMER_NAMES.items()]:
        for spelling in {_name_key(name), _name_key(_KIND.sub("", name))}:
            codes.setdefault(spelling, []).append(code)
    return codes


@cache
def bundled_table(name: str) -> pd.DataFrame:
    return pd.read_parquet(TABLES / f"{name}.parquet")


@cache
def area_table(name: str) -> pd.DataFrame:
    """Name, population and predictors of every area of a level, by the code in its first column."""
    return bundled_table(name).set_index(bundled_table(name).columns[0])
