"""The outcome of each row: yes or no, positives out of a total, or a measurement."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import counted, label_key, listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.column import count_readings, unread_values_error
from mrp_core.prepare.values.vocabulary import MISSING, NEGATIVE, NO_RESULT, POSITIVE, read_binary
from mrp_core.prepare.values.words import distinct_values, name_words, same_name
from mrp_core.read import is_numeric, to_numbers
from mrp_core.read.numbers import MOST_LEVELS, possible_marks

_SHOWN = {POSITIVE: "positive", NEGATIVE: "negative", NO_RESULT: "left out", MISSING: "missing", None: ""}
# What questionnaires write for "don't know" and "refused".
_SENTINEL = re.compile(r"-\d+|7+|8+|9+|9+[78]")
_MOST_WORDINGS = 200
_MOST_CODES = 6
_EVENTS = re.compile(
    r"\b(?:cases?|deaths?|positives?|pos|events|infections|infected|admissions|successes|count|counts)\b"
)
_TESTED = r"tests|tested|specimens|screened|examined|trials|denominator|denom"
_AT_RISK = r"test|samples?|total|n|size|population|pop|residents|people|persons|patients|visits|enrolled|exposure|risk"


@dataclass(frozen=True, eq=False)
class Categories:
    labels: tuple[str, ...]
    """From low to high if they are ordered. Otherwise the cells settle their order."""
    is_ordered: bool
    counts: np.ndarray | None = None
    """Rows x categories, where the file has a column for each. Otherwise a row's value is its category's place."""
    weighted: np.ndarray | None = None
    """The same as sums of weights, in cells that were prepared with survey weights."""
    off_scale: Sequence[str] = ()
    """Answers that the scale has no place for, whose people are left out."""


@dataclass(frozen=True, eq=False)
class OutcomeColumn:
    values: pd.Series
    """Positives, or the measurement; NaN where the row has none."""
    totals: pd.Series | None
    """People in each row; None for a measurement."""
    read_as: pd.Series | None = None
    """For yes and no, what to tell the user that each row was read as."""
    no_result: list[str] = field(default_factory=list)
    problem: InputError | None = None
    uses: tuple[str, ...] = ()
    """Other columns that it takes."""
    answers: Categories | None = None
    exposure: pd.Series | None = None
    """For a count of events."""

    @property
    def family(self) -> str:
        if self.answers is not None:
            return "ordinal" if self.answers.is_ordered else "categorical"
        return "poisson" if self.exposure is not None else "normal" if self.totals is None else "binomial"


def read_outcome(table: pd.DataFrame, source: str, roles: Mapping[str, str], family: str | None) -> OutcomeColumn:
    values = table[source]
    texts = distinct_values(values)
    numbers = len(texts) > _MOST_WORDINGS and is_numeric(values)
    meanings = {} if numbers else {value: read_binary(value) for value in texts}
    if "+" in meanings:
        meanings |= {sign: POSITIVE if sign == "+" else NEGATIVE for sign in meanings if label_key(sign) in ("+", "-")}
    no_result = [value for value, meaning in meanings.items() if meaning == NO_RESULT]
    known = values.mask(values.isin([value for value, meaning in meanings.items() if meaning in (MISSING, NO_RESULT)]))
    totals, uses = (None, ()) if family == "normal" else _read_totals(table, source, roles)
    if totals is not None and is_numeric(known):
        _check_not_a_tally(table, source, roles, known)
        return OutcomeColumn(_read_positives(known, totals), totals, None, no_result, uses=uses)
    if _is_measurement(known, meanings, family):
        measured = to_numbers(known)
        return OutcomeColumn(measured, None, None, no_result, None if family else _count_error(table, measured))
    people = pd.Series(1.0, index=table.index) if totals is None else totals
    unread = [value for value in texts if meanings.get(value) is None]
    shown = {value: _SHOWN[meanings.get(value)] for value in texts}
    read_as = values.astype("category").map(shown).astype("category")
    answers = (read_as == "positive").astype(float).where(read_as.isin(["positive", "negative"]))
    return OutcomeColumn(
        answers * people, people, read_as, no_result, _unread_outcome_error(values, unread, is_numeric(known)), uses
    )


def _is_measurement(known: pd.Series, meanings: Mapping[str, str | None], family: str | None) -> bool:
    if family:
        return family == "normal"
    if meanings and None not in meanings.values():
        return False
    texts = distinct_values(known)
    if not is_numeric(known):
        return sum(bool(possible_marks([text])) for text in texts) > max(len(texts) / 2, 5)
    if len(texts) > _MOST_WORDINGS:
        return not _counts_positives(known, texts)
    found = {label_key(text) for text in texts}
    answers = {value for value in found if not _SENTINEL.fullmatch(value)}
    coded = bool(answers) and (answers <= {"0", "1"} or answers <= {"1", "2"}) and len(found) <= _MOST_CODES
    return len(found) == 1 or not (coded or _counts_positives(known, found))


def _is_count(values: pd.Series) -> bool:
    known = values.dropna()
    return bool((known >= 0).all() and (known % 1 == 0).all())


def _looks_like_events(values: pd.Series, source: str) -> bool:
    """By its name, or by a long tail above zero, which a normal model cannot follow. A few codes have no tail."""
    has_tail = values.nunique() > 3 and values.min() == 0 and values.skew() > 0.5
    return _is_count(values) and bool(_EVENTS.search(name_words(source)) or has_tail)


def _count_error(table: pd.DataFrame, values: pd.Series) -> InputError | None:
    """Cases beside the number tested are no measurement: a normal model of them would predict negative cases."""
    source = str(values.name)
    wholes = f"{_TESTED}|{_AT_RISK}" if _EVENTS.search(name_words(source)) else _TESTED
    named = [name for name in table.columns.drop(source) if re.search(rf"\b(?:{wholes})\b", name_words(name))]
    for name in (name for name in named if _is_count(values) and is_numeric(table[name])):
        sizes = pd.to_numeric(table[name], errors="coerce")
        if (
            _is_count(sizes)
            and sizes.max() > 1
            and (values > sizes).sum() <= 0.02 * len(values) < (values < sizes).sum()
        ):
            return InputError(
                f"'{source}' looks like a count out of '{name}', and not like a measurement. If it is, use ",
                Option("columns", name, key="total"),
                ". If it counts events in that much time or among that many people, use ",
                Option("exposure", name),
                ", or for areas alone the analysis of reported counts (mrp counts). If it is a measurement, use ",
                Option("family", "normal"),
                ".",
            )
    return None


def _counts_positives(values: pd.Series, texts: Collection[str]) -> bool:
    return name_words(str(values.name)) in ("positive", "positives") and all(map(str.isdigit, texts))


def record_answers(values: pd.Series, outcome: OutcomeColumn, ledger: Ledger) -> None:
    if outcome.read_as is not None:
        for value, meaning, count, _ in count_readings(values, outcome.read_as).sort_values("value").to_numpy():
            if meaning in ("positive", "negative") and value not in ("0", "1"):
                ledger.add("recoded", str(values.name), f"'{value}' read as {meaning}", count)


def outcome_warnings(outcome: OutcomeColumn, source: str, total: str | None) -> list[str]:
    """Warnings about readings that follow the rules but may not be what the file means."""
    found = outcome.values.dropna().unique()
    if outcome.totals is None and _looks_like_events(outcome.values, source):
        return [
            f"'{source}' looks like a count, and is read as a measurement, whose estimates can be negative. If it "
            "counts events, choose the Poisson family; if cases among the people tested, name the column of totals."
        ]
    if outcome.totals is None and 1 < len(found) <= MOST_LEVELS and not (found % 1).any():
        return [
            f"'{source}' holds only {listing(f'{value:g}' for value in sorted(found))}, and is read as a measurement. "
            "If these are codes of answers, choose the categorical or ordinal family, or recode them as yes and no."
        ]
    if outcome.totals is not None and total and total.casefold() != "total":
        each = outcome.read_as is not None or found.max(initial=0) <= 1
        return [
            f"Each row counts as '{total}' people. If a row is one person, say that no column is the total."
        ] * bool(each)
    return []


def _unread_outcome_error(values: pd.Series, unread: list[str], numeric: bool) -> InputError | None:
    if not unread:
        return None
    if not numeric:
        hint = ("positive, negative, yes or no", "positive")
        error = unread_values_error(str(values.name), values, unread, "outcome", hint)
        return InputError(*error.args, " If each is an answer of its own, use ", Option("family", "categorical"), ".")
    return InputError(
        f"The column '{values.name}' holds {listing(natural_order(distinct_values(values)))}, which are not "
        "just 0 and 1. If they are codes, say what each means with ",
        Option("recode", {natural_order(unread)[0]: "no"}, key=str(values.name)),
        " (an empty meaning makes it missing). If they count positives, name the number of tests with ",
        *(Option("columns", "NAME", key="total"), ". If they are measurements, use ", Option("family", "normal"), "."),
    )


def _read_totals(
    table: pd.DataFrame, source: str, roles: Mapping[str, str]
) -> tuple[pd.Series | None, tuple[str, ...]]:
    if "total" in roles:
        return whole_numbers(table[roles["total"]]), ()
    negatives = same_name("negative", table.columns) or same_name("negatives", table.columns)
    if negatives and roles.get("positive") == source and is_numeric(table[negatives]) and is_numeric(table[source]):
        return whole_numbers(table[source]) + whole_numbers(table[negatives]), (negatives,)
    return None, ()


def whole_numbers(values: pd.Series) -> pd.Series:
    numbers = to_numbers(values)
    bad = (numbers < 0) | (numbers % 1 > 0) | (numbers > 1e12)
    if bad.any():
        fault = f"The column '{values.name}' should count people, but it holds {values[bad].iloc[0]}."
        remedy = "With a total, both columns must be whole numbers. If the file has one row a person, use "
        raise InputError(f"{fault} {remedy}", Option("columns", "", key="total"), ".")
    return numbers


def _read_positives(values: pd.Series, totals: pd.Series) -> pd.Series:
    positives = whole_numbers(values)
    over = positives > totals
    if over.any():
        first = int(np.argmax(over.to_numpy()))
        fault = (
            f"In {counted(over.sum(), 'row')}, '{values.name}' is more than the total: row {first + 1:,} of the data"
        )
        found = f"has {positives.iloc[first]:.0f} out of {totals.iloc[first]:.0f}."
        raise InputError(f"{fault} {found} Correct the file, or name the right columns with ", Option("columns"), ".")
    return positives


def _check_not_a_tally(table: pd.DataFrame, source: str, roles: Mapping[str, str], values: pd.Series) -> None:
    """In a frequency table, 1 beside a count of 12 means 12 positives; in cells it means 1 out of 12."""
    total = roles.get("total")
    if (
        total is None
        or {label_key(value) for value in distinct_values(values)} != {"0", "1"}
        or total.casefold() == "total"
    ):
        return
    others = [column for column in table.columns if column not in (source, total)]
    repeats = table.duplicated(others).any() if others else len(table) > 1
    if repeats and not table.duplicated([*others, source]).any() and to_numbers(table[total]).max() > 1:
        doubt = f"'{source}' is 0 or 1, and '{total}' may count the people with that answer or the people tested."
        as_answers = Option("recode", {"1": "yes", "0": "no"}, key=source)
        raise InputError(f"{doubt} If the first, use ", as_answers, f"; if the second, rename '{total}' to 'total'.")
