"""Ages from dates of birth, which laboratory systems often write in their place."""

import re
from collections.abc import Mapping

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.prepare.values.dates import read_dates
from mrp_core.prepare.values.words import distinct, name_words
from mrp_core.spec import InputOptions

_BIRTH = re.compile(r"(?:(?:patient|pat|pt|person|respondent) )?(?:dob|d o b|birth ?(?:date|dt)|date (?:of )?birth)")


def birth_column(table: pd.DataFrame, roles: Mapping[str, str], options: InputOptions) -> str | None:
    """The column of birth dates, if the ages have to come from it."""
    named = [name for name in sorted(table.columns) if _BIRTH.fullmatch(name_words(name)) and table[name].notna().any()]
    if "age" in roles or "age" in options.columns:
        return roles["age"] if roles.get("age") in named else None
    return named[0] if named else None


def ages_at_test(table: pd.DataFrame, birth: str, roles: Mapping[str, str], order: str | None) -> pd.Series:
    """Completed years on each record's date, as text."""
    if "date" not in roles:
        raise InputError("the records have no date to count up to.")
    if short := next((text for text in distinct(table[birth]) if re.fullmatch(r"(?:\D*\d{1,2}\b){2,}\D*", text)), None):
        raise InputError(f"years of two digits, such as in '{re.sub('[0-9]', '9', short)}', have no century.")
    try:
        born, seen = (read_dates(table[name], order).dt for name in (birth, roles["date"]))
    except InputError:
        # The message would quote a person's date of birth, and warnings go into reports.
        raise InputError("some dates cannot be read, or the order of day and month is unclear.") from None
    years = seen.year - born.year - (100 * seen.month + seen.day < 100 * born.month + born.day)
    return years.astype("Int64").astype("str").rename(birth)
