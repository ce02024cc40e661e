"""When two spellings are the same label, and when a column's labels are U.S. areas."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

import pandas as pd

from mrp_core.geography.codes import DIVIDED, codes_of, counties_named, county_codes, state_codes, zip_codes
from mrp_core.geography.tables import USLevel, areas

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_ELSEWHERE = re.compile(r"birth|born|work(?!ing)|employer|facility|provider|clinic|previous|origin(?!al)")
"""Names of columns of places other than where people live."""
_STATE_CODES = re.compile(r"(input|fips.?)?st(ate)?.?(fips?|fp|code|id)?|fips(.?code)?|geoid")
_MOST_COUNTIES = 4000
_HINTS = {
    "zip": re.compile(r"zip|zcta"),
    "postcode": re.compile(r"post(al)?.?code|^postal$"),
    "county": re.compile(r"county|counties|cnty|parish|fips|geoid"),
    "state": re.compile(r"(?<![a-z])(input)?state|^st$|stusps|fips|geoid"),
}


def label_key(label: object) -> str:
    """What is left of a label without its case, spacing and way of writing a number: `01`, `1` and `1.0` agree."""
    text = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    return format(Decimal(text).normalize() + 0, "f") if _NUMBER.fullmatch(text) else text.replace("–", "-")


def match_labels(values: Iterable[str], labels: Iterable[str]) -> dict[str, str]:
    """The label that each value stands for: itself, or the only one that differs just in how it is written."""
    exact = set(labels)
    by_key: dict[str, list[str]] = {}
    for label in exact:
        by_key.setdefault(label_key(label), []).append(label)
    found = {value: [value] if value in exact else by_key.get(label_key(value), []) for value in set(values)}
    return {value: same[0] for value, same in found.items() if len(same) == 1}


@dataclass(frozen=True)
class USAreas:
    """A column's labels as U.S. areas. Labels that are none have no code."""

    level: USLevel
    codes: Mapping[str, str]

    def read(self, values: Iterable[str]) -> dict[str, str]:
        """The codes of other spellings of these areas. Bare county names are looked for in the one state, if so."""
        texts = pd.Series(sorted(set(values)), dtype="str")
        states = {code[:2] for code in self.codes.values()}
        within = pd.Series(states.pop(), index=texts.index) if len(states) == 1 else None
        return _known(texts, codes_of(self.level, texts, within))


def match_areas(values: Iterable[str], labels: Iterable[str], us: USAreas | None) -> dict[str, str]:
    """As `match_labels`; for U.S. areas, `MI`, `Michigan` and `26` also agree."""
    values, labels = set(values), set(labels)
    matches = match_labels(values, labels)
    if us is None:
        return matches
    label_of = {us.codes[label]: label for label in sorted(labels, reverse=True) if label in us.codes}
    return matches | {v: label_of[code] for v, code in us.read(values - set(matches)).items() if code in label_of}


def us_areas(column: str, labels: Iterable[str], states: Mapping[str, str] | None = None) -> USAreas | None:
    """The U.S. areas that these labels are, if the evidence rules out chance. `states` gives counties' states.

    Four in ten five-digit numbers are ZIP codes and most numbers up to 56 are states, so those need the column's
    name to say so. County codes and names are rare enough to speak for themselves, given several.
    """
    texts = pd.Series(sorted(set(labels)), dtype="str")
    if texts.empty or _ELSEWHERE.search(column.casefold()):
        return None
    hints = {level for level, pattern in _HINTS.items() if pattern.search(column.casefold())}
    if hints & {"zip", "postcode"}:
        return _as_zips(texts, share=0.9 if "zip" in hints else 0.99, fewest=1 if "zip" in hints else 30)
    if len(texts) > _MOST_COUNTIES:
        return None
    return _as_states(texts, column, "state" in hints) or _as_counties(texts, "county" in hints, states)


def _as_zips(texts: pd.Series, share: float, fewest: int) -> USAreas | None:
    codes = zip_codes(texts)
    known = codes.isin(areas("zip").index)
    return USAreas("zip", _known(texts, codes)) if known.mean() >= share and len(texts) >= fewest else None


def _as_states(texts: pd.Series, column: str, hinted: bool) -> USAreas | None:
    codes = state_codes(texts)
    if texts.str.fullmatch(r"[0-9.]+").all():
        certain = bool(_STATE_CODES.fullmatch(column.casefold())) and codes.notna().all()
    else:
        certain = codes.notna().mean() >= 0.9 and (hinted or len(texts) >= 5)
    return USAreas("state", _known(texts, codes)) if certain else None


def _as_counties(texts: pd.Series, hinted: bool, states: Mapping[str, str] | None) -> USAreas | None:
    within = texts.map(states) if states else _only_state(texts) if hinted else None
    codes = county_codes(texts, within if hinted else None)
    # A bare name that one county in the nation happens to have is no evidence.
    named = texts.str.contains(r",|\s[A-Z]{2}\)?$|County$|Parish$|^\w*[0-9.]+$") | (hinted and within is not None)
    known = codes.isin([*areas("county").index, *DIVIDED]) & named
    certain = known.mean() >= 0.9 and (hinted or len(texts) >= 10)
    return USAreas("county", _known(texts, codes)) if certain else None


def _only_state(names: pd.Series) -> pd.Series | None:
    """The one state that has counties of all of these names."""
    states = set.intersection(*({code[:2] for code in counties_named(name)} for name in names))
    return pd.Series(states.pop(), index=names.index) if len(states) == 1 and len(names) >= 6 else None


def _known(texts: pd.Series, codes: pd.Series) -> dict[str, str]:
    return dict(zip(texts[codes.notna()], codes.dropna(), strict=True))
