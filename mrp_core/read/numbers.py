"""Numbers as people write them: decimal commas, thousands separators, currency and percent signs."""

import math
import re
from collections.abc import Collection, Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing
from mrp_core.read.reading import Notes, require_clear

MISSING_MARKERS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "(null)", "none", "missing", "(blank)", "#n/a", "?"}
    | {".", "..", "...", "-", "--", "---", "–", "—"}
)
MARKS = (".", ",")
_WITHHELD = re.compile(
    r"(?i)\W*(?:(?:data |value |estimate )?(?:suppressed|withheld|masked|redacted|censored|unavailable|unreliable|"
    r"not (?:available|applicable|reported|shown|calculated|published|releasable))\b.*|confidential|"
    r"no (?:data|estimate)|insufficient(?: data)?|too few.*)\W*|"
    r"\([A-Z]{1,2}\)|\[[a-z]\]|\*+|:(?: ?[a-z]+)?|[†‡§¶^~…]+|\.{4,}"
)
"""What agencies print where they have no number, or may not give it."""
_SYMBOL = re.compile(r"(?i)[xsnfcdu]|np|n\.p\.|nr|nd|ns|dsu|lne|unknown|refused|don'?t know|-[0-9]+\. .+")
_MARKED = re.compile(
    r"(?:[<>≤≥~]=? ?)?([-+$€£]?[0-9.,'’ ]*[0-9]%?) ?"
    r"(?:\+|or (?:more|less)|[*†‡]+|\((?:r[0-9]+|[A-Za-z]+)\)|\[[a-z]\]|(?<= )[bcdefnprsuEF]{1,3})?"
)
"""A bound, or a number with a footnote or one of Eurostat's flags."""
_MOST_STRANGERS = 20
MOST_LEVELS = 7
"""So few whole numbers may be the codes of answers."""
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
_NUMBER_LIKE = (
    r"[-+−$€£¥(<>≤≥ ]*[.,]?[0-9][0-9.,'’ \x{202f}\x{2009}]*(?:[eE][-+]?[0-9]+)?[- )%$€£¥]*"
    r"(?:\+|\*+|\(r[0-9]+\)| [bcdefnprsu]{1,3})?"
)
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


def marked_numbers(texts: Collection[str]) -> dict[str, str]:
    """What a column's marked values mean: the number in `250,000+` or `12.3 p`, and nothing for `Suppressed`."""
    if all(map(_PLAIN.fullmatch, texts)):
        return {}
    marked: dict[str, str] = {}
    numbers: list[float] = []
    strangers = 0
    for text in texts:
        if (spelled := standard_number(text, ".") or standard_number(text, ",")) is not None:
            numbers.append(float(spelled))
        elif _WITHHELD.fullmatch(text) or _SYMBOL.fullmatch(text):
            marked[text] = ""
        elif (found := _MARKED.fullmatch(text)) and (standard_number(found[1], ".") or standard_number(found[1], ",")):
            marked[text] = found[1]
            if found[1].isdigit() and len(found[1]) > 2 and text[-1].isalpha():
                numbers.append(float(found[1]))  # a whole column can be provisional
        elif (strangers := strangers + 1) > _MOST_STRANGERS:
            return {}
    # Ledgers write -2500 as 2,500-, and the Census Bureau writes so a median in the lowest interval.
    trailing, positive = (
        [text for text in texts if re.fullmatch(r"[0-9][0-9.,]*-", text)],
        [x for x in numbers if x >= 0],
    )
    if len(trailing) == 1 == len(numbers) - len(positive) and len(positive) > 1 and -min(numbers) <= min(positive):
        marked[trailing[0]] = trailing[0][:-1]
    # Among a few small whole numbers, 4+ and X are levels of their own.
    are_amounts = len(numbers) > MOST_LEVELS or any(abs(number) > 20 or number % 1 for number in numbers)
    return {text: plain for text, plain in marked.items() if are_amounts or (numbers and _WITHHELD.fullmatch(text))}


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
    if not possible_marks(texts):
        marked = marked_numbers(texts)
        texts = [marked.get(text, text) for text in texts]
    return any(text.casefold() not in MISSING_MARKERS for text in texts) and bool(possible_marks(texts))


