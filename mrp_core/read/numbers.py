"""Numbers as people write them: decimal commas, thousands separators, currency and percent signs."""

import math
import re
from collections.abc import Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.read.grid import Notes

MISSING_MARKERS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "(null)", "none", "missing", "(blank)", "#n/a", "?"}
    | {".", "..", "...", "-", "--", "---", "–", "—"}
)
MARKS = (".", ",")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_ACCOUNTING = re.compile(r"^(?:\(([$€£¥]?[0-9].*)\)|([0-9].*)-)$")
_SIGNS = re.compile(r"([+-]?)[$€£¥]?\s?([+-]?)(.*?)\s?(%?)[$€£¥]?", re.DOTALL)
_GROUPED = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{3}})+|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}})"
        rf"(?P<fraction>{re.escape(mark)}[0-9]+)?(?P<exponent>[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
# What programs write for a missing value. Case counts: Nan is a province of Thailand.
_ABSENT = (
    "NaN", "nan", "NaT", "<NA>", "NULL", "null", "\\N", ".", "#N/A", "#NV", "#NULL!", "#VALUE!", "#DIV/0!", "#REF!",
    "#NUM!", "#NAME?",
)  # fmt: skip
_NUMBER_LIKE = r"[-+−$€£¥( ]*[.,]?[0-9][0-9.,'’ \x{202f}\x{2009}]*(?:[eE][-+]?[0-9]+)?[- )%$€£¥]*"
_WHOLE = r"[-+]?[0-9]+"


def standard_number(text: str, mark: str) -> str | None:
    """`text` with a decimal point and nothing else but digits and a sign; None if it is no number under this mark."""
    if mark == "." and _PLAIN.fullmatch(text):
        return text
    signs = _SIGNS.fullmatch(_ACCOUNTING.sub(r"-\1\2", text.replace("−", "-")))
    parts = _GROUPED[mark].fullmatch(signs[3]) if signs else None
    if not signs or not parts or not (parts["whole"] or parts["fraction"]) or (signs[1] and signs[2]):
        return None
    digits = re.sub(r"\D", "", parts["whole"]) + (parts["fraction"] or "").replace(",", ".")
    number = signs[1] + signs[2] + digits + (parts["exponent"] or "")
    return format(Decimal(number).scaleb(-2), "f") if signs[4] else number


def possible_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks under which every text is a number or a marker of a missing one."""
    marks = set(MARKS)
    for text in texts:
        if not (text.isascii() and text.isdigit()) and text.casefold() not in MISSING_MARKERS:
            marks = {mark for mark in marks if standard_number(text, mark) is not None}
            if not marks:
                break
    return marks


def distinct_texts(values: pd.Series) -> list[str]:
    return [str(value).strip() for value in values.dropna().unique().tolist()]


def is_numeric(values: pd.Series) -> bool:
    """Whether the column holds at least one number, and otherwise only markers of missing values."""
    if pd.api.types.is_numeric_dtype(values):
        return bool(values.notna().any())
    texts = distinct_texts(values)
    return any(text.casefold() not in MISSING_MARKERS for text in texts) and bool(possible_marks(texts))


def is_mostly_numeric(values: pd.Series) -> bool:
    """A stray word must not turn a measurement into a factor with a level for each number."""
    texts = pd.Series(values.dropna().unique(), dtype="str")
    return is_numeric(values) or pd.to_numeric(texts, errors="coerce").notna().sum() > max(5, 0.8 * len(texts))


def to_numbers(values: pd.Series, *, decimal: str | None = None, what: str = "") -> pd.Series:
    """Floats, NaN where missing. A column from `read_table` already has decimal points, whatever `decimal` says."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    codes, distinct = pd.factorize(values)
    texts = [str(value).strip() for value in distinct.tolist()]
    where = what or (f"the column '{values.name}'" if values.name is not None else "the column")
    mark = values.attrs.get("decimal") or decimal or _mark_of(texts, where)
    numbers = np.array([*(_parse_number(text, mark, where) for text in texts), np.nan])
    return pd.Series(numbers[codes], index=values.index, name=values.name)


def _mark_of(texts: list[str], where: str) -> str:
    marks = possible_marks(texts)
    if marks == {","}:
        return ","
    with_comma = next((text for text in texts if "," in text), None)
    if len(marks) == 2 and with_comma:
        raise ambiguous_number(with_comma, where)
    return "."


def ambiguous_number(text: str, where: str) -> InputError:
    point, comma = (standard_number(text, mark) for mark in MARKS)
    fault = f"'{text}' in {where} is {point} with a decimal point and {comma} with a decimal comma"
    return InputError(f"{fault}, and no other value settles which. Say which with ", Option("decimal"), ".")


def _parse_number(text: str, mark: str, where: str) -> float:
    if text.casefold() in MISSING_MARKERS:
        return math.nan
    spelled = standard_number(text, mark)
    if spelled is not None and math.isfinite(float(spelled)):
        return float(spelled)
    if spelled is None and possible_marks([text]):
        fault = f"'{text}' in {where} does not use the same decimal mark as the other numbers, or as "
        raise InputError(fault, Option("decimal"), " says. Write them all one way.")
    raise InputError(f"'{text}' in {where} is not a number. Correct it in the file, or use ", Option("recode"), ".")


def without_markers(values: pd.Series) -> pd.Series:
    """`NA` is missing, as R writes it, except among codes in capitals, where it may be Namibia or North America."""
    absent = values.isin(_ABSENT)
    if (values == "NA").any():
        others = [value for value in values[~absent].dropna().unique().tolist() if value != "NA"]
        codes = all(re.fullmatch(r"[A-Z]{2,5}", value) for value in others) and any(len(v) == 2 for v in others)
        absent |= (values == "NA") & (not codes)
    return values.mask(absent) if absent.any() else values


def standardise_numbers(
    table: pd.DataFrame, columns: Collection[str], decimal: str | None, separator: str | None, name: str, notes: Notes
) -> None:
    """Respells the numbers in place. A column's own values decide its mark; then the option; then the other columns."""
    spelled = {column: found for column in columns if (found := _spelled_numbers(table[column]))}
    marks = {column: _consistent_marks(texts) for column, texts in spelled.items()}
    shown = {mark for found in marks.values() if len(found) == 1 for mark in found}
    for column, texts in spelled.items():
        if not marks[column]:
            continue
        mark = next(iter(marks[column])) if len(marks[column]) == 1 else decimal
        mark = mark or _likely_mark(table[column], texts, shown, separator, name)
        changes = {text: new for text in texts if (new := _respell_number(text, mark)) != text}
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


def _consistent_marks(texts: Collection[str]) -> set[str]:
    """The marks that no number rules out. Text that is a number under neither, such as a date, says nothing."""
    marks = set(MARKS)
    for text in texts:
        fitting = {mark for mark in marks if standard_number(text, mark) is not None}
        if fitting or any(standard_number(text, mark) for mark in MARKS):
            marks = fitting
    return marks


def _likely_mark(values: pd.Series, texts: Collection[str], shown: set[str], separator: str | None, name: str) -> str:
    unclear = sorted(text for text in texts if standard_number(text, ".") != standard_number(text, ","))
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


def _respell_number(text: str, mark: str) -> str:
    # The sign stays, since 50% can be a level's label; `to_numbers` divides by 100. 65- may be an age band.
    number = standard_number(text.removesuffix("%").strip(), mark)
    return text if number is None or re.fullmatch(r"[0-9]+-", text) else number + "%" * text.endswith("%")
