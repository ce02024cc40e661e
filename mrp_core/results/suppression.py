"""Hiding the raw figures of small groups, in tables and in the figures drawn from them."""

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.models.effects import group_numbers

RAW_COLUMNS = (
    "n", "raw", "peak", "peak_period", "sample_share", "gap", "observed", "p_value", "outside", "elpd", "residual",
    "positive", "total", "weighted_positive", "weighted_total", "outcome", "weight", "count",
    "estimate", "se", "effective_n",
)  # fmt: skip
"""A group's own values, and what they could be worked out from."""
_SUMMARIES = ("mean", "sd", "median", "lower", "upper", "predicted", "probability_above", "cv")
_SIZES = ("n", "total", "count")
_NOT_GROUPS = ("name", "date", "fit", "model", "caution")


def suppressed(table: pd.DataFrame, minimum: int) -> pd.DataFrame:
    """A copy without the raw figures of groups smaller than `minimum`, marked in a column `suppressed`.

    Where a published total would give a hidden group away by subtraction, the next smallest groups are hidden too.
    Modelled estimates stay. A table that has raw figures but no sizes loses all of them.
    """
    if minimum < 0:
        raise InputError(f"The smallest group to show cannot be {minimum}. Give 0 to show all, or a size such as 10.")
    raw = _raw_columns(table)
    if minimum <= 1 or not raw:
        return table.copy()
    hidden = _hidden(table, minimum, raw)
    hidden |= is_hidden(table).to_numpy(bool)
    return _masked(table, hidden, _estimates_reveal(table))


def suppressed_within(rows: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """Some rows of a table, hidden as they are in `whole`: all its rows that have a sample, `suppressed` already.

    Judged by themselves, they would show the rows that are hidden for the sake of others.
    """
    keys = _keys(whole, _raw_columns(whole))
    found = rows[keys].merge(whole.loc[is_hidden(whole), keys], how="left", indicator=True)
    return _masked(rows, (found["_merge"] == "both").to_numpy(), _estimates_reveal(whole))


def _raw_columns(table: pd.DataFrame) -> list[str]:
    return [column for column in RAW_COLUMNS if column in table and not _is_factor(table[column])]


def _masked(table: pd.DataFrame, hidden: np.ndarray, summaries: bool) -> pd.DataFrame:
    columns = _raw_columns(table) + [column for column in _SUMMARIES if column in table and summaries]
    return table.assign(**{column: _nullable(table[column]).mask(hidden) for column in columns}, suppressed=hidden)


def least_shown(table: pd.DataFrame, minimum: int) -> int:
    """A size above that of every group which `suppressed` hides in this table, for views that leave such groups out."""
    if minimum in (0, 1):
        return 0
    return int(max([minimum, *(table["n"][is_hidden(suppressed(table, minimum))].dropna() + 1)]))


def is_hidden(table: pd.DataFrame) -> pd.Series:
    return table["suppressed"] if "suppressed" in table else pd.Series(False, index=table.index)


def _estimates_reveal(table: pd.DataFrame) -> bool:
    """Simulated shares fall on multiples of 1 / n, and a true count is the reported one plus the cases missed."""
    if "raw" not in table or "n" not in table:
        return "observed" in table
    known = table[["raw", "n"]].dropna().astype(float)
    return bool((known["raw"] == known["n"]).all() and (known["n"] > 0).any())


def _is_factor(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _nullable(values: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(values):
        return values.astype("boolean")
    return values.astype("Int64") if pd.api.types.is_integer_dtype(values) else values


def _hidden(table: pd.DataFrame, minimum: int, raw: list[str]) -> np.ndarray:
    size = next((column for column in _SIZES if column in raw), None)
    if size is None:
        return np.ones(len(table), bool)
    sizes = table[size].astype(float).fillna(0).to_numpy()
    hidden, keys = (sizes > 0) & (sizes < minimum), _keys(table, raw)
    for column in {"raw", "observed", "estimate"}.intersection(raw):
        hidden |= (table[size].isna() & table[column].notna()).to_numpy()
    for key in keys if len(keys) > 1 else ():
        # What the table by this column alone hides must not be found by adding up the rows here.
        member = group_numbers(table, [key])
        sums = np.bincount(member, sizes)
        hidden |= _closed((sums > 0) & (sums < minimum), sums, [np.zeros(len(sums), int)], minimum)[member] & (
            sizes > 0
        )
    kept_apart = [[other for other in keys if other != key] for key in keys] + [[key] for key in keys if len(keys) > 2]
    return _closed(hidden, sizes, [group_numbers(table, columns) for columns in kept_apart or [[]]], minimum)


def _closed(hidden: np.ndarray, sizes: np.ndarray, totals: list[np.ndarray], minimum: int) -> np.ndarray:
    """With further rows hidden until none can be found by subtraction. `totals` holds ways of adding rows up."""
    before = -1
    while hidden.sum() > before:
        before = hidden.sum()
        for member in totals:
            hidden[_companions(member, sizes, hidden, minimum)] = True
    return hidden


def _keys(table: pd.DataFrame, raw: list[str]) -> list[str]:
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name]) and name not in (*raw, *_NOT_GROUPS)]
    return [column for column in table if _is_factor(table[column]) or column in (*texts, "time")]


def _companions(member: np.ndarray, sizes: np.ndarray, hidden: np.ndarray, minimum: int) -> np.ndarray:
    """The smallest visible row of each total whose hidden rows add up to fewer than `minimum`."""
    concealed = np.bincount(member, sizes * hidden)[member]
    rows = np.flatnonzero((concealed > 0) & (concealed < minimum) & (sizes > 0) & ~hidden)
    rows = rows[np.argsort(sizes[rows], kind="stable")]
    return rows[np.unique(member[rows], return_index=True)[1]]
