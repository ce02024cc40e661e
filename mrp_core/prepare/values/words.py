"""Text reduced to what it says: whole words, comparable keys, and the ways of saying "not known"."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import listing, natural_order, suggestion
from mrp_core.read.numbers import MISSING_MARKERS

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:e[-+][0-9]{2})?")
_DASHES = str.maketrans("‐‑‒–—−‘’", "------''")
_NOT_KNOWN = re.compile(
    r"(?:patient |pt |i )?(?:"
    r"unk|unkn|unknown|missing|blank|unspecified|undisclosed|unreported|unavailable|undetermined|refused|refusal|"
    r"declined?|declines|skipped|dk|dk na|dk ref|dk refused|ref|unsure|no (?:answer|response|data|information)|"
    r"not (?:known|stated|reported|specified|recorded|available|applicable|asked|answered|given|provided|collected|"
    r"disclosed|documented|obtained|sure)|(?:dont|do not|does not) know|"
    r"(?:prefers?|chooses?|chose|would rather|rather) not(?: to)? (?:say|answer|disclose|respond)|"
    r"(?:declined?|declines|refused|unable) to (?:answer|state|say|specify|respond|report|obtain|determine|provide)|"
    r"asked but (?:unknown|not answered)|inconnue?|unbekannt|keine angabe|desconocido|no sabe)"
)
_SEVERAL_NOT_KNOWN = re.compile(rf"{_NOT_KNOWN.pattern}(?: (?:or )?{_NOT_KNOWN.pattern})*(?: (?:race|sex|age))?")


def words(text: str) -> str:
    """Lower-case words without accents or punctuation, one space apart: `Don't know!` is `dont know`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"['’`]", "", plain)))


def name_words(name: str) -> str:
    """The words of a column's name: `PatientZIPCode5` is `patient zip code 5`."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=[0-9])", " ", name))


def key(label: str) -> str:
    """Equal for labels that differ only in case, spaces, dashes or the spelling of a number (1, 01, 1.0)."""
    text = "".join(unicodedata.normalize("NFKC", label).casefold().translate(_DASHES).split())
    return format(Decimal(text).normalize() + 0, "f") if _NUMBER.fullmatch(text) else text


def is_missing(text: str) -> bool:
    """Whether the text says that the value is not known. `None` does not: it is an answer to many questions."""
    folded = text.strip().casefold()
    return (folded in MISSING_MARKERS and folded != "none") or bool(_SEVERAL_NOT_KNOWN.fullmatch(words(text)))


def distinct(values: pd.Series) -> list[str]:
    return list(values.dropna().unique().tolist())


def relabel(values: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """A categorical of each value's label, in natural order; missing where the value has none."""
    codes, found = pd.factorize(values)
    new = [labels.get(value) for value in found.tolist()]
    levels = natural_order(label for label in new if label)
    position = {level: index for index, level in enumerate(levels)}
    lookup = np.array([*(position[label] if label else -1 for label in new), -1])
    return pd.Series(pd.Categorical.from_codes(lookup[codes], pd.Index(levels, dtype="str")), index=values.index)


def same_name(name: str, columns: Iterable[str]) -> str | None:
    """The column of this name or, failing that, the only one that differs in case, spaces or underscores."""
    names = list(columns)
    if name in names:
        return name
    close = [column for column in names if _name_key(column) == _name_key(name)]
    return close[0] if len(close) == 1 else None


def _name_key(name: str) -> str:
    return key(name).replace("_", "")


def find_column(name: str, columns: Iterable[str], what: str = "sample") -> str:
    names = list(columns)
    found = same_name(name, names)
    if found is None:
        raise InputError(
            f"The {what} has no column '{name}'.{suggestion(name, names)} Its columns are {listing(names, 30)}."
        )
    return found
