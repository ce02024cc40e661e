"""An outcome that counts events, and the exposure in which they could happen."""

import re
from collections.abc import Mapping

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.column import rows_named
from mrp_core.prepare.columns.outcome import OutcomeColumn
from mrp_core.prepare.values.words import distinct_values, find_column, is_missing, name_words, same_name
from mrp_core.read import read_numbers

_LIKE_EXPOSURE = re.compile(r"\b(?:exposure|offset|at risk|follow ?up|person (?:years|months|days|time))\b")


def read_events(
    table: pd.DataFrame, source: str, roles: Mapping[str, str], exposure: str | None, ledger: Ledger
) -> OutcomeColumn:
    column = find_column(exposure, table.columns) if exposure else _usual_exposure(table, source, roles, ledger)
    # A person's 99 may be a code for no answer. Beside an exposure, any count is possible.
    counts = _numbers(table[source], ledger, are_counts=column is not None)
    if (wrong := (counts < 0) | (counts % 1 > 0)).any():
        value = table[source][wrong].iloc[0]
        raise InputError(
            f"The outcome '{source}' should count events, but it holds {value}, in {rows_named(wrong)}. If that marks "
            "a missing value, use ",
            *(Option("recode", {value: ""}, key=source), ". If it is a measurement, use "),
            *(Option("family", "normal"), "."),
        )
    if column is None:
        return OutcomeColumn(counts, None, exposure=pd.Series(1.0, table.index))
    if column == source:
        raise InputError(f"'{source}' cannot be both the outcome and its exposure. Change ", Option("exposure"), ".")
    sizes = _numbers(table[column], ledger, are_counts=True)
    if (wrong := (sizes < 0) | ((sizes == 0) & (counts > 0))).any():
        raise InputError(
            f"The exposure '{column}' is negative, or is zero beside some events, in {rows_named(wrong)}. Correct the "
            "file or, if that marks a missing value, use ",
            *(Option("recode", {table[column][wrong].iloc[0]: ""}, key=column), "."),
        )
    return OutcomeColumn(counts, None, uses=(column,), exposure=sizes.rename(column))


def _numbers(values: pd.Series, ledger: Ledger, *, are_counts: bool) -> pd.Series:
    known = values.mask(values.isin(list(filter(is_missing, distinct_values(values)))))
    return read_numbers(known, ledger, are_counts=are_counts)


def _usual_exposure(table: pd.DataFrame, source: str, roles: Mapping[str, str], ledger: Ledger) -> str | None:
    """A column that is called so, or the number of people in each row."""
    others = [name for name in table.columns if name != source]
    if column := same_name("exposure", others) or roles.get("total"):
        ledger.warn(f"The rates are per unit of '{column}', which was taken as the exposure.")
        return column
    for name in others:
        if _LIKE_EXPOSURE.search(name_words(name)):
            ledger.warn(f"Every record counts alike. If '{name}' is its time at risk, name it as the exposure.")
    return None
