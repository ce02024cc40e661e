"""Areas as agencies publish them: codes inside a GEO_ID or split over columns, and rows for the areas around them."""

import re

import pandas as pd

from mrp_core.geography.levels import COUNTY, STATE, US_LEVELS
from mrp_core.read.reading import with_reading

_GEO_ID = r"[0-9]{3}\w{4}US(\w*)"
_STATE_COLUMN = re.compile(r"(?:input|fips|geo)?st(?:ate)?(?:fips?|fp|code|id|ansi|a|abbr?|usps|name|alpha)?[0-9]*")
_COUNTY_COLUMN = re.compile(r"(?:fips|geo)?(?:county|cty|cnty|co(?=.))(?:fips?|fp|code|cd|id|ansi|a|name)?[0-9]*")
_TRACT_COLUMN = re.compile(r"tract(?:ce|a|code)?[0-9]*")
_NO_COUNTY = (777, 888, 999)
"""What surveys write for a county that is not known, or is withheld."""
_AROUND_STATES = re.compile(
    r"(?i)0+|u\.? ?s\.?(?: ?a\.?)?(?: total)?|united states(?: of america)?|nation(?:al|wide)?|all states.*|"
    r"(?:northeast|midwest|south|west)(?: region)?"
)


def with_whole_codes(table: pd.DataFrame) -> pd.DataFrame:
    """With every U.S. code in the form that is unique in the nation."""
    columns: dict[str, pd.Series] = {}
    notes = []
    for name, values in table.items():
        if re.fullmatch(_GEO_ID, str(values.iloc[0])) and (codes := _inside_geo_ids(values)) is not None:
            columns[name] = codes
            notes.append((f"codes in '{name}' read without their prefix", int(codes.count())))
    state = state_column(table)
    for name in _named_like(table, _COUNTY_COLUMN) if state else ():
        if (codes := _whole_counties(table[name], table[state])) is not None:
            columns[name] = codes
            notes.append((f"counties in '{name}' read with their state in '{state}'", int(codes.count())))
            notes.append(
                (f"codes in '{name}' for an unknown county read as missing", table[name].count() - codes.count())
            )
            for tract in (tract for tract in _named_like(table, _TRACT_COLUMN) if _has_digits(table[tract], 6)):
                columns[tract] = codes + table[tract].str.zfill(6)
                notes.append((f"tracts in '{tract}' read with their county in '{name}'", int(columns[tract].count())))
    return with_reading(table.assign(**columns), table, *notes) if columns else table


def state_column(table: pd.DataFrame) -> str | None:
    for name in _named_like(table, _STATE_COLUMN):
        labels = pd.Series(table[name].dropna().unique(), dtype="str")
        labels = labels[~labels.str.fullmatch(_AROUND_STATES)]
        if len(labels) and STATE.read_codes(labels).notna().mean() >= 0.9:
            return name
    return None


def with_distinct_counties(table: pd.DataFrame) -> pd.DataFrame:
    """Washington County is in thirty states. Where names repeat so, they are replaced by their codes."""
    state = state_column(table)
    for name in _named_like(table, _COUNTY_COLUMN) if state else ():
        if table[state].groupby(table[name]).nunique().max() > 1 and not table[name].str.isdigit().any():
            coded = [c for c in table.columns if c != name and re.search(COUNTY.hint, c.casefold())]
            whole = next((table[c].str.zfill(COUNTY.digits) for c in coded if _are_county_codes(table[c])), None)
            codes = COUNTY.read_codes(table[name], table[state]) if whole is None else whole
            note = (f"names in '{name}' repeat among states, and are read as codes", int(codes.count()))
            table = with_reading(table.assign(**{name: codes.fillna(table[name] + ", " + table[state])}), table, note)
    return table


def names_one_county(text: str) -> bool:
    """`Wayne County, MI` does. `Washington, Oregon` could, but it is more likely a list of two states."""
    name, _, state = text.rpartition(", ")
    are_states = STATE.read_codes(pd.Series([name, state])).notna().all() and len(state) > 2
    return not are_states and not state.isdigit() and bool(COUNTY.read_codes(pd.Series([text])).notna().all())


def enclosing_labels(column: str, labels: pd.Series) -> list[str]:
    """Among a column's distinct U.S. states or counties, the labels of the nation, a region or a county's state."""
    is_around = labels.str.fullmatch(_AROUND_STATES).to_numpy(bool)
    if (
        is_around.any()
        and (~is_around).any()
        and STATE.recognise(column.casefold(), labels[~is_around], None) is not None
    ):
        return list(labels[is_around])
    if not (re.search(COUNTY.hint, column.casefold()) and _are_county_codes(labels)):
        return []
    codes = labels.str.zfill(COUNTY.digits)
    is_whole_state = codes.map(COUNTY.is_total)
    states = COUNTY.parent_codes(codes)
    return list(labels[is_whole_state & states.isin([*states[~is_whole_state], "00"])])


def _named_like(table: pd.DataFrame, pattern: re.Pattern[str]) -> list[str]:
    return [name for name in table.columns if pattern.fullmatch(re.sub(r"[\W_]", "", str(name).casefold()))]


def _has_digits(values: pd.Series, most: int) -> bool:
    labels = pd.Series(values.dropna().unique(), dtype="str")
    return len(labels) > 0 and bool(labels.str.fullmatch(rf"[0-9]{{1,{most}}}(?:\.0)?").all())


def _are_county_codes(values: pd.Series) -> bool:
    if not _has_digits(values, COUNTY.digits):
        return False
    codes = values.dropna().drop_duplicates().str.zfill(COUNTY.digits)
    return bool(COUNTY.is_known(codes[~codes.map(COUNTY.is_total)]).mean() >= 0.9)


def _inside_geo_ids(values: pd.Series) -> pd.Series | None:
    """The first three digits give the kind of area. Larger ones among them are written as such tables usually do."""
    codes = values.str.extract(f"^{_GEO_ID}$")[0]
    longest = codes.str.len().max()
    if codes.count() < values.count() or not longest:
        return None
    kinds = set(values[codes.str.len() == longest].str[:3])
    nests = any({level.summary_level} == kinds and not level.crosses_parents for level in US_LEVELS.values())
    larger = codes.str.ljust(int(longest), "0").mask(values.str[:3].isin(["020", "030"]), "0" * int(longest))
    return codes.mask(codes.str.len() < longest, larger if nests else "Total")


def _whole_counties(counties: pd.Series, states: pd.Series) -> pd.Series | None:
    if not _has_digits(counties, COUNTY.digits - STATE.digits):
        return None
    numbers = counties.astype(float)
    codes = COUNTY.read_codes(counties, states)
    codes = codes.mask(codes.isna() & (numbers == 0), "0" * COUNTY.digits)
    codes = codes.mask(numbers.isin(_NO_COUNTY) & ~COUNTY.is_known(codes))
    return codes if _are_county_codes(codes) else None
