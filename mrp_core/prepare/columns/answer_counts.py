"""Files that count each answer in a column of its own, as results by precinct and our own prepared cells do."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.answers import settle_answers
from mrp_core.prepare.columns.column import rows_named
from mrp_core.prepare.columns.outcome import OutcomeColumn, whole_numbers
from mrp_core.prepare.values.words import find_column, same_name
from mrp_core.read import is_numeric, to_numbers

WEIGHTED = "weighted_"
_UNNAMED = "answer"
_ANY_OUTCOME = (None, "positive", "outcome")


@dataclass(frozen=True, eq=False)
class AnswerCounts:
    outcome: str
    columns: Mapping[str, str]
    """By answer: the file's column."""
    table: pd.DataFrame
    """Those columns, and any of their sums of weights."""
    is_numbered: bool = False
    """As the steps of a scale are in prepared cells: `health:1:Poor`."""


def find_answer_counts(table: pd.DataFrame, outcome: str | None, named: Sequence[str]) -> AnswerCounts | None:
    """The columns that the user names, or those called `vote:A` or `vote_A` where there is no `vote`."""
    if named:
        name = _UNNAMED if outcome in _ANY_OUTCOME else str(outcome)
        sources = list(dict.fromkeys(find_column(column, table.columns) for column in named))
        if len(sources) < 2:
            raise InputError(Option("answers"), " needs a column for each answer, so at least two.")
        if same_name(name, table.columns):
            fault = f" names the columns that hold the outcome, so the file's own '{name}' cannot be it. Give "
            raise InputError(Option("answers"), fault, Option("outcome"), " a name that no column has.")
        columns = {_without_prefix(source, name) or source: source for source in sources}
    else:
        name = _only_prefix(table) if outcome in _ANY_OUTCOME else str(outcome)
        if not name or same_name(name, table.columns):
            return None
        columns = {answer: source for source in table.columns if (answer := _without_prefix(source, name))}
        columns = {answer: source for answer, source in columns.items() if answer.casefold() != "total"}
        if len(columns) < 2 or not all(is_numeric(table[source]) for source in columns.values()):
            return None
    sums = [WEIGHTED + source for source in columns.values()]
    counts = table[[*columns.values(), *(sums if set(sums) <= set(table.columns) else [])]]
    if not all(re.match(r"[0-9]+:.", answer) for answer in columns):
        return AnswerCounts(name, columns, counts)
    steps = sorted(columns, key=lambda answer: int(answer.partition(":")[0]))
    return AnswerCounts(name, {step.partition(":")[2]: columns[step] for step in steps}, counts, is_numbered=True)


def _without_prefix(column: str, outcome: str) -> str | None:
    found = re.fullmatch(rf"{re.escape(outcome)} ?[:_.] ?(.+)", column, re.IGNORECASE)
    return found[1] if found else None


def _only_prefix(table: pd.DataFrame) -> str:
    """The outcome of cells that were prepared here, which have a total and no other outcome."""
    prefixes = {name.partition(":")[0] for name in table.columns if ":" in name and not name.startswith(WEIGHTED)}
    return prefixes.pop() if len(prefixes) == 1 and "total" in table and not {"positive", "outcome"} & {*table} else ""


def with_one_outcome_column(table: pd.DataFrame, found: AnswerCounts) -> pd.DataFrame:
    """The answers' columns give way to their sum, under the outcome's name, so that no role can take them."""
    people = sum(whole_numbers(found.table[source]).fillna(0) for source in found.columns.values())
    rest = table.drop(columns=[*found.table.columns, f"{WEIGHTED}total"], errors="ignore")
    rest[found.outcome] = pd.Series(people).astype("int64").astype("str")
    return rest


def read_answer_counts(
    found: AnswerCounts, stated: pd.Series | None, family: str | None, order: Sequence[str], ledger: Ledger
) -> OutcomeColumn:
    """`stated` is the file's own total. Failing any other sign of a scale's order, it is that of the columns."""
    counts = pd.DataFrame({answer: whole_numbers(found.table[source]) for answer, source in found.columns.items()})
    is_blank = counts.isna().any(axis=1)
    if stated is not None:
        _compare_with_total(counts.sum(axis=1)[~is_blank], stated[~is_blank], ledger)
    sizes = counts[~is_blank].sum()
    order = [_without_prefix(answer, found.outcome) or answer for answer in order]
    order = order or (list(counts) if found.is_numbered else [])
    is_ordered = family == "ordinal" or (family is None and found.is_numbered)
    declared = [] if sizes.is_monotonic_decreasing else list(counts)  # columns by size say nothing of a scale
    answers, renamed = settle_answers(found.outcome, sizes, is_ordered, order, declared)
    for answer in answers.off_scale:
        ledger.add("noted", found.columns[answer], "people left out: the answer is not on the scale", sizes[answer])
    spelled = {new: old for old, new in renamed.items()}
    kept = [spelled.get(answer, answer) for answer in answers.labels]
    weighted = None
    if len(found.table.columns) > len(found.columns):
        weighted = pd.concat([to_numbers(found.table[WEIGHTED + found.columns[answer]]) for answer in kept], axis=1)
        if (wrong := ~(weighted >= 0).all(axis=1) & ~is_blank).any():
            raise InputError(f"The sums of weights must be zero or more, and are not in {rows_named(wrong)}.")
    answers = replace(
        answers,
        counts=counts[kept].to_numpy(),
        weighted=None if weighted is None else weighted.to_numpy(),
        off_scale=(),
    )
    people = counts[kept].sum(axis=1)
    return OutcomeColumn(people.mask(is_blank), people.mask(is_blank, 1), answers=answers)


def _compare_with_total(people: pd.Series, stated: pd.Series, ledger: Ledger) -> None:
    rest = whole_numbers(stated) - people
    if (rest < 0).any():
        raise InputError(
            f"The answers add up to more than '{stated.name}' in {rows_named(rest < 0)}. Each person must have given "
            "one answer. If that column is not their total, use ",
            *(Option("columns", "", key="total"), "."),
        )
    if rest.sum() > 0:
        ledger.warn(
            f"'{stated.name}' counts {rest.sum():,.0f} people who are in none of the answers' columns. They are left "
            "out, so the shares are among the others. To include them, give them a column."
        )
