"""One spelling for a whole table: decimal points, no thousands separators, and nothing where a value is missing."""

import re
from collections.abc import Collection

import pandas as pd

from mrp_core.read.decoding import Notes
from mrp_core.read.numbers import MARKS, MISSING_MARKERS, ambiguous_number, canonical

# What programs write for a missing value. Case counts: Nan is a province of Thailand.
_ABSENT = (
    "NaN",
    "nan",
    "NaT",
    "<NA>",
    "NULL",
    "null",
    "\\N",
    ".",
    "#N/A",
    "#NV",
    "#NULL!",
    "#VALUE!",
    "#DIV/0!",
    "#REF!",
    "#NUM!",
    "#NAME?",
)
_NUMBER_LIKE = r"[-+−$€£¥( ]*[.,]?[0-9][0-9.,'’ \x{202f}\x{2009}]*(?:[eE][-+]?[0-9]+)?[- )%$€£¥]*"
_WHOLE = r"[-+]?[0-9]+"


def without_markers(values: pd.Series) -> pd.Series:
    """`NA` is missing, as R writes it, except among codes in capitals, where it may be Namibia or North America."""
    absent = values.isin(_ABSENT)
    if (values == "NA").any():
        others = [value for value in values[~absent].dropna().unique().tolist() if value != "NA"]
        codes = all(re.fullmatch(r"[A-Z]{2,5}", value) for value in others) and any(len(v) == 2 for v in others)
        absent |= (values == "NA") & (not codes)
    return values.mask(absent) if absent.any() else values


def settle_numbers(
    table: pd.DataFrame, columns: Collection[str], decimal: str | None, separator: str | None, name: str, notes: Notes
) -> None:
    """Respells the numbers in place. A column's own values decide its mark; then the option; then the other columns."""
    spelled = {column: found for column in columns if (found := _spelled_numbers(table[column]))}
    marks = {column: _marks(texts) for column, texts in spelled.items()}
    shown = {mark for found in marks.values() if len(found) == 1 for mark in found}
    for column, texts in spelled.items():
        if not marks[column]:
            continue
        mark = next(iter(marks[column])) if len(marks[column]) == 1 else decimal
        mark = mark or _likely_mark(table[column], texts, shown, separator, name)
        changes = {text: new for text in texts if (new := _respell(text, mark)) != text}
        if changes:
            changed = table[column].isin(changes)
            table[column] = table[column].mask(changed, table[column].map(changes))
            notes.append(
                (f"numbers in '{column}' read with a decimal {'point' if mark == '.' else 'comma'}", int(changed.sum()))
            )


def _spelled_numbers(values: pd.Series) -> list[str]:
    """The distinct numbers that are more than digits, if the column is mostly numbers."""
    values = values.dropna().drop_duplicates()
    numbers = values.str.fullmatch(_NUMBER_LIKE)
    spelled = values[numbers][~values[numbers].str.fullmatch(_WHOLE)]
    if spelled.empty:
        return []
    others = [text for text in values[~numbers].tolist() if text.casefold() not in MISSING_MARKERS]
    return spelled.tolist() if numbers.sum() >= len(others) else []


def _marks(texts: Collection[str]) -> set[str]:
    """The marks that no number rules out. Text that is a number under neither, such as a date, says nothing."""
    marks = set(MARKS)
    for text in texts:
        fitting = {mark for mark in marks if canonical(text, mark) is not None}
        if fitting or any(canonical(text, mark) for mark in MARKS):
            marks = fitting
    return marks


def _likely_mark(values: pd.Series, texts: Collection[str], shown: set[str], separator: str | None, name: str) -> str:
    unclear = sorted(text for text in texts if canonical(text, ".") != canonical(text, ","))
    used = {mark for mark in MARKS if any(mark in text for text in unclear)}
    # 12.340 beside 567: fixed decimals would write 567.000, and free ones 12.34, so the mark groups thousands.
    if (
        len(used) == 1
        and any(text.endswith("0") for text in unclear)
        and values.str.fullmatch(r"[1-9][0-9]{0,2}").any()
    ):
        return "," if used == {"."} else "."
    by_custom = separator == "," or (separator is None and used == {"."})
    if not unclear or (by_custom and shown != {","}):
        return "."
    if len(shown) == 1 and (separator != "," or used == {","}):
        return next(iter(shown))
    raise ambiguous_number(unclear[0], f"the column '{values.name}' of the {name}")


def _respell(text: str, mark: str) -> str:
    # The sign stays, since 50% can be a level's label; `to_numbers` divides by 100. 65- may be an age band.
    number = canonical(text.removesuffix("%").strip(), mark)
    return text if number is None or re.fullmatch(r"[0-9]+-", text) else number + "%" * text.endswith("%")
