"""What values and columns' names say, the ways of saying "not known", and the user's recodings."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import label_key, listing, natural_order, plain_words, suggestion
from mrp_core.ledger import Ledger
from mrp_core.read.numbers import MISSING_MARKERS
from mrp_core.read.reading import reading_of, with_reading

_NOT_KNOWN = re.compile(
    r"(?:patient |pt |i )?(?:"
    r"unk|unkn|unknown|suppressed|withheld|inapplicable|missing|blank|unspecified|undisclosed|unreported|unavailable|undetermined|refused|refusal|"
    r"declined?|declines|skipped|dk|dk na|dk ref|dk refused|ref|unsure|no (?:answer|response|data|information)|"
    r"not (?:known|stated|reported|specified|recorded|available|applicable|asked|answered|given|provided|collected|"
    r"disclosed|documented|obtained|sure)|(?:dont|do not|does not) know|"
    r"(?:prefers?|chooses?|chose|would rather|rather) not(?: to)? (?:say|answer|disclose|respond)|"
    r"(?:declined?|declines|refused|unable) to (?:answer|state|say|specify|respond|report|obtain|determine|provide)|"
    r"asked but (?:unknown|not answered)|inconnue?|unbekannt|keine angabe|desconocido|no sabe)"
)
_TIME = re.compile(r"(?<=\d),?[ T:]+\d{1,2}:\d\d")
_NEGATIVE_CODE = re.compile(r"-(?:[4-9]|[0-9]{2,})\. [^\W\d]|-[0-9]\. (?:inap|missing|no |not |error|restricted)")
"""Election studies label each kind of missing answer so: `-9. Refused`, `-1. Inapplicable`."""
_SEVERAL_NOT_KNOWN = re.compile(rf"{_NOT_KNOWN.pattern}(?: (?:or )?{_NOT_KNOWN.pattern})*(?: (?:race|sex|age))?")
_AREA = (
    r"\b(?:area|zip|zcta|postcode|county|state|fips|geoid|region|regione|regiao|division|district|distrito|province|"
    r"provincia|municipality|municipio|commune|comuna|comune|kommune?|gemeinde|gemeente|kreis|bezirk|bundesland|"
    r"[ck]anton|department|departement|prefecture|constituency|ward|borough|parish|tract|puma|neighbou?rhood|city|"
    r"town|village|zone|country|nation|territory|estado|fylke|oblast|nuts|lsoa|msoa|node)\b"
)
_CODE = r"(?: (?:codes?|cd|id|identifier|no|nr|num|number|key|label|name|fp|of|residence|\d+))*$"


def name_words(name: str) -> str:
    """The words of a column's name: `PatientZIPCode5` is `patient zip code 5`."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=[0-9])", " ", name))


def is_missing(text: str) -> bool:
    """Whether the text says that the value is not known. `None` does not: it is an answer to many questions."""
    folded = text.strip().casefold()
    if (folded in MISSING_MARKERS and folded != "none") or _NEGATIVE_CODE.match(folded):
        return True
    return bool(_SEVERAL_NOT_KNOWN.fullmatch(re.sub(r"^[0-9]+ ", "", plain_words(text))))


def distinct_values(values: pd.Series) -> list[str]:
    return list(values.dropna().unique().tolist())


def relabel_values(values: pd.Series, labels: Mapping[str, str]) -> pd.Series:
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


def sounds_like_area(name: str) -> bool:
    said = name_words(name)
    return bool(re.search(_AREA, said)) and "birth" not in said


def names_area_codes(name: str) -> bool:
    """For a column of numbers: `health_region` and `district_id` label areas, and `district_income` measures them."""
    return sounds_like_area(name) and bool(re.search(_AREA + _CODE, name_words(name)))


def apply_recodes(
    table: pd.DataFrame,
    recodes: Mapping[str, Mapping[str, str]],
    ledger: Ledger,
    *,
    roles: Mapping[str, str] | None = None,
    what: str = "sample",
) -> pd.DataFrame:
    """A copy with FROM replaced by TO in each column, named by its own name or its role. Empty text means missing.

    All of a column's replacements happen at once, so two values can swap.
    """
    by_column: dict[str, dict[str, str]] = {}
    for name, changes in recodes.items():
        column = same_name(name, table.columns) or (roles or {}).get(name) or find_column(name, table.columns, what)
        by_column.setdefault(column, {}).update({old.strip(): new.strip() for old, new in changes.items()})
    recoded = table.copy(deep=False)
    for column, changes in by_column.items():
        # The ledger is shared with the results, so it names no value of the identifier.
        private = column == (roles or {}).get("id")
        recoded[column] = _replace_values(table[column].fillna(""), changes, ledger, what, private)
    confirmed = {name: frozenset(map(label_key, changes.values())) for name, changes in by_column.items()}
    return with_reading(recoded, table, confirmed={**reading_of(table).confirmed, **confirmed}) if confirmed else table


def _replace_values(
    values: pd.Series, changes: Mapping[str, str], ledger: Ledger, what: str, private: bool
) -> pd.Series:
    counts = values.value_counts().to_dict()
    replacements: dict[str, str] = {}
    for old, new in changes.items():
        matches = [
            value for value in counts if value == old or (value not in changes and label_key(value) == label_key(old))
        ]
        # Dates are listed without their times, so that is how they are named.
        matches = matches or [value for value in counts if value.startswith(old) and _TIME.match(value, len(old))]
        replacements |= dict.fromkeys(matches, new)
        change = "a value replaced" if private else f"{_quote_value(old)} replaced by {_quote_value(new)}"
        ledger.add("recoded", str(values.name), f"{change}, as asked", sum(counts[m] for m in matches), what)
        if not matches and not private:
            ledger.warn(
                f"The {what}'s column '{values.name}' has no value '{old}' to recode. "
                f"It holds {listing(sorted(value for value in distinct_values(values) if value))}."
            )
    replaced = values.map({value: replacements.get(value, value) for value in counts}).astype("str")
    return replaced.mask(replaced == "")


def _quote_value(value: str) -> str:
    return f"'{value}'" if value else "an empty value"
