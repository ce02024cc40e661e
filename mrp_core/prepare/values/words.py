"""Text reduced to what it says: whole words, comparable keys, and the ways of saying "not known"."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import label_key, listing, natural_order, plain_words, suggestion
from mrp_core.read.numbers import MISSING_MARKERS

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


def name_words(name: str) -> str:
    """The words of a column's name: `PatientZIPCode5` is `patient zip code 5`."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=[0-9])", " ", name))


def is_missing(text: str) -> bool:
    """Whether the text says that the value is not known. `None` does not: it is an answer to many questions."""
    folded = text.strip().casefold()
    return (folded in MISSING_MARKERS and folded != "none") or bool(_SEVERAL_NOT_KNOWN.fullmatch(plain_words(text)))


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
    return label_key(name).replace("_", "")


def find_column(name: str, columns: Iterable[str], what: str = "sample") -> str:
    names = list(columns)
    found = same_name(name, names)
    if found is None:
        raise InputError(
            f"The {what} has no column '{name}'.{suggestion(name, names)} Its columns are {listing(names, 30)}."
        )
    return found
