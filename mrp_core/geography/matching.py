"""When a column's labels are U.S. areas, and which of them another file's values stand for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from mrp_core.geography.levels import STATE, US_LEVELS, GeoLevel
from mrp_core.labels import match_spellings

_ELSEWHERE = re.compile(r"birth|born|work(?!ing)|employer|facility|provider|clinic|previous|origin(?!al)")
"""Names of columns of places other than where people live."""


@dataclass(frozen=True)
class USAreas:
    """A column's labels as U.S. areas. Labels that are none have no code."""

    level: GeoLevel
    codes: Mapping[str, str]

    def read(self, values: Iterable[str]) -> dict[str, str]:
        """The codes of other spellings of these areas. Bare county names are looked for in the one state, if so."""
        texts = pd.Series(sorted(set(values)), dtype="str")
        states = set(self.level.enclosing_codes(STATE, pd.Series(self.codes, dtype="str")))
        within = pd.Series(states.pop(), index=texts.index) if len(states) == 1 else None
        return _codes_by_label(texts, self.level.read_codes(texts, within))


def match_areas(values: Iterable[str], labels: Iterable[str], us: USAreas | None) -> dict[str, str]:
    """As `match_spellings`; for U.S. areas, `MI`, `Michigan` and `26` also agree."""
    values, labels = set(values), set(labels)
    matches = match_spellings(values, labels)
    if us is None:
        return matches
    label_of = {us.codes[label]: label for label in sorted(labels, reverse=True) if label in us.codes}
    return matches | {v: label_of[code] for v, code in us.read(values - set(matches)).items() if code in label_of}


def find_us_level(column: str, labels: Iterable[str], states: Mapping[str, str] | None = None) -> USAreas | None:
    """The U.S. areas that these labels are, if the evidence rules out chance. `states` gives counties' states."""
    texts = pd.Series(sorted(set(labels)), dtype="str")
    if texts.empty or _ELSEWHERE.search(column.casefold()):
        return None
    for level in US_LEVELS.values():
        if (codes := level.recognise(column.casefold(), texts, states)) is not None:
            return USAreas(level, _codes_by_label(texts, codes))
    return None


def _codes_by_label(texts: pd.Series, codes: pd.Series) -> dict[str, str]:
    return dict(zip(texts[codes.notna()], codes.dropna(), strict=True))
