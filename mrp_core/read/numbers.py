"""Numbers as people write them: decimal commas, thousands separators, currency and percent signs."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option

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


def canonical(text: str, mark: str) -> str | None:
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
            marks = {mark for mark in marks if canonical(text, mark) is not None}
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


def to_numbers(values: pd.Series, *, decimal: str | None = None, what: str = "") -> pd.Series:
    """Floats, NaN where missing. A column from `read_table` already has decimal points, whatever `decimal` says."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    codes, distinct = pd.factorize(values)
    texts = [str(value).strip() for value in distinct.tolist()]
    where = what or (f"the column '{values.name}'" if values.name is not None else "the column")
    mark = values.attrs.get("decimal") or decimal or _mark_of(texts, where)
    numbers = np.array([*(_number(text, mark, where) for text in texts), np.nan])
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
    fault = f"'{text}' in {where} is {canonical(text, '.')} with a decimal point and {canonical(text, ',')} with a"
    return InputError(
        f"{fault} decimal comma, and no other value settles which. Say which with ", Option("decimal"), "."
    )


def _number(text: str, mark: str, where: str) -> float:
    if text.casefold() in MISSING_MARKERS:
        return math.nan
    spelled = canonical(text, mark)
    if spelled is not None and math.isfinite(float(spelled)):
        return float(spelled)
    if spelled is None and possible_marks([text]):
        fault = f"'{text}' in {where} does not use the same decimal mark as the other numbers, or as "
        raise InputError(fault, Option("decimal"), " says. Write them all one way.")
    raise InputError(f"'{text}' in {where} is not a number. Correct it in the file, or use ", Option("recode"), ".")