def is_mostly_numeric(values: pd.Series) -> bool:
    """A stray word must not turn a measurement into a factor with a level for each number."""
    texts = pd.Series(values.dropna().unique(), dtype="str")
    return is_numeric(values) or pd.to_numeric(texts, errors="coerce").notna().sum() > max(5, 0.8 * len(texts))


def to_numbers(values: pd.Series, *, decimal: str | None = None, what: str = "") -> pd.Series:
    """Floats, NaN where missing. A column from `read_table` already has decimal points, whatever `decimal` says."""
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    require_clear(values, [values.name])
    codes, distinct = pd.factorize(values)
    texts = [str(value).strip() for value in distinct.tolist()]
    marked = marked_numbers(texts)
    texts = [marked.get(text, text) for text in texts]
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
) -> dict[str, InputError]:
    """Respells the numbers in place. A column's own values decide its mark; then the option; then the other columns.

    Returns the question for each column that nothing decides.
    """
    spelled = {column: found for column in columns if (found := _spelled_numbers(table[column]))}
    marks = {column: _consistent_marks(texts) for column, texts in spelled.items()}
    shown = {mark for found in marks.values() if len(found) == 1 for mark in found}
    doubts: dict[str, InputError] = {}
    respelled: dict[str, dict[str, int]] = {}
    for column in (column for column in spelled if marks[column]):
        mark = next(iter(marks[column])) if len(marks[column]) == 1 else decimal
        try:
            mark = mark or _likely_mark(table[column], spelled[column], shown, separator, name)
        except InputError as doubt:
            doubts[column] = doubt
            continue
        if changes := {text: new for text in spelled[column] if (new := _respell_number(text, mark)) != text}:
            changed = table[column].isin(changes)
            table[column] = table[column].mask(changed, table[column].map(changes))
            respelled.setdefault("point" if mark == "." else "comma", {})[f"'{column}'"] = int(changed.sum())
    for word, counts in respelled.items():
        notes.append((f"numbers in {listing(counts, 4)} read with a decimal {word}", sum(counts.values())))
    return doubts


def _spelled_numbers(values: pd.Series) -> list[str]:
    """The distinct numbers that are more than digits, if the column is mostly numbers."""
    values = values.dropna().drop_duplicates()
    numbers = values.str.fullmatch(_NUMBER_LIKE)
    spelled = values[numbers][~values[numbers].str.fullmatch(_WHOLE)]
    if spelled.empty or not (numbers & ~values.str.contains(r"^[<>≤≥]|[^-0-9)%$€£¥ ]$|\([a-z]")).any():
        return []
    others = [text for text in values[~numbers].tolist() if text.casefold() not in MISSING_MARKERS]
    others = others if len(others) > _MOST_STRANGERS else [text for text in others if not _WITHHELD.fullmatch(text)]
    return spelled.tolist() if numbers.sum() >= len(others) else []


def _consistent_marks(texts: Collection[str]) -> set[str]:
    """The marks that no number rules out. Text that is a number under neither, such as a date, says nothing."""
    marks = set(MARKS)
    for text in (found[1] if (found := _MARKED.fullmatch(text)) else text for text in texts):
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
    if len(used) == 1 and all(text.endswith(("+", "-")) for text in unclear):
        return "," if used == {"."} else "."  # a bound is a round number
    by_custom = separator == "," or (separator is None and used == {"."})
    if not unclear or (by_custom and shown != {","}):
        return "."
    if len(shown) == 1 and (separator != "," or used == {","}):
        return next(iter(shown))
    raise ambiguous_number(unclear[0], f"the column '{values.name}' of the {name}")


def _respell_number(text: str, mark: str) -> str:
    # The sign stays, since 50% can be a level's label; `to_numbers` divides by 100. 65- may be an age band.
    found = _MARKED.fullmatch(text) or re.fullmatch(r"([0-9][0-9.,]*)-", text)
    start, end = found.span(1) if found else (0, len(text))
    number = standard_number(text[start:end].removesuffix("%").strip(), mark)
    return text if number is None else text[:start] + number + "%" * text[:end].endswith("%") + text[end:]
